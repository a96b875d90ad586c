"""Publish the output of the target `theorems` and its page: ./run python scripts/theorems.py"""

import argparse
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ROOT / "results" / "published" / "theorems"

# The certificate of a range takes megabytes, and the workflow makes it again.
KEPT = ("*/answer.json", "*/lemmas.tex", "*/region.pdf", "formula-*/certificate.json")
CLOSING = """
`results/published/theorems` has the lemmas of each row as LaTeX, the cells of each range as a figure, and the
certificate of each formula.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=ROOT / "results")
    made = parser.parse_args().results / "theorems"
    if not (made / "theorems.md").exists():
        parser.exit(2, f"{made} has no theorems.md; run `snakemake --cores 8 theorems` first\n")

    shutil.rmtree(PUBLISHED, ignore_errors=True)
    for pattern in KEPT:
        for file in made.glob(pattern):
            (PUBLISHED / file.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, PUBLISHED / file.relative_to(made))
    page = (made / "theorems.md").read_text(encoding="utf-8")
    (ROOT / "docs" / "theorems.md").write_text(page + CLOSING, encoding="utf-8")


if __name__ == "__main__":
    main()
