"""The data step of plug-and-play, for a frame with missing, clipped and doubtful pixels."""

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from restore.arrays import Array, Mask
from restore.model.constraints import Map
from restore.model.observation import Observation
from restore.model.sensor.highlights import Highlights

FIRST_FILL, LATER_FILL = 8, 3
"""Conjugate-gradient iterations from a smooth guess, and from an earlier result."""
_SAFETY = 0.01
"""What the true blur may pass where the typical PSF passes nothing."""
_GLOW_ERROR = 0.1
"""The share of the lights' glow by which their estimate may be wrong."""


class DataStep:
    """Minimises ``‖M(Bx − b)‖² + ‖x − centre‖²_P`` for one centre and penalty after another.

    It takes conjugate-gradient steps, preconditioned through the blur's typical PSF.

    The lights in `highlights` are not a part of ``x``. Their glow is taken out of the data, and
    the pixels under it count for less.
    """

    def __init__(self, observation: Observation, highlights: Highlights, noise: float) -> None:
        self.observation, self.blur, self.grid = observation, observation.blur, observation.grid
        self.data, self.noise = observation.data, noise
        self.missing = np.broadcast_to(~observation.observed, self.data.shape)
        self.completed, lights = highlights
        self.doubt: Array | None = None
        """Each pixel's variance beyond the noise's, in units of the noise's."""
        self.iterations = FIRST_FILL
        # The less noise, the more an error in the filling is amplified.
        self.effort = max(1, (4e-4 / noise) ** 0.8)
        if lights is not None:
            glow = self.blur.apply(lights)
            self.data = self.data - glow
            self.completed = self.completed - glow
            self.doubt = (_GLOW_ERROR / noise * ndimage.maximum_filter(glow, (1, 3, 3))) ** 2

    def complete_from(self, scene: Array) -> None:
        """Guess the missing data from an estimate of the scene."""
        self.completed = np.where(self.missing, self.blur.apply(scene), self.completed)
        self.iterations = LATER_FILL

    def gradient(self, x: Array) -> Array:
        return self.blur.adjoint((self.blur.apply(x) - self.data) * ~self._dropped())

    def correction(self, centre: Array, penalty: Array) -> Array:
        """Return ``x − centre``; `penalty` is the spectrum of ``P``."""
        blur, filtered = self.blur, self.grid.filtered
        weights = ~self._dropped() / np.float32(1 if self.doubt is None else 1 + self.doubt)
        pull = blur.adjoint(weights * (self.data - blur.apply(centre)))
        step = conjugate_gradients(
            lambda x: blur.adjoint(weights * blur.apply(x)) + filtered(x, penalty),
            pull,
            FIRST_FILL,
            partial(filtered, transfer=1 / (blur.power + _SAFETY + penalty)),
        )
        self.completed = blur.apply(centre + step)
        return step

    def _dropped(self) -> Mask:
        """A clipped pixel binds only while the fit wants to fall below it."""
        saturated = self.observation.saturated
        if saturated is None:
            return self.missing
        return self.missing | (saturated & (self.completed >= self.data))


class MaskedFit(DataStep):
    """The same for a convolution, where with no mask it takes one pair of FFTs.

    So the pixels that ``M`` drops are given the values that make the unmasked problem's answer the
    masked one's, and these are kept between calls.
    """

    def correction(self, centre: Array, penalty: Array) -> Array:
        inverse = 1 / (self.blur.power + penalty)
        predicted = self.blur.apply(centre)
        misfit = self.data - predicted
        dropped = self._dropped()
        if dropped.any() or self.doubt is not None:
            self._fill(misfit, dropped, penalty * inverse)
            self.completed, self.iterations = predicted + misfit, LATER_FILL
        return self.grid.filtered(misfit, self.blur.spectrum.conj() * inverse)

    def _fill(self, misfit: Array, dropped: Mask, weight: Array) -> None:
        """Add to `misfit` the ``u`` that minimises ``⟨r + u, W(r + u)⟩ + Σ u² / doubt``.

        The first term, with ``W = P / (BᵀB + P)``, is the unmasked problem's least cost for the
        misfit ``r + u``. A dropped pixel has infinite doubt, and a sure one has ``u = 0``.
        """
        places = np.flatnonzero(dropped if self.doubt is None else dropped | (self.doubt > 0.3))
        stiffness = np.zeros(len(places), misfit.dtype)
        if self.doubt is not None:
            np.divide(1, self.doubt.take(places), out=stiffness, where=~dropped.take(places))
        spread = np.zeros(misfit.shape, misfit.dtype)

        def hessian(u: Array) -> Array:
            spread.put(places, u)
            return np.asarray(self.grid.filtered(spread, weight).take(places) + stiffness * u)

        u = self.completed.take(places) - self.data.take(places)
        misfit.put(places, misfit.take(places) + u)
        residual = -self.grid.filtered(misfit, weight).take(places) - stiffness * u
        change = conjugate_gradients(hessian, residual, round(self.effort * self.iterations))
        misfit.put(places, misfit.take(places) + change)


def data_step(observation: Observation, highlights: Highlights, noise: float) -> DataStep:
    return (MaskedFit if observation.blur.is_diagonal else DataStep)(observation, highlights, noise)


def conjugate_gradients(hessian: Map, right: Array, steps: int, guide: Map | None = None) -> Array:
    """That many steps from 0 towards ``hessian(x) = right``; `guide` is the preconditioner."""

    def operator(linear: Map) -> LinearOperator:
        shape = (right.size, right.size)
        return LinearOperator(shape, lambda x: linear(x.reshape(right.shape)), dtype=right.dtype)

    guided = guide and operator(guide)
    x: Array = cg(operator(hessian), right.ravel(), atol=1e-12, maxiter=steps, M=guided)[0]
    return x.reshape(right.shape)
