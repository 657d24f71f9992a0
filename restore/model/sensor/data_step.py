"""The data step of plug-and-play: the resolvent of the data term, for one centre after another."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from restore.arrays import Array, Mask
from restore.model.conjugate_gradients import conjugate_gradients
from restore.model.grid import Grid
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from restore.model.sensor.pairing import Pairing, nearest_pairs

FIRST_FILL, LATER_FILL = 8, 3
"""Conjugate-gradient iterations from a smooth guess, and from an earlier result."""
_EXACTING_NOISE = 4e-4
"""The less noise below this, the more an error in the filling is amplified."""
_NOTABLE_DOUBT = 0.3
_DATA_PENALTY = 0.4
"""Over the typical weight. Under 1, the unobserved margin settles sooner."""
TYPICAL_LOG_FREQUENCY = -0.7
"""Of the band in which a denoiser and the data compete."""


class Splits(NamedTuple):
    """ADMM's iterations from a smooth guess and from an earlier result, and its over-relaxation."""

    first: int
    later: int
    relaxation: float


THOROUGH, QUICK = Splits(5, 3, 1.7), Splits(3, 3, 1.8)
"""The quick ones are for networks that were trained to make up for them."""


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
        excess: Array = np.square(misfit)
        if self.observation.precision is not None:
            excess *= self.observation.precision
        is_far = (excess > self.noise.outlier_size**2) & ~dropped
        if not is_far.any():
            return None
        far = np.sqrt(excess[is_far])
        excess.fill(0)
        excess[is_far] = ((far - self.noise.outlier_size) / self.noise.level) ** 2
        return excess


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

    def __init__(self, observation: Observation, noise: Noise, splits: Splits = THOROUGH) -> None:
        super().__init__(observation, noise)
        self.splits = splits
        precision = 1 if observation.precision is None else observation.precision
        self.weights = (~self.missing * precision).astype(self.data.dtype, copy=False)
        self.data_penalty = _DATA_PENALTY * _typical(_sample(self.weights))
        self.scene, self.prior_pull = self.completed, np.zeros_like(self.data)
        saturated = observation.saturated
        self.clipped = None if saturated is None else saturated & ~self.missing

    def start_from(self, scene: Array) -> None:
        super().start_from(scene)
        self.scene = scene

    def resolvent(self, centre: Array, penalty: float, tilt: float) -> Array:
        tone, noise = self.noise.tone, self.noise
        if not self.has_run:  # Being large, they change in place from here on.
            self.completed, self.scene = self.completed.copy(), self.scene.copy()
        light = centre.copy() if tone is None else tone.decode(centre)
        typical = _typical(np.square(self._slope(_sample(self.scene))))
        penalty *= typical * math.exp(tilt * TYPICAL_LOG_FREQUENCY)
        penalty *= (noise.level / noise.tone_level) ** 2
        to_data = self._to_data(light)
        for part, nearest in nearest_pairs(self.blur, penalty / self.data_penalty, self.scene):
            # The slope at the last result, which has none of the centre's overshoot.
            slope = self._slope(self.scene[part])
            to_centre = np.square(slope)
            to_centre /= to_centre + typical
            self._split(part, nearest, penalty, to_data[part], light[part], to_centre)
            light[part] = centre[part] + slope * (self.scene[part] - light[part])
        self.is_warm = self.has_run = True
        return light

    def _split(
        self,
        part: slice,
        nearest: Pairing,
        penalty: float,
        to_data: Array,
        light: Array,
        to_centre: Array,
    ) -> None:
        """ADMM's iterations on those channels, with each pixel's share of the way to its goals."""
        data = self.data[part]
        clipped = None if self.clipped is None else np.flatnonzero(self.clipped[part])
        # Each is its variable plus the scaled multiplier.
        u, v = self.completed[part], self.scene[part] + self.prior_pull[part] / penalty
        for _ in range(self.splits.later if self.has_run else self.splits.first):
            u_move, v_move = _move(u, data, to_data, clipped), _move(v, light, to_centre)
            images = nearest(_reflected(u, u_move), _reflected(v, v_move))
            for variable, image, move in zip((u, v), images, (u_move, v_move), strict=True):
                move += variable
                move -= image
                move *= self.splits.relaxation
                variable -= move
            del u_move, v_move, images, image, move
        v_move = _move(v, light, to_centre)
        np.add(v, v_move, out=self.scene[part])
        np.multiply(v_move, -penalty, out=self.prior_pull[part])

    def _slope(self, light: Array) -> Array:
        return np.ones(1, light.dtype) if self.noise.tone is None else self.noise.tone.slope(light)

    def _to_data(self, light: Array) -> Array:
        """The share of the way to its datum that each pixel goes."""
        weights = self.weights
        if self.has_run and self.noise.is_robust:
            doubt = self._outlier_doubt(self.data - self.blur.apply(light), self._dropped())
            weights = weights if doubt is None else weights / (1 + doubt)
        share: Array = weights + self.data_penalty
        np.divide(weights, share, out=share)
        return share


def _move(x: Array, goal: Array, share: Array, only_up: Array | None = None) -> Array:
    """That share of the way to the goal, which is only a lower bound at those flat indices."""
    move: Array = goal - x
    move *= share
    if only_up is not None:
        move.put(only_up, np.maximum(move.take(only_up), 0))
    return move


def _reflected(x: Array, move: Array) -> Array:
    reflected: Array = x + move
    reflected += move
    return reflected


def log_frequency(grid: Grid) -> Array:
    """The logarithm of the spectrum of ``R``, as the schedule was trained with it."""
    return np.asarray(np.log(0.05 + grid.laplacian() / 2))


def _sample(x: Array) -> Array:
    return x.ravel()[:: 1 + x.size // 4096]


def _typical(sample: Array) -> float:
    """The geometric mean of those that are not 0."""
    return float(np.exp(np.log(sample[sample > 0]).mean())) if sample.any() else 1.0


def data_step(observation: Observation, noise: Noise, splits: Splits = THOROUGH) -> DataStep:
    if not observation.blur.is_diagonal:
        return SplitStep(observation, noise)  # Each split is inexact already.
    if noise.tone is None:
        return FilledStep(observation, noise)
    return SplitStep(observation, noise, splits)
