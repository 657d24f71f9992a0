"""Total variation (Rudin, Osher and Fatemi, 1992)."""

from collections.abc import Sequence

import vi_solvers as vi
from restore.arrays import Array
from restore.model.filters import Filter, gradient_filter
from restore.model.grid import Grid
from restore.model.priors.base import Prior


class TotalVariation(Prior):
    """The length of the gradient, taken across axes and channels together."""

    name, has_scaled_form = "tv", True

    def penalty(
        self, grid: Grid, channels: int, spacing: Sequence[float], weight: Array | float
    ) -> tuple[Filter, vi.terms.Term]:
        norm = vi.terms.Norm((len(spacing), channels, *grid.shape), weight, grouped=2)
        return gradient_filter(grid, channels, spacing), norm
