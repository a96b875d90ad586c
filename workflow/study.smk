# The stages of a study. docs/architecture.md has the graph of these rules.


include: "rules/common.smk"


report: "report/study.rst"


wildcard_constraints:
    shard="|".join(map(re.escape, study.shards)),
    method="|".join(study.config.methods),
    solver="|".join(map(re.escape, [*study.solver_files, SOLVE])),
    part="|".join(["overview", "theory", *(f"entry-{entry}" for entry in study.entries)]),
    figure=naming.pattern(study.entries),


include: "rules/compute.smk"
include: "rules/present.smk"
include: "rules/check.smk"
include: "rules/theorems.smk"
