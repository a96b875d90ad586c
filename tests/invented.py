"""Studies whose rows are written out rather than computed, so that their findings are known beforehand."""

from splitbench import Study
from splitbench.experiment.tables import Tables

# A name with what is special to HTML, LaTeX and Markdown.
AWKWARD = '[a] </script><b id="bold">50% & $x_1^2$ #1 \\relax {{ 7 }} ~|*'


def run(method="drs", step=1.0, **cells):
    plain = {"instance": "one", "family": "lasso", "splitting": "s", "setting": "smooth", "verdict": "holds"}
    plain |= {"status": "converged", "iterations": 10, "in_range": True, "accuracy": 1e-6, "featured": False}
    return plain | {"alpha": 1.0, "beta": 1.0, "rho": 0.01, "method": method, "step": step} | cells


def best(method="drs", step=1.0, **cells):
    return {"instance": "one", "splitting": "s", "method": method, "published_step": step} | cells


def study(runs, instances=None, provenance=None, **others):
    tables = Tables()
    for name, rows in {"runs": runs, **others}.items():
        for row in rows:
            tables.add(name, row)
    named = {row["instance"]: {"instance": row["instance"], "family": row["family"], "n": 2} for row in runs}
    return Study.from_tables(instances or list(named.values()), tables, provenance)
