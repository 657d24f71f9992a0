"""The data term for Gaussian noise that differs from pixel to pixel, or has outliers."""

import numpy as np

import vi_solvers as vi
from restore.arrays import Array, Mask


class Huber(vi.terms.Term):
    """g(w) = Σ weight·½(w − target)², going on as a straight line where its slope is `steepest`.

    Entries of weight 0 do not count, and those that `at_least` marks count only below the target.
    """

    def __init__(
        self, target: Array, weights: Array, steepest: Array | float, at_least: Mask | None
    ) -> None:
        self.target, self.shape, self._weights = target, target.shape, weights
        counted = weights > 0
        self._variances = np.divide(1, weights, out=np.zeros_like(weights), where=counted)
        self.curvature = float(self._variances.max())
        bound = (counted * steepest).astype(target.dtype)
        self._lower, self._upper = -bound, bound if at_least is None else bound * ~at_least
        self.dual_set = vi.sets.Custom(self._clipped, in_place=True)

    def _clipped(self, y: Array) -> Array:
        np.maximum(y, self._lower, out=y)
        np.minimum(y, self._upper, out=y)
        return y

    def dual_gradient(self, y: Array) -> Array:
        gradient: Array = y * self._variances + self.target
        return gradient

    def dual_prox(self, y: Array, step: float) -> Array:
        y -= self.target if step == 1 else step * self.target
        y /= 1 + step * self._variances
        return self._clipped(y)

    def slope(self, w: Array) -> Array:
        w -= self.target
        w *= self._weights
        return self._clipped(w)
