"""A 2-D observation at half its resolution, and the way back."""

import numpy as np

from restore.arrays import Array
from restore.model.blur import Convolution, reach
from restore.model.grid import Grid
from restore.model.observation import Observation, grid_for, observe


def halved(observation: Observation) -> Observation:
    """Every other pixel of the smoothed frame, seen through the PSF that goes with that."""
    psf, frame = (
        _shrunk(observation.blur.psf),
        _decimated(observation.crop(observation.first_guess)),
    )
    shape = grid_for(frame.shape[1:], psf.shape, "open")
    lines = [
        (np.arange(n) + before) % n - before
        for n, (before, _) in zip(shape, reach(psf.shape), strict=True)
    ]
    grid = Grid(shape, frame.dtype, observation.grid.workers, np.ix_(*lines))
    observed = observation.crop(observation.observed)[:, ::2, ::2]
    blur = observation.blur.halved(_shrunk, grid) or Convolution(psf, grid)
    return observe(frame, blur, None if observed.all() else observed)


def _shrunk(psfs: Array) -> Array:
    # A PSF's centre must be among the pixels that are kept, and stay the centre.
    widths = [(2 + n // 2 % 2, 3 + n // 2 % 2 - n % 2) for n in psfs.shape[-2:]]
    psfs = _decimated(np.pad(psfs, [(0, 0)] * (psfs.ndim - 2) + widths))
    return np.asarray(psfs / psfs.sum(axis=(-2, -1), keepdims=True))


def doubled(image: Array, observation: Observation) -> Array:
    """From the grid of ``halved(observation)`` to that of the observation, margins included."""
    for axis in (2, 1):
        size, end = observation.grid.shape[axis - 1], observation.frame[axis - 1].stop
        places = np.arange(size)
        places[(end + size + 1) // 2 :] -= size  # The margin's second half lies before the frame.
        below, above = (image.take(n // 2, axis, mode="wrap") for n in (places, places + 1))
        image = (below + above) / 2
    return image


def _decimated(image: Array) -> Array:
    for _ in range(2):
        padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(1, 1), (0, 0)], "edge")
        image = (padded[..., :-2:2, :] + padded[..., 2::2, :]) / 4 + image[..., ::2, :] / 2
        image = image.swapaxes(-1, -2)
    return np.ascontiguousarray(image)
