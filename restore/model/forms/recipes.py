"""Which denoiser serves each step of half-quadratic splitting, and with which schedule."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore.arrays import Array
from restore.model import denoiser, networks
from restore.model.forms.step_schedule import CLEAN, coefficients, describe, own_steps
from restore.model.observation import Observation
from restore.model.sensor.data_step import QUICK, THOROUGH, Splits
from restore.model.sensor.noise import Noise

Source = str | os.PathLike[str] | denoiser.DenoiseFunction
StepDenoiser = Callable[[Array, Array, float, int], Array]
"""``(image, the last estimate, sigma, the step's number) ↦ the next estimate``."""


_NOISIEST = 0.05
"""The steps' own networks saw too little of noise above this."""
_STRENGTH_UNDER_GAMMA = 0.7
"""Their four steps oversmooth whole photographs. This measured best over ISO and JPEG quality."""


class Steps(NamedTuple):
    """What one tile's steps are made of."""

    parameters: Array
    """A row for each step, or rows to interpolate between."""
    denoise: StepDenoiser
    splits: Splits = THOROUGH


@dataclass(frozen=True)
class Recipe:
    """One denoiser for all the steps, of which there may be any number."""

    source: Source = "learned"

    def count(self, noise: Noise) -> int:
        """How many steps it takes unless told otherwise."""
        return len(coefficients("schedule.json"))

    def strength(self, noise: Noise, count: int) -> float:
        """A factor for the noise's variance."""
        return 1.0

    def steps(self, observation: Observation, noise: Noise, count: int) -> Steps:
        denoise = denoiser.load(self.source, observation.grid.workers)

        def step(image: Array, earlier: Array, sigma: float, n: int) -> Array:
            return _mirrored(denoise(_mirrored(image, n - 1), sigma), n - 1)

        return Steps(coefficients("schedule.json") @ describe(observation, noise), step)


class OwnNetworks(Recipe):
    """A few steps, each with networks that were trained for it alone.

    They compute in 8-bit integers, whose rounding would show in the cleanest pictures.
    """

    def count(self, noise: Noise) -> int:
        return len(own_steps(noise)) if _is_usual(noise) else super().count(noise)

    def strength(self, noise: Noise, count: int) -> float:
        is_short = noise.tone is not None and count == len(own_steps(noise)) and _is_usual(noise)
        return _STRENGTH_UNDER_GAMMA if is_short else 1.0

    def steps(self, observation: Observation, noise: Noise, count: int) -> Steps:
        taken, hints = own_steps(noise), describe(observation, noise)
        if count != len(taken) or not _is_usual(noise):
            return super().steps(observation, noise, count)

        def step(image: Array, earlier: Array, sigma: float, n: int) -> Array:
            own = taken[n - 1]
            seen = _mirrored(image, own), _mirrored(earlier, own)
            result = networks.stepped(own, *seen, sigma, hints, observation.grid.workers)
            return _mirrored(result, own)

        # They were trained at straight borders, and other gaps in the data take longer to settle.
        observed = np.broadcast_to(observation.observed, observation.data.shape)
        splits = QUICK if observation.crop(observed).all() else THOROUGH
        return Steps(coefficients("steps/schedule.json")[taken] @ hints, step, splits)


def _is_usual(noise: Noise) -> bool:
    return CLEAN <= noise.tone_level <= _NOISIEST and not noise.is_magnified


def _mirrored(image: Array, way: int) -> Array:
    """The mirror changes with each step, so that the network's errors differ."""
    return np.flip(image, tuple(1 + axis for axis in (0, 1) if way >> axis & 1))
