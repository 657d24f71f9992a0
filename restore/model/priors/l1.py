"""Sparse pixels, as in Jolaoso et al. (2022), and no prior at all."""

from collections.abc import Sequence

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.blur import Blur
from restore.model.filters import Filter, pixel_filter
from restore.model.grid import Grid
from restore.model.observation import Observation
from restore.model.priors.base import Prior

_EARLY_STOP = 2.7
"""Stopping is all that keeps the noise down, so the tolerance is that much looser."""
_BLACK = 0.05


class L1(Prior):
    """The sum of the pixels' magnitudes. It suits point sources on black."""

    name, keeps_zero, uses_spacing, tolerance = "l1", True, False, _EARLY_STOP

    def weight(self, noise: float, blur: Blur, channels: int) -> float:
        """One standard deviation of the noise in ``Bᵀb``."""
        return noise * float(np.linalg.norm(blur.kernel.ravel()))

    def penalty(
        self, grid: Grid, channels: int, spacing: Sequence[float], weight: Array | float
    ) -> tuple[Filter, vi.terms.Term]:
        return pixel_filter(grid), vi.terms.Norm((channels, *grid.shape), weight)

    def smooths(self, observation: Observation) -> bool:
        """Only in a scene that is mostly black."""
        return bool(np.mean(np.abs(observation.data) > _BLACK) <= 0.5)


class Flat(Prior):
    """Least squares. Its weight only sets the geometry."""

    name, is_flat, has_scaled_form, tolerance = "none", True, True, _EARLY_STOP
