"""The convex terms of the Poisson model, each known by its conjugate."""

import math

import numpy as np

import vi_solvers as vi
from restore.arrays import Array, Mask, Shape

_BRIGHTEST = 100.0
"""The blurred scene is taken to stay below this many times the data, which keeps F finite."""


class Spread(vi.terms.Term):
    """g(w) = Σ w²/2v, whose conjugate is Σ v·y²/2."""

    def __init__(self, variances: Array) -> None:
        self.variances, self.shape = variances, variances.shape
        self.dual_set, self.curvature = vi.sets.WholeSpace(), float(variances.max())

    def dual_gradient(self, y: Array) -> Array:
        gradient: Array = self.variances * y
        return gradient

    def dual_prox(self, y: Array, step: float) -> Array:
        shrunk: Array = y / (1 + step * self.variances)
        return shrunk


class AtLeast(vi.terms.Term):
    """The constraint w ≥ c, whose conjugate is c·Σ y on y ≤ 0."""

    def __init__(self, shape: Shape, least: float) -> None:
        self.shape, self.least, self.dual_set = shape, least, vi.sets.Box(upper=0)

    def dual_gradient(self, y: Array) -> Array:
        return np.full_like(y, self.least)

    def dual_prox(self, y: Array, step: float) -> Array:
        y -= step * self.least
        return super().dual_prox(y, step)


class KullbackLeibler(vi.terms.Term):
    """g(√r·v) = Σ v + β − b·log(v + β).

    With q = √r·y the conjugate is −βq − b·log(1 − q) on q ≤ 1. Below, m stands for 1 − q, which at
    the solution is the ratio of the recorded count to the expected one.
    """

    def __init__(
        self,
        counts: Array,
        background: float,
        penalty: float,
        observed: Mask,
        at_least: Mask | None,
    ) -> None:
        self.counts, self.background = counts, background
        self.shape, self._root = counts.shape, math.sqrt(penalty)
        self._least_ratio = np.maximum(counts / (_BRIGHTEST * max(1, float(counts.max()))), 1e-12)
        upper = np.where(observed, (1 - self._least_ratio) / self._root, 0)
        if at_least is not None:
            upper[at_least] = 0
        self.dual_set = vi.sets.Box(np.where(observed, -np.inf, np.zeros_like(upper)), upper)
        # ∇h has no global Lipschitz constant; this one holds while no expected count is above
        # twice the recorded one.
        self.curvature = 4 * penalty * float(counts.max())

    def dual_gradient(self, y: Array) -> Array:
        ratio = np.maximum(1 - self._root * y, self._least_ratio)
        gradient: Array = self._root * (self.counts / ratio - self.background)
        return gradient

    def dual_prox(self, y: Array, step: float) -> Array:
        # The positive root of m² − 2am − step·r·b = 0.
        scaled_step = step * self._root**2
        y *= -self._root / 2
        y += (1 - scaled_step * self.background) / 2
        root = y * y
        root += scaled_step * self.counts
        y += np.sqrt(root, out=root)
        y -= 1
        y *= -1 / self._root
        return super().dual_prox(y, step)

    def slope(self, w: Array) -> Array:
        # The floor keeps the gradient Lipschitz where the estimate nears zero.
        expected = np.maximum(w / self._root + self.background, 0.05 * self.counts + 1e-12)
        return super().dual_prox((1 - self.counts / expected) / self._root, 1.0)
