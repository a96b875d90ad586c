"""`splitbench solve`, which solves one problem and prints the result as a table or as JSON."""

from argparse import Namespace
from typing import TextIO

import numpy as np

from splitbench import api
from splitbench.cli import terminal
from splitbench.cli.instance import naming_users_files, problem_from
from splitbench.cli.parser import by_name
from splitbench.cli.picture import Picture
from splitbench.cli.terminal import number
from splitbench.model.solution import Result

# The table shows only this many entries of x.
SHOWN_ENTRIES = 20


def run(arguments: Namespace, out: TextIO) -> int:
    problem = problem_from(arguments)
    with (
        naming_users_files(arguments.family, arguments.method),
        terminal.progress("solve", "iterations") as progress,
    ):
        picture = Picture(problem, arguments)
        result = api.solve(
            problem,
            arguments.method,
            arguments.step,
            parameters=by_name(arguments.param),
            max_iterations=arguments.max_iterations,
            progress=progress,
        )

    psnrs = picture.psnrs(result.x)
    if arguments.json:
        print(_as_json(result, psnrs), file=out)
    else:
        print(_as_table(result, psnrs), file=out)
    if result.status != "diverged":
        picture.save_if_asked(result.x)

    if not result.converged:
        terminal.say(f"{result.status}: {result.message}" if result.message else result.status)
        return 1
    # The table shows the message as its note. JSON goes to a program, so we tell the user separately.
    if arguments.json and result.message:
        terminal.say(result.message)
    return 0


def _as_json(result: Result, psnrs: dict[str, float]) -> str:
    return terminal.strict_json(
        {
            "status": result.status,
            "objective": result.objective,
            "x": result.x.tolist(),
            "iterations": int(result.iterations),
            "method": result.method,
            "implementation": result.implementation,
            "step": result.step,
            "message": result.message,
            **psnrs,
        }
    )


def _as_table(result: Result, psnrs: dict[str, float]) -> str:
    x = result.x.ravel()
    # Adding 0.0 turns −0.0 into 0.0.
    entries = " ".join(number(entry + 0.0, 8) for entry in x[:SHOWN_ENTRIES])
    if x.size > SHOWN_ENTRIES:
        entries += " ... (--json gives all)"

    rows = [("status", result.status), ("objective", number(result.objective, 12))]
    if psnrs:
        rows.append(("psnr", f"{psnrs['psnr']:.2f} dB, from {psnrs['observed_psnr']:.2f} dB"))
    rows.append(("method", result.method))
    if result.implementation:
        rows.append(("implementation", result.implementation))
    rows += [
        ("step", number(result.step)),
        ("iterations", str(result.iterations)),
        ("nonzeros", f"{np.count_nonzero(x)} of {x.size}"),
        ("x", entries),
    ]
    if result.converged and result.message:
        rows.append(("note", result.message))
    return terminal.table(rows)
