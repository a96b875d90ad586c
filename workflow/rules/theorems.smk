# The target `theorems`. It takes longer than the study, so it is made only when it is asked for.

from splitbench import registry
from splitbench.pipeline import theorems


rule theorem:
    """Prove one published factor over a range, or find one formula."""
    input:
        lambda wildcards: registry.methods().files[theorems.JOBS[wildcards.theorem]["method"]],
    output:
        result(f"theorems/{{theorem}}/{theorems.ANSWER}"),
    log:
        result("logs/theorem/{theorem}.log"),
    resources:
        runtime=30,
    params:
        code=study.library["report"],
        arguments=lambda wildcards: theorems.JOBS[wildcards.theorem],
    run:
        workers.run(theorems.prove, input, output, log, wildcards.theorem)


rule theorems:
    """Put all theorems on one page."""
    input:
        [result(f"theorems/{name}/{theorems.ANSWER}") for name in theorems.JOBS],
    output:
        result("theorems/theorems.md"),
    log:
        result("logs/theorems.log"),
    localrule: True
    run:
        theorems.summarise(input, str(output))
