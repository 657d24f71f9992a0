"""A rough total-variation answer, from which plug-and-play starts under a streaked PSF.

A streak carries sharp detail from beyond the frame far into it. Telling the two apart takes
many iterations, and those of total variation are much cheaper than a network's.
"""

from dataclasses import replace

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.coordinates import Block, Coordinates, metric
from restore.model.filters import gradient_filter
from restore.model.sensor.masked_fit import DataStep
from restore.model.sensor.noise import Noise

_ITERATIONS = 20
_DATA_PENALTY = 0.03
"""A low one settles the unobserved margin soonest."""
_WEIGHT, _THRESHOLD = 4e-3, 1 / 7
"""Five times total variation's own weight at 1% noise, and the shrinkage of one iteration."""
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


def warm_start(fit: DataStep) -> Array:
    """A first estimate of the scene. The data step's own guesses are made to agree with it."""
    observation = fit.observation
    if observation.observed.all() or not is_streak(observation.blur.psf):
        return fit.completed
    grid, shape = observation.grid, observation.data.shape
    penalty = _WEIGHT * (max(fit.noise, 1e-3) / 0.01) ** 1.5 / _THRESHOLD
    edges = vi.terms.Norm((2, *shape), _THRESHOLD * penalty**0.5, grouped=2)
    unclipped = replace(observation, data=fit.completed, saturated=None)
    blocks = [
        Noise(fit.noise).data_block(unclipped, _DATA_PENALTY),
        Block(gradient_filter(grid, shape[0], (1, 1)), penalty, edges),
    ]
    coordinates = Coordinates(grid, shape[0], metric(blocks))
    problem = vi.SaddleProblem(coordinates.coupling(blocks), [block.term for block in blocks])
    start = problem.point(coordinates.encode(fit.completed))
    result = vi.solve(problem, start, "primal-dual", tol=0, max_iter=_ITERATIONS)
    scene = coordinates.decode(problem.split(result.x)[0])
    fit.complete_from(scene)
    return scene
