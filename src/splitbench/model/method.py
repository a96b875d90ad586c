"""The base class of every file in solvers/."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, norm
from splitbench.compiler.counting import line_search
from splitbench.errors import InputError, unknown
from splitbench.theory import Constants

if TYPE_CHECKING:
    from splitbench.functions.term import Term
    from splitbench.model.solution import Solution
    from splitbench.model.splitting import Splitting

State = tuple[Any, ...]

_MEANINGS = {
    "alpha": "the inverse Lipschitz constant of ∇f",
    "beta": "the inverse Lipschitz constant of ∇g",
    "rho": "the strong convexity of f",
    "tau": "the step",
    "gamma": "the relaxation, from `relaxations`,",
    "constants": "the problem's constants",
    "splitting": "the problem",
    **dict.fromkeys("fgh", "a term of the problem"),
}


@dataclass(frozen=True)
class Progress:
    """What a guarantee may depend on. Arrays have an entry for each of a stretch of iterations."""

    k: Array
    radius: float  # R, the distance from the start to the fixed point
    previous: Array  # the bounded quantity at iteration k − 1
    rounding: float  # of an objective value near the solution
    state: Mapping[str, Array]  # the scalars of the state, by their names in `step`


@dataclass(frozen=True)
class Guarantee:
    """From iteration 1 on, `quantity` is at most `at_most(run)`.

    `descent`, `averaged` and `decreasing` make the common ones.

    Args:
        name: in the tables.
        quantity: "gap", F(x_k) − F*; "error", the distance to the fixed point; "residual", that from iterate
            k to k + 1; or "state.NAME", a length that the method keeps in its state.
        at_most: from a `run` to the bound. It has the array `run.k`, the first error `run.radius`, the
            quantity one iteration earlier as `run.previous`, and the scalars of the state by name in
            `run.state`.

    Examples:
        >>> import splitbench as sb
        >>> class Claiming(sb.Method):
        ...     needs = ("f.gradient", "g.prox")
        ...
        ...     def step(self, x):
        ...         return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)
        ...
        ...     def guarantees(self):
        ...         yield sb.Guarantee("fast", "error", lambda run: run.radius / 2**run.k)
        >>> sb.sweep(sb.Problem.from_family("lasso"), Claiming, steps=[0.1]).verdict.tolist()
        ['violated']
    """

    name: str
    quantity: str
    at_most: Callable[[Progress], Any]

    @cached_property
    def stepwise(self) -> bool:
        """Whether the bound depends on the previous value, and so is no curve that is known beforehand."""
        one = np.ones(1)
        at = [self.at_most(Progress(one, 1.0, value * one, 0.0, defaultdict(one.copy))) for value in (1, 2)]
        return not np.array_equal(at[0], at[1], equal_nan=True)

    @staticmethod
    def decreasing(quantity: Literal["gap", "error", "residual"]) -> Guarantee:
        return Guarantee(f"{quantity}_decreases", quantity, lambda run: run.previous)

    @staticmethod
    def descent(tau: float) -> list[Guarantee]:
        """F(x_k) − F* ≤ R²/(2τk), and decreases."""
        value = Guarantee("value", "gap", lambda run: run.radius**2 / (2 * tau * run.k))
        return [value, Guarantee.decreasing("gap")]

    @staticmethod
    def averaged(theta: float) -> list[Guarantee]:
        """Krasnosel'skii–Mann, for an iteration (1 − θ)Id + θT with T nonexpansive."""
        if not theta < 1:
            return []
        share = theta / (1 - theta)
        return [
            Guarantee(
                "krasnoselskii_mann", "residual", lambda run: run.radius * (share / (run.k + 1)) ** 0.5
            ),
            Guarantee.decreasing("residual"),
        ]


class Method:
    """The base class of a method. The engine makes one for each run.

    A subclass defines `needs`, and `step`, which makes one iteration: it takes the entries of the state, and
    returns the next state. The state is a vector, or a tuple of vectors and scalars led by the governing
    sequence. It sees the terms `self.f`, `self.g` and `self.h`, the step `self.tau`, and the constants
    `self.alpha`, `self.beta` and `self.rho`.

    Args:
        problem: the `Splitting`, or its `Constants` alone where only the theory is asked for.
        tau: the step.
        gamma: the relaxation; by default the first of `relaxations`.

    Attributes:
        needs: of f, g or h: value, gradient, prox or subgradient, as in ("f.gradient", "g.prox"). A splitting
            without them is skipped.
        parameters: your own, as {"momentum": (0.3, 0.6)}, with the default first. Read one as
            `self.momentum`. With two values or more it is searched.
        relaxations: the same for `self.gamma`.
        printed_name: for figures and papers.
        printed_parameters: the same, as {"momentum": "θ"}.
        source: keys of the bibliography, or BibTeX entries.
        aliases: other names.
        max_step_included: whether `max_step()` itself is in the range.
        settings: add "cocoercive" if operators may stand for gradients, and "lipschitz" if they need only be
            monotone and Lipschitz.
        compiled: False always runs `step` in Python.
        dependable: True lets `solve` choose it.

    Examples:
        >>> import splitbench as sb
        >>> class Halved(sb.Method):
        ...     needs = ("f.gradient", "g.prox")
        ...
        ...     def step(self, x):
        ...         return (x + self.g.prox(x - self.tau * self.f.gradient(x), self.tau)) / 2
        >>> sb.solve(sb.Problem.from_family("lasso"), Halved, step=1.0).status
        'converged'
    """

    name: ClassVar[str]
    printed_name: ClassVar[str] = ""  # for figures and papers; by default the name
    printed_parameters: ClassVar[Mapping[str, str]] = {}  # the same for its parameters: {"momentum": "θ"}
    aliases: ClassVar[tuple[str, ...]] = ()
    needs: ClassVar[tuple[str, ...]] = ()  # such as "f.gradient" and "g.prox"; h is a third term
    settings: ClassVar[tuple[str, ...]] = ("smooth",)  # operators may replace gradients in the others
    couples: ClassVar[bool] = False  # handles a constraint Ax + Bz = c
    # False if no run comes to rest at the solution, as with constant subgradient steps or a fading anchor.
    converges: ClassVar[bool] = True
    max_step_included: ClassVar[bool] = False
    relaxations: ClassVar[tuple[float, ...]] = ()  # values of `gamma` to sweep; the first is the default
    # Values to sweep, the default first: {"momentum": (0.5, 0.0, 0.9)} is read as `self.momentum`.
    parameters: ClassVar[Any] = {}
    compiled: ClassVar[bool] = True  # False runs `step` in Python, for one with side effects
    dependable: ClassVar[bool] = False  # `solve` tries it when no method is named
    source: ClassVar[str] = ""  # keys of the bibliography, or a BibTeX entry

    constants: Constants
    alpha: float
    beta: float
    rho: float
    tau: Scalar
    gamma: Scalar
    splitting: Splitting
    f: Term
    g: Term
    h: Term

    def __init__(self, problem: Splitting | Constants, tau: Scalar = math.nan, gamma: Scalar = None) -> None:
        given: dict[str, Any] = {"constants": problem}  # enough for the step range and the factors
        if not isinstance(problem, Constants):
            given = {"constants": self.constants_of(problem), "splitting": problem}
            given |= zip("fgh", problem.terms, strict=False)
        given |= {name: getattr(given["constants"], name) for name in ("alpha", "beta", "rho")}
        given |= {"tau": tau, "gamma": self.relaxations[0] if gamma is None and self.relaxations else gamma}
        for name in given:
            if name in vars(self) or hasattr(type(self), name):
                raise InputError(
                    f"class {type(self).__name__} defines `{name}`, which is {_MEANINGS[name]} and is set "
                    "for each run; give your own value another name"
                )
        vars(self).update(given)

    # Parameters

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, values in _declared(vars(cls).get("parameters")).items():
            if name not in vars(cls) and not _reserved(name):
                setattr(cls, name, values[0])

    @classmethod
    def declared_parameters(cls) -> dict[str, tuple[float, ...]]:
        """`parameters`, if it maps names to lists of numbers. Anything else is the class's own."""
        declared = _declared(cls.parameters)
        for name in filter(_reserved, declared):
            raise InputError(
                f"class {cls.__name__} declares the parameter `{name}`, but every method has "
                f"{_MEANINGS.get(name, 'something')} under that name; give yours another"
            )
        return {name: values for name, values in declared.items() if _is_number(getattr(cls, name, None))}

    @classmethod
    def with_parameters(cls, values: Mapping[str, float]) -> type[Self]:
        """The same method, under the same name, with these values of its parameters."""
        declared = cls.declared_parameters() if values else {}
        for name, value in values.items():
            if not declared:
                raise InputError(f"class {cls.__name__} declares no parameters, and is given {name!r}")
            if name not in declared:
                raise unknown("parameter", str(name), declared)
            if not _is_number(value):
                raise InputError(f"the parameter {name} is {value!r}; a finite number is needed")
        kept = {key: getattr(cls, key) for key in ("name", "__module__", "__doc__") if hasattr(cls, key)}
        return type(cls.__name__, (cls,), {**kept, **values}) if values else cls

    # The recursion

    def start(self, x: Array) -> Any:
        """The state from which a run at x begins."""
        return x

    step: Callable[..., Any]
    """One iteration: the next state, from the entries of this one."""

    estimate: Callable[..., Vector] = lambda self, x, *_: x
    """The approximate solution that a state stands for."""

    def fixed_point(self, solution: Solution) -> Any:
        """The limit of the state, from `solution.x` and `solution.subgradients`."""
        return self.start(solution.x)

    def distance(self, a: State, b: State) -> Scalar:
        """The distance between two states, in the norm in which the guarantees hold."""
        return norm(a[0] - b[0])

    # The theory

    def max_step(self) -> float:
        """The end of the step range. Claims are tested only within it."""
        return math.inf

    def best_step(self) -> float | None:
        """The step that minimises `factor`."""
        return None

    def factor(self) -> float | None:
        """The claimed contraction of the distance in each iteration. Asked for only within the step range."""
        return None

    def tight(self) -> float | None:
        """The true worst case of that contraction over the class of problems."""
        return None

    def guarantees(self) -> Iterable[Guarantee]:
        """Other bounds, checked at every iteration. Asked for only within the step range."""
        return ()

    def typical_step(self) -> float:
        """The step to use, and to sweep around, where there is no best one."""
        if self.max_step() < math.inf:
            return self.max_step() / (1 if self.max_step_included else 2)
        if 0 < self.alpha < math.inf:
            return math.sqrt(self.alpha / self.rho) if self.rho else 10 * self.alpha
        return 1 / self.rho if self.rho else self.splitting.scale

    # Applicability

    @classmethod
    def constants_of(cls, splitting: Splitting) -> Constants:
        """The constants in which this method's theory is stated."""
        return splitting.constants

    @classmethod
    def obstacle(cls, splitting: Splitting) -> str | None:
        """Why the method does not apply, if it does not."""
        count = 3 if any(need.startswith("h.") for need in cls.needs) else 2
        if len(splitting.terms) != count:
            return f"needs {count} terms, not {len(splitting.terms)}"
        for need in cls.needs:
            letter, oracle = need.split(".")
            if not splitting.terms["fgh".index(letter)].offers(oracle):
                return f"needs the {oracle} of {letter}"
        return None

    # For subclasses

    def step_within(self, end: float) -> bool:
        """Whether τ ≤ end. A step that was meant to be `end` does not fall outside by rounding."""
        return bool(self.tau <= end * (1 + 1e-14))

    def backtrack(self, x: Vector, tau: Scalar, eta: float) -> tuple[Vector, Scalar]:
        """A forward-backward iteration from x, with τ divided by η until f lies below its quadratic model.

        Returns the point and the accepted τ. A Python loop would do the same, but could not be compiled.
        """
        gradient = self.f.gradient(x)

        def trial(tau: Scalar) -> tuple[Vector, Scalar]:
            point = self.g.prox(x - tau * gradient, tau)
            move = point - x
            above = self.f.bregman(point, x) > move @ move / (2 * tau) * (1 + 1e-12)
            # A step of at most α passes by the descent lemma. Where it seems not to, the values of f have
            # lost their digits by cancellation, and believing them would shrink the step to nothing.
            return point, above * (tau * self.f.lipschitz > 1)

        return line_search(self.f, trial, tau, eta)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _reserved(name: str) -> bool:
    return hasattr(Method, name) or name in Method.__annotations__ or name == "relaxation"


def _declared(parameters: Any) -> dict[str, tuple[float, ...]]:
    def declares(name: Any, values: Any) -> bool:
        listed = isinstance(values, tuple | list) and len(values) > 0 and all(map(_is_number, values))
        return listed and isinstance(name, str) and name.isidentifier()

    if not isinstance(parameters, Mapping) or not all(declares(*pair) for pair in parameters.items()):
        return {}
    return {name: tuple(values) for name, values in parameters.items()}
