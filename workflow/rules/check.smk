checkpoint discard:
    """Delete results that are damaged or record a failure. Snakemake then finds them missing, and makes them."""
    output:
        result("logs/discard/{started}.txt"),
    log:
        result("logs/discard/{started}.log"),
    priority: 100
    localrule: True
    threads: lambda wildcards: workflow.cores  # It takes all cores, so that it runs alone.
    run:
        gate.discard(untrusted_files(), str(output))


rule gate:
    """Fail if a guarantee was violated or a run failed, once everything else is written."""
    input:
        REPORT,
        PAPER,
        manifest=MANIFEST,
    output:
        touch(PASSED),
    log:
        result("logs/gate.log"),
    localrule: True
    params:
        study=study.fingerprint(),
    run:
        gate.judge(study, input.manifest, str(log))
