"""Sets given by linear equations and inequalities."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, finite_array, length, precision
from vi_solvers.errors import EmptySetError
from vi_solvers.geometry import Geometry
from vi_solvers.geometry.base import is_bounded
from vi_solvers.geometry.hilbert import Hilbert
from vi_solvers.quadratic import solve_quadratic
from vi_solvers.sets.base import ConvexSet, WholeSpace
from vi_solvers.sets.cuts import Cuts
from vi_solvers.sets.lagrangian import project_onto_rows
from vi_solvers.sets.simplices import Simplex

__all__ = ["Affine", "HalfSpace", "Polyhedron", "Simplex"]

# Above this dimension a dense n × n Hessian costs more than the dual problem does.
_DENSE_UP_TO = 300


class Polyhedron(ConvexSet):
    """{x : Ax ≤ b}, where A acts on the flattened point.

    Parameters
    ----------
    matrix : array or SciPy sparse matrix
    bounds : array
    equal : bool or array of bool, optional
        The rows that must hold with equality. They may be dependent.

    Examples
    --------
    x₁ + x₂ = 1 and x₁ ≤ 0.25:

    >>> Polyhedron([[1, 1], [1, 0]], [1, 0.25], equal=[True, False]).project([0.0, 0.0])
    array([0.25, 0.75])
    """

    def __init__(self, matrix: Any, bounds: ArrayLike, equal: ArrayLike = False) -> None:
        rows = _read_matrix(matrix)
        limits = np.atleast_1d(finite_array(bounds, "the bounds")).astype(np.float64)
        if rows.ndim != 2 or limits.shape != rows.shape[:1]:
            raise ValueError(f"a matrix of shape {rows.shape} does not fit bounds {limits.shape}")
        if np.shape(equal) not in ((), limits.shape) or np.asarray(equal).dtype != bool:
            raise ValueError("equal must be True, False, or one of those for each row")
        is_equal = np.broadcast_to(equal, limits.shape)
        sizes = np.sqrt((rows * rows).sum(axis=1))
        kept = sizes > 0
        if (limits[~kept] < 0).any():
            raise EmptySetError("the set is empty: an inequality reads 0 ≤ a negative number")
        if limits[~kept & is_equal].any():
            raise EmptySetError("the set is empty: an equation reads 0 = another number")
        self.is_sparse = not isinstance(rows, np.ndarray)
        rows = rows[np.flatnonzero(kept)] / sizes[kept, None]
        self.matrix = rows.tocsr() if self.is_sparse else rows
        self.bounds, self.equal = limits[kept] / sizes[kept], is_equal[kept]

    @staticmethod
    def joined(parts: Sequence["Polyhedron"]) -> "Polyhedron":
        """The intersection of polyhedra."""
        if len({part.matrix.shape[1] for part in parts}) > 1:
            raise ValueError("the linear constraints have different numbers of columns")
        if any(part.is_sparse for part in parts):
            from scipy import sparse

            rows = sparse.vstack([sparse.csr_array(part.matrix) for part in parts])
        else:
            rows = np.vstack([part.matrix for part in parts])
        bounds, equal = [part.bounds for part in parts], [part.equal for part in parts]
        return Polyhedron(rows, np.hstack(bounds), np.hstack(equal))

    @cached_property
    def _dense(self) -> Array:
        return np.asarray(self.matrix.toarray() if self.is_sparse else self.matrix)

    @cached_property
    def _inequalities(self) -> tuple[Array, Array]:
        """Dense rows and bounds, with each equation as two opposite inequalities."""
        if not self.equal.any():
            return self._dense, self.bounds
        rows = np.vstack([self._dense, -self._dense[self.equal]])
        return rows, np.hstack([self.bounds, -self.bounds[self.equal]])

    def check(self, geometry: Geometry, x: Array) -> None:
        if x.size != self.matrix.shape[1]:
            raise ValueError(
                f"a {type(self).__name__} in {self.matrix.shape[1]} dimensions does not fit a "
                f"point of size {x.size}"
            )
        self.project_dual(geometry, geometry.to_dual(x))

    def project_dual(self, geometry: Geometry, dual: Array) -> Array:
        x = geometry.to_primal(dual)
        excess = self.matrix @ x.reshape(-1) - self.bounds
        if not ((excess > 0).any() or excess[self.equal].any()):
            return x
        return self.project_within(geometry, WholeSpace(), dual)

    def project_within(self, geometry: Geometry, base: ConvexSet, dual: Array) -> Array:
        """The projection onto the part of `base` that lies in the polyhedron."""
        is_small = dual.size <= _DENSE_UP_TO and len(self.bounds) > 1
        is_plain = not (self.is_sparse or self.equal.any())
        is_quadratic = isinstance(geometry, Hilbert) and (is_small or not is_plain)
        if not is_quadratic or (box := base.as_box(dual)) is None:
            return self._by_cuts(geometry, base, dual)
        assert isinstance(geometry, Hilbert)
        if is_small and (hessian := geometry.matrix(dual.size)) is not None:
            # DAQP may take dependent equations for contradictory ones, so a failure is not final.
            with suppress(ValueError):
                return solve_quadratic(
                    hessian, dual, box if is_bounded(*box) else None, self._inequalities
                )
        if not geometry.separable:
            return self._by_cuts(geometry, base, dual)
        point = geometry.to_primal(dual).astype(np.float64).reshape(-1)
        limits = np.where(self.equal, self.bounds, -np.inf), self.bounds
        x = project_onto_rows(
            point, geometry.to_dual(np.ones_like(point)), self.matrix, limits, box
        )
        return x.reshape(dual.shape).astype(dual.dtype)

    def _by_cuts(self, geometry: Geometry, base: ConvexSet, dual: Array) -> Array:
        rows, bounds = self._inequalities
        cuts = Cuts(np.zeros_like(dual), len(bounds))
        for row, bound in zip(rows, bounds, strict=True):
            cuts.add(row, -bound)
        x = cuts.project(geometry, base, dual, 500 + 20 * len(bounds), 8 * precision(dual))
        size = length(x) + float(np.abs(bounds).min())
        if cuts.values(x).max() > precision(x) ** 0.4 * (size + 1e-6):
            raise EmptySetError(
                f"the set is empty in the domain of the {geometry.name} geometry, or too thin to "
                "project onto"
            )
        return x

    def tangent(self, y: Array, directions: Array) -> Array | None:
        return self.tangent_within(WholeSpace(), y, directions)

    def tangent_within(self, base: ConvexSet, y: Array, directions: Array) -> Array | None:
        """`tangent` for the part of `base` that lies in the polyhedron."""
        if y.size > _DENSE_UP_TO or (box := base.as_box(y)) is None:
            return None
        flat, slack = y.reshape(-1), precision(y) ** 0.75 * length(y)
        is_free = (box[0] + slack < flat) & (flat < box[1] - slack)
        normals = self._dense[self.equal | (self._dense @ flat >= self.bounds - slack)] * is_free
        along: Array = directions * is_free
        along -= along @ np.linalg.pinv(normals, rtol=1e-10) @ normals
        return along


def _read_matrix(matrix: Any) -> Any:
    """A float64 array or CSR array. SciPy is imported only by callers who have already used it."""
    if not hasattr(matrix, "tocsr"):
        return np.atleast_2d(finite_array(matrix, "the matrix")).astype(np.float64)
    from scipy import sparse

    finite_array((rows := sparse.csr_array(matrix)).data, "the matrix")
    return rows.astype(np.float64)


class Affine(Polyhedron):
    """{x : Ax = b}, for a dense or sparse A. Intersect it with a `Box` to add bounds."""

    def __init__(self, matrix: Any, values: ArrayLike) -> None:
        super().__init__(matrix, values, equal=True)


class HalfSpace(Polyhedron):
    """{x : ⟨normal, x⟩ ≤ bound}."""

    def __init__(self, normal: ArrayLike, bound: float) -> None:
        super().__init__(finite_array(normal, "the normal").reshape(1, -1), bound)
