"""What every blur offers: a linear map with its adjoint, its reach, and its part on a tile."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from restore.arrays import Array, Shape
from restore.model.conjugate_gradients import Map
from restore.model.filters import Filter, from_opponent, to_opponent
from restore.model.grid import Grid

LEAK = 0.02
"""What a blur is allowed to pass, in the bound, where its typical PSF passes nothing."""
_GUIDE_LEAK, _GUIDED_STEPS = 0.003, 3
"""The same allowance in a preconditioner, and the steps that make up for so rough a one."""
_POWER_ITERATIONS, _POWER_ALLOWANCE = 8, 1.2
"""So few power iterations approach the norm from below, hence the allowance."""


class Blur(ABC):
    """A linear blur ``B``. Subclass it to restore through a blur that no one PSF describes.

    Set `kernel`, write `apply` and `adjoint`, and pass an instance to `restore.deblur` as the PSF.
    Every prior and method then works with it, on tiles too.

    Attributes
    ----------
    kernel : array
        A typical PSF, with sum 1 and its centre at ``n // 2``. Its shape is the blur's reach: no
        light may travel further. The noise is estimated, and the solver preconditioned, through it.

    Examples
    --------
    A lens that blurs, and then dims the picture towards its right:

    >>> import numpy as np, restore
    >>> class Dimming(restore.Blur):
    ...     kernel = np.full((3, 3), 1 / 9)
    ...     def apply(self, scene, grid):
    ...         blurred = grid.filtered(scene, grid.transfer(self.kernel))
    ...         return blurred * (1 - grid.positions[1] / 200)
    ...     def adjoint(self, image, grid):
    ...         dimmed = image * (1 - grid.positions[1] / 200)
    ...         return grid.filtered(dimmed, grid.transfer(self.kernel).conj())
    >>> seen = np.ones((40, 1)) * (0.5 - np.arange(40) / 400)
    >>> float(restore.deblur(seen, Dimming(), prior="tv")[20, 30].round(2))
    0.5
    """

    kernel: Array
    tiles_past_edges = True
    """Whether a tile of a periodic picture may run past its edge, with the blur of that edge."""

    @abstractmethod
    def apply(self, scene: Array, grid: Grid) -> Array:
        """Blur a (channels, *grid.shape) scene, without changing it."""

    @abstractmethod
    def adjoint(self, image: Array, grid: Grid) -> Array:
        """``Bᵀ``, for which ``⟨Bx, y⟩ = ⟨x, Bᵀy⟩``. That is checked before any solve."""

    @property
    def name(self) -> str:
        """What the summary calls it."""
        return type(self).__name__

    @property
    def is_identity(self) -> bool:
        return False

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether blurring a mirrored scene mirrors the picture, so `reflect` can pad the data."""
        return False

    @property
    def bytes_per_voxel(self) -> float:
        """The memory that it needs on a tile, beyond a convolution's."""
        return 0.0

    def for_picture(self, space: Shape) -> "Blur":
        """The blur on a picture of that size, or a ValueError if it cannot be meant for one."""
        return self

    def kernel_at(self, position: Sequence[float]) -> Array:
        """The PSF around that pixel of the picture, in the shape of `kernel`."""
        return self.kernel

    @property
    def sharpest(self) -> Array:
        """The PSF that blurs least. What is too sharp for it cannot be the scene's, anywhere."""
        return self.kernel

    def on(self, grid: Grid) -> "Operator":
        """The blur's part on one tile. Override it to compute transfer functions only once."""
        return Operator(self, grid)


class Operator:
    """A `Blur` on one grid."""

    is_diagonal = False
    """Whether `spectrum` is the whole truth, and not only a typical transfer function."""
    cost = 1.0
    """About how many convolutions of the whole grid it takes to apply."""

    def __init__(self, blur: Blur, grid: Grid) -> None:
        self.blur, self.psf, self.grid = blur, blur.kernel, grid

    def apply(self, x: Array) -> Array:
        return np.array(self.blur.apply(x, self.grid), x.dtype)

    def adjoint(self, y: Array) -> Array:
        return np.array(self.blur.adjoint(y, self.grid), y.dtype)

    def apply_to(self, x: Array, frame: Shape) -> Array:
        """``Bx`` on the frame of that shape, which sits in the grid's first corner."""
        return self.apply(x)[(slice(None), *map(slice, frame))]

    def adjoint_from(self, y: Array) -> Array:
        """``Bᵀy`` on the whole grid, for a `y` that is given on the frame and is zero beyond."""
        margins = np.subtract(self.grid.shape, y.shape[1:])
        return self.adjoint(np.pad(y, [(0, 0), *((0, n) for n in margins)]))

    @cached_property
    def spectrum(self) -> Array:
        return self.grid.transfer(self.psf)

    @cached_property
    def power(self) -> Array:
        """The spectrum of ``BᵀB`` for the typical PSF."""
        power: Array = np.abs(self.spectrum)
        power *= power
        return power

    def filter(self, channels: int) -> Filter:
        """``B`` as a block of the VI needs it, with a Fourier-diagonal bound on ``BᵀB``."""
        return Filter(
            np.ones((), self.grid.dtype),
            self.bound(channels),
            lambda x: self.apply(from_opponent(x)),
            lambda y: to_opponent(self.adjoint(y)),
        )

    def bound(self, channels: int) -> Array:
        """The spectrum of a convolution that is at least ``BᵀB``."""
        envelope = self.power + LEAK
        x = np.random.default_rng(0).standard_normal((channels, *self.grid.shape))
        x = x.astype(self.grid.dtype)
        for _ in range(_POWER_ITERATIONS):
            x = self.grid.filtered(x / np.linalg.norm(x), envelope**-0.5)
            x = self.grid.filtered(self.adjoint(self.apply(x)), envelope**-0.5)
        return _POWER_ALLOWANCE * float(np.linalg.norm(x)) * envelope

    def guide(self, ratio: float) -> tuple[Map, int]:
        """An approximate inverse of ``BᵀB + ratio``, and how many guided steps solve with it."""
        inverse = 1 / (self.power + ratio + _GUIDE_LEAK)
        return lambda residual: self.grid.filtered(residual, inverse), _GUIDED_STEPS

    def halved(self, shrink: Map, grid: Grid) -> "Operator | None":
        """The blur on a grid of every other pixel, for which `shrink` turns a PSF into its own.

        None if the typical PSF is to stand for it.
        """
        return None

    def check(self, channels: int) -> None:
        """Raise a ValueError unless `adjoint` is the adjoint of `apply`."""
        x = np.random.default_rng(0).standard_normal((channels, *self.grid.shape))
        y = self.apply(x := x.astype(self.grid.dtype))
        if y.shape != x.shape or not np.isfinite(y).all():
            raise ValueError(f"{self.blur.name}.apply must return a finite {x.shape} array")
        if not np.isclose(np.vdot(y, y), np.vdot(x, self.adjoint(y)), rtol=1e-2):
            raise ValueError(f"{self.blur.name}.adjoint is not the adjoint of its apply")


def reach(psf_shape: Shape) -> list[tuple[int, int]]:
    """How far before and after a pixel, on each axis, the light that it records comes from."""
    return [(n - 1 - n // 2, n // 2) for n in psf_shape]
