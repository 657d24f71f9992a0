"""Well-known test problems, each with a usual start.

>>> import vi_solvers as vi
>>> problem, start = vi.examples.classic.braess()
>>> vi.solve(problem, start).x.round(6)
array([2., 2., 2.])
"""

from typing import NamedTuple

import numpy as np

from vi_solvers.arrays import Array
from vi_solvers.problem import VariationalInequality
from vi_solvers.sets import Box, Orthant, Simplex, Simplices


class Classic(NamedTuple):
    """The first two arguments of `vi_solvers.solve`. A problem on a box has its Jacobian."""

    problem: VariationalInequality
    start: Array


def kojima_shindo() -> Classic:
    """A complementarity problem that is not monotone (Kojima and Shindo 1986).

    Its solutions are (1, 0, 3, 0) and the degenerate (√6/2, 0, 0, ½).
    """

    def operator(x: Array) -> list[float]:
        a, b, c, d = x
        return [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]

    def jacobian(x: Array) -> list[list[float]]:
        a, b = x[:2]
        return [
            [6 * a + 2 * b, 2 * a + 4 * b, 1, 3],
            [4 * a + 1, 2 * b, 10, 2],
            [6 * a + b, a + 4 * b, 2, 9],
            [2 * a, 6 * b, 2, 3],
        ]

    return Classic(VariationalInequality(operator, Orthant(), jacobian=jacobian), np.ones(4))


def cournot() -> Classic:
    """The outputs of five firms in an oligopoly (Murphy, Sherali and Soyster 1982).

    Firm i has the marginal cost cᵢ + (qᵢ/5)^(1/βᵢ), which has no value for qᵢ < 0, and the price
    is (5000/Σq)^(1/1.1). The equilibrium is (36.933, 41.818, 43.707, 42.659, 39.179).
    """
    costs, powers = np.array([10, 8, 6, 4, 2]), 1 / np.array([1.2, 1.1, 1.0, 0.9, 0.8])
    inverse_elasticity = 1 / 1.1

    def price_and_slope(total: float) -> tuple[float, float]:
        price = (5000 / total) ** inverse_elasticity
        return price, -inverse_elasticity * price / total

    def operator(q: Array) -> Array:
        price, slope = price_and_slope(q.sum())
        return np.asarray(costs + (q / 5) ** powers - price - slope * q)

    def jacobian(q: Array) -> Array:
        _, slope = price_and_slope(q.sum())
        bend = -(inverse_elasticity + 1) * slope / q.sum()
        own = powers / 5 * (q / 5) ** (powers - 1) - slope
        return np.asarray(np.diag(own) - (slope + bend * q)[:, None])

    return Classic(VariationalInequality(operator, Orthant(), jacobian=jacobian), np.full(5, 10.0))


def braess() -> Classic:
    """Six drivers choose among the upper, lower and zigzag routes of Braess's network (1968).

    In equilibrium two take each route and all need 92; without the short cut they would need 83.
    """

    def times(flows: Array) -> list[float]:
        upper, lower, zigzag = flows
        first, last = 10 * (upper + zigzag), 10 * (lower + zigzag)
        return [first + 50 + upper, 50 + lower + last, first + 10 + zigzag + last]

    return Classic(VariationalInequality(times, Simplex(6.0)), np.array([6.0, 0.0, 0.0]))


def transport() -> Classic:
    """Dantzig's two canneries and three markets (1963), as a competitive equilibrium.

    The point holds six shipments in the hundreds, two prices at the plants, and three prices at
    the markets, which come to (0.225, 0.153, 0.126). The Jacobian is skew and singular.
    """
    freight = 0.09 * np.array([2.5, 1.7, 1.8, 2.5, 1.8, 1.4])
    capacity, demand = np.array([350.0, 600.0]), np.array([325.0, 300.0, 275.0])
    leaving, arriving = np.repeat(np.eye(2), 3, axis=1), np.tile(np.eye(3), 2)
    surplus = np.vstack([-leaving, arriving])
    matrix = np.block([[np.zeros((6, 6)), -surplus.T], [surplus, np.zeros((5, 5))]])
    offset = np.concatenate([freight, capacity, -demand])
    problem = VariationalInequality(lambda z: matrix @ z + offset, Orthant(), jacobian=matrix)
    return Classic(problem, np.zeros(11))


def obstacle(nodes: int = 400) -> Classic:
    """A heavy string, tied down at 0 and 1, that lies over a round hill.

    u ≥ ¼ − 4(t − ½)² and −u″ + 1 ≥ 0, with one of the two tight at each node. The condition
    number grows as the square of `nodes`.
    """
    from scipy import sparse

    t = np.linspace(0, 1, nodes + 2)[1:-1]
    hill = 0.25 - 4 * (t - 0.5) ** 2
    stencil = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(nodes, nodes))
    stiffness = stencil.tocsr() * (nodes + 1) ** 2
    problem = VariationalInequality(lambda u: stiffness @ u + 1, Box(hill), jacobian=stiffness)
    return Classic(problem, hill.clip(min=0))


def matrix_game(rows: int = 30, columns: int = 40, seed: int = 0) -> Classic:
    """The mixed strategies of a zero-sum game whose payoffs are uniform on (−1, 1)."""
    losses = np.random.default_rng(seed).uniform(-1, 1, (rows, columns))

    def operator(z: Array) -> Array:
        return np.concatenate([losses @ z[rows:], -losses.T @ z[:rows]])

    strategies = Simplices([rows, columns])
    uniform = strategies.project(np.zeros(rows + columns))
    return Classic(VariationalInequality(operator, strategies), uniform)
