"""A 2-D observation at half its resolution, and the way back."""

import numpy as np

from restore.arrays import Array
from restore.model.blur import Convolution
from restore.model.observation import Observation, grid_for, observe


def halved(observation: Observation) -> Observation:
    """Every other pixel of the smoothed frame, seen through the PSF that goes with that."""
    psf = observation.blur.psf
    # Its centre must be among the pixels that are kept, and stay the centre.
    psf = _decimated(np.pad(psf, [(2 + n // 2 % 2, 3 + n // 2 % 2 - n % 2) for n in psf.shape]))
    frame = _decimated(observation.crop(observation.first_guess))
    grid = grid_for(frame.shape[1:], psf.shape, "open")
    observed = observation.crop(observation.observed)[:, ::2, ::2]
    blur = Convolution(psf / psf.sum(), grid, frame.dtype, observation.grid.workers)
    return observe(frame, blur, None if observed.all() else observed)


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
