"""Cartesian products."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vi_solvers.arrays import Array
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.sets.base import ConvexSet


class Product(ConvexSet):
    """A set for each consecutive slice of the flattened point.

    Parameters
    ----------
    factors : iterable of (set, size or shape)
        Each set sees its slice in the given shape.

    Examples
    --------
    >>> from vi_solvers.sets import Box, WholeSpace
    >>> Product([(WholeSpace(), 1), (Box(0, 1), 2)]).project([5.0, 5.0, -5.0])
    array([5., 1., 0.])
    """

    def __init__(self, factors: Iterable[tuple[ConvexSet, int | tuple[int, ...]]]) -> None:
        self.factors: list[tuple[ConvexSet, slice, tuple[int, ...]]] = []
        self.size = 0
        for factor, extent in factors:
            shape = extent if isinstance(extent, tuple) else (extent,)
            if not isinstance(factor, ConvexSet) or min(shape, default=0) < 0:
                raise ValueError("each factor of a Product is a pair (set, size or shape)")
            if size := math.prod(shape):
                self.factors.append((factor, slice(self.size, self.size + size), shape))
                self.size += size

    def check(self, geometry: Geometry, x: Array) -> None:
        if x.size != self.size:
            raise ValueError(f"a Product of {self.size} entries does not fit a point of {x.size}")
        if not geometry.separable:
            raise UnsupportedError(
                f"the {geometry.name} geometry couples the entries of a point, so it has no exact "
                "projection onto a Product"
            )
        for factor, part, shape in self.factors:
            factor.check(geometry.restrict(part), x.reshape(-1)[part].reshape(shape))

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        return self.project_scratch(geometry, dual.copy())

    def project_scratch(self, geometry: Geometry, dual: Array) -> Array:
        flat = dual.reshape(-1)
        for factor, part, shape in self.factors:
            block = flat[part].reshape(shape)
            projection = factor.project_scratch(geometry.restrict(part), block)
            if projection is not block:
                block[...] = projection
        return flat.reshape(dual.shape)

    def tangent(self, y: Array, directions: Array) -> Array | None:
        along = np.empty_like(directions)
        for factor, part, shape in self.factors:
            found = factor.tangent(y.reshape(-1)[part].reshape(shape), directions[:, part])
            if found is None:
                return None
            along[:, part] = found
        return along

    def blocks(self, size: int) -> NDArray[np.intp]:
        return np.concatenate(
            [part.start + factor.blocks(math.prod(shape)) for factor, part, shape in self.factors]
        )

    def as_box(self, x: Array) -> tuple[Array, Array] | None:
        flat = x.reshape(-1)
        boxes = [factor.as_box(flat[part].reshape(shape)) for factor, part, shape in self.factors]
        if any(box is None for box in boxes):
            return None
        lower, upper = np.hstack([box for box in boxes if box is not None])
        return lower, upper
