# snakemake --cores 8 [--configfile FILE] runs config/study.yaml, or FILE in its place.
# Targets: tables, figures, paper, report, theorems, or a file such as results/figures/headline.pdf.

from splitbench.registry import BUNDLE

STUDY_FOLDER = workflow.current_basedir  # with config/, solvers/ and problems/


include: BUNDLE / "workflow" / "study.smk"


rule all:
    default_target: True
    input:
        EVERYTHING,
    message:
        "The study is up to date."
