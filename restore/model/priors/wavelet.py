"""Sparse details in an undecimated wavelet transform."""

from collections.abc import Sequence

import numpy as np

from restore.arrays import Array
from restore.model.grid import Grid
from restore.model.priors.base import Prior

_HAAR = np.array([[1, 1], [-1, 1]]) / 2
_LEVEL_WEIGHTS = (1.4, 0.1)
"""Finest first. Amplified noise is nearly all in the finest details."""


class Wavelet(Prior):
    """The detail bands of two levels of Haar's transform, for a grid of any size."""

    name, memory_factor = "wavelet", 2.0

    def transfer(self, grid: Grid, spacing: Sequence[float]) -> Sequence[Array]:
        details, coarse = [], np.ones(())
        for level, weight in enumerate(_LEVEL_WEIGHTS):
            bands = [coarse]
            for f, h in zip(grid.frequencies, spacing, strict=True):
                delay = np.exp(-2j * np.pi * 2**level * f)
                low, high = (first + second * delay for first, second in _HAAR.tolist())
                bands = [band * response for band in bands for response in (low, high / h)]
            coarse = bands[0]
            details += [weight * band for band in bands[1:]]
        return details
