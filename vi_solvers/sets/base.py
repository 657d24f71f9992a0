"""What a feasible set must provide, and the sets that need no mathematics of ours."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vi_solvers.arrays import Array, Map, finite_array, like
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Euclidean, Geometry

EUCLIDEAN = Euclidean()


class ConvexSet(ABC):
    """A closed convex set. It is the same set in every geometry; only its projection differs."""

    def project(self, x: ArrayLike, geometry: Geometry = EUCLIDEAN) -> Array:
        """The Bregman projection argmin {D(y, x) : y in the set}, as a new array.

        Examples
        --------
        >>> from vi_solvers.sets import Box
        >>> Box(0, 1).project([-1.0, 0.5, 2.0])
        array([0. , 0.5, 1. ])
        """
        point = np.atleast_1d(finite_array(x, "the point"))
        self.check(geometry, point)
        return self.project_dual(geometry, geometry.to_dual(point)).reshape(np.shape(x)).copy()

    @abstractmethod
    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        """Π∇f*(dual), the minimiser of f(y) − ⟨dual, y⟩ in the set. `dual` is left unchanged."""

    def project_scratch(self, geometry: Geometry, dual: Array) -> Array:
        """`project_dual` for a contiguous `dual` that may be overwritten."""
        return self.project_dual(geometry, dual)

    def check(self, geometry: Geometry, x: Array) -> None:
        """Raise a ValueError if points shaped like `x` cannot be projected in `geometry`."""
        return

    def tangent(self, y: Array, directions: Array) -> Array | None:
        """The part of each row of `directions` along the face that holds the point y.

        The rows are flat. This is the derivative of the Euclidean projection where it lands on y. A
        set that cannot give it cheaply returns None.
        """
        return None

    def blocks(self, size: int) -> NDArray[np.intp]:
        """A label below `size` for each entry, equal for entries that the set ties together."""
        return np.zeros(size, np.intp)

    def as_box(self, x: Array) -> tuple[Array, Array] | None:
        """The lower and upper bounds of each entry of `x`, flat, if the set is only those."""
        return None

    def _check_bounds(self, geometry: Geometry, bounds: "ConvexSet", x: Array) -> None:
        """Check a box that is part of this set, and refuse under this set's name."""
        try:
            bounds.check(geometry, x)
        except UnsupportedError:
            raise UnsupportedError(
                f"the {geometry.name} geometry has no exact projection onto the bounds of a "
                f"{type(self).__name__}"
            ) from None


class WholeSpace(ConvexSet):
    """No constraint."""

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        return geometry.to_primal(dual)

    def tangent(self, y: Array, directions: Array) -> Array:
        return directions

    def blocks(self, size: int) -> NDArray[np.intp]:
        return np.arange(size)

    def as_box(self, x: Array) -> tuple[Array, Array]:
        return np.full(x.size, -np.inf), np.full(x.size, np.inf)


class Custom(ConvexSet):
    """A set known through the user's own projection.

    Parameters
    ----------
    projection : callable
        Takes a point and returns the nearest point of the set.
    geometry : Geometry, optional
        The geometry in which it is nearest, Euclidean by default. Any other is refused.
    in_place : bool
        Whether `projection` may overwrite its argument, which saves a copy on long vectors.
    """

    def __init__(
        self, projection: Map, geometry: Geometry = EUCLIDEAN, *, in_place: bool = False
    ) -> None:
        if not callable(projection):
            raise ValueError(f"a projection must be a function, not {projection!r}")
        self.projection, self.geometry, self.in_place = projection, geometry, in_place

    def check(self, geometry: Geometry, x: Array) -> None:
        own = self.geometry
        same = own.name == geometry.name and (own is geometry or not own.hilbert)
        if not (same or (own.plain and geometry.plain)):
            raise UnsupportedError(
                f"a Custom set has a projection only in its own geometry ({own.name}), "
                f"not in this {geometry.name} geometry"
            )

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        return self.project_scratch(geometry, dual.copy() if self.in_place else dual)

    def project_scratch(self, geometry: Geometry, dual: Array) -> Array:
        return like(self.projection(geometry.to_primal(dual)), dual, "the projection")
