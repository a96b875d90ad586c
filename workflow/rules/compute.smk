# A shard is an entry of the config, or a part of a large one. A recipe holds a job's settings and the hashes
# of its code and data, so that Snakemake reruns it when one of them changes. A runtime is in minutes.


rule instance:
    """Generate or read the data."""
    input:
        lambda wildcards: ancient(study.data_files(wildcards.shard)),
    output:
        result("cache/instances/{shard}.zip"),
    log:
        result("logs/instance/{shard}.log"),
    resources:
        runtime=15,
    params:
        recipe=recipe,
    run:
        workers.run(computing.instances, input, output, log, params.recipe, study.plugins(**wildcards))


rule reference:
    """Solve each instance by another route than the methods under test."""
    input:
        result("cache/instances/{shard}.zip"),
    output:
        result("cache/references/{shard}.zip"),
    log:
        result("logs/reference/{shard}.log"),
    resources:
        runtime=60,
    params:
        recipe=recipe,
    run:
        workers.run(computing.references, input, output, log, params.recipe, study.plugins(**wildcards))


rule sweep:
    """Run one method at all its steps on each instance."""
    input:
        result("cache/instances/{shard}.zip"),
        result("cache/references/{shard}.zip"),
    output:
        result("cache/sweeps/{shard}/{method}.zip"),
    log:
        result("logs/sweep/{shard}/{method}.log"),
    resources:
        runtime=120,
    params:
        recipe=recipe,
    run:
        # The limit is no param, since a change to it must not rerun a finished sweep.
        limit = study.time_limit(wildcards.shard)
        plugins = study.plugins(**wildcards)
        workers.run(computing.sweeps, input, output, log, params.recipe, plugins, limit)


rule compare:
    """Time one method, one baseline or `solve` on each instance."""
    input:
        result("cache/instances/{shard}.zip"),
        result("cache/references/{shard}.zip"),
    output:
        result("cache/comparisons/{shard}/{solver}.zip"),
    log:
        result("logs/compare/{shard}/{solver}.log"),
    resources:
        runtime=120,
    params:
        recipe=recipe,
    run:
        workers.run(computing.comparisons, input, output, log, params.recipe, study.plugins(**wildcards))


rule tables:
    """Join the rows of all jobs into the tables, with their provenance."""
    input:
        study.computed(),
    output:
        TABLES,
    log:
        result("logs/tables.log"),
    resources:
        runtime=30,
    params:
        config=study.settings,
        code=study.library["sweep"],
    run:
        workers.run(gathering.tables, input, output, log, params.config)
