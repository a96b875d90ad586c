"""What each solver file claims, against its source and against the worst case of the file's own `step`.

Performance estimation refutes a claim that is too strong. The sources catch one that is too weak.
"""

import inspect
import math

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from splitbench import Splitting
from splitbench import functions as fn
from splitbench.model.method import Progress
from splitbench.theory import SETTINGS, Constants

pytest.importorskip("PEPit")
from tests.solvers.symbolic import METHODS, THREE_TERMS, Worst, vector_arithmetic  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:Strict constraints")

SLACK = 2e-5  # several bounds are attained, so the comparison needs the accuracy of the semidefinite solver
# None of these is 1, so that a wrong power shows.
ALPHA, BETA, RHO, R, G, GAMMA = 0.8, 1.2, 0.25, 3.0, 1.5, 0.7
BOTH = 1 / (1 / ALPHA + 1 / BETA)  # the inverse Lipschitz constant of f + g
SMOOTH = Constants(ALPHA, BETA, RHO)


def claims(method, k, /, radius=1.0, previous=math.nan, rounding=0.0, **state):
    """The method's bounds at iteration k, by quantity and name."""
    progress = Progress(k, radius, previous, rounding, state)
    return {(one.quantity, one.name): one.at_most(progress) for one in method.guarantees()}


# The sources. Each bound is a function of the step and the iteration.

PREVIOUS = 0.37
VALUE, DISTANCE, RESIDUAL = ("gap", "value"), ("error", "distance"), ("residual", "krasnoselskii_mann")
DISPLACEMENT = ("state.displacement", "displacement")


def descent(tau, k, end=math.inf):
    return {VALUE: R**2 / (2 * tau * k), ("gap", "gap_decreases"): PREVIOUS} if tau <= end else {}


def forward_backward(tau, k):
    return descent(tau, k) | {DISTANCE: R * (1 - tau * RHO) ** (k / 2)} if tau <= ALPHA else {}


def accelerated(tau, k):
    return {VALUE: 2 * R**2 / (tau * (k + 1) ** 2)}


def averaged(theta, k):
    return {
        RESIDUAL: R * math.sqrt(theta / (1 - theta) / (k + 1)),
        ("residual", "residual_decreases"): PREVIOUS,
    }


# The end of the step range, whether it belongs to the range, and the bounds.
PUBLISHED = {
    "adaptive_fbs": (math.inf, False, lambda tau, k: {}),
    "admm": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "anderson": (2 * ALPHA, False, lambda tau, k: {}),
    "chambolle_dossal": (ALPHA, True, lambda tau, k: {VALUE: 9 * R**2 / (2 * tau * (k + 2) ** 2)}),
    "chambolle_pock": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "condat_vu": (ALPHA, False, lambda tau, k: averaged(1 / (2 - 1 / (2 * ALPHA * (0.5 / tau))), k)),
    "davis_yin": (2 * ALPHA, False, lambda tau, k: averaged(2 * ALPHA / (4 * ALPHA - tau), k)),
    "drs": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "fbs": (2 * ALPHA, False, forward_backward),
    "fbs_backtracking": (math.inf, False, lambda tau, k: forward_backward(min(tau, ALPHA / 2), k)),
    "fbs_swapped": (2 * BETA, True, lambda tau, k: descent(tau, k, BETA)),
    "fista": (ALPHA, True, accelerated),
    "fista_backtracking": (math.inf, False, lambda tau, k: accelerated(min(tau, ALPHA / 2), k)),
    "fista_restart": (ALPHA, True, lambda tau, k: {}),
    "fista_strongly_convex": (
        ALPHA,
        True,
        lambda tau, k: {VALUE: 9 * (1 - math.sqrt(tau * RHO)) ** k * R**2 / (8 * tau)},
    ),
    "forward_reflected": (
        ALPHA / 2,
        False,
        lambda tau, k: {("error", "bounded"): R / math.sqrt(1 - 2 * tau**2 / ALPHA**2)},
    ),
    "gd": (2 * BOTH, False, lambda tau, k: descent(tau, k, BOTH)),
    "halpern": (math.inf, False, lambda tau, k: {DISPLACEMENT: 2 * R / k}),
    "heavy_ball": (ALPHA, False, lambda tau, k: {}),
    "nesterov": (ALPHA, True, accelerated),
    "pd3o": (2 * ALPHA, False, lambda tau, k: averaged(2 * ALPHA / (4 * ALPHA - tau), k)),
    "ppa": (math.inf, False, descent),
    "ppxa": (math.inf, False, lambda tau, k: averaged(GAMMA, k)),
    "prs": (math.inf, False, lambda tau, k: {}),
    "relaxed_prs": (math.inf, False, lambda tau, k: averaged(GAMMA, k)),
    "subgradient": (math.inf, False, lambda tau, k: {VALUE: R**2 / (2 * tau * k) + tau * G**2 / 2}),
    "triple_momentum": (
        ALPHA,
        True,
        lambda tau, k: {DISTANCE: (1 - math.sqrt(tau * RHO)) ** k * R / math.sqrt(tau * RHO)},
    ),
    "tseng": (ALPHA, False, lambda tau, k: {("error", "error_decreases"): PREVIOUS}),
}


def reflection(tau):
    return max((1 - tau * RHO) / (1 + tau * RHO), (tau / ALPHA - 1) / (tau / ALPHA + 1))


def douglas_rachford(tau):
    return min((1 + reflection(tau)) / 2, (BETA + tau**2 * RHO) / (BETA + tau * BETA * RHO + tau**2 * RHO))


FACTORS = {
    "admm": lambda tau: douglas_rachford(1 / tau),
    "drs": douglas_rachford,
    "fbs": lambda tau: max(abs(1 - tau * RHO), abs(1 - tau / ALPHA)),
    "fbs_swapped": lambda tau: 1 / (1 + tau * RHO),
    "gd": lambda tau: max(abs(1 - tau * RHO), abs(1 - tau / BOTH)),
    "ppa": lambda tau: 1 / (1 + tau * RHO),
    "prs": reflection,
    "relaxed_prs": lambda tau: 1 - GAMMA + GAMMA * reflection(tau),
}


@pytest.mark.parametrize("name", METHODS)
def test_claims_are_those_of_the_source(name):
    end, included, bounds = PUBLISHED[name]
    probe = METHODS[name](SMOOTH)
    assert (probe.max_step(), probe.max_step_included) == (pytest.approx(end), included)
    steps = min(end, 20) * np.array([0.01, 0.1, 0.499, 0.501, 0.999])
    for tau in steps.tolist():
        method = METHODS[name](SMOOTH, tau, GAMMA)
        assert method.factor() == (pytest.approx(FACTORS[name](tau)) if name in FACTORS else None)
        for k in (1, 2, 30):  # a line search that collapsed must get the bound of its least honest step
            assert claims(method, k, R, PREVIOUS, tau=1e-9, G=G) == pytest.approx(bounds(tau, k))


def test_backtracking_excuses_the_distance_at_which_the_gap_is_rounding():
    method = METHODS["fbs_backtracking"](SMOOTH, ALPHA)
    assert RHO / 2 * claims(method, 1000, rounding=1e-9, tau=ALPHA)[DISTANCE] ** 2 == pytest.approx(1e-9)


def beck_teboulle(k):
    t = [1.0]
    for _ in range(k):
        t.append(max(np.roots([1, -1, -(t[-1] ** 2)])))
    return (t[-2] - 1) / t[-1]


MOMENTA = {
    **dict.fromkeys(["fista", "fista_backtracking", "fista_restart"], beck_teboulle),
    "chambolle_dossal": lambda k: (k - 1) / (k + 3),
    "nesterov": lambda k: (k - 1) / (k + 2),
}


@pytest.mark.parametrize("name", MOMENTA)
def test_momentum_is_that_of_the_source(name):
    """The bounds have room for a momentum that is a little off, so the worst cases would not show it."""
    method = METHODS[name](Splitting("slope", fn.SquaredDistance([1.0]), fn.Zero(), start=[0.0]), 0.001)
    state = method.start(np.zeros(1))
    for k in range(1, 6):
        before, state = state[0], method.step(*state)
        assert (state[1] - state[0]) / (state[0] - before) == pytest.approx(MOMENTA[name](k))
    if name == "fista_restart":  # past the solution, a step goes uphill
        x, z, t = method.step(np.zeros(1), np.full(1, 2.0), 5.0)
        assert z == x and t == pytest.approx((1 + math.sqrt(5)) / 2)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", sorted(set(FACTORS) - {"ppa"}))
def test_no_step_has_a_smaller_factor_than_the_best(name, setting):
    kind, c = METHODS[name], Constants(ALPHA, BETA, RHO, setting)
    others = (kind(c, tau).factor() or 1 for tau in np.geomspace(0.01, 100, 999).tolist())
    assert kind(c, kind(c).best_step()).factor() <= min(others)


# The worst cases, from a start at distance 1


@pytest.mark.parametrize(("setting", "share"), [("smooth", 0.2), ("smooth", 0.99), ("cocoercive", 0.7)])
@pytest.mark.parametrize("name", FACTORS)
def test_one_step_contracts_by_the_tight_factor(name, setting, share):
    c = Constants(ALPHA, BETA, RHO, setting)
    p = Worst(name, c, share * min(METHODS[name](c).max_step(), 4), GAMMA)
    before, after = p.run(p.anywhere(), 1)
    worst = math.sqrt(p.largest(p.error(after), p.error(before)))
    assert worst == pytest.approx(p.method.tight(), abs=SLACK)
    assert worst <= p.method.factor() + SLACK


def against_claim(p, key, k, start=None):
    """The worst case of a quantity at iteration k, and the method's bound on it."""
    states = p.run(start or p.start(), k + (key == RESIDUAL))
    scalars = dict(zip(inspect.signature(p.method.step).parameters, states[k], strict=False))
    claim = claims(p.method, k, **scalars)[key]
    if key == VALUE:
        return p.largest(p.gap(states[k]), p.error(states[0])), claim
    square = p.error(states[k]) if key == DISTANCE else p.method.distance(states[k], states[k + 1])
    return math.sqrt(p.largest(square, p.error(states[0]))), claim


# The constants of each method, its longest step with a bound on the gap, and the exact worst gap where
# it is known: Drori and Teboulle for gd, and Taylor, Hendrickx and Glineur for the others.
COMPOSITE = Constants(ALPHA, 0, 0)
GAPS = {
    "gd": (Constants(ALPHA, BETA, 0), BOTH, lambda tau, k: 1 / (4 * tau * k + 2 * BOTH)),
    "fbs": (COMPOSITE, ALPHA, lambda tau, k: 1 / (4 * tau * k)),
    "fbs_swapped": (Constants(0, BETA, 0), BETA, lambda tau, k: 1 / (4 * tau * k)),
    "ppa": (Constants(0, 0, 0), 3.0, lambda tau, k: 1 / (4 * tau * k)),
    "nesterov": (COMPOSITE, ALPHA, lambda tau, k: 2 / (tau * (k * k + 5 * k + 2))),
    "fista": (COMPOSITE, ALPHA, None),
    "chambolle_dossal": (COMPOSITE, ALPHA, None),
}


@pytest.mark.parametrize(("share", "k"), [(1, 1), (0.4, 3), (1, 5)])
@pytest.mark.parametrize("name", GAPS)
def test_the_gap_is_below_its_bound(name, share, k):
    c, end, exact = GAPS[name]
    worst, claim = against_claim(Worst(name, c, share * end), VALUE, k)
    assert worst == pytest.approx(exact(share * end, k), abs=SLACK) if exact else worst > 0.4 * claim
    assert worst <= claim


@pytest.mark.parametrize("name", ["gd", "fbs", "fbs_swapped", "ppa", "fbs_backtracking"])
def test_the_gap_decreases(name):
    c, end, _ = GAPS[name.removesuffix("_backtracking")]
    p = Worst(name, c, end, rejections=[0, 0] if "backtracking" in name else ())
    start, before, after = p.run(p.start(), 2)
    claim = claims(p.method, 2, previous=p.gap(before), tau=end)["gap", "gap_decreases"]
    assert p.largest(p.gap(after) - claim, p.error(start)) <= SLACK


@pytest.mark.parametrize(("name", "rejections"), [("fbs", ()), ("fbs_backtracking", (0, 1, 0))])
@pytest.mark.parametrize("rho", [0.1, 0.6])
def test_forward_backward_nears_the_solution(name, rejections, rho):
    p = Worst(name, Constants(ALPHA, 0, rho), ALPHA, rejections=rejections)
    worst, claim = against_claim(p, DISTANCE, 3)
    assert worst <= claim + SLACK


@pytest.mark.parametrize("name", ["fbs_backtracking", "fista_backtracking"])
@pytest.mark.parametrize("rejections", [(0,), (2, 0, 0), (0, 1, 0, 1), (1, 0, 0, 0, 0)])
def test_backtracking_keeps_the_bound_of_its_least_step(name, rejections):
    p = Worst(name, COMPOSITE, 4.0, rejections=rejections)
    worst, claim = against_claim(p, VALUE, len(rejections))
    assert worst <= claim + SLACK


def test_backtracking_fista_would_lose_its_bound_if_a_step_grew():
    worst, claim = against_claim(
        Worst("fista_backtracking", COMPOSITE, 1.0, rejections=(0, 0, -7, 7)), VALUE, 4
    )
    assert worst > 4 * claim


STRONGLY_CONVEX = [(1e-4, ALPHA), (0.01, ALPHA), (0.3, ALPHA), (0.2, 0.3)]


@pytest.mark.parametrize(("rho", "tau"), STRONGLY_CONVEX)
def test_strongly_convex_fista(rho, tau):
    worst, claim = against_claim(Worst("fista_strongly_convex", Constants(ALPHA, 0, rho), tau), VALUE, 5)
    assert worst <= claim
    assert rho > 1e-4 or worst > 1.05 / (2 * tau)  # so the bound R²/(2τ) on its first gap would not do


@pytest.mark.parametrize(("rho", "tau"), STRONGLY_CONVEX)
def test_energy_that_carries_strongly_convex_fista_to_every_iteration(rho, tau):
    c = Constants(ALPHA, 0, rho)
    p = Worst("fista_strongly_convex", c, tau)
    first, second = (claims(p.method, k)[VALUE] for k in (1, 2))
    rate = second / first

    def energy(before, after):
        return p.gap(after) + (after[0] - rate * before[0]) ** 2 / (2 * tau)

    start, after = p.run(p.start(), 1)
    assert p.largest(energy(start, after), p.error(start)) <= first
    p = Worst("fista_strongly_convex", c, tau)
    states = p.run(p.anywhere(), 2)
    assert p.largest(energy(*states[1:]), energy(*states[:2])) <= rate + SLACK


@pytest.mark.parametrize(
    ("rho", "tau", "k"), [(0.01, ALPHA, 1), (0.01, ALPHA, 5), (0.3, ALPHA, 4), (0.6, 0.3, 3)]
)
def test_triple_momentum(rho, tau, k):
    worst, claim = against_claim(Worst("triple_momentum", Constants(ALPHA, 0, rho), tau), DISTANCE, k)
    assert worst <= claim * (1 + SLACK)
    assert k > 1 or worst == pytest.approx(claim, rel=SLACK)  # so no smaller constant would do


@pytest.mark.parametrize("k", [1, 2, 5])
def test_halpern_attains_its_bound(k):
    p = Worst("halpern", Constants(0, 0, 0), 0.7)
    states = p.run(p.start(), k)
    worst = math.sqrt(p.largest(states[k][-1], p.error(states[0])))
    assert worst == pytest.approx(claims(p.method, k)[DISPLACEMENT], abs=SLACK)


LIPSCHITZ = Constants(ALPHA, 0, 0, "lipschitz")


@pytest.mark.parametrize(
    ("name", "share", "holds"), [("tseng", 0.99, True), ("tseng", 1.1, False), ("fbs", 0.1, False)]
)
def test_the_distance_under_an_operator_that_is_only_lipschitz(name, share, holds):
    p = Worst(name, LIPSCHITZ, share * ALPHA)
    before, after = p.run(p.start(), 1)
    assert (p.largest(p.error(after), p.error(before)) <= 1 + SLACK) == holds


@pytest.mark.parametrize("share", [0.1, 0.499])
def test_energy_that_bounds_forward_reflected(share):
    """It starts at R², does not increase, and is at least the squared distance over the claimed growth."""

    def energy(before, after):
        forward = p.method.tau * p.method.f.gradient(after[0])
        return after[0] ** 2 - 2 * (forward - after[1]) * after[0] + (after[0] - before[0]) ** 2 / 2

    p = Worst("forward_reflected", LIPSCHITZ, share * ALPHA)
    first, second = p.start(), p.problem.set_initial_point()
    states = [first, *p.run((second, first[1]), 1)]
    assert p.largest(energy(*states[1:]), energy(*states[:2])) <= 1 + SLACK
    p = Worst("forward_reflected", LIPSCHITZ, share * ALPHA)
    first, second = p.start(), p.problem.set_initial_point()
    worst = p.largest(second**2, energy(first, (second, first[1])))
    assert math.sqrt(worst) == pytest.approx(claims(p.method, 1)["error", "bounded"], abs=SLACK)


def subgradient_gap(tau, k, shown):
    p = Worst("subgradient", Constants(0, 0, 0), tau)
    state = start = p.start()
    for _ in range(k):
        state = (*p.method.step(*state)[:-1], 1.0)  # the largest subgradient is that of the class
    return p.largest(p.gap(state[shown:]), start[0] ** 2), claims(p.method, k, G=1.0)[VALUE]


@pytest.mark.parametrize(("tau", "k"), [(1, 1), (0.5, 4), (0.1, 3), (3, 3)])
def test_subgradient_averages_from_the_start(tau, k):
    worst, claim = subgradient_gap(tau, k, shown=0)
    assert 0.4 * min(claim, 1) < worst <= claim + SLACK


def test_subgradient_bound_would_fail_for_the_iterate_after_the_start():
    worst, claim = subgradient_gap(3, 1, shown=1)
    assert worst > 1.5 * claim


@pytest.mark.parametrize(
    ("name", "tau", "gamma"),
    [
        *((name, 1.5, None) for name in ("drs", "admm", "chambolle_pock")),
        *((name, 0.6, gamma) for name in ("relaxed_prs", "ppxa") for gamma in (0.2, 0.9)),
        *((name, share * ALPHA, None) for name in ("davis_yin", "pd3o") for share in (0.3, 1.9)),
        ("condat_vu", 0.8 * ALPHA, None),
    ],
)
def test_averaged_iterations(name, tau, gamma):
    c = COMPOSITE if name in THREE_TERMS else Constants(0, 0, 0)
    # The inequality of an averaged step gives the bound at every iteration.
    p = Worst(name, c, tau, gamma)
    before, after = p.run(p.anywhere(), 1)
    weight = claims(p.method, 0)[RESIDUAL] ** -2
    metric = p.error(after) + weight * p.method.distance(before, after)
    assert p.largest(metric, p.error(before)) == pytest.approx(1, abs=SLACK)

    p = Worst(name, c, tau, gamma)
    longest, _ = against_claim(p, RESIDUAL, 0, p.anywhere())
    assert longest <= 2 / (1 + weight) + SLACK  # 2θ. Where that is attained, no smaller θ would do
    assert longest >= 2 / (1 + weight) - SLACK or name in ("condat_vu", "pd3o")

    p = Worst(name, c, tau, gamma)
    worst, claim = against_claim(p, RESIDUAL, 1, p.anywhere())
    assert worst <= claim + SLACK

    p = Worst(name, c, tau, gamma)
    start, before, after = p.run(p.anywhere(), 2)
    claim = claims(p.method, 1, previous=p.method.distance(start, before))["residual", "residual_decreases"]
    assert p.largest(p.method.distance(before, after) - claim, p.error(start)) <= SLACK


def test_chambolle_pock_on_long_runs():
    """0.01‖x‖₁ + ‖Kx‖₁, with the saddle point 0. Long programs with a matrix are too degenerate to solve."""
    rng, k = np.random.default_rng(0), np.arange(200)
    for _ in range(10):
        coupling = (rng.normal(size=(3, 4)), -np.eye(3), np.zeros(3))
        splitting = Splitting("saddle", fn.L1(0.01), fn.L1(), start=np.zeros(4), coupling=coupling)
        method = METHODS["chambolle_pock"](splitting, 10 ** rng.uniform(-1, 1))
        assert method.tau * method.sigma * np.linalg.norm(coupling[0], 2) ** 2 == pytest.approx(0.99)
        states = [(rng.normal(size=4), rng.normal(size=3))]
        for _ in k:
            states.append(method.step(*states[-1]))
        residuals = np.array(list(map(method.distance, states, states[1:])))
        radius = method.distance(states[0], (np.zeros(4), np.zeros(3)))
        assert np.all(np.diff(residuals) <= 1e-14 * radius)
        assert np.all(residuals <= claims(method, k, radius)[RESIDUAL])


@pytest.mark.parametrize("name", ["condat_vu", "pd3o"])
def test_three_terms_are_averaged_with_any_matrix(name):
    """On quadratics a step is a matrix T, and the inequality of an averaged step one between matrices."""
    rng, closest = np.random.default_rng(0), np.inf
    for _ in range(30):
        f, g, h = (fn.LeastSquares(10 ** rng.uniform(-2, 2) * rng.normal(size=(1, 2)), [0]) for _ in "fgh")
        splitting = Splitting("three", f, g, fn.Composed(h, rng.normal(size=(2, 2))), start=np.zeros(2))
        kind = METHODS[name].with_parameters({"dual_share": rng.uniform(0.01, 0.99)})
        method = kind(splitting, rng.uniform(0.01, 0.99) * kind(splitting).max_step())

        def square(v, method=method):
            return method.distance(np.split(v, 2), (0, 0)) ** 2

        units = np.eye(4)
        M = np.array([[square(a + b) - square(a - b) for a in units] for b in units]) / 4
        T = np.column_stack([np.concatenate(method.step(*np.split(unit, 2))) for unit in units])
        weight = claims(method, 0)[RESIDUAL] ** -2
        spare = eigvalsh(M - T.T @ M @ T - weight * (units - T).T @ M @ (units - T), M)
        assert spare[0] >= -1e-9
        closest = min(closest, spare[0])
    assert closest < 1e-3
