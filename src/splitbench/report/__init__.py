"""Present a study to its readers, as one page to browse and as files to put in a paper.

`page`, `paper` and `markdown` print the same findings in HTML, LaTeX and Markdown. `lemmas` writes a
certificate as LaTeX. docs/paper.md describes the outputs.

Nothing heavy is imported until it is used, so that planning a study stays quick.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from splitbench.figures import Rendered
    from splitbench.storage.study import Study

__all__ = ["write_paper", "write_report"]


def write_report(study: Study, figures: Iterable[Rendered], results: str | os.PathLike[str]) -> Path:
    """Write report/index.html under `results`, and return its path.

    Args:
        study: the `Study`.
        figures: what `render` returned.
        results: the folder whose figures/ holds them.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import splitbench as sb
        >>> from splitbench.report import write_report
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> with TemporaryDirectory() as folder:
        ...     write_report(study, [], folder).name
        'index.html'
    """
    from splitbench.report import page

    return page.write(study, list(figures), Path(results))


def write_paper(study: Study, folder: str | os.PathLike[str]) -> list[Path]:
    """Write macros.tex, tables/, references.bib and two example papers.

    The sources of a study's own methods are read from solvers/ in the working directory.

    Args:
        study: the `Study`, which may be a snapshot.
        folder: where to write the files, whose paths are returned.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import splitbench as sb
        >>> from splitbench.report import write_paper
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> with TemporaryDirectory() as folder:
        ...     write_paper(study, folder)[0].name
        'macros.tex'
    """
    from splitbench.report import paper

    return paper.write(study, Path(folder))
