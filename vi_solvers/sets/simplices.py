"""Simplices and their products: the strategies of a game, or the path flows of a road network."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, finite_array, precision
from vi_solvers.errors import EmptySetError
from vi_solvers.geometry import Geometry, KullbackLeibler
from vi_solvers.roots import decreasing_root
from vi_solvers.sets.base import ConvexSet
from vi_solvers.sets.box import Orthant
from vi_solvers.sets.product import Product


class Simplex(ConvexSet):
    """{x : x ≥ 0, Σ xᵢ = total}."""

    def __init__(self, total: float = 1.0) -> None:
        if total < 0:
            raise EmptySetError("the simplex is empty: its total is negative")
        if not total < math.inf:
            raise ValueError(f"the total of a simplex must be finite, not {total!r}")
        self.total = float(total)

    @staticmethod
    def project_rows(points: Array, totals: Array | float) -> Array:
        """The Euclidean projection of each row onto the simplex with that row's total."""
        # Measured from the largest entry, the total is not lost beside a large offset.
        below = points - points.max(axis=1, keepdims=True)
        sums = np.sort(below)[:, ::-1].cumsum(axis=1, dtype=np.float64)
        levels = ((sums - totals) / np.arange(1, points.shape[1] + 1)).max(axis=1, keepdims=True)
        x: Array = np.maximum(below - levels.astype(points.dtype), 0)
        return x

    def check(self, geometry: Geometry, x: Array) -> None:
        self._check_bounds(geometry, Orthant(), x)
        low, high = geometry.domain
        if not low * x.size < self.total < high * x.size:
            raise EmptySetError(f"the simplex is empty inside the {geometry.name} geometry")

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        if geometry.plain:
            return self.project_rows(dual.reshape(1, -1), self.total).reshape(dual.shape)
        if isinstance(geometry, KullbackLeibler):
            x = geometry.to_primal(dual - dual.max())
            return x * (self.total / float(x.sum()))

        def point(shift: float) -> Array:
            return geometry.minimise(dual - shift, 0.0, 2 * self.total)

        def surplus(shift: float) -> float:
            return float(point(shift).sum(dtype=np.float64)) - self.total

        if (sign := float(np.sign(surplus(0.0)))) == 0:
            return point(0.0)
        guess = float(np.abs(dual).mean()) or 1.0
        shift = decreasing_root(lambda t: sign * surplus(sign * t), guess, precision(dual))
        return point(sign * (shift or 0.0))

    def tangent(self, y: Array, directions: Array) -> Array:
        used = y.reshape(-1) > 0
        along = directions * used
        along -= along.sum(axis=1, keepdims=True) / max(int(used.sum()), 1) * used
        return along


class Simplices(Product):
    """{x ≥ 0 : the entries of each consecutive block sum to that block's total}.

    It is the `Product` of the `Simplex` sets, with all blocks of one size projected at once.

    Parameters
    ----------
    sizes : sequence of int
    totals : number or sequence, optional

    Examples
    --------
    >>> Simplices([2, 1], [1, 5]).project([3.0, 2.5, 0.0])
    array([0.75, 0.25, 5.  ])
    """

    def __init__(self, sizes: Sequence[int], totals: ArrayLike = 1.0) -> None:
        counts, sums = np.asarray(sizes), finite_array(totals, "the totals")
        if counts.ndim != 1 or counts.dtype.kind not in "iu" or (counts < 1).any():
            raise ValueError("the sizes of the simplices must be whole numbers, 1 or more")
        if sums.shape not in ((), counts.shape):
            raise ValueError(f"{sums.size} totals do not fit {counts.size} simplices")
        sums = np.broadcast_to(sums, counts.shape)
        super().__init__(zip(map(Simplex, sums.tolist()), counts.tolist(), strict=True))
        self._counts, self._starts = counts, counts.cumsum(dtype=np.intp) - counts.astype(np.intp)
        self._alike = [
            (self._starts[counts == size, None] + np.arange(size), sums[counts == size, None])
            for size in set(counts.tolist())
        ]

    def project_scratch(self, geometry: Geometry, dual: Array) -> Array:
        if not geometry.plain:
            return super().project_scratch(geometry, dual)
        flat = dual.reshape(-1)
        for entries, totals in self._alike:
            flat[entries] = Simplex.project_rows(flat[entries], totals)
        return flat.reshape(dual.shape)

    def tangent(self, y: Array, directions: Array) -> Array:
        used = (y.reshape(-1) > 0).astype(y.dtype)
        along = directions * used
        sums = np.add.reduceat(along, self._starts, axis=1)
        means = sums / np.add.reduceat(used, self._starts).clip(min=1)
        along -= np.repeat(means, self._counts, axis=1) * used
        return along
