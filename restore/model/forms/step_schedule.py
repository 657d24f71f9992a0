"""The learned parameters of each plug-and-play step, as functions of the noise and the blur."""

from __future__ import annotations

import functools
import json
from importlib import resources
from typing import NamedTuple

import numpy as np

from restore.arrays import Array
from vi_solvers.schedules import Schedule

STEPS = 6
CLEAN = 3e-4
"""Just under the least noise that the schedule was trained for."""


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


def describe(power: Array, noise: float) -> Array:
    """Return the features in which each parameter is linear, given the blur's power spectrum.

    The numbers here only centre the features, and were fixed in training.
    """
    surviving = float(np.mean(power / (power + (noise / 0.05) ** 2)))
    return np.array([1, np.log(noise / 0.01), np.log(max(surviving, 0.01)) + 1.5])


@functools.cache
def _table() -> Array:
    """Coefficients of shape (STEPS, parameters, features)."""
    text = (resources.files("restore.model") / "weights" / "schedule.json").read_text()
    return np.array(json.loads(text)["coefficients"])


def trained_parameters(power: Array, noise: float, steps: int) -> dict[str, Schedule]:
    """The parameters of `half-quadratic`, interpolated between the `STEPS` trained ones."""
    trained = _table() @ describe(power, max(noise, CLEAN))
    places = np.linspace(0, STEPS - 1, steps)
    log_sigma, log_penalty, *rest = (np.interp(places, range(STEPS), c) for c in trained.T)
    columns = np.exp(log_sigma), noise**2 * np.exp(log_penalty - 2 * log_sigma), *rest
    names = "level", "penalty", *Step._fields[2:]
    return {
        name: functools.partial(_term, column) for name, column in zip(names, columns, strict=True)
    }


def _term(column: Array, n: int) -> float:
    return float(column[n - 1])
