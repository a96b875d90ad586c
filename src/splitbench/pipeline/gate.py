"""The first job of a study and the last.

The first deletes the results that must not be trusted, so that Snakemake makes them again. The last, the
gate, states the study's result, and fails if a guarantee was violated or a run failed. It comes last so that
a study with a fault still gets its tables, figures and report.
"""

import logging
import zipfile
from collections.abc import Iterable
from pathlib import Path

from splitbench.compat.workflow import advice_on_profile
from splitbench.errors import InputError
from splitbench.experiment.comparison.options import FAILED, NOT_INSTALLED
from splitbench.pipeline import checksums
from splitbench.pipeline.plan import Plan
from splitbench.pipeline.shards import ShardFile
from splitbench.storage.files import read_json
from splitbench.storage.manifest import FIGURES
from splitbench.storage.study import Study, load_study

MOST_LINES = 5  # The result shows this many warnings, violations and failures each, so that it fits a screen.

# Our Snakemake logger holds back what is logged here, and prints it last. Without it, it shows at once.
_result_logger = logging.getLogger("splitbench.result")


def listed_figures(plan: Plan, index: Path) -> list[str]:
    """Return the files that figures.json lists. A damaged one is about to be deleted, and lists none."""
    if checksums.is_damaged(plan.output, index):
        return []
    try:
        names = read_json(index).get("files", ())
    except InputError:
        return []
    return [plan.result(name) for name in names]


def untrusted_files(plan: Plan, other_outputs: Iterable[str]) -> list[Path]:
    """Return the results that are damaged, and those that record a failure, whose cause may have passed."""
    computed = [Path(name) for name in plan.computed()]
    others = [Path(name) for name in (*other_outputs, *listed_figures(plan, plan.output / FIGURES))]
    damaged = [file for file in computed + others if checksums.is_damaged(plan.output, file)]
    failed = [file for file in computed if file.exists() and _is_failed_or_unreadable(file)]
    return list(dict.fromkeys(damaged + failed))


def discard(files: list[Path], listing: str) -> None:
    """Delete the files, and write their names to the listing."""
    for file in files:
        file.unlink(missing_ok=True)
    Path(listing).write_text("".join(f"{file}\n" for file in files), encoding="utf-8")


def judge(plan: Plan, manifest: str, log: str) -> None:
    """State the result of the finished study, and raise if it has a violation or a failure."""
    study = load_study(Path(manifest).parent)
    # Snakemake trusts a file of which it has no record, so we compare the hashes ourselves.
    if study.provenance.get("fingerprint") != plan.fingerprint():
        raise InputError(
            f"{plan.output} was computed from another config, or from other code or data. Snakemake was told "
            "to keep it, or has lost its records in .snakemake/. Run it with --forceall."
        )
    result = "\n".join(_describe(study, plan))
    Path(log).write_text(f"{result}\n", encoding="utf-8")
    _result_logger.warning("\n%s", result)
    if study.faults():
        raise RuntimeError("the study has a violation or a failure")


def _describe(study: Study, plan: Plan) -> list[str]:
    """Return the lines of the result: the warnings, the faults, and last the counts."""
    warnings = study.provenance["warnings"]
    lines = [f"warning: {warning}" for warning in warnings[:MOST_LINES]]
    if len(warnings) > MOST_LINES:
        lines.append(f"All {len(warnings):,} warnings are in {plan.result('provenance.json')}.")
    lines += advice_on_profile()

    faults = study.faults()
    failed = len(study.failures)
    violated = len(faults) - failed
    lines += faults[:violated][:MOST_LINES]
    lines += faults[violated:][:MOST_LINES]

    counts = f"{len(study.runs):,} runs: {violated:,} violated, {failed:,} failed."
    if not study.comparison.empty:
        lines += _describe_comparison(study, plan)
    if faults:
        lines.append(f"{counts} All are listed in runs.csv and failures.csv, in {plan.result('tables')}.")
    else:
        lines.append(f"{counts} The report is {plan.result('report/index.html')}.")
    return lines


def _describe_comparison(study: Study, plan: Plan) -> list[str]:
    """Name the solvers that were missing or crashed, which does not fail the study, and count the rest."""
    rows = study.comparison
    lines = []
    for status, phrase in ((NOT_INSTALLED, "not installed"), (FAILED, "failed on some instance")):
        solvers = sorted(set(rows["solver"][rows["status"] == status]))
        if solvers:
            lines.append(f"warning: {phrase}: {', '.join(solvers)}")
    counts = f"{rows['solver'].nunique():,} solvers were timed on {rows['instance'].nunique():,} instances"
    return [*lines, f"{counts}: see {plan.result('tables/comparison.csv')}."]


def _is_failed_or_unreadable(file: Path) -> bool:
    try:
        return bool(ShardFile(file).failed)
    except (ValueError, KeyError, zipfile.BadZipFile):
        return True
