"""The data step of plug-and-play: the resolvent of the data term, for one centre after another."""

from abc import ABC, abstractmethod

import numpy as np

from restore.arrays import Array, Mask
from restore.model.conjugate_gradients import conjugate_gradients
from restore.model.grid import Grid
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from restore.model.sensor.pairing import nearest_pair

FIRST_FILL, LATER_FILL = 8, 3
"""Conjugate-gradient iterations from a smooth guess, and from an earlier result."""
_EXACTING_NOISE = 4e-4
"""The less noise below this, the more an error in the filling is amplified."""
_NOTABLE_DOUBT = 0.3
_FIRST_SPLITS, _LATER_SPLITS, _RELAXATION = 10, 4, 1.7
"""ADMM's iterations from a smooth guess and from an earlier result, and its over-relaxation."""
_DATA_PENALTY = 0.4
"""Over the typical weight. Under 1, the unobserved margin settles sooner."""
_TYPICAL_LOG_FREQUENCY = -0.7
"""Of the band in which a denoiser and the data compete."""


class DataStep(ABC):
    """Minimises ``‖Bx − b‖²_W + ‖x − centre‖²_P``, where ``W`` holds the pixels' weights.

    A pixel that the last estimate leaves far from explained counts for less in the next step, so
    that it spoils no more than its own neighbourhood.
    """

    def __init__(self, observation: Observation, noise: Noise) -> None:
        self.observation, self.blur, self.grid = observation, observation.blur, observation.grid
        self.data, self.noise = observation.data, noise
        self.missing = np.broadcast_to(~observation.observed, self.data.shape)
        self.completed = observation.first_guess
        """The data, with guesses where they are missing or clipped."""
        self.is_warm, self.has_run = False, False

    def start_from(self, scene: Array) -> None:
        """Guess the missing data from an estimate of the scene."""
        self.completed = np.where(self.missing, self.blur.apply(scene), self.completed)
        self.is_warm = True

    def gradient(self, x: Array) -> Array:
        return self.blur.adjoint((self.blur.apply(x) - self.data) * ~self._dropped())

    @abstractmethod
    def resolvent(self, centre: Array, penalty: float, tilt: float) -> Array:
        """The minimiser, for ``P = penalty·R^tilt`` with a softened Laplacian ``R``."""

    def _dropped(self) -> Mask:
        """A clipped pixel binds only while the fit wants to fall below it."""
        saturated = self.observation.saturated
        if saturated is None:
            return self.missing
        return self.missing | (saturated & (self.completed >= self.data))

    def _outlier_doubt(self, misfit: Array, dropped: Mask) -> Array | None:
        """The variance, in units of the noise's, that makes each misfit a likely one."""
        if not self.has_run:
            return None
        excess = np.abs(misfit)
        if self.observation.precision is not None:
            excess *= np.sqrt(self.observation.precision)
        excess -= self.noise.outlier_size
        np.copyto(excess, 0, where=dropped | (excess < 0))
        return np.square(excess / self.noise.level) if excess.any() else None


class FilledStep(DataStep):
    """For a convolution and even noise, where with no mask the step is one pair of FFTs.

    So the pixels that are dropped or doubted are given the values that make the unmasked problem's
    answer the masked one's, and these are kept between calls.
    """

    def resolvent(self, centre: Array, penalty: float, tilt: float) -> Array:
        pull = penalty * np.exp(tilt * log_frequency(self.grid))
        inverse, predicted = 1 / (self.blur.power + pull), self.blur.apply(centre)
        misfit, dropped = self.data - predicted, self._dropped()
        doubt = self._outlier_doubt(misfit, dropped)
        if (precision := self.observation.precision) is not None:
            doubt = (1 if doubt is None else 1 + doubt) / precision - 1
        if dropped.any() or doubt is not None:
            self._fill(misfit, dropped, doubt, pull * inverse)
            self.completed = predicted + misfit
        self.is_warm = self.has_run = True
        return centre + self.grid.filtered(misfit, self.blur.spectrum.conj() * inverse)

    def _fill(self, misfit: Array, dropped: Mask, doubt: Array | None, weight: Array) -> None:
        """Add to `misfit` the ``u`` that minimises ``⟨r + u, W(r + u)⟩ + Σ u² / doubt``.

        The first term, with ``W = P / (BᵀB + P)``, is the unmasked problem's least cost for the
        misfit ``r + u``. A dropped pixel has infinite doubt, and a sure one has ``u = 0``.
        """
        places = np.flatnonzero(dropped if doubt is None else dropped | (doubt > _NOTABLE_DOUBT))
        stiffness = np.zeros(len(places), misfit.dtype)
        if doubt is not None:
            np.divide(1, doubt.take(places), out=stiffness, where=~dropped.take(places))
        spread = np.zeros(misfit.shape, misfit.dtype)

        def hessian(u: Array) -> Array:
            spread.put(places, u)
            return np.asarray(self.grid.filtered(spread, weight).take(places) + stiffness * u)

        u = self.completed.take(places) - self.data.take(places)
        misfit.put(places, misfit.take(places) + u)
        residual = -self.grid.filtered(misfit, weight).take(places) - stiffness * u
        effort = max(1, (_EXACTING_NOISE / self.noise.level) ** 0.8)
        steps = round(effort * (LATER_FILL if self.is_warm else FIRST_FILL))
        misfit.put(places, misfit.take(places) + conjugate_gradients(hessian, residual, steps))


class SplitStep(DataStep):
    """For any blur, uneven noise, and a centre that is given in tones rather than in light.

    ADMM splits ``u = Bx`` and ``v = x`` off, so that all that differs from pixel to pixel is solved
    pixel by pixel. Its multipliers are kept between calls.
    """

    def __init__(self, observation: Observation, noise: Noise) -> None:
        super().__init__(observation, noise)
        precision = 1 if observation.precision is None else observation.precision
        self.weights = (~self.missing * precision).astype(self.data.dtype)
        self.scene = self.completed
        self.data_pull = self.prior_pull = np.zeros_like(self.data)

    def start_from(self, scene: Array) -> None:
        super().start_from(scene)
        self.scene = scene

    def resolvent(self, centre: Array, penalty: float, tilt: float) -> Array:
        tone, noise, data = self.noise.tone, self.noise, self.data
        light = centre if tone is None else tone.decode(centre)
        # The slope at the last result, which has none of the centre's overshoot.
        slope = np.ones((), data.dtype) if tone is None else tone.slope(self.scene)
        penalty *= (
            float(np.exp(tilt * _TYPICAL_LOG_FREQUENCY)) * (noise.level / noise.tone_level) ** 2
        )
        stiffness, weights = penalty * slope**2, self.weights
        if self.has_run:
            doubt = self._outlier_doubt(data - self.blur.apply(light), self._dropped())
            weights = weights if doubt is None else weights / (1 + doubt)
        r1, r2 = _DATA_PENALTY * _typical(self.weights), _typical(stiffness)
        nearest = nearest_pair(self.blur, r2 / r1, self.scene)
        to_data, to_centre = weights / (weights + r1), stiffness / (stiffness + r2)

        def data_move(u: Array) -> Array:
            move: Array = to_data * (data - u)
            if (saturated := self.observation.saturated) is not None:
                np.maximum(move, 0, out=move, where=saturated)
            return move

        u, v = self.completed + self.data_pull / r1, self.scene + self.prior_pull / r2
        for _ in range(_LATER_SPLITS if self.is_warm else _FIRST_SPLITS):
            u_move, v_move = data_move(u), to_centre * (light - v)
            u += u_move
            v += v_move
            blurred, scene = nearest(u + u_move, v + v_move)
            u += _RELAXATION * (blurred - u) - u_move
            v += _RELAXATION * (scene - v) - v_move
        u_move, v_move = data_move(u), to_centre * (light - v)
        self.completed, self.data_pull = u + u_move, -r1 * u_move
        self.scene, self.prior_pull = v + v_move, -r2 * v_move
        self.is_warm = self.has_run = True
        result: Array = centre + slope * (self.scene - light)
        return result


def log_frequency(grid: Grid) -> Array:
    """The logarithm of the spectrum of ``R``, as the schedule was trained with it."""
    return np.asarray(np.log(0.05 + grid.laplacian() / 2))


def _typical(weights: Array) -> float:
    """The geometric mean of those that are not 0, from a sample."""
    sample = weights.ravel()[:: 1 + weights.size // 4096]
    return float(np.exp(np.log(sample[sample > 0]).mean())) if sample.any() else 1.0


def data_step(observation: Observation, noise: Noise) -> DataStep:
    is_plain = observation.blur.is_diagonal and noise.tone is None
    return (FilledStep if is_plain else SplitStep)(observation, noise)
