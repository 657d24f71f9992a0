"""Which denoiser serves each step of half-quadratic splitting, and with which schedule."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from restore.arrays import Array
from restore.model import denoiser
from restore.model.forms.lit_part import LitPart
from restore.model.forms.step_schedule import coefficients
from restore.model.observation import Observation

Source = str | os.PathLike[str] | denoiser.DenoiseFunction
StepDenoiser = Callable[[Array, Array, float, int], Array]
"""``(image, the last estimate, sigma, the step's number) ↦ the next estimate``, on the grid."""


@dataclass(frozen=True)
class Recipe:
    """One denoiser for all the steps."""

    source: Source = "learned"
    schedule: ClassVar[str] = "schedule.json"

    @property
    def coefficients(self) -> Array:
        return coefficients(self.schedule)

    @property
    def steps(self) -> int:
        return len(self.coefficients)

    def denoiser(self, observation: Observation, features: Array, steps: int) -> StepDenoiser:
        denoise, lit = denoiser.load(self.source, observation.grid.workers), LitPart(observation)

        def step(image: Array, earlier: Array, sigma: float, n: int) -> Array:
            part = denoise(_mirrored(lit.of(image), n), sigma)
            return lit.replaced(image, _mirrored(part, n))

        return step


def recipe_for(source: Source) -> Recipe:
    return Recipe(source)


def _mirrored(image: Array, n: int) -> Array:
    """The mirror changes with each step, so that the network's errors differ."""
    return np.flip(image, tuple(1 + axis for axis in (0, 1) if (n - 1) >> axis & 1))
