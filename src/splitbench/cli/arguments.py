"""The commands, their flags and their help."""

import argparse
from collections.abc import Sequence

from splitbench.cli.parser import (
    Parser,
    assignment,
    names,
    number,
    numbers,
    parameter,
    path,
    whole,
    whole_or_all,
)
from splitbench.errors import InputError, unknown

CERTIFIED = 4  # as in analysis.options, which takes too long to import for --help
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


def parsers() -> tuple[Parser, dict[str, Parser]]:
    """That of `splitbench` itself, and that of each command."""
    root = Parser(prog="splitbench", description=_ABOUT, epilog=_EXAMPLES)
    root.add_argument("--version", action="store_true", help="show the version and exit")
    commands = root.add_subparsers(title="commands", metavar="COMMAND", dest="command")

    def command(name: str, module: str, summary: str, *examples: str) -> Parser:
        epilog = "examples:" + "".join(f"\n  splitbench {name} {example}".rstrip() for example in examples)
        about = f"{summary[0].upper()}{summary[1:]}."
        parser = commands.add_parser(name, help=summary, description=about, epilog=epilog)
        parser.set_defaults(module=module)
        return parser

    _rates(
        command(
            "rates",
            "rates",
            "rank the methods for given constants",
            "--alpha 1 --beta 1 --rho 0.01",
            "--alpha 0.5 --beta 0 --rho 0.1 --step 0.8 --json",
        )
    )
    _solve(
        command(
            "solve",
            "solve",
            "solve one problem to high accuracy",
            "lasso --data prices.csv --set target=price --set lam_ratio=0.05",
            "smooth_tv --set n=500 --method drs --step 0.07",
            "qp --data problem.mps --json",
        )
    )
    _sweep(
        command(
            "sweep",
            "sweep",
            "find the best method and step for one problem, and measure the rates",
            "lasso --data prices.csv --out prices",
            "smooth_tv --set mu=0.002 --methods prs,drs --steps 0.01,0.07,0.5 --out tv",
        )
    )
    _problem(
        command(
            "check",
            "check",
            "test a problem's terms, operators, constants and reference",
            "my_family",
            "my_family --data prices.csv --set n=20",
        ),
        runs=False,
    )
    _certify(
        command(
            "certify",
            "certify",
            "prove a method's worst case from its step, and judge its claims",
            "drs --alpha 1 --beta 1 --rho 0.01 --out proof",
            "heavy_ball --alpha 1 --beta 0 --rho 0.1 --tune",
            "fista --alpha 1 --beta 0 --rho 0 --iterations 10",
        )
    )
    again = command(
        "recheck", "certify", "verify a certificate in exact arithmetic", "proof/certificate.json"
    )
    again.add_argument("file", type=path, metavar="FILE", help="as 'certify --out' writes it")
    listing = command("list", "listing", "list the methods and families, or describe one", "", "lasso", "drs")
    listing.add_argument("name", nargs="?", metavar="NAME", help="a method or a family")
    init = command("init", "init", "make a folder for a study of your own", "my-study")
    init.add_argument("folder", type=path, metavar="DIR", help="no file in it is ever overwritten")
    verify = command("verify", "publishing", "compare results with a snapshot", "", "rerun --against results")
    publish = command("publish", "publishing", "refresh a snapshot from results", "", "results --to paper-v2")
    for parser in (verify, publish):
        parser.add_argument(
            "results", nargs="?", type=path, default="results", metavar="RESULTS", help="default: results"
        )
    verify.add_argument("--against", type=path, metavar="SNAPSHOT", help="default: results/published")
    verify.add_argument(
        "--exact", action="store_true", help="allow no difference in any value that is not a time"
    )
    publish.add_argument(
        "--to", type=path, default="results/published", metavar="DIR", help="default: results/published"
    )
    for parser in commands.choices.values():
        parser.add_argument("--traceback", action="store_true", help="on an error, show where it arose")
    return root, commands.choices


def parse(words: Sequence[str]) -> argparse.Namespace:
    root, commands = parsers()
    first, *rest = words or [""]
    if first == "help":
        first, rest = (rest[0], ["--help"]) if rest else ("--help", [])
    if first in commands:
        parser = commands[first]
        return parser.parse_args(parser.checked(rest), argparse.Namespace(command=first))
    if not first:
        raise InputError(f"name a command: {', '.join(commands)}. See 'splitbench --help'")
    if first.startswith("-") and root.parse_args(root.checked([first])).version:
        from splitbench import __version__

        print(f"splitbench {__version__}")
        root.exit()
    raise unknown("command", first, commands)


def _constants(parser: Parser) -> None:
    for flag, meaning in (
        ("--alpha", "INVERSE Lipschitz constant of the gradient of f"),
        ("--beta", "the same for g: 0 if g is nonsmooth, inf if g = 0"),
        ("--rho", "strong convexity of f, from 0 to 1/alpha"),
    ):
        parser.add_argument(flag, type=number, required=True, metavar=flag[2].upper(), help=meaning)


def _certify(parser: Parser) -> None:
    parser.add_argument("method", metavar="METHOD", help="a built-in one, or a file in ./solvers")
    _constants(parser)
    parser.add_argument("--step", type=number, metavar="T", help="default: the method's best or typical step")
    parser.add_argument("--relaxation", type=number, metavar="G", help="for a method that has one")
    _parameters(parser, "NAME=VALUE", "of the method; 'splitbench list METHOD' shows them")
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
        "--iterations", type=whole, metavar="N", help="also bound the gap and residual after N"
    )
    parser.add_argument(
        "--history", type=whole, metavar="K", help="iterations that the Lyapunov function sees"
    )
    parser.add_argument(
        "--tune", action="store_true", help="choose the step and parameters that are not given"
    )
    parser.add_argument("--out", type=path, metavar="DIR", help="gets the certificate, lemmas and instances")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _rates(parser: Parser) -> None:
    _constants(parser)
    parser.add_argument("--step", type=number, metavar="T", help="default: each method's best step")
    parser.add_argument("--setting", default="smooth", metavar="smooth|cocoercive", help="default: smooth")
    parser.add_argument("--relaxation", type=number, metavar="G", help="for the methods that have one")
    _parameters(parser, "NAME=VALUE", "of each method that has it, or METHOD.NAME")
    parser.add_argument("--json", action="store_true", help="print an object keyed by method")


def _parameters(parser: Parser, form: str, whose: str) -> None:
    meaning = f"a parameter {whose}"
    parser.add_argument("--param", type=parameter, action="append", default=[], metavar=form, help=meaning)


def _problem(parser: Parser, runs: bool = True) -> None:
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
    if runs:
        parser.add_argument("--max-iterations", type=whole, metavar="N", help="for each run")


def _solve(parser: Parser) -> None:
    _problem(parser)
    parser.add_argument("--method", metavar="M", help="default: the first of a few to converge")
    parser.add_argument(
        "--step", type=number, metavar="T", help="default: the method's own, or a pilot's if that is slow"
    )
    _parameters(parser, "NAME=VALUE", "of the method; 'splitbench list METHOD' shows them")
    parser.add_argument("--picture", metavar="FILE", help="save a restored image as png, tif or npy")
    parser.add_argument("--original", metavar="FILE", help="the clean image, against which to give the PSNR")
    parser.add_argument("--json", action="store_true", help="print the result, with all of x, as JSON")


def _sweep(parser: Parser) -> None:
    _problem(parser)
    parser.add_argument("--methods", type=names, action="extend", metavar="M,M", help="default: all")
    parser.add_argument("--steps", type=numbers, action="extend", metavar="T,T", help="the step sizes")
    parser.add_argument(
        "--count", type=whole, metavar="N", help="or how many across each range; default: search"
    )
    parser.add_argument("--relaxations", type=numbers, metavar="G,G", help="default: each method's own")
    _parameters(parser, "NAME=V,V", "of each method that has it, or METHOD.NAME; default: its own values")
    parser.add_argument(
        "--certify",
        type=whole_or_all,
        default=CERTIFIED,
        metavar="N",
        help=f"runs of each method to certify, or all; default: {CERTIFIED}",
    )
    parser.add_argument("--tolerance", type=number, metavar="E", help="relative; default: 1e-12")
    parser.add_argument("--out", type=path, required=True, metavar="DIR", help="gets tables/ and figures/")
