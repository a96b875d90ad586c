"""Runs a solver file's own code on PEPit's symbols, to find its worst case over a class of problems."""

import math
from types import SimpleNamespace

import pytest
from PEPit import PEP, Expression, Point, functions, operators
from PEPit.primitive_steps import proximal_step

from splitbench import Solution, registry
from splitbench.model.splitting import Coupling
from tests import estimation

METHODS = registry.methods()
THREE_TERMS = ("davis_yin", "condat_vu", "pd3o")
WEIGHTS = (0.2, 0.3, 0.5)  # of three terms, in a product space


@pytest.fixture(autouse=True)
def vector_arithmetic(monkeypatch):
    """What the solver files ask of a vector. No root is taken, so a distance comes out squared."""
    monkeypatch.setattr(Point, "__matmul__", Point.__mul__, raising=False)
    monkeypatch.setattr(Point, "__radd__", lambda point, zero: point, raising=False)  # where `sum` starts
    monkeypatch.setattr(Expression, "sqrt", lambda square: square, raising=False)


class Term:
    def __init__(self, function, *, is_set=False, is_zero=False):
        self.function, self.is_set, self.is_zero = function, is_set, is_zero
        self.gradient = self.subgradient = function.gradient

    def prox(self, x, tau):
        if self.is_set and any(x is inside for inside, _, _ in self.function.list_of_points):
            return x
        return proximal_step(x, self.function, tau)[0]

    def prox_through(self, sign, x, tau):
        return self.prox(sign @ x, tau)


class Matrix:
    """A linear map, from its values on the independent symbols. These few keep the program well posed."""

    def __init__(self, apply, norm=1.0):
        self.apply, self.norm = apply, norm

    def __matmul__(self, x):
        return sum((weight * self.apply(leaf) for leaf, weight in x.decomposition_dict.items()), 0 * x)


def declare(problem, inverse_lipschitz, rho=0.0, setting="smooth"):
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


class Worst:
    """A method on any problem with these constants. Translation moves the solution, and its value, to 0.

    With `rejections`, one count for each iteration, a line search takes that many shrinkings, and f is
    known only to be convex and to pass the descent test.
    """

    def __init__(self, name, c, tau, gamma=None, rejections=()):
        self.problem = problem = PEP()
        self.rejections, self.zero = list(rejections), 0 * problem.set_initial_point()
        if name == "subgradient":  # with subgradients no longer than 1
            f = problem.declare_function(functions.ConvexLipschitzFunction, M=1)
            g = problem.declare_function(functions.ConvexIndicatorFunction, D=math.inf)
        else:
            f = declare(problem, 0 if rejections else c.alpha, c.rho, c.setting)
            g = declare(problem, c.beta, 0.0, c.setting)
            f.reuse_gradient |= bool(rejections)
        terms = [Term(f), Term(g, is_set=name == "subgradient", is_zero=name == "ppa")]
        terms += [Term(declare(problem, 0))] if name in (*THREE_TERMS, "ppxa") else []
        self.parts = [term.function for term in terms if not term.is_zero]

        K = Matrix(lambda x: x)
        K.T = K
        if name == "chambolle_pock":  # with three terms, a free K makes the program too degenerate
            linear = problem.declare_function(operators.LinearOperator, L=2)
            K = Matrix(linear.gradient, norm=2)
            K.T = Matrix(linear.T.gradient)
        # The subgradients at the solution. Left unbounded, they would cost the program its accuracy.
        slopes = [problem.set_initial_point() for _ in self.parts[1:]]
        for slope in slopes:
            problem.add_constraint(slope**2 <= 1)
        pulled = [*slopes[:-1], *(K.T @ slope for slope in slopes[-1:])]  # only the last term is composed
        slopes.insert(0, -1 * sum(pulled, self.zero))
        for part, slope in zip(self.parts, slopes, strict=True):
            part.add_point((self.zero, slope, 0 * self.zero**2))

        splitting = SimpleNamespace(terms=terms, constants=c, coupled_constants=c, weights=WEIGHTS)
        splitting.coupling, splitting.outer = Coupling(K, Matrix(lambda x: -1 * x), self.zero), terms[-1]
        splitting.beside_outer, splitting.outer_index = terms[1], len(terms) - 1
        self.method = METHODS[name](splitting, tau, gamma)
        self.method.backtrack = self._backtrack
        self.solution = Solution(self.zero, [slopes[0], *pulled], multiplier=slopes[-1])

    def _backtrack(self, x, tau, eta):
        tau /= eta ** self.rejections.pop(0)
        f, gradient = self.parts[0], self.parts[0].gradient(x)
        point = self.method.g.prox(x - tau * gradient, tau)
        self.problem.add_constraint(f(point) <= f(x) + gradient * (point - x) + (point - x) ** 2 / (2 * tau))
        return point, tau

    @property
    def limit(self):
        return entries(self.method.fixed_point(self.solution))

    def start(self):
        x = self.problem.set_initial_point()
        if self.method.g.is_set:  # a start in the set; its distance from the set would be unbounded
            self.method.g.function(x)
        return entries(self.method.start(x))

    def anywhere(self):
        """Any state of a method whose state is vectors alone."""
        return tuple(self.problem.set_initial_point() for _ in self.limit)

    def run(self, state, count):
        states = [state]
        for _ in range(count):
            states.append(entries(self.method.step(*states[-1])))
        return states

    def gap(self, state):
        x = self.method.estimate(*state)
        return sum(part(x) for part in self.parts)

    def error(self, state):
        """Squared."""
        return self.method.distance(state, self.limit)

    def largest(self, metric, bounded):
        """The worst `metric`, where `bounded` is at most 1."""
        self.problem.set_initial_condition(bounded <= 1)
        self.problem.set_performance_metric(metric)
        return estimation.optimum(self.problem)


def entries(state):
    return state if isinstance(state, tuple) else (state,)
