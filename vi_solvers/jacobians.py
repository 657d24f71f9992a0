"""What Newton's method asks of a Jacobian, whether dense, sparse or known only by its action."""

from typing import Any

import numpy as np

from vi_solvers.arrays import Array, is_finite, real_array

# Up to this size, an operator is cheaper to tabulate and factorise than to iterate with.
_TABULATED_UP_TO = 1000
# Row lengths only set scales, so a rough estimate will do.
_PROBES = 8
# A Krylov solve keeps this many vectors, restarts this often, and aims at this relative residual.
_KRYLOV_VECTORS, _KRYLOV_RESTARTS, _KRYLOV_RTOL = 40, 50, 1e-4


class Jacobian:
    """The problem's `jacobian` at the point `x`. Entries that are not finite count as 0."""

    def __init__(self, given: Any, x: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import LinearOperator

        matrix = given(x) if callable(given) and not isinstance(given, LinearOperator) else given
        self.is_sparse, self.is_action = sparse.issparse(matrix), isinstance(matrix, LinearOperator)
        if not (self.is_sparse or self.is_action):
            matrix = np.atleast_2d(real_array(matrix, "the Jacobian"))
        if matrix.shape != (x.size, x.size):
            raise ValueError(
                f"the Jacobian has shape {matrix.shape}, and the point has {x.size} entries"
            )
        if self.is_action and x.size <= _TABULATED_UP_TO:
            matrix, self.is_action = np.array([matrix @ unit for unit in np.eye(x.size)]).T, False
        if self.is_sparse:
            matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
            matrix.data = _finite(matrix.data)
        elif not self.is_action:
            matrix = _finite(matrix.astype(np.float64))
        self.matrix, self.size = matrix, x.size

    def times(self, vector: Array) -> Array:
        return np.asarray(self.matrix @ vector, np.float64)

    def row_lengths(self) -> Array:
        if self.is_action:
            probes = np.random.default_rng(0).normal(size=(_PROBES, self.size))
            squares = np.mean([self.times(probe) ** 2 for probe in probes], axis=0)
        else:
            squares = (self.matrix * self.matrix).sum(axis=1)
        return _finite(np.sqrt(squares))

    def solve(self, diagonal: Array, rows: Array, target: Array) -> Array | None:
        """The d with (diag(diagonal) + diag(rows)·J)d = target, or None if that is singular."""
        from scipy import sparse
        from scipy.sparse.linalg import LinearOperator, lgmres, splu

        try:
            if self.is_action:
                system = LinearOperator(
                    self.matrix.shape, lambda d: diagonal * d + rows * self.times(d), dtype=float
                )
                found, _ = lgmres(
                    system,
                    target,
                    rtol=_KRYLOV_RTOL,
                    inner_m=_KRYLOV_VECTORS,
                    maxiter=_KRYLOV_RESTARTS,
                )
            elif self.is_sparse:
                system = sparse.diags_array(diagonal) + sparse.diags_array(rows) @ self.matrix
                found = splu(system.tocsc()).solve(target)
            else:
                found = np.linalg.solve(np.diag(diagonal) + rows[:, None] * self.matrix, target)
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        return np.asarray(found) if is_finite(found) else None


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
