"""`splitbench verify` and `splitbench publish`."""

from argparse import Namespace
from typing import TextIO

from splitbench.cli import terminal
from splitbench.verification import verify


def run(arguments: Namespace, out: TextIO) -> int:
    if arguments.command == "publish":
        written = verify.publish(arguments.results, arguments.to)
        print(f"Wrote {len(written)} files to {arguments.to}.", file=out)
        return 0
    comparison = verify.verify(arguments.results, arguments.against)
    for note in comparison.notes:
        terminal.say(note)
    for line in comparison.moved:
        print(line, file=out)
    outcome = "all agree" if comparison.ok else f"{len(comparison.moved):,} difference(s)"
    outcome += (
        f", apart from {comparison.corrected:,} corrections of format 1" if comparison.corrected else ""
    )
    print(f"Compared {comparison.compared:,} values with the snapshot: {outcome}.", file=out)
    return 0 if comparison.ok else 1
