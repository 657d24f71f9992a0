"""The same PSF all over the frame, applied through the FFT in any number of dimensions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from restore.arrays import Array, Shape
from restore.choices import BOUNDARIES, require_choice
from restore.model.blur.base import Blur, Operator, reach
from restore.model.filters import Filter, from_opponent, to_opponent
from restore.model.grid import Grid


@dataclass(frozen=True, eq=False)
class Psf(Blur):
    """``y[i] = Σⱼ kernel[j] x[i − (j − c)]``, with ``c = kernel.shape // 2``."""

    kernel: Array
    spec: str = "array"
    """A spec that rebuilds the kernel, if there is one."""

    def apply(self, scene: Array, grid: Grid) -> Array:
        return self.on(grid).apply(scene)

    def adjoint(self, image: Array, grid: Grid) -> Array:
        return self.on(grid).adjoint(image)

    @property
    def name(self) -> str:
        return self.spec

    @property
    def is_identity(self) -> bool:
        centre = self.kernel[tuple(n // 2 for n in self.kernel.shape)]
        return bool(np.count_nonzero(self.kernel) == 1 and centre != 0)

    @property
    def is_mirror_symmetric(self) -> bool:
        psf = np.pad(self.kernel, [(0, 1 - n % 2) for n in self.kernel.shape])
        tolerance = 1e-6 * psf.max()
        return all(np.abs(psf - np.flip(psf, axis)).max() <= tolerance for axis in range(psf.ndim))

    def on(self, grid: Grid) -> Operator:
        return Convolution(self.kernel, grid)


class Convolution(Operator):
    """Periodic convolution with `psf`, on a grid or on one of that shape, dtype and workers."""

    is_diagonal = True

    def __init__(
        self, psf: Array, grid: Grid | Shape, dtype: DTypeLike = np.float32, workers: int = 1
    ) -> None:
        super().__init__(Psf(psf), grid if isinstance(grid, Grid) else Grid(grid, dtype, workers))

    def apply(self, x: Array) -> Array:
        return self.grid.filtered(x, self.spectrum)

    def adjoint(self, y: Array) -> Array:
        return self.grid.filtered(y, self.spectrum.conj())

    def transform(self, x: Array) -> Array:
        return self.grid.transform(x)

    def inverse(self, spectrum: Array, overwrite: bool = False) -> Array:
        return self.grid.inverse(spectrum, overwrite)

    def filter(self, channels: int) -> Filter:
        return Filter(self.spectrum, self.power, from_opponent, to_opponent)

    def check(self, channels: int) -> None:
        """A transfer function and its conjugate are adjoint by construction."""


def blurred(image: Array, psf: Array, boundary: str = "open", workers: int = 1) -> Array:
    """Blur the last ``psf.ndim`` axes of a float image, and keep its shape.

    The scene beyond an `open` edge is not known, so the edge pixels stand in for it.
    """
    require_choice("boundary", boundary, BOUNDARIES)
    shape = image.shape[-psf.ndim :]
    if boundary == "periodic":
        return Convolution(psf, shape, image.dtype, workers).apply(image)
    margins = [
        (before, fft.next_fast_len(before + n + after, real=True) - before - n)
        for n, (before, after) in zip(shape, reach(psf.shape), strict=True)
    ]
    widths = [(0, 0)] * (image.ndim - psf.ndim) + margins
    padded = np.pad(image, widths, "symmetric" if boundary == "reflect" else "edge")
    frame = tuple(slice(before, before + n) for n, (before, _) in zip(shape, margins, strict=True))
    whole = Convolution(psf, padded.shape[-psf.ndim :], image.dtype, workers).apply(padded)
    return whole[(slice(None),) * (image.ndim - psf.ndim) + frame].copy()
