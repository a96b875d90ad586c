"""`splitbench solve`."""

from argparse import Namespace
from typing import TextIO

import numpy as np

from splitbench import api
from splitbench.cli import terminal
from splitbench.cli.instance import blamed, problem
from splitbench.cli.parser import by_name
from splitbench.cli.picture import Picture
from splitbench.cli.terminal import number
from splitbench.model.solution import Result

SHOWN = 20  # entries of x in the readable form


def run(arguments: Namespace, out: TextIO) -> int:
    given = problem(arguments)
    with blamed(arguments.family, arguments.method), terminal.progress("solve", "iterations") as progress:
        picture = Picture(given, arguments)
        result = api.solve(
            given,
            arguments.method,
            arguments.step,
            parameters=by_name(arguments.param),
            max_iterations=arguments.max_iterations,
            progress=progress,
        )
    qualities = picture.qualities(result.x)
    print((_as_json if arguments.json else _as_text)(result, qualities), file=out)
    if picture.path and result.status != "diverged":
        picture.save(result.x)
    if result.converged:
        if arguments.json and result.message:
            terminal.say(result.message)
        return 0
    terminal.say(f"{result.status}: {result.message}" if result.message else result.status)
    return 1


def _as_json(result: Result, qualities: dict[str, float]) -> str:
    return terminal.strict_json(
        {
            "status": result.status,
            "objective": result.objective,
            "x": result.x.tolist(),
            "iterations": int(result.iterations),
            "method": result.method,
            "step": result.step,
            "message": result.message,
            **qualities,
        }
    )


def _as_text(result: Result, qualities: dict[str, float]) -> str:
    x = result.x.ravel()
    entries = " ".join(number(entry + 0.0, 8) for entry in x[:SHOWN])
    rows = {
        "status": result.status,
        "objective": number(result.objective, 12),
        "psnr": qualities and "{psnr:.2f} dB, from {observed_psnr:.2f} dB".format(**qualities),
        "method": result.method,
        "step": number(result.step),
        "iterations": str(result.iterations),
        "nonzeros": f"{np.count_nonzero(x)} of {x.size}",
        "x": entries + " ... (--json gives all)" * (x.size > SHOWN),
        "note": result.message if result.converged else "",
    }
    return terminal.table([(name, value) for name, value in rows.items() if value])
