"""Bounds on each entry."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vi_solvers.arrays import Array, real_array, spread
from vi_solvers.errors import EmptySetError, UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.geometry.base import Bound, clip
from vi_solvers.sets.base import ConvexSet


class Box(ConvexSet):
    """{x : lower ≤ x ≤ upper}. Each bound is a number or an array, and may be infinite."""

    def __init__(self, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self.lower = real_array(lower, "the lower bound")
        self.upper = real_array(upper, "the upper bound")
        if np.isnan(self.lower).any() or np.isnan(self.upper).any():
            raise ValueError("the bounds of a box must not be NaN")
        if (self.lower > self.upper).any():
            raise EmptySetError("the box is empty: a lower bound exceeds its upper bound")
        if (self.lower == math.inf).any() or (self.upper == -math.inf).any():
            raise EmptySetError("the box is empty: it holds no finite point")
        self._fitted: dict[object, tuple[Bound, Bound]] = {}

    def bounds(self, x: Array) -> tuple[Bound, Bound]:
        """The bounds as floats, or as arrays with the shape and dtype of `x`."""
        key = (x.shape, x.dtype)
        if key not in self._fitted:
            self._fitted[key] = _fit(self.lower, x), _fit(self.upper, x)
        return self._fitted[key]

    def check(self, geometry: Geometry, x: Array) -> None:
        lower, upper = self.bounds(x)
        low, high = geometry.domain
        if np.any(upper < low) or np.any(lower > high):
            raise EmptySetError(f"the box is empty in the domain of the {geometry.name} geometry")
        if not geometry.separable:
            try:
                geometry.minimise(geometry.to_dual(x), lower, upper)
            except UnsupportedError:
                raise UnsupportedError(
                    f"the {geometry.name} geometry has no exact projection onto a Box"
                ) from None

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        if geometry.plain:
            return clip(dual, *self.bounds(dual))
        return geometry.minimise(dual, *self.bounds(dual))

    def project_scratch(self, geometry: Geometry, dual: Array) -> Array:
        if geometry.plain:
            return clip(dual, *self.bounds(dual), out=dual)
        return self.project_dual(geometry, dual)

    def tangent(self, y: Array, directions: Array) -> Array:
        lower, upper = self.bounds(y)
        return directions * ((lower < y) & (y < upper)).reshape(-1)

    def blocks(self, size: int) -> NDArray[np.intp]:
        return np.arange(size)

    def as_box(self, x: Array) -> tuple[Array, Array]:
        lower, upper = (np.full(x.shape, bound, np.float64).ravel() for bound in self.bounds(x))
        return lower, upper


class Orthant(Box):
    """{x : x ≥ 0}."""

    def __init__(self) -> None:
        super().__init__(0.0)


def _fit(bound: Array, x: Array) -> Bound:
    return float(bound) if bound.ndim == 0 else spread(bound, x, "a bound of the box")
