"""Each starred method against a transcription of its box that uses nothing of vi_solvers."""

from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import brentq, minimize, root

import vi_solvers as vi

STEPS = 6
LOW, HIGH = 0.1, 0.9
X0, X1 = np.array([0.8, 0.2, 0.7]), np.array([0.15, 0.85, 0.3])
ANCHOR = np.array([0.6, 0.4, 0.8])
M = np.array([[1.2, 0.9, -0.3], [-0.7, 1.0, 0.5], [0.4, -0.6, 0.8]])
Q = np.array([[0.5, 0.1, 0.0], [0.1, 0.3, 0.1], [0.0, 0.1, 0.4]])
# The solution has one entry on each bound, so that the projections have work to do.
SOLUTION = np.array([HIGH, LOW, 0.5])
PUSH = np.array([-0.6, 0.5, 0.0])


def operator(x):
    return M @ (x - SOLUTION) + 0.3 * (x - SOLUTION) ** 3 + PUSH


def first_map(x):
    return SOLUTION + 0.5 * (x - SOLUTION)


def second_map(x):
    return SOLUTION + np.array([0.2, 0.9, 0.6]) * (x - SOLUTION)


class Space(NamedTuple):
    f: object
    grad: object
    inverse: object
    p: float = 2.0

    def bregman(self, x, y):
        return self.f(x) - self.f(y) - self.grad(y) @ (x - y)

    def mix(self, weight, x, y):
        return self.inverse(weight * self.grad(x) + (1 - weight) * self.grad(y))

    def onto_box(self, dual):
        return np.clip(self.inverse(dual), LOW, HIGH)

    def onto_half_space(self, dual, normal, bound):
        def excess(t):
            return normal @ self.inverse(dual - t * normal) - bound

        if norm(normal) < 1e-12 or excess(0) <= 0:
            return self.inverse(dual)
        far = next(2.0**k for k in count() if excess(2.0**k) < 0)
        return self.inverse(dual - brentq(excess, 0, far, xtol=1e-15) * normal)


def power(x, exponent):
    return np.sign(x) * np.abs(x) ** exponent


def duality_map(p):
    return lambda x: norm(x, p) ** (2 - p) * power(x, p - 1)


SPACES = {
    "euclidean": Space(lambda x: x @ x / 2, lambda x: x, lambda x: x),
    "kl": Space(lambda x: x @ np.log(x), lambda x: 1 + np.log(x), lambda x: np.exp(x - 1)),
    "l3": Space(lambda x: norm(x, 3) ** 3 / 3, lambda x: power(x, 2), lambda x: power(x, 0.5), 3),
    "l1.5": Space(lambda x: norm(x, 1.5) ** 2 / 2, duality_map(1.5), duality_map(3), 1.5),
}
GEOMETRIES = {
    "euclidean": vi.geometry.Euclidean(),
    "kl": vi.geometry.KullbackLeibler(),
    "l3": vi.geometry.Lp(3),
    "l1.5": vi.geometry.Lp(1.5),
}


def argmin(objective, start, inequalities=(), boxed=True):
    """SLSQP, under inequalities g(x) ≤ 0."""
    return minimize(
        objective,
        start,
        method="SLSQP",
        jac="3-point",
        bounds=[(LOW, HIGH)] * 3 if boxed else None,
        constraints=[{"type": "ineq", "fun": lambda x, g=g: -g(x)} for g in inequalities],
        options={"ftol": 1e-16, "maxiter": 200},
    ).x


def assert_agrees(transcription, problem, name, space, atol=1e-10, **parameters):
    found = []
    vi.solve(
        problem,
        X1,
        vi.configure(name, **parameters),
        geometry=GEOMETRIES[space],
        tol=None,
        max_iter=STEPS,
        callback=lambda progress: found.append(progress.x),
    )
    np.testing.assert_allclose(found, list(islice(transcription, STEPS)), rtol=0, atol=atol)


def boxed(*maps):
    return vi.VariationalInequality(operator, vi.sets.Box(LOW, HIGH), maps)


def jolaoso(space, subgradient, mapping):
    grad, inverse = space.grad, space.inverse
    previous, x = X0, X1
    for n in count(1):
        theta = min(0.5 / n**2 / norm(grad(previous) - grad(x)), 0.3)
        u = inverse(grad(x) + theta * (grad(previous) - grad(x)))
        for step in (2 * 0.6**m for m in count()):
            y = space.onto_box(grad(u) - step * operator(u))
            if step * norm(operator(u) - operator(y)) <= 0.7 * norm(u - y):
                break
        if subgradient:
            normal = grad(u) - step * operator(u) - grad(y)
            z = space.onto_half_space(grad(u) - step * operator(y), normal, normal @ y)
        else:
            z = inverse(grad(y) - step * (operator(y) - operator(u)))
        if mapping:
            z = space.mix(n / (3 * n + 1), z, mapping(z))
        previous, x = x, space.mix(1 / (10 * n + 1), X1, z)
        yield x


@pytest.mark.parametrize("space", ["euclidean", "kl"])
@pytest.mark.parametrize("ending", ["bregman", "bregman-fp"])
@pytest.mark.parametrize("family", ["subgradient", "tseng"])
def test_jolaoso_algorithms_1_to_4(family, ending, space):
    mapping = first_map if ending == "bregman-fp" else None
    assert_agrees(
        jolaoso(SPACES[space], family == "subgradient", mapping),
        boxed(mapping) if mapping else boxed(),
        f"{family}-{ending}",
        space,
        previous=X0,
        inertia=0.3,
        inertia_bound="0.5/n^2",
        step=2,
        shrink=0.6,
        mu=0.7,
        anchoring="1/(10*n+1)",
        **({"averaging": "n/(3*n+1)"} if mapping else {}),
    )


def banach_step(space, x, n, anchored):
    step, mu, weight = 1.5, 0.6, n / (3 * n + 1)
    z = space.onto_box(space.grad(x) - step * operator(x))
    r, size = x - z, space.bregman(x, z)
    trials = (0.7**j for j in count())
    tau = next(t for t in trials if (operator(x) - operator(x - t * r)) @ r <= mu / 2 * size)

    def h(v):
        return operator(x - tau * r) @ (v - x) + tau / (2 * step) * size

    def project(*inequalities):
        return argmin(lambda v: space.bregman(v, x), x, inequalities)

    if anchored:
        t = space.mix(weight, x, first_map(project(h)))
        return space.onto_box(space.grad(space.mix(1 / (10 * n + 1), ANCHOR, t)))
    t = space.mix(weight, x, first_map(x))
    return project(h, lambda v: space.bregman(v, t) - space.bregman(v, x))


def banach(space, anchored):
    x = X1
    for n in count(1):
        yield (x := banach_step(space, x, n, anchored))


@pytest.mark.parametrize("space", ["euclidean", "l3"])
@pytest.mark.parametrize("name", ["hyperplane-bregman", "hyperplane-halpern"])
def test_banach_algorithms_3_1_and_3_2(name, space):
    anchored = name == "hyperplane-halpern"
    assert_agrees(
        banach(SPACES[space], anchored),
        boxed(first_map),
        name,
        space,
        atol=1e-6,
        step=1.5,
        mu=0.6,
        shrink=0.7,
        averaging="n/(3*n+1)",
        **({"anchor": ANCHOR, "anchoring": "1/(10*n+1)"} if anchored else {}),
    )


def ceng():
    space, step, previous, x = SPACES["euclidean"], 1.5, X0, X1
    for n in count(1):
        mapping = first_map if n % 2 else second_map
        alpha = min(0.4, 0.5 / n**2 / norm(x - previous))
        w = mapping(x) + alpha * (mapping(x) - mapping(previous))
        y = space.onto_box(w - step * operator(w))
        normal = w - step * operator(w) - y
        z = space.onto_half_space(w - step * operator(y), normal, normal @ y)
        beta, gamma = 1 / (5 * n + 1), n / (4 * n + 1)
        previous, x = x, beta * np.sin(x) / 4 + gamma * x + (1 - gamma) * z - beta * 1.5 * Q @ z
        if (coupling := (operator(w) - operator(y)) @ (z - y)) > 0:
            step = min(0.3 * (norm(w - y) ** 2 + norm(z - y) ** 2) / (2 * coupling), step)
        yield x


def test_ceng_algorithm_3_1():
    assert_agrees(
        ceng(),
        boxed(first_map, second_map),
        "subgradient-viscosity",
        "euclidean",
        previous=X0,
        step=1.5,
        mu=0.3,
        inertia=0.4,
        inertia_bound="0.5/n^2",
        anchoring="1/(5*n+1)",
        retention="n/(4*n+1)",
        contraction=lambda x: np.sin(x) / 4,
        steering=lambda x: Q @ x,
        rho=1.5,
    )


def bifunction(x, y):
    return (operator(x) + Q @ (y - x)) @ (y - x)


def bifunction_gradient(x, y):
    return operator(x) + 2 * Q @ (y - x)


def equilibrium_pair(space, w, rho):
    u = argmin(lambda z: rho * bifunction(w, z) + space.bregman(z, w), w)
    normal = space.grad(w) - rho * bifunction_gradient(w, u) - space.grad(u)
    # Off the bounds the normal is 0, and what remains of it is SLSQP's error.
    normal[(u > LOW + 1e-9) & (u < HIGH - 1e-9)] = 0

    def slope(z):
        return rho * bifunction_gradient(u, z) + space.grad(z) - space.grad(w)

    v = root(slope, u, tol=1e-13).x
    if normal @ (v - u) > 0:
        v = argmin(
            lambda z: rho * bifunction(u, z) + space.bregman(z, w),
            u,
            [lambda z: normal @ (z - u)],
            boxed=False,
        )
    return u, v, bifunction(w, v) - bifunction(w, u) - bifunction(u, v)


def projection_pair(space, w, rho):
    u = space.onto_box(space.grad(w) - rho * operator(w))
    normal = space.grad(w) - rho * operator(w) - space.grad(u)
    v = space.onto_half_space(space.grad(w) - rho * operator(u), normal, normal @ u)
    return u, v, (operator(w) - operator(u)) @ (v - u)


def mewomo(space, pair):
    grad, rho, previous, x = space.grad, 0.9, X0, X1
    for n in count(1):
        theta = min((n - 1) / (n + 4 - 1), 0.5 / n**2 / norm(x - previous, space.p))
        w = space.inverse(grad(x) + theta * (grad(previous) - grad(x)))
        u, v, coupling = pair(space, w, rho)
        z = space.inverse(0.4 * grad(v) + 0.15 * grad(first_map(v)) + 0.45 * grad(second_map(v)))
        previous, x = x, space.mix(1 / (2 * n + 1), ANCHOR, z)
        if coupling > 0:
            rho = min(rho, 0.4 * (space.bregman(u, w) + space.bregman(v, u)) / coupling)
        yield x


@pytest.mark.parametrize("space", ["euclidean", "l3"])
@pytest.mark.parametrize("name", ["ep-subgradient-bregman", "subgradient-adaptive"])
def test_mewomo_algorithms_3_1_and_4_1(name, space):
    problem, pair, atol = boxed(first_map, second_map), projection_pair, 1e-10
    if name.startswith("ep-"):
        f, pair, atol = vi.Bifunction(bifunction, bifunction_gradient), equilibrium_pair, 1e-6
        problem = vi.EquilibriumProblem(f, problem.feasible_set, problem.fixed_point_maps)
    assert_agrees(
        mewomo(SPACES[space], pair),
        problem,
        name,
        space,
        atol=atol,
        step=0.9,
        mu=0.4,
        inertia_delay=4,
        inertia_bound="0.5/n^2",
        averaging=0.4,
        map_shares=lambda n: [1, 3],
        anchor=ANCHOR,
        anchoring="1/(2*n+1)",
    )


def oyewole(space):
    grad, p, step, previous, x = space.grad, space.p, 0.9, X0, X1
    for k in count(1):
        w = space.mix(min(0.3, 0.5 / k**2 / norm(x - previous, p)), previous, x)
        y = space.onto_half_space(grad(w) - step * operator(w), 2 * w, w @ w + 0.64)
        z = space.inverse(grad(y) - step * (operator(y) - operator(w)))
        previous, x = x, space.mix(1 / (10 * k + 1), ANCHOR, z)
        step = min(step, 0.4 * norm(w - y, p) / norm(operator(w) - operator(y), p / (p - 1)))
        yield x


@pytest.mark.parametrize("space", ["euclidean", "l1.5"])
def test_oyewole_algorithm_3_2(space):
    ball = vi.sets.Sublevel(lambda x: x @ x - 0.64, lambda x: 2 * x)
    assert_agrees(
        oyewole(SPACES[space]),
        vi.VariationalInequality(operator, ball),
        "tseng-adaptive",
        space,
        previous=X0,
        step=0.9,
        mu=0.4,
        inertia=0.3,
        inertia_bound="0.5/n^2",
        anchor=ANCHOR,
        anchoring="1/(10*n+1)",
        curvature_guard=False,
    )
