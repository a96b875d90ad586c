"""The base class of every method, and the guarantees that a method can claim.

A method is a state and one step, written as NumPy code for a single run. It knows no problem, only the terms
of a splitting. It has no loop either: the engine iterates it, stops it and times it. A method may also state
its theory, such as its step range and its contraction factor. Every run then tests those claims.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, norm
from splitbench.compiler.counting import line_search
from splitbench.errors import InputError, unknown
from splitbench.theory import Constants
from splitbench.tolerances import DATA_ROUNDING

if TYPE_CHECKING:
    from splitbench.functions.term import Term
    from splitbench.model.solution import Solution
    from splitbench.model.splitting import Splitting

State = tuple[Any, ...]  # vectors and scalars, of which the first is the governing sequence

# A step and the end of a range may come from different formulas for one number, such as 1/L and α. This
# relative slack is some dozens of roundings.
_STEP_SLACK = 1e-14

_TERM_NAMES = ("f", "g", "h")

# What the constructor sets on every method, in the words of the error that refuses a clash of names.
_MEANINGS = {
    "alpha": "the inverse Lipschitz constant of ∇f",
    "beta": "the inverse Lipschitz constant of ∇g",
    "rho": "the strong convexity of f",
    "tau": "the step",
    "gamma": "the relaxation, from `relaxations`,",
    "constants": "the problem's constants",
    "splitting": "the problem",
    **dict.fromkeys(_TERM_NAMES, "a term of the problem"),
}


@dataclass(frozen=True)
class Progress:
    """What the bound of a guarantee may depend on. Each array has an entry for each iteration in `k`."""

    k: Array  # the numbers of some consecutive iterations
    radius: float  # R, the distance from the start to the fixed point
    previous: Array  # the bounded quantity at iteration k − 1
    rounding: float  # the rounding error of an objective value near the solution
    state: Mapping[str, Array]  # the scalars of the state, by the names that `step` gives them


@dataclass(frozen=True)
class Guarantee:
    """From iteration 1 on, `quantity` is at most `at_most(run)`.

    A method returns its guarantees from `Method.guarantees`, and every run checks them at every iteration.
    `Guarantee.descent`, `Guarantee.averaged` and `Guarantee.decreasing` make the common ones.

    Args:
        name: what the tables call it.
        quantity: what is bounded. "gap" is F(x_k) − F*. "error" is the distance to the fixed point.
            "residual" is the distance from iterate k to iterate k + 1. "state.NAME" is a length that the
            method keeps in its state, where NAME is its name in `step`.
        at_most: a function that returns the bound, for many iterations at once. Its argument `run` has the
            array of iteration numbers `run.k`, the first error `run.radius`, the quantity one iteration
            earlier as `run.previous`, and the scalars of the state by name in `run.state`.

    Examples:
        This method claims to halve the error in each iteration, which is false.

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
        """Whether the bound depends on the previous value. If not, it is a curve that is known beforehand."""

        def first_bound(previous: float) -> Any:
            ones = np.ones(1)
            state: Mapping[str, Array] = defaultdict(ones.copy)
            return self.at_most(
                Progress(ones, radius=1.0, previous=previous * ones, rounding=0.0, state=state)
            )

        return not np.array_equal(first_bound(1.0), first_bound(2.0), equal_nan=True)

    @staticmethod
    def decreasing(quantity: Literal["gap", "error", "residual"]) -> Guarantee:
        """Claim that the quantity never increases from one iteration to the next."""
        return Guarantee(f"{quantity}_decreases", quantity, lambda run: run.previous)

    @staticmethod
    def descent(tau: float) -> list[Guarantee]:
        """Claim that F(x_k) − F* ≤ R²/(2τk), and that it never increases, as for a short gradient step."""
        value = Guarantee("value", "gap", lambda run: run.radius**2 / (2 * tau * run.k))
        return [value, Guarantee.decreasing("gap")]

    @staticmethod
    def averaged(theta: float) -> list[Guarantee]:
        """Claim the Krasnosel'skii–Mann bound, for an iteration (1 − θ)Id + θT with T nonexpansive.

        It says that the residual never increases, and that its square is at most θR²/((1 − θ)(k + 1)).
        Nothing is claimed unless θ < 1.
        """
        if not theta < 1:
            return []
        ratio = theta / (1 - theta)

        def bound(run: Progress) -> Array:
            return run.radius * (ratio / (run.k + 1)) ** 0.5

        return [Guarantee("krasnoselskii_mann", "residual", bound), Guarantee.decreasing("residual")]


class Method:
    """The base class of a method. The engine makes one for each run.

    A subclass must define two things. `needs` lists the oracles that it calls. `step` makes one iteration:
    it takes the entries of the state as its arguments, and returns the next state. It can use the terms
    `self.f`, `self.g` and `self.h`, the step size `self.tau`, and the relaxation `self.gamma`. It can also
    use the constants of the problem: ∇f is (1/`self.alpha`)-Lipschitz, ∇g is (1/`self.beta`)-Lipschitz, and
    f is `self.rho`-strongly convex. A subclass may not define any of these names itself. It can read the
    strong convexity of g as `self.rho_g`, unless it gives that name a meaning of its own.

    By default the state is one vector, which tends to the solution. If there is more to remember, such as a
    momentum or a counter, define `start` to return a tuple of vectors and scalars. Its first entry is the
    governing sequence, on which errors and rates are measured. If that does not tend to the solution itself,
    as in Douglas–Rachford splitting, define `estimate` and `fixed_point` too.

    The theory is optional. `max_step`, `factor`, `tight`, `best_step` and `guarantees` state what you claim,
    and each run tests the claims at every iteration.

    `step` is compiled to a machine loop if it is plain arithmetic on its arguments. To keep it so, write
    `np.where` in place of an `if` on an iterate, and keep any counter in the state and not in `self`. Other
    code still works, but it runs in Python.

    Args:
        problem: the `Splitting`. Its `Constants` alone will do if only the theory is asked for.
        tau: the step size.
        gamma: the relaxation. By default it is the first of `relaxations`.

    Attributes:
        needs: the oracles that `step` calls, as in ("f.gradient", "g.prox"). Each names f, g or h, and then
            value, gradient, prox or subgradient. A splitting that lacks one of them is skipped.
        parameters: your own parameters and their values, as in {"momentum": (0.3, 0.6)}. The first value is
            the default. Read the parameter as `self.momentum`. If it has two values or more, it is searched.
        relaxations: the values of `self.gamma`, in the same way.
        max_step_included: True if `max_step()` itself is in the step range.
        settings: the classes of problems in which the theory holds. The default is ("smooth",). Add
            "cocoercive" if cocoercive operators may stand for the gradients, and "lipschitz" if they need
            only be monotone and Lipschitz.
        couples: True if the method handles a constraint Ax + Bz = c. Its τ is then taken for a penalty.
        converges: False if no run comes to rest at the solution, as with constant subgradient steps or with
            an anchor that fades slowly.
        compiled: False always runs `step` in Python, which suits one with side effects.
        dependable: True lets `solve` choose this method when none is named.
        aliases: other names by which it can be asked for.
        printed_name: its name in figures and papers. By default that is the name of its file.
        printed_parameters: the printed names of its parameters, as in {"momentum": "θ"}.
        source: where it was published, as keys of the bibliography or as BibTeX entries.

    Examples:
        This method goes half the way of a forward-backward step.

        >>> import splitbench as sb
        >>> class Halved(sb.Method):
        ...     needs = ("f.gradient", "g.prox")
        ...
        ...     def step(self, x):
        ...         return (x + self.g.prox(x - self.tau * self.f.gradient(x), self.tau)) / 2
        >>> sb.solve(sb.Problem.from_family("lasso"), Halved, step=1.0).status
        'converged'

        This one has a momentum, so its state also holds the previous iterate.

        >>> class Inertial(sb.Method):
        ...     needs = ("f.gradient", "g.prox")
        ...     parameters = {"momentum": (0.3,)}
        ...
        ...     def start(self, x):
        ...         return x, x
        ...
        ...     def step(self, x, previous):
        ...         y = x + self.momentum * (x - previous)
        ...         return self.g.prox(y - self.tau * self.f.gradient(y), self.tau), x
        >>> sb.solve(sb.Problem.from_family("lasso"), Inertial, step=0.5).status
        'converged'
    """

    name: ClassVar[str]  # the registry sets this, from the name of the file
    needs: ClassVar[tuple[str, ...]] = ()
    parameters: ClassVar[Any] = {}
    relaxations: ClassVar[tuple[float, ...]] = ()
    max_step_included: ClassVar[bool] = False
    settings: ClassVar[tuple[str, ...]] = ("smooth",)
    couples: ClassVar[bool] = False
    converges: ClassVar[bool] = True
    compiled: ClassVar[bool] = True
    dependable: ClassVar[bool] = False
    aliases: ClassVar[tuple[str, ...]] = ()
    printed_name: ClassVar[str] = ""
    printed_parameters: ClassVar[Mapping[str, str]] = {}
    source: ClassVar[str] = ""

    # The constructor sets these. While a method is being compiled, τ and γ are symbols and not numbers.
    constants: Constants
    alpha: float
    beta: float
    rho: float
    rho_g: float
    tau: Scalar
    gamma: Scalar
    splitting: Splitting
    f: Term
    g: Term
    h: Term

    def __init__(self, problem: Splitting | Constants, tau: Scalar = math.nan, gamma: Scalar = None) -> None:
        attributes: dict[str, Any]
        if isinstance(problem, Constants):
            constants = problem
            attributes = {"constants": constants}
        else:
            constants = self.constants_of(problem)
            attributes = {"constants": constants, "splitting": problem}
            attributes.update(zip(_TERM_NAMES, problem.terms, strict=False))
        if gamma is None and self.relaxations:
            gamma = self.relaxations[0]
        attributes.update(alpha=constants.alpha, beta=constants.beta, rho=constants.rho, tau=tau, gamma=gamma)

        # A subclass's own `beta`, say for a momentum, would otherwise be overwritten without a word.
        kind: type = type(self)
        own_names = _reserved_names_in(kind).union(vars(self))
        if not own_names.isdisjoint(attributes):
            name = next(name for name in attributes if name in own_names)
            raise InputError(
                f"class {type(self).__name__} defines `{name}`, which is {_MEANINGS[name]} and is set "
                "for each run; give your own value another name"
            )
        vars(self).update(attributes)
        if "rho_g" not in own_names:
            vars(self)["rho_g"] = 0.0 if isinstance(problem, Constants) else getattr(self.g, "convexity", 0.0)

    # The recursion

    def start(self, x: Array) -> Any:
        """Return the first state of a run that begins at the point x.

        It is a vector, or a tuple of vectors and scalars. The engine also calls `step` while it sets a run
        up, so a method that keeps anything outside its state must reset that here.
        """
        return x

    # These two are attributes, because each subclass gives them as many arguments as its state has entries.

    step: Callable[..., Any]
    """Make one iteration: take the entries of the state, and return the next state with the same shapes."""

    estimate: Callable[..., Vector] = lambda self, x, *_: x
    """Take the entries of a state, and return the approximate solution. By default it is the first entry."""

    def fixed_point(self, solution: Solution) -> Any:
        """Return the state to which a run tends. Errors are distances to this state.

        `solution.x` is the minimiser. `solution.subgradients` has a subgradient of each term there, and they
        add up to zero. The default is the state of a run that starts at the minimiser.
        """
        return self.start(solution.x)

    def distance(self, a: State, b: State) -> Scalar:
        """Return the distance between two states, in the norm in which your claims hold.

        Each state is a tuple, even if it has one entry. The default is the Euclidean distance between their
        first entries.
        """
        return norm(a[0] - b[0])

    # The theory

    def max_step(self) -> float:
        """Return the end of the step range. Claims are tested only within it.

        The end itself is outside the range, unless `max_step_included` is set.
        """
        return math.inf

    def factor(self) -> float | None:
        """Return the factor by which each iteration is claimed to shrink the distance to the fixed point.

        If the fixed point is not known accurately, the factor is tested on the residual. This is called only
        if `self.tau` is in the step range. None claims nothing, and nor does a factor of 1 or more.
        """
        return None

    def tight(self) -> float | None:
        """Return the true worst case of that factor over all problems with these constants, if it is known.

        It may be smaller than `factor`, since a published bound is not always attained.
        """
        return None

    def best_step(self) -> float | None:
        """Return the step that minimises `factor`, if it is known. It is then the default step."""
        return None

    def guarantees(self) -> Iterable[Guarantee]:
        """Return or yield any other claims. This is called only if `self.tau` is in the step range."""
        return ()

    def typical_step(self) -> float:
        """Return the step to use, and to sweep around, where there is no best one."""
        end = self.max_step()
        if end < math.inf:
            return float(end) if self.max_step_included else end / 2
        is_smooth = 0 < self.alpha < math.inf
        if is_smooth:
            # We take the best step of Peaceman–Rachford splitting. Where ρ says nothing about the pace, as
            # beside a term h(Kx), we take it for a condition number of at most 100.
            best = math.sqrt(self.alpha / self.rho) if self.rho else math.inf
            is_composed = hasattr(self, "splitting") and self.splitting.outer_is_composed
            return best if self.rho and not is_composed else min(best, 10 * self.alpha)
        if self.rho:
            return 1 / self.rho
        return self.splitting.scale

    # Where the method applies

    @classmethod
    def constants_of(cls, splitting: Splitting) -> Constants:
        """Return the constants in which the theory is stated. By default they are those of f and g."""
        return splitting.constants

    @classmethod
    def obstacle(cls, splitting: Splitting) -> str | None:
        """Return why the method does not apply to a splitting, or None if it does.

        The reason completes a sentence that begins with the method's name. The default checks `needs`.
        """
        uses_h = any(need.startswith("h.") for need in cls.needs)
        term_count = 3 if uses_h else 2
        if len(splitting.terms) != term_count:
            return f"needs {term_count} terms, not {len(splitting.terms)}"
        for need in cls.needs:
            letter, oracle = need.split(".")
            term = splitting.terms[_TERM_NAMES.index(letter)]
            if not term.offers(oracle):
                return f"needs the {oracle} of {letter}"
        return None

    # Tools for subclasses

    def step_within(self, end: float) -> bool:
        """Return whether τ ≤ end. It allows for rounding, so a step that was meant to equal `end` passes."""
        return bool(self.tau <= end * (1 + _STEP_SLACK))

    def backtrack(self, x: Vector, tau: Scalar, eta: float) -> tuple[Vector, Scalar]:
        """Make a forward-backward step from x, dividing τ by η until f lies below its quadratic model.

        This is the line search of Beck and Teboulle. It returns the new point and the accepted τ. A `while`
        loop in `step` would do the same, but could not be compiled.
        """
        gradient = self.f.gradient(x)

        def trial(tau: Scalar) -> tuple[Vector, Scalar]:
            point = self.g.prox(x - tau * gradient, tau)
            move = point - x
            above_tangent = self.f.bregman(point, x)
            model_above_tangent = move @ move / (2 * tau)
            is_above_model = above_tangent > model_above_tangent * (1 + DATA_ROUNDING)
            # A step of at most α passes by the descent lemma. Where it seems not to, the values of f have
            # lost their digits by cancellation, and believing them would shrink the step to nothing.
            exceeds_alpha = tau * self.f.lipschitz > 1
            return point, is_above_model * exceeds_alpha  # compiled code has no `and`, so we multiply

        return line_search(self.f, trial, tau, eta)

    # Parameters

    def __init_subclass__(cls, **options: Any) -> None:
        """Make the default of each declared parameter a class attribute, unless the class sets it itself."""
        super().__init_subclass__(**options)
        for name, values in _as_declaration(vars(cls).get("parameters")).items():
            if name not in vars(cls) and not _is_reserved(name):
                setattr(cls, name, values[0])

    @classmethod
    def declared_parameters(cls) -> dict[str, tuple[float, ...]]:
        """Return the values of each parameter, with the default first.

        A class may use the name `parameters` for something else. It declares parameters only if it maps
        names to lists of numbers.
        """
        declared = _as_declaration(cls.parameters)
        for name in declared:
            if _is_reserved(name):
                raise InputError(
                    f"class {cls.__name__} declares the parameter `{name}`, but every method has "
                    f"{_MEANINGS.get(name, 'something')} under that name; give yours another"
                )
        # A subclass may have replaced a parameter by something else, such as a property that computes it.
        return {name: values for name, values in declared.items() if _is_number(getattr(cls, name, None))}

    @classmethod
    def with_parameters(cls, values: Mapping[str, float]) -> type[Self]:
        """Return a subclass with the same name, in which the parameters have these values."""
        if not values:
            return cls
        declared = cls.declared_parameters()
        for name, value in values.items():
            if not declared:
                raise InputError(f"class {cls.__name__} declares no parameters, and is given {name!r}")
            if name not in declared:
                raise unknown("parameter", str(name), declared)
            if not _is_number(value):
                raise InputError(f"the parameter {name} is {value!r}; a finite number is needed")
        identity = {key: getattr(cls, key) for key in ("name", "__module__", "__doc__") if hasattr(cls, key)}
        return type(cls.__name__, (cls,), {**identity, **values})


@lru_cache(maxsize=32)
def _reserved_names_in(kind: type) -> frozenset[str]:
    """Return the names that the constructor would set, but that this class defines itself."""
    return frozenset(name for name in (*_MEANINGS, "rho_g") if hasattr(kind, name))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_reserved(name: str) -> bool:
    """Return whether every method already has something under this name."""
    if name == "rho_g":  # A method may have its own.
        return False
    return hasattr(Method, name) or name in Method.__annotations__ or name == "relaxation"


def _as_declaration(parameters: Any) -> dict[str, tuple[float, ...]]:
    """Return `parameters` if it maps names to nonempty lists of numbers, and otherwise an empty dict."""
    if not isinstance(parameters, Mapping):
        return {}
    for name, values in parameters.items():
        is_name = isinstance(name, str) and name.isidentifier()
        are_numbers = isinstance(values, tuple | list) and len(values) > 0 and all(map(_is_number, values))
        if not (is_name and are_numbers):
            return {}
    return {name: tuple(values) for name, values in parameters.items()}
