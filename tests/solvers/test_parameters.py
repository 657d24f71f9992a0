"""No parameter is ignored, and the golden ratio's step keeps to its bound."""

import numpy as np
import pytest

import vi_solvers as vi
from vi_solvers import sets

MATRIX = np.array([[3.0, 2, 0], [-2, 1, 1], [0, -1, 0.2]])
START = np.array([0.9, 0.2, 0.6])
NUMBERS = {"step": 0.05, "mu": 0.31, "shrink": 0.77, "phi": 1.2, "inertia_delay": 30, "rho": 0.6}
NUMBERS |= {"inertia_bound": 1e-5, "inertia": 1e-3, "anchoring": 0.13, "relaxation": 0.7}
FUNCTIONS = {
    "contraction": lambda x: x / 2,
    "steering": lambda x: x / 2,
    "map_shares": lambda n: [1, 3],
}
# A parameter that only limits another, or a search, needs that one to be at work.
SETTING = {
    "previous": {"inertia": 0.1},
    "inertia_delay": {"inertia_bound": 10},
    "shrink": {"step": 1},
    "stall_guard": {"anchoring": 0},
    "max_projections": {"anchoring": 0, "inertia": 0.5},
}
# These methods' boxes leave a parameter that their family shares with nothing to do.
IDLE = {
    ("ep-subgradient-bregman", "previous"),
    ("subgradient-adaptive", "previous"),
    ("tseng-hybrid", "max_projections"),
}


def operator(x):
    return MATRIX @ x + 4 * x**3 + [5, -3, -9]


def problems(kind):
    """Small problems that this kind of method takes, and that between them use all of it."""
    if kind.name == "primal-dual":
        terms = [vi.terms.Squares([3.0], 5), vi.terms.Norm((1,), 1)]
        return [vi.SaddleProblem(vi.Coupling.of_matrices([[1]], [[2]]), terms)]
    if kind.name == "half-quadratic":

        def resolvent(centre, penalty, tilt):
            pull = penalty * np.arange(1, 4) ** tilt
            return (1 + pull * centre) / (1 + pull)

        return [vi.methods.SplitProblem(lambda x: x - 1, resolvent, lambda x, s, n: x / (1 + s))]
    if kind.name == "scaled-gradient":
        return [vi.methods.ScaledProblem(lambda x: x - [0, 1, 2], 1e-9)]
    if kind.name == "semismooth-newton":
        return [vi.VariationalInequality(operator, sets.Box(0, 1), jacobian=MATRIX)]
    maps = {vi.Maps.NONE: [], vi.Maps.ONE: [np.flip]}.get(kind.maps, [np.flip, np.sort])
    units = np.array([1e-2, 1, 1e2])
    return [
        vi.VariationalInequality(operator, sets.Ball(0, 1.2), maps),
        vi.VariationalInequality(
            lambda x: operator(x) * [99, 1, 1], sets.Ball(0, 1.2, lower=0), maps
        ),
        vi.VariationalInequality(lambda x: x - [-30, 0.5, 40], sets.Box(0, 1)),
        vi.VariationalInequality(lambda x: units * operator(units * x), None, maps),
        vi.VariationalInequality(
            lambda x: x - 20, sets.Sublevel(lambda x: x @ x - 1.5, lambda x: 2 * x), maps
        ),
    ]


def another_value(kind, key):
    parameter, default = kind.parameters()[key], getattr(kind(), key)
    match parameter.kind:
        case "switch":
            return not default
        case "point":
            return np.array([0.3, 0.4, 0.1])
        case "function":
            return FUNCTIONS[key]
        case "count":
            return 2
    return NUMBERS.get(key, 0.23)


def path(problem, method):
    points = []
    vi.solve(problem, START, method, tol=0, max_iter=25, callback=lambda p: points.append(p.x))
    return np.array(points)


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, kind in vi.METHODS.items() for key in kind.parameters()]
)
def test_each_parameter_changes_the_iterates_or_draws_a_warning(name, key):
    kind = vi.METHODS[name]
    setting = {k: v for k, v in SETTING.get(key, {}).items() if k in kind.parameters()}
    usual = vi.configure(name, **setting)
    if (name, key) in IDLE:
        with pytest.warns(UserWarning, match=f"{key} has no effect"):
            vi.configure(name, **{key: another_value(kind, key)})
        return
    changed = vi.configure(usual, **{key: another_value(kind, key)})
    pairs = ((path(problem, usual), path(problem, changed)) for problem in problems(kind))
    assert any(a.shape != b.shape or np.abs(a - b).max() > 1e-9 for a, b in pairs)


@pytest.mark.parametrize("phi", [1.2, 1.5])
def test_the_golden_ratio_step_is_the_lesser_of_its_two_bounds(phi):
    seen = []
    method = vi.configure("golden-ratio", step=0.05, phi=phi)
    vi.solve(vi.VariationalInequality(operator), START, method, max_iter=30, callback=seen.append)
    points, steps = (
        np.array([START] + [p.x for p in seen]),
        np.array([p.details["step"] for p in seen]),
    )
    moves, changes = (
        np.linalg.norm(np.diff(v, axis=0), axis=1) for v in (points, [*map(operator, points)])
    )
    thetas = np.append(1, phi * steps[1:] / steps[:-1])
    by_slope, by_growth = (
        phi * thetas * (moves / changes) ** 2 / (4 * steps),
        (1 + phi) / phi**2 * steps,
    )
    assert (by_slope < by_growth)[:-1].any() and (by_growth < by_slope)[:-1].any()
    np.testing.assert_allclose(steps[1:], np.minimum(by_slope, by_growth)[:-1], rtol=1e-9)
