"""The commands `splitbench publish` and `splitbench verify`."""

from argparse import Namespace
from typing import TextIO

from splitbench.cli import terminal
from splitbench.verification.verify import publish, verify


def run(arguments: Namespace, out: TextIO) -> int:
    """Run either command, and return its exit code."""
    if arguments.command == "publish":
        files = publish(arguments.results, arguments.to)
        print(f"Wrote {len(files)} files to {arguments.to}.", file=out)
        return 0

    comparison = verify(arguments.results, arguments.against, exact=arguments.exact)
    for note in comparison.notes:
        terminal.say(note)
    for line in comparison.moved + comparison.objections:
        print(line, file=out)
    if comparison.moved:
        outcome = f"{len(comparison.moved):,} difference(s)"
    elif comparison.objections:
        outcome = "not verified, for the reason above"
    elif arguments.exact:
        outcome = "all are identical"
    else:
        outcome = "all agree"
    if comparison.corrected:
        outcome += f", apart from {comparison.corrected:,} corrections of format 1"
    print(f"Compared {comparison.compared:,} values with the snapshot: {outcome}.", file=out)
    return 0 if comparison.ok else 1
