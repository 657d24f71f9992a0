"""The periodic grid on which a scene is solved for, and its Fourier transform."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from restore.arrays import Array, Shape

_THREADED_SIZE = 2**19
"""A smaller FFT gains nothing from threads."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The last axes of an array, taken as periodic. Spectra are laid out as ``rfftn`` has them.

    A tile sits in the grid's first corner, and the margin that follows it wraps around.

    Attributes
    ----------
    shape : tuple of int
    dtype : dtype
        float32 or float64.
    workers : int
        The threads that work on it may use.
    positions : tuple of arrays
        For each axis, the picture's pixel that each cell stands for. They broadcast to `shape`,
        and in the margin they lie outside the picture. Empty for a grid that is on no picture.
    """

    shape: Shape
    dtype: DTypeLike = np.float32
    workers: int = 1
    positions: tuple[Array, ...] = ()

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    @property
    def threads(self) -> int:
        return self.workers if math.prod(self.shape) >= _THREADED_SIZE else 1

    @cached_property
    def frequencies(self) -> tuple[Array, ...]:
        """Cycles per pixel along each axis, shaped to broadcast over a spectrum."""
        lines = [*map(fft.fftfreq, self.shape[:-1]), fft.rfftfreq(self.shape[-1])]
        return np.ix_(*(line.astype(self.dtype) for line in lines))

    def laplacian(self, spacing: Sequence[float] | None = None) -> Array:
        """The spectrum of ``∇ᵀ∇``, for forward differences over that spacing."""
        lines = zip(
            self.frequencies, [1] * len(self.shape) if spacing is None else spacing, strict=True
        )
        return np.asarray(reduce(np.add, [(2 * np.sin(np.pi * f) / h) ** 2 for f, h in lines]))

    def transform(self, x: Array) -> Array:
        spectrum: Array = fft.rfftn(x, axes=self.axes, workers=self.threads)
        return spectrum

    def inverse(self, spectrum: Array, overwrite: bool = False) -> Array:
        """Invert `transform`. With `overwrite`, the spectrum is used up, which saves a copy."""
        if len(self.shape) > 1:
            spectrum = fft.ifftn(
                spectrum, axes=self.axes[:-1], overwrite_x=overwrite, workers=self.threads
            )
        x: Array = fft.irfft(spectrum, self.shape[-1], workers=self.threads)
        return x

    def filtered(self, x: Array, transfer: Array) -> Array:
        """`x`, with its spectrum multiplied by `transfer`."""
        spectrum = self.transform(x)
        spectrum *= transfer
        return self.inverse(spectrum, overwrite=True)

    def transfer(self, kernel: Array) -> Array:
        """The transfer function of a kernel centred at ``n // 2``. A large one wraps around."""
        # One axis at a time, so that only the last pass runs over the whole grid.
        spectrum = kernel.astype(self.dtype)
        for axis in reversed(self.axes):
            transform = fft.rfft if axis == -1 else fft.fft
            wrapped = _wrapped(spectrum, axis, self.shape[axis])
            spectrum = transform(wrapped, axis=axis, overwrite_x=True, workers=self.threads)
        return spectrum


def add_around(total: Array, part: Array, first: int, axis: int) -> None:
    """Add `part` to `total` from index `first` of a periodic axis on."""
    target, source = np.moveaxis(total, axis, 0), np.moveaxis(part, axis, 0)
    first %= len(target)
    while len(source):
        count = min(len(source), len(target) - first)
        target[first : first + count] += source[:count]
        source, first = source[count:], 0


def _wrapped(kernel: Array, axis: int, length: int) -> Array:
    """Move the kernel's centre to index 0 of a periodic axis of that length."""
    shape = list(kernel.shape)
    size, shape[axis] = shape[axis], length
    wrapped = np.zeros(shape, kernel.dtype)
    source, target = np.moveaxis(kernel, axis, 0), np.moveaxis(wrapped, axis, 0)
    places = (np.arange(size) - size // 2) % length
    for start in range(0, size, length):
        target[places[start : start + length]] += source[start : start + length]
    return wrapped
