# The names and functions that the rules share. `study` is the plan that splitbench/pipeline/plan.py makes.

import copy
import re
import time
from functools import cache
from pathlib import Path

from splitbench.compat.workflow import support_first_snakefile
from splitbench.experiment.comparison.options import SOLVE
from splitbench.figures import naming
from splitbench.pipeline import computing, gate, gathering, presenting
from splitbench.pipeline.plan import Plan
from splitbench.pipeline.workers import Workers
from splitbench.report import paper
from splitbench.storage import manifest

HOME = Path(str(globals().get("STUDY_FOLDER", workflow.basedir))).absolute()
study = Plan(config, getattr(workflow, "configfiles", []), HOME)
workers = Workers(study.output, study.library["report"], [Path.cwd(), HOME])
result = study.result

TABLES = [result(name) for name in (*manifest.CONTENTS, manifest.PROVENANCE, manifest.MANIFEST)]
MANIFEST = result(manifest.MANIFEST)
CAPTIONS = result(manifest.FIGURES)
DRAWINGS = [result(f"cache/drawings/{part}.zip") for part in study.parts()]
PAPER = [result(f"paper/{name}") for name in paper.FILES]
REPORT = result("report/index.html")
# The gate's mark is kept with Snakemake's records, so that the gate looks again if those are lost.
PASSED = ".snakemake/splitbench.passed"
OUTPUTS = [*TABLES, *DRAWINGS, CAPTIONS, *PAPER, REPORT]
CONFIG_AS_READ = copy.deepcopy(config)
STARTED = time.strftime("%Y-%m-%dT%H%M%S")


def recipe(wildcards):
    """Return the settings of a computing job, and the hashes of its code and data."""
    if config != CONFIG_AS_READ:
        raise WorkflowError(
            "The config changed after study.smk was included. Put configfile: above include:."
        )
    return study.recipe(**wildcards)


def drawn_from(wildcards):
    """Return the files that a part of the figures is drawn from."""
    if wildcards.part == "overview":
        return TABLES
    if wildcards.part == "theory":
        return []
    return study.swept(wildcards.part.removeprefix("entry-"))


def figure_files(wildcards):
    """Return the files of all figures, which are known once the checkpoint `captions` has run."""
    return gate.listed_figures(study, Path(checkpoints.captions.get().output[0]))


@cache
def untrusted_files():
    return gate.untrusted_files(study, OUTPUTS)


def discarded(wildcards):
    """Ask for the checkpoint `discard`, but only if it has something to delete."""
    if not untrusted_files():
        return []
    return checkpoints.discard.get(started=STARTED).output


# Snakemake makes a missing file again only if it is asked for, so the default target asks for every one.
EVERYTHING = [discarded, *study.computed(), *OUTPUTS, figure_files, PASSED]
support_first_snakefile(study, EVERYTHING)
