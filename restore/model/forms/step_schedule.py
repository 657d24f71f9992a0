"""The learned parameters of each plug-and-play step, as functions of the noise and the blur."""

from __future__ import annotations

import functools
import json
from typing import NamedTuple

import numpy as np

from restore.arrays import Array
from restore.model.networks import OWN_STEPS, WEIGHTS
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from vi_solvers.schedules import Schedule

CLEAN = 3e-4
"""Just under the least noise that the schedules were trained for."""
FEATURES = 5


class Step(NamedTuple):
    """One step's parameters. The table of weights holds them in this order."""

    log_sigma: float
    """The noise level that the denoiser is told."""
    log_penalty: float
    """The pull towards the last denoised image, in units of (noise / sigma)²."""
    tilt: float
    """How that pull grows with frequency."""
    momentum: float
    """The share of the last change of the denoised image that is made again."""
    feedback: float
    """The share of what the denoiser removed that is carried over: 1 in ADMM, 0 in plain HQS."""


def averaging(observation: Observation) -> float:
    """Schedules are for a grey image, and the mean of three channels has less noise than each."""
    return 3**0.5 if len(observation.data) == 3 else 1.0


def own_steps(noise: Noise) -> list[int]:
    """Which of those steps are taken. Under gamma each costs more, and the middle one is spared."""
    return [n for n in range(OWN_STEPS) if noise.tone is None or n != OWN_STEPS // 2]


def describe(observation: Observation, noise: Noise) -> Array:
    """The features in which each parameter is linear.

    They are 1, the noise, how much of the spectrum survives the blur, whether the blur acts on
    light, and whether there is colour. The numbers only centre them, and were fixed in training.
    """
    level, power = max(noise.tone_level / averaging(observation), CLEAN), observation.blur.power
    surviving = float(np.mean(power / (power + (level / 0.05) ** 2)))
    kinds = noise.tone is not None, len(observation.data) == 3
    return np.array([1, np.log(level / 0.01), np.log(max(surviving, 0.01)) + 1.5, *kinds])


@functools.cache
def coefficients(name: str) -> Array:
    """The table in that file of weights, of shape (steps, parameters, features)."""
    return np.array(json.loads((WEIGHTS / name).read_text())["coefficients"])


def stretched(trained: Array, steps: int) -> Array:
    """That many rows, interpolated between those of `trained`."""
    places, known = np.linspace(0, len(trained) - 1, steps), range(len(trained))
    return np.column_stack([np.interp(places, known, column) for column in trained.T])


def trained_parameters(trained: Array, level: float, steps: int) -> dict[str, Schedule]:
    """The parameters of `half-quadratic`, interpolated between the rows of `trained`."""
    log_sigma, log_penalty, *rest = stretched(trained, steps).T
    columns = np.exp(log_sigma), level**2 * np.exp(log_penalty - 2 * log_sigma), *rest
    names = "level", "penalty", *Step._fields[2:]
    return {
        name: functools.partial(_term, column) for name, column in zip(names, columns, strict=True)
    }


def _term(column: Array, n: int) -> float:
    return float(column[n - 1])
