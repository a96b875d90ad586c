"""The commands, their flags and their help.

To add a command, write a module in this folder with a function `run(arguments, out)`, and add an entry to
`COMMANDS`. This file imports nothing heavy, so that `--help` is quick.
"""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

from splitbench.cli.parser import (
    Parser,
    assignment,
    names,
    number,
    number_or_range,
    numbers,
    parameter,
    parameter_or_range,
    path,
    whole,
    whole_or_all,
)
from splitbench.errors import InputError, unknown

# These repeat the defaults in tuning/options.py and experiment/isolation.py, which --help should not import.
CERTIFIED = 4
TIME_LIMIT = 3600

_ABOUT = """\
Published bound, true worst case, predicted rate and measured rate of proximal
splitting methods. Methods and families in ./solvers and ./problems are found too."""
_EXAMPLES = """\
examples:
  splitbench rates --alpha 1 --beta 1 --rho 0.01
  splitbench certify drs --alpha 1 --beta 1 --rho 0.01
  splitbench solve lasso --data prices.csv --set lam_ratio=0.05
  splitbench sweep smooth_tv --set mu=0.002 --out tv
  splitbench init my-study

exit codes: 0 done; 1 a check failed or no convergence; 2 bad input"""


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the arguments of a command line, with the name of its "command" and of its "module"."""
    root, commands = parsers()
    if not words or not words[0]:
        raise InputError(f"name a command: {', '.join(commands)}. See 'splitbench --help'")
    if words[0] == "help":
        # "help" means "--help", and "help solve" means "solve --help".
        words = [*words[1:2], "--help"]

    first, *rest = words
    if first in commands:
        parser = commands[first]
        return parser.parse_args(parser.prepare(rest), argparse.Namespace(command=first))
    if first.startswith("-"):
        options = root.parse_args(root.prepare([first]))  # This exits after --help.
        if options.version:
            from splitbench import __version__

            print(f"splitbench {__version__}")
            root.exit()
    raise unknown("command", first, commands)


def parsers() -> tuple[Parser, dict[str, Parser]]:
    """Return the parser of `splitbench` itself, and the parser of each command by its name."""
    root = Parser(prog="splitbench", description=_ABOUT, epilog=_EXAMPLES)
    root.add_argument("--version", action="store_true", help="show the version and exit")
    subparsers = root.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for name, command in COMMANDS.items():
        summary = command.summary
        examples = [f"  splitbench {name} {example}".rstrip() for example in command.examples]
        parser = subparsers.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog="\n".join(["examples:", *examples]),
        )
        parser.set_defaults(module=command.module)
        command.add_arguments(parser)
        parser.add_argument("--traceback", action="store_true", help="on an error, show where it arose")
    return root, subparsers.choices


# The arguments that several commands share


def _add_constants(parser: Parser, with_ranges: bool = False) -> None:
    for flag, metavar, meaning in (
        ("--alpha", "A", "INVERSE Lipschitz constant of the gradient of f"),
        ("--beta", "B", "the same for g: 0 if g is nonsmooth, inf if g is affine"),
        ("--rho", "R", "strong convexity of f, from 0 to 1/alpha"),
    ):
        read = number_or_range if with_ranges and flag != "--alpha" else number
        parser.add_argument(flag, type=read, required=True, metavar=metavar, help=meaning)


def _add_parameters(parser: Parser, metavar: str, whose: str) -> None:
    meaning = f"a parameter {whose}"
    parser.add_argument("--param", type=parameter, action="append", default=[], metavar=metavar, help=meaning)


def _add_problem(parser: Parser) -> None:
    parser.add_argument("family", metavar="FAMILY", help="such as lasso, smooth_tv or qp")
    parser.add_argument("--data", type=path, metavar="FILE", help="your own data, instead of generated data")
    parser.add_argument(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a parameter; 'splitbench list FAMILY' shows them",
    )
    parser.add_argument("--seed", type=whole, default=0, metavar="N", help="of generated data; default: 0")


def _add_iteration_limit(parser: Parser) -> None:
    parser.add_argument("--max-iterations", type=whole, metavar="N", help="for each run")


def _add_results(parser: Parser) -> None:
    parser.add_argument(
        "results", nargs="?", type=path, default="results", metavar="RESULTS", help="default: results"
    )


# The arguments of each command


def _rates_arguments(parser: Parser) -> None:
    _add_constants(parser)
    parser.add_argument("--step", type=number, metavar="T", help="default: each method's best step")
    parser.add_argument("--setting", default="smooth", metavar="smooth|cocoercive", help="default: smooth")
    parser.add_argument("--relaxation", type=number, metavar="G", help="for the methods that have one")
    _add_parameters(parser, "NAME=VALUE", "of each method that has it, or METHOD.NAME")
    parser.add_argument("--json", action="store_true", help="print an object keyed by method")


def _solve_arguments(parser: Parser) -> None:
    _add_problem(parser)
    _add_iteration_limit(parser)
    parser.add_argument("--method", metavar="M", help="default: the first of a few to converge")
    parser.add_argument(
        "--step", type=number, metavar="T", help="default: the method's own, or a pilot's if that is slow"
    )
    _add_parameters(parser, "NAME=VALUE", "of the method; 'splitbench list METHOD' shows them")
    parser.add_argument("--picture", metavar="FILE", help="save a restored image as png, tif or npy")
    parser.add_argument("--original", metavar="FILE", help="the clean image, against which to give the PSNR")
    parser.add_argument("--json", action="store_true", help="print the result, with all of x, as JSON")


def _sweep_arguments(parser: Parser) -> None:
    _add_problem(parser)
    _add_iteration_limit(parser)
    parser.add_argument("--methods", type=names, action="extend", metavar="M,M", help="default: all")
    parser.add_argument("--steps", type=numbers, action="extend", metavar="T,T", help="the step sizes")
    parser.add_argument(
        "--count", type=whole, metavar="N", help="or how many across each range; default: search"
    )
    parser.add_argument("--relaxations", type=numbers, metavar="G,G", help="default: each method's own")
    _add_parameters(parser, "NAME=V,V", "of each method that has it, or METHOD.NAME; default: its own values")
    parser.add_argument(
        "--certify",
        type=whole_or_all,
        default=CERTIFIED,
        metavar="N",
        help=f"runs of each method to certify, or all; default: {CERTIFIED}",
    )
    parser.add_argument(
        "--accuracy", type=number, metavar="E", help="at which to tune and rank; default: 1e-6"
    )
    parser.add_argument("--tolerance", type=number, metavar="E", help="at which a run stops; default: 1e-12")
    parser.add_argument(
        "--time-limit", type=number, metavar="SECONDS", help=f"for each method, or inf; default: {TIME_LIMIT}"
    )
    parser.add_argument("--out", type=path, required=True, metavar="DIR", help="gets tables/ and figures/")


def _compare_arguments(parser: Parser) -> None:
    _add_problem(parser)
    _add_iteration_limit(parser)
    parser.add_argument(
        "--methods",
        type=names,
        action="extend",
        metavar="M,M",
        help="or none; default: the dependable ones, and yours",
    )
    parser.add_argument(
        "--baselines",
        type=names,
        action="extend",
        metavar="B,B",
        help="or none; default: all that take the family",
    )
    parser.add_argument(
        "--accuracies", type=numbers, action="extend", metavar="E,E", help="default: 1e-3,1e-6,1e-9"
    )
    parser.add_argument("--accuracy", type=number, metavar="E", help="at which to tune; default: 1e-6")
    parser.add_argument("--no-tuning", action="store_true", help="time the methods only at their defaults")
    parser.add_argument(
        "--time-limit", type=number, metavar="SECONDS", help="for each answer, or inf; default: 10"
    )
    parser.add_argument("--out", type=path, required=True, metavar="DIR", help="gets tables/ and figures/")


def _certify_arguments(parser: Parser) -> None:
    parser.add_argument("method", metavar="METHOD", help="a built-in one, or a file in ./solvers")
    _add_constants(parser, with_ranges=True)
    parser.add_argument(
        "--step", type=number_or_range, metavar="T", help="default: the method's best or typical step"
    )
    parser.add_argument("--relaxation", type=number_or_range, metavar="G", help="for a method that has one")
    parser.add_argument(
        "--param",
        type=parameter_or_range,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method; it, T, G, B and R may be a range LOW:HIGH",
    )
    parser.add_argument(
        "--rate", type=number, metavar="RATE", help="judge this rate, and not the method's factor"
    )
    parser.add_argument(
        "--singular-values", type=number_or_range, metavar="LOW:HIGH", help="of K in h(Kx); default: K = I"
    )
    parser.add_argument("--formula", action="store_true", help="also seek the factor in closed form")
    parser.add_argument(
        "--setting", default="smooth", metavar="S", help="smooth (default), cocoercive or lipschitz"
    )
    parser.add_argument(
        "--beta-h", type=number, metavar="B", help="beta of a third term; default: 0 if it needs one"
    )
    parser.add_argument(
        "--rho-g", type=number, default=0.0, metavar="R", help="strong convexity of g; default: 0"
    )
    parser.add_argument(
        "--iterations", type=whole_or_all, metavar="N", help="also bound the gap and residual after N, or all"
    )
    parser.add_argument(
        "--history", type=whole, metavar="K", help="iterations that the Lyapunov function sees"
    )
    parser.add_argument(
        "--tune", action="store_true", help="choose the step and parameters that are not given"
    )
    parser.add_argument("--out", type=path, metavar="DIR", help="gets the certificate, lemmas and instances")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _recheck_arguments(parser: Parser) -> None:
    parser.add_argument("file", type=path, metavar="FILE", help="as 'certify --out' writes it")


def _list_arguments(parser: Parser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a method, a baseline or a family")


def _init_arguments(parser: Parser) -> None:
    parser.add_argument("folder", type=path, metavar="DIR", help="no file in it is ever overwritten")


def _verify_arguments(parser: Parser) -> None:
    _add_results(parser)
    parser.add_argument("--against", type=path, metavar="SNAPSHOT", help="default: results/published")
    parser.add_argument(
        "--exact", action="store_true", help="allow no difference in any value that is not a time"
    )


def _publish_arguments(parser: Parser) -> None:
    _add_results(parser)
    parser.add_argument(
        "--to", type=path, default="results/published", metavar="DIR", help="default: results/published"
    )


class Command(NamedTuple):
    """A command: the module in this folder that runs it, its arguments, and what its help says."""

    module: str
    add_arguments: Callable[[Parser], None]
    summary: str
    examples: list[str]


COMMANDS = {
    "rates": Command(
        module="rates",
        add_arguments=_rates_arguments,
        summary="rank the methods for given constants",
        examples=["--alpha 1 --beta 1 --rho 0.01", "--alpha 0.5 --beta 0 --rho 0.1 --step 0.8 --json"],
    ),
    "solve": Command(
        module="solve",
        add_arguments=_solve_arguments,
        summary="solve one problem to high accuracy",
        examples=[
            "lasso --data prices.csv --set target=price --set lam_ratio=0.05",
            "smooth_tv --set n=500 --method drs --step 0.07",
            "qp --data problem.mps --json",
        ],
    ),
    "sweep": Command(
        module="sweep",
        add_arguments=_sweep_arguments,
        summary="find the best method and step for one problem, and measure the rates",
        examples=[
            "lasso --data prices.csv --out prices",
            "smooth_tv --set mu=0.002 --methods prs,drs --steps 0.01,0.07,0.5 --out tv",
        ],
    ),
    "compare": Command(
        module="compare",
        add_arguments=_compare_arguments,
        summary="time methods and outside solvers on one problem, at several accuracies",
        examples=[
            "lasso --data prices.csv --out prices",
            "qp --set n=200 --methods drs,admm --baselines osqp,clarabel --accuracies 1e-4,1e-8 --out qp",
        ],
    ),
    "check": Command(
        module="check",
        add_arguments=_add_problem,
        summary="test a problem's terms, operators, constants and reference",
        examples=["my_family", "my_family --data prices.csv --set n=20"],
    ),
    "certify": Command(
        module="certify",
        add_arguments=_certify_arguments,
        summary="prove a method's worst case from its step, and judge its claims",
        examples=[
            "drs --alpha 1 --beta 1 --rho 0.01 --out proof",
            "heavy_ball --alpha 1 --beta 0 --rho 0.1 --tune",
            "fbs --alpha 1 --beta 0 --rho 0.1 --step 0.1:1.9 --out theorem",
            "prs --alpha 1 --beta 0 --rho 0.1 --step 2 --formula",
            "fista --alpha 1 --beta 0 --rho 0 --iterations 10",
        ],
    ),
    "recheck": Command(
        module="certify",
        add_arguments=_recheck_arguments,
        summary="verify a certificate in exact arithmetic",
        examples=["proof/certificate.json"],
    ),
    "list": Command(
        module="listing",
        add_arguments=_list_arguments,
        summary="list the methods, baselines and families, or describe one",
        examples=["", "lasso", "drs"],
    ),
    "init": Command(
        module="init",
        add_arguments=_init_arguments,
        summary="make a folder for a study of your own",
        examples=["my-study"],
    ),
    "verify": Command(
        module="publishing",
        add_arguments=_verify_arguments,
        summary="compare results with a snapshot",
        examples=["", "rerun --against results"],
    ),
    "publish": Command(
        module="publishing",
        add_arguments=_publish_arguments,
        summary="refresh a snapshot from results",
        examples=["", "results --to paper-v2"],
    ),
}
