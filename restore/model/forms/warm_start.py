"""A rough total-variation answer, from which plug-and-play starts under a streaked PSF.

A streak carries sharp detail from beyond the frame far into it. Telling the two apart takes
many iterations, and those of total variation are much cheaper than a network's.
"""

import math

import numpy as np

from restore.arrays import Array
from restore.model.halving import doubled, halved
from restore.model.rough import rough_total_variation
from restore.model.sensor.data_step import DataStep

_ITERATIONS = 20
_DATA_PENALTY = 0.03
"""A low one settles the unobserved margin soonest."""
_WEIGHT, _THRESHOLD = 4e-3, 1 / 7
"""Five times total variation's own weight at 1% noise, and the shrinkage of one iteration."""
_LARGEST_FINE, _COARSE_ITERATIONS = 640**2, 12
"""A larger tile is started at half resolution, for a seventh of the cost and most of the gain."""
_STREAK = 1.8
"""Between a spot and a line four pixels long."""


def is_streak(psf: Array) -> bool:
    """Whether the PSF covers much less than a spot of its spread would.

    The ratio is 1 for a disk and for a Gaussian, and about half the length for a line.
    """
    places = np.indices(psf.shape).reshape(psf.ndim, -1)
    shares = abs(psf).ravel() / abs(psf).sum()
    spread = shares @ np.square(places.T - places @ shares).sum(axis=1)
    return bool(2 * np.pi * spread * (shares @ shares) > _STREAK)


def warm_start(step: DataStep) -> Array:
    """A first estimate of the scene. The data step's own guesses are made to agree with it."""
    observation = step.observation
    if observation.observed.all() or not is_streak(observation.blur.psf):
        return observation.first_guess
    weight = _WEIGHT * (max(step.noise.level, 1e-3) / 0.01) ** 1.5
    penalties = _DATA_PENALTY, weight / _THRESHOLD
    if (
        observation.blur.cost * math.prod(frame.stop for frame in observation.frame)
        <= _LARGEST_FINE
    ):
        scene = rough_total_variation(observation, weight, penalties, _ITERATIONS)
    else:
        coarse = halved(observation)
        change = rough_total_variation(coarse, weight, penalties, _COARSE_ITERATIONS) - coarse.data
        scene = observation.first_guess + doubled(change, observation)
    step.start_from(scene)
    return scene
