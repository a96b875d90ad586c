"""Run a solver file's own code on PEPit's symbols, to find its worst case over a class of problems.

This shares no code with splitbench.proofs, so the two check each other.
"""

import inspect
import math
from types import SimpleNamespace

import pytest
from PEPit import PEP, Expression, Point, functions, operators
from PEPit.primitive_steps import proximal_step

from splitbench import Solution, registry
from splitbench.model.splitting import Coupling
from tests import estimation
from tests.solvers.claims import RESIDUAL, VALUE, claims

METHODS = registry.methods()
THREE_TERMS = ("davis_yin", "condat_vu", "pd3o")
WEIGHTS = (0.2, 0.3, 0.5)  # These weigh three terms in a product space.
SLACK = 2e-5  # Several bounds are attained, so a comparison must allow for the error of the solver.


@pytest.fixture(autouse=True)
def vector_arithmetic(monkeypatch):
    """Give PEPit's points what a method asks of a vector. No root is taken, so a distance is squared."""
    monkeypatch.setattr(Point, "__matmul__", Point.__mul__, raising=False)
    monkeypatch.setattr(Point, "__radd__", lambda point, zero: point, raising=False)  # `sum` starts from 0.
    monkeypatch.setattr(Expression, "sqrt", lambda square: square, raising=False)


class Term:
    """A function of PEPit, with the oracles that a method calls."""

    def __init__(self, function, *, is_set=False, is_zero=False):
        self.function = function
        self.is_set = is_set
        self.is_zero = is_zero
        self.gradient = self.subgradient = function.gradient

    def prox(self, x, tau):
        if self.is_set and any(x is inside for inside, _, _ in self.function.list_of_points):
            return x
        return proximal_step(x, self.function, tau)[0]

    def prox_through(self, sign, x, tau):
        return self.prox(sign @ x, tau)


class Matrix:
    """A linear map. It is applied only to the independent symbols, which keeps the program well posed."""

    def __init__(self, apply, norm=1.0):
        self.apply = apply
        self.norm = norm

    def __matmul__(self, x):
        return sum((weight * self.apply(leaf) for leaf, weight in x.decomposition_dict.items()), 0 * x)


def declare(problem, inverse_lipschitz, rho=0.0, setting="smooth"):
    """Add any function or operator with these constants to the problem, and return it."""
    add = problem.declare_function
    if setting == "lipschitz":
        if not inverse_lipschitz:
            return add(operators.MonotoneOperator)
        return add(operators.LipschitzStronglyMonotoneOperatorCheap, mu=rho, L=1 / inverse_lipschitz)
    if setting == "cocoercive":
        if rho:
            return add(operators.CocoerciveStronglyMonotoneOperatorCheap, mu=rho, beta=inverse_lipschitz)
        return add(operators.CocoerciveOperator, beta=inverse_lipschitz)
    if inverse_lipschitz:
        return add(functions.SmoothStronglyConvexFunction, mu=rho, L=1 / inverse_lipschitz)
    return add(functions.StronglyConvexFunction, mu=rho)


class WorstCase:
    """A method on any problem with these constants. By translation, the solution and its value are 0.

    With `rejections`, one count for each iteration, a line search shrinks its step so often, and f is known
    only to be convex and to pass the descent test. PEPit can solve an instance only once.
    """

    def __init__(self, name, constants, tau, gamma=None, rejections=(), parameters=None):
        self.problem = PEP()
        self.rejections = list(rejections)
        self.zero = 0 * self.problem.set_initial_point()
        terms = self._declare_terms(name, constants)
        self.functions = [term.function for term in terms if not term.is_zero]
        K = self._declare_operator(name)
        self.solution = self._declare_solution(K)

        splitting = SimpleNamespace(
            terms=terms,
            constants=constants,
            coupled_constants=constants,
            weights=WEIGHTS,
            coupling=Coupling(K, Matrix(lambda x: -1 * x), self.zero),
            outer=terms[-1],
            outer_index=len(terms) - 1,
            beside_outer=terms[1],
        )
        self.method = METHODS[name].with_parameters(parameters or {})(splitting, tau, gamma)
        self.method.backtrack = self._backtrack

    def _declare_terms(self, name, constants):
        problem = self.problem
        if name == "subgradient":  # No subgradient of its f is longer than 1.
            f = problem.declare_function(functions.ConvexLipschitzFunction, M=1)
            g = problem.declare_function(functions.ConvexIndicatorFunction, D=math.inf)
            return [Term(f), Term(g, is_set=True)]
        if self.rejections:
            f = declare(problem, 0, constants.rho, constants.setting)
            f.reuse_gradient = True
        else:
            f = declare(problem, constants.alpha, constants.rho, constants.setting)
        g = declare(problem, constants.beta, 0.0, constants.setting)
        terms = [Term(f), Term(g, is_zero=name == "ppa")]
        if name in (*THREE_TERMS, "ppxa"):
            terms.append(Term(declare(problem, 0)))
        return terms

    def _declare_operator(self, name):
        """Return K. It is the identity with three terms, where a free K makes the program too degenerate."""
        if name == "chambolle_pock":
            linear = self.problem.declare_function(operators.LinearOperator, L=2)
            K = Matrix(linear.gradient, norm=2)
            K.T = Matrix(linear.T.gradient)
        else:
            K = Matrix(lambda x: x)
            K.T = K
        return K

    def _declare_solution(self, K):
        """Give the terms subgradients at 0 that balance, where the last term is composed with K."""
        free = [self.problem.set_initial_point() for _ in self.functions[1:]]
        for subgradient in free:  # Left unbounded, they would cost the program its accuracy.
            self.problem.add_constraint(subgradient**2 <= 1)
        in_x = list(free)
        if free:
            in_x[-1] = K.T @ free[-1]
        subgradients = [-1 * sum(in_x, self.zero), *free]
        for function, subgradient in zip(self.functions, subgradients, strict=True):
            function.add_point((self.zero, subgradient, 0 * self.zero**2))
        return Solution(self.zero, [subgradients[0], *in_x], multiplier=subgradients[-1])

    def _backtrack(self, x, tau, eta):
        tau /= eta ** self.rejections.pop(0)
        f = self.functions[0]
        gradient = f.gradient(x)
        point = self.method.g.prox(x - tau * gradient, tau)
        self.problem.add_constraint(f(point) <= f(x) + gradient * (point - x) + (point - x) ** 2 / (2 * tau))
        return point, tau

    @property
    def fixed_point(self):
        return entries(self.method.fixed_point(self.solution))

    def start(self):
        x = self.problem.set_initial_point()
        if self.method.g.is_set:  # We start in the set, since the distance from it would be unbounded.
            self.method.g.function(x)
        return entries(self.method.start(x))

    def any_state(self):
        """Return any state of a method whose state is vectors alone."""
        return tuple(self.problem.set_initial_point() for _ in self.fixed_point)

    def run(self, state, count):
        states = [state]
        for _ in range(count):
            states.append(entries(self.method.step(*states[-1])))
        return states

    def gap(self, state):
        x = self.method.estimate(*state)
        return sum(function(x) for function in self.functions)

    def squared_error(self, state):
        return self.method.distance(state, self.fixed_point)

    def largest(self, metric, bounded):
        """Return the worst `metric`, given that `bounded` is at most 1."""
        self.problem.set_initial_condition(bounded <= 1)
        self.problem.set_performance_metric(metric)
        return estimation.optimum(self.problem)

    def worst_and_claim(self, guarantee, k, start=None):
        """Return the worst value at iteration k of what a guarantee bounds, and its bound, for R = 1."""
        steps = k + 1 if guarantee == RESIDUAL else k
        states = self.run(start or self.start(), steps)
        names = inspect.signature(self.method.step).parameters
        claim = claims(self.method, k, **dict(zip(names, states[k], strict=False)))[guarantee]
        squared_radius = self.squared_error(states[0])
        if guarantee == VALUE:
            return self.largest(self.gap(states[k]), squared_radius), claim
        if guarantee == RESIDUAL:
            square = self.method.distance(states[k], states[k + 1])
        else:
            square = self.squared_error(states[k])
        return math.sqrt(self.largest(square, squared_radius)), claim


def entries(state):
    return state if isinstance(state, tuple) else (state,)
