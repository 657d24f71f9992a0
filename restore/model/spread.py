"""How wide a PSF is, whatever the size of its array."""

import numpy as np

from restore.arrays import Array
from restore.model.psf import profiles


def spreads(psf: Array) -> list[float]:
    """The standard deviation of its light along each axis, in pixels."""
    lines = [(np.arange(len(light)), light / light.sum()) for light in profiles(abs(psf))]
    return [float(np.sqrt(light @ (places - light @ places) ** 2)) for places, light in lines]
