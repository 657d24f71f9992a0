"""The projection onto large or sparse linear constraints, by the augmented Lagrangian method."""

from typing import Any

import numpy as np

from vi_solvers.arrays import Array, is_finite, length
from vi_solvers.errors import EmptySetError, NotFiniteError

# A mild first penalty finds the active rows in few steps. Beyond the last, rounding takes over.
_PENALTIES = (1e1, 1e3, 1e5, 1e7, *[1e9] * 20)
_NEWTON_STEPS = 60
# Up to this many active rows, a dense system in the rows alone is the quicker one.
_FEW_ROWS = 250
# Violations as a share of the size of the point: the aim, and what proves the set empty.
_AIM, _EMPTY = 1e-15, 1e-7


def project_onto_rows(
    point: Array, weights: Array, matrix: Any, limits: tuple[Array, Array], box: tuple[Array, Array]
) -> Array:
    """The x in `box` with limits[0] ≤ Ax ≤ limits[1] that is nearest in Σ weightsᵢ(xᵢ − pointᵢ)².

    Each round minimises that sum plus σ·dist²(Ax + μ/σ, limits) by Newton's method, which is exact
    once it has the active rows, and then updates the multipliers μ. Rows may be dependent.
    """
    from scipy import sparse

    if not is_finite(point):
        raise NotFiniteError
    rows = sparse.vstack([sparse.csr_array(matrix), sparse.eye_array(point.size)], format="csr")
    low, high = np.concatenate([limits[0], box[0]]), np.concatenate([limits[1], box[1]])
    weights, x, multipliers = weights / weights.max(), point, np.zeros(len(low))
    violation = np.inf
    for penalty in _PENALTIES:
        shift = multipliers / penalty
        x = _minimise(x, point, weights / penalty, rows, low - shift, high - shift)
        image = rows @ x
        allowed = (image + shift).clip(low, high)
        multipliers = penalty * (image + shift - allowed)
        last, violation = violation, float(np.abs(image - allowed).max())
        size = max(length(x), length(point))
        if violation <= _AIM * size or (penalty == _PENALTIES[-1] and violation >= last):
            break
    if violation > _EMPTY * size:
        raise EmptySetError("the set is empty: its linear constraints contradict each other")
    on_the_box: Array = allowed[-point.size :]
    return on_the_box


def _minimise(x: Array, point: Array, weights: Array, rows: Any, low: Array, high: Array) -> Array:
    """The minimiser of Σ weightsᵢ(xᵢ − pointᵢ)² + dist²(rows·x, [low, high])."""
    from scipy.optimize import brentq

    def excess(image: Array) -> Array:
        return np.asarray(image - image.clip(low, high))

    def slope(share: float, x: Array, move: Array, image: Array, change: Array) -> float:
        pull = weights * (x + share * move - point)
        return float(pull @ move + excess(image + share * change) @ change)

    count = len(low) - x.size
    for _ in range(_NEWTON_STEPS):
        image = rows @ x
        beyond = excess(image)
        is_active = (beyond != 0) | (low == high)
        held = np.flatnonzero(is_active[:count])
        target = weights * (point - x) - beyond[count:]
        move = _newton_move(weights + is_active[count:], rows[held], target, beyond[held])
        line = x, move, image, rows @ move
        switches = np.sign(excess(image + line[3])) != np.sign(beyond)
        if not switches[low < high].any():
            return np.asarray(x + move)
        if slope(0.0, *line) >= 0:
            break
        x = x + move * (brentq(slope, 0.0, 1.0, line, xtol=1e-15) if slope(1.0, *line) > 0 else 1.0)
    return x


def _newton_move(diagonal: Array, active: Any, target: Array, beyond: Array) -> Array:
    """The d with (D + AᵀA)d = target − Aᵀ·beyond, without forming AᵀA, which a dense row fills."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if len(beyond) <= _FEW_ROWS:
        scaled, transposed = active.copy(), active.T
        scaled.data /= diagonal[scaled.indices]
        complement = (scaled @ transposed).toarray() + np.eye(len(beyond))
        pulls = np.linalg.solve(complement, scaled @ target + beyond)
        return np.asarray((target - transposed @ pulls) / diagonal)
    blocks = [[sparse.diags_array(diagonal), active.T], [active, -sparse.eye_array(len(beyond))]]
    factors = splu(sparse.block_array(blocks, format="csc"), permc_spec="MMD_AT_PLUS_A")
    return np.asarray(factors.solve(np.concatenate([target, -beyond]))[: len(target)])
