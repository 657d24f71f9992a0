"""The same PSF all over the frame, applied through the FFT in any number of dimensions."""

from dataclasses import dataclass
from functools import cached_property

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

    def apply_to(self, x: Array, frame: Shape) -> Array:
        # Each axis is cut to the frame as soon as it is transformed, which spares the later passes.
        spectrum = self.grid.transform(x)
        spectrum *= self._lean_spectrum
        for axis, n in enumerate(frame[:-1], 1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=self.grid.workers)
            spectrum = spectrum[(*(slice(None),) * axis, slice(n))]
        lines: Array = fft.irfft(spectrum, self.grid.shape[-1], workers=self.grid.workers)
        return lines[..., : frame[-1]]

    def adjoint_from(self, y: Array) -> Array:
        transfer, workers = self._lean_spectrum, self.grid.workers
        corner = tuple(map(slice, y.shape[:-1]))
        rows = fft.rfft(y, self.grid.shape[-1], workers=workers)
        spectrum = np.zeros((len(y), *transfer.shape), rows.dtype)
        spectrum[corner] = rows
        del y, rows
        for axis in reversed(range(1, len(corner))):
            part = spectrum[corner[:axis]]
            done = fft.fft(part, axis=axis, overwrite_x=True, workers=workers)
            if not np.may_share_memory(done, part):
                part[:] = done
        # conj(conj(Y)·H) needs no copy of H.
        flip = np.conjugate if np.iscomplexobj(transfer) else lambda a, out: a
        flip(spectrum, out=spectrum)
        spectrum *= transfer
        return self.grid.inverse(flip(spectrum, out=spectrum), overwrite=True)

    @cached_property
    def _lean_spectrum(self) -> Array:
        """`spectrum`, in half the room if the PSF is its own half turn."""
        is_even = all(n % 2 for n in self.psf.shape) and np.allclose(
            self.psf, np.flip(self.psf), atol=1e-7 * self.psf.max()
        )
        return self.grid.transfer(self.psf).real.copy() if is_even else self.spectrum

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
