"""What every prior offers: its block of the VI, its weight, and the form that a method needs."""

import math
from collections.abc import Sequence

import numpy as np

import vi_solvers as vi
from restore.arrays import Array, Shape
from restore.model.blur import Blur
from restore.model.coordinates import Block
from restore.model.filters import Filter, channel_weights
from restore.model.forms import Form
from restore.model.forms.gradient import GRADIENT
from restore.model.forms.saddle import SADDLE
from restore.model.forms.scaled import SCALED
from restore.model.grid import Grid
from restore.model.observation import Observation

_GREY_WEIGHT, _COLOUR_WEIGHT = 8e-4, 6.5e-4
"""λ at a noise of 1%. Colour needs less, since chroma is weighed more."""
_WEIGHT_EXPONENT = 1.5
"""Between σ², right for a true prior, and σ, right for thresholding."""


class Prior:
    """The convex penalty ``λ‖Kx‖₁``, where ``K`` is a bank of filters. Subclass it for your own.

    Write `transfer`, and pass an instance to `restore.deblur` as `prior`. Every method and
    geometry then works with it. RGB is filtered as luminance and chroma, and the length is taken
    across them, so that edges fall in the same place in each channel.

    Examples
    --------
    A penalty on curvature, which leaves ramps smooth where total variation makes stairs:

    >>> import numpy as np, restore
    >>> class Curvature(restore.Prior):
    ...     def transfer(self, grid, spacing):
    ...         return [grid.laplacian(spacing)]
    >>> ramp = np.ones((32, 1)) * np.linspace(0.2, 0.8, 32)
    >>> restore.deblur_detailed(ramp, "gaussian:1", prior=Curvature()).prior
    'Curvature'
    """

    is_flat = False
    """Whether it prefers no scene to another, and so has no block."""
    is_map = False
    """Whether methods apply it as a map, in place of a block."""
    keeps_zero = False
    """Whether black has a meaning to it, so that no offset may be taken off the picture."""
    uses_spacing = True
    has_scaled_form = False
    """Whether the scaled form for photon counts has it."""
    tolerance = 1.0
    """Scales the default tolerance."""
    memory_factor = 1.0
    """Scales the memory that a solve is expected to take, for a prior with many filters."""

    @property
    def name(self) -> str:
        """What the summary calls it."""
        return type(self).__name__

    def transfer(self, grid: Grid, spacing: Sequence[float]) -> Sequence[Array]:
        """The transfer function of each filter of ``K``, such as ``grid.transfer(kernel)``.

        `spacing` is the distance between samples along each axis, in units of the finest.
        """
        raise ValueError(f"the prior {self.name} must define transfer(grid, spacing)")

    def weight(self, noise: float, blur: Blur, channels: int) -> float:
        """λ for Gaussian noise of that standard deviation, with intensities that fill [0, 1]."""
        at_one_percent = _COLOUR_WEIGHT if channels == 3 else _GREY_WEIGHT
        return float(at_one_percent * (noise / 0.01) ** _WEIGHT_EXPONENT)

    def penalty(
        self, grid: Grid, channels: int, spacing: Sequence[float], weight: Array | float
    ) -> tuple[Filter, vi.terms.Term]:
        """``K``, and the norm of that weight that is taken of ``Kx``."""
        bands = np.stack(np.broadcast_arrays(*self.transfer(grid, spacing), grid.laplacian()))[:-1]
        bank = bands.astype(np.result_type(grid.dtype, np.complex64))[:, None]
        bank = bank * channel_weights(grid, channels)
        norm = _ChannelNorm((len(bank), channels, *grid.shape), weight)
        return Filter(bank, (np.abs(bank) ** 2).sum(axis=0)), norm

    def blocks(
        self, data: Observation, spacing: Sequence[float], weight: Array | float, penalty: float
    ) -> list[Block]:
        """Its part of the VI."""
        if self.is_flat:
            return []
        k, norm = self.penalty(data.grid, len(data.data), spacing, weight / math.sqrt(penalty))
        return [Block(k, penalty, norm)]

    def smooths(self, observation: Observation) -> bool:
        """Whether the minimiser is free of amplified noise, with no help from stopping early."""
        return not self.is_flat

    def at_best(self) -> "Prior":
        """The prior for a user who will wait for its best result."""
        return self

    def check(self, ndim: int, noise_model: str) -> None:
        """Raise a ValueError if it cannot serve such a picture."""

    def method(self, wanted: str | None) -> type[vi.Method]:
        """The method that runs when the user names that one, or none."""
        return vi.METHODS[wanted or "primal-dual"]

    def form(self, method: type[vi.Method], geometry: str | None) -> tuple[Form, str]:
        """The VI that the method needs, and the geometry; or a ValueError with the reason."""
        if method is vi.METHODS["scaled-gradient"]:
            if not self.has_scaled_form or geometry not in (None, "euclidean"):
                raise ValueError(
                    f"{method.name} takes the priors tv and none, and brings its own geometry"
                )
            return SCALED, "euclidean"
        geometry = geometry or ("euclidean" if method.needs_cocoercive else "fourier")
        needs_saddle = method is vi.METHODS["primal-dual"]
        if method is vi.METHODS["half-quadratic"]:
            reason = f"needs a denoiser, and the prior {self.name} is none; use prior learned"
        elif geometry == "fourier" and method.needs_cocoercive:
            reason = (
                "needs a cocoercive operator, and the fourier geometry's saddle operator is "
                "not one; use the euclidean geometry"
            )
        elif geometry in ("fourier", "euclidean"):
            # With no prior the gradient form is exact: it is the operator of Jolaoso's Example 4.3.
            as_printed = geometry == "euclidean" and self.is_flat and not needs_saddle
            return GRADIENT if method.needs_cocoercive or as_printed else SADDLE, geometry
        elif needs_saddle:
            reason = (
                f"runs in the fourier or euclidean geometry, not {geometry}; "
                "name one of the papers' methods, such as tseng-bregman"
            )
        else:
            return GRADIENT, geometry
        raise ValueError(f"{method.name} {reason}")


class _ChannelNorm(vi.terms.Term):
    """The sum, over bands and pixels, of the Euclidean length across channels."""

    def __init__(self, shape: Shape, weight: Array | float) -> None:
        self.shape = shape
        band = vi.terms.Norm(shape[1:], weight, grouped=1)
        self.dual_set = vi.sets.Product([(band.dual_set, band.shape)] * shape[0])
