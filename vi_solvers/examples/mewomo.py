"""Mewomo, Godwin and Alakoya, section 5: Algorithm 3.1 against Algorithms 7.1 to 7.3.

Each experiment varies one of θ, εₙ and ρ₀ and does not state the other two. Here they take the
first value of their own experiment. The maps are read as Dⱼ(x) = x/(cj), and a method for one map
gets D₁. Algorithm 7.1's step 0.3 serves all three rivals, and Algorithm 7.2's search has α = ½.
Random matrices are scaled to norm 1, which makes that step admissible.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from vi_solvers.arrays import Array, Map, length
from vi_solvers.bifunctions import EquilibriumProblem, QuadraticBifunction
from vi_solvers.examples.case import Case
from vi_solvers.examples.ingredients import SEQUENCE_LENGTH, quartic_prox
from vi_solvers.methods import configure
from vi_solvers.problem import Problem, VariationalInequality
from vi_solvers.sets import Ball, Polyhedron

_BOUNDS = ("1/(2*n+1)^3", "2/(2*n+5)^3", "1/(2*n+1)^4", "2/(2*n+5)^4", "1/(2*n+1)^5")
_UNVARIED = {"inertia_delay": 3, "inertia_bound": _BOUNDS[0], "step": 0.5}
_WEIGHTS = {"anchoring": "1/(2*n+1)", "averaging": "n/(2*n+1)"}

# The iterations of Algorithms 7.1, 7.2, 7.3 and 3.1. The last is the same for every variation.
_TABLE_1 = {5: (9, 14, 48, 5), 10: (10, 11, 56, 6), 15: (11, 12, 61, 6), 20: (11, 12, 65, 7)}
_TABLE_2 = {5: (10, 22, 47, 7), 10: (12, 23, 57, 8), 20: (13, 11, 69, 9), 30: (13, 13, 77, 9)}
_TABLE_3 = {1: (24, 24, 44, 9), 2: (20, 24, 44, 9), 3: (24, 24, 44, 9), 4: (20, 24, 44, 9)}


def example_5_1(seed: int = 0) -> list[Case]:
    """Table 1: F(x) = Mx + argmin {‖y‖⁴/4 + ‖y − x‖²/2} on a random polyhedron, as θ varies."""
    rng, cases = np.random.default_rng(seed), []
    sweep = {f"θ = {theta}": {"inertia_delay": theta} for theta in (3, 6, 9, 12, 15)}
    for size, printed in _TABLE_1.items():
        operator, ones = partial(_quartic, _semidefinite(rng, size)), np.ones(size)
        pose = partial(VariationalInequality, operator, _polyhedron(rng, 2 * ones))
        cases += _row(f"p = {size}", pose, 3, (2 * ones, ones), sweep, printed, np.zeros(size))
    return cases


def example_5_2(seed: int = 0) -> list[Case]:
    """Table 2: the Nash–Cournot bifunction ⟨Px + Qy + r, y − x⟩, as εₙ varies.

    The maps fix only 0, which a random r does not make an equilibrium. So there is no solution,
    and the runs end only because their steps become short.
    """
    rng, cases = np.random.default_rng(seed), []
    sweep = {f"ε = {bound.replace('*', '')}": {"inertia_bound": bound} for bound in _BOUNDS}
    for size, printed in _TABLE_2.items():
        q, ones = _semidefinite(rng, size), np.ones(size)
        bifunction = QuadraticBifunction(q + _semidefinite(rng, size), q, rng.random(size))
        pose = partial(EquilibriumProblem, bifunction, _polyhedron(rng, ones))
        cases += _row(f"p = {size}", pose, 5, (ones, ones), sweep, printed, None)
    return cases


def example_5_3() -> list[Case]:
    """Table 3: f(x, y) = (3 − ‖x‖)⟨x, y − x⟩ on the unit ball of ℓ₂, as ρ₀ varies."""
    index, cases = np.arange(float(SEQUENCE_LENGTH)), []
    harmonic = 1 / (index + 1)
    geometric = {1: (1 / 5, 1 / 5), 2: (2, 1 / 2), 3: (1 / 4, 1 / 4), 4: (7 / 9, 1 / 2)}
    sweep = {f"ρ = {rho}": {"step": rho} for rho in (0.5, 1.0, 1.5, 2.0, 2.5)}
    pose = partial(VariationalInequality, lambda x: (3 - length(x)) * x, Ball())
    for number, (first, ratio) in geometric.items():
        starts = first * ratio**index, harmonic
        cases += _row(f"case {number}", pose, 2, starts, sweep, _TABLE_3[number], 0 * index)
    return cases


def _row(
    setting: str,
    pose: Callable[[Sequence[Map]], Problem],
    divisor: int,
    starts: tuple[Array, Array],
    sweep: dict[str, Any],
    printed: tuple[int, int, int, int],
    solution: Array | None,
) -> list[Case]:
    """One row of a table. In every example the anchor u is x₁."""
    x0, x1 = starts
    maps = [partial(np.multiply, 1 / (divisor * j)) for j in range(1, 6)]
    rival = partial(configure, **_WEIGHTS, step=0.3, anchor=x1)
    own = configure("ep-subgradient-bregman", **_WEIGHTS, **_UNVARIED, mu=0.9)
    searching = rival("ep-linesearch", shrink=0.1, relaxation=0.4, mu=0.5, stall_guard=False)
    columns = [
        ("Alg. 7.1", rival("ep-halpern"), x0, maps[:1]),
        ("Alg. 7.2", searching, x0, maps[:1]),
        ("Alg. 7.3", rival("ep-parallel", anchor=lambda n: n / (2 * n + 1) * x1), x1, maps),
        *(
            (f"Alg. 3.1, {name}", configure(own, **value), x1, maps)
            for name, value in sweep.items()
        ),
    ]
    return [
        Case(
            setting=setting,
            label=label,
            problem=pose(its_maps),
            start=start,
            method=method,
            tol=1e-4,
            solution=solution,
            printed_iterations=printed[min(column, 3)],
        )
        for column, (label, method, start, its_maps) in enumerate(columns)
    ]


def _quartic(matrix: Array, x: Array) -> Array:
    return matrix @ x + quartic_prox(x)


def _semidefinite(rng: np.random.Generator, size: int) -> Array:
    factor = rng.standard_normal((size, size))
    matrix: Array = factor.T @ factor / np.linalg.norm(factor, 2) ** 2
    return matrix


def _polyhedron(rng: np.random.Generator, inside: Array) -> Polyhedron:
    """Ten random inequalities that hold at `inside` and at 0."""
    rows = rng.standard_normal((10, inside.size))
    return Polyhedron(rows, np.maximum(rows @ inside, 0) + rng.random(10))
