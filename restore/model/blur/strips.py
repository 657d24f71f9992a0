"""A field of PSFs, cut into overlapping patches that are each filtered by FFT.

The patches of one column of nodes make a strip, and share their transform across it. So only the
transform along the first axis is paid for each node.

References
----------
Hirsch, Sra, Schölkopf and Harmeling, "Efficient filter flow for space-variant multiframe blind
deconvolution", CVPR 2010.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from restore.arrays import Array
from restore.model.grid import Grid


@dataclass(frozen=True, eq=False)
class _Span:
    """Where a node counts along one axis of the unrolled grid, and how that part is transformed."""

    cells: slice
    weights: Array
    padded: slice
    """The cells and the kernel's reach, counted from the start of the grid's margin."""
    inner: slice
    """The cells, within `padded`."""
    length: int

    @classmethod
    def of(cls, weights: Array, radius: int, margin: int) -> "_Span":
        """With no margin the axis is periodic, and needs no padding."""
        used, radius = np.flatnonzero(weights), min(radius, margin)
        start, stop = int(used[0]), int(used[-1]) + 1
        length = stop - start + 2 * radius
        return cls(
            slice(start, stop),
            weights[start:stop],
            slice(margin + start - radius, margin + stop + radius),
            slice(radius, length - radius),
            fft.next_fast_len(length, real=True) if margin else length,
        )


class Strip:
    """One column of kernels, with its nodes' `weights` along the first axis and its own `across`.

    The arrays that it reads and adds to have channels first. A padded one has `margins` all round.
    """

    def __init__(
        self,
        kernels: Array,
        weights: Array,
        across: Sequence[Array],
        margins: Sequence[int],
        grid: Grid,
    ) -> None:
        radii = _radii(abs(kernels).sum(axis=0))[1:]
        spans = list(map(_Span.of, across, radii, margins[1:]))
        self._across = Grid(tuple(span.length for span in spans), grid.dtype, grid.workers)
        self._cells, self._padded, self._inner = (
            (slice(None), slice(None), *(getattr(span, part) for span in spans))
            for part in ("cells", "padded", "inner")
        )
        self._weights = reduce(np.multiply.outer, [span.weights for span in spans])
        self._rows = len(weights[0])
        self._threads = Grid((self._rows, *self._across.shape), workers=grid.workers).threads
        self.patches: list[tuple[_Span, Array | None]] = []
        """Each with its transfer function, or None where nothing is blurred."""
        for kernel, row in zip(*joined(kernels, weights), strict=True):
            own = _radii(kernel)
            span = _Span.of(row, own[0], margins[0])
            patch = Grid((span.length, *self._across.shape), grid.dtype, grid.workers)
            self.patches.append((span, patch.transfer(kernel) if any(own) else None))
        self._is_sharp = all(transfer is None for _, transfer in self.patches)

    @property
    def work(self) -> float:
        """The pixels of a convolution that takes as long."""
        if self._is_sharp:
            return 0
        along = sum(span.length for span, transfer in self.patches if transfer is not None)
        return math.prod(self._across.shape) * (along + self._rows) / 2

    def gather(self, padded: Array, result: Array, flipped: bool) -> None:
        """Filter each patch, weigh it, and add it to the result."""
        source = self._transform(padded[self._padded])
        total = np.zeros((*result.shape[:2], *source.shape[2:]), source.dtype)
        for span, transfer in self.patches:
            # Reading on past the padding does no harm, and spares a copy.
            part = source[:, span.padded.start : span.padded.start + span.length]
            part = self._filtered(part, span, transfer, flipped)[:, span.inner]
            total[:, span.cells] += part * _column(span.weights, part)
        result[self._cells] += self._inverse(total)[self._inner] * self._weights

    def scatter(self, image: Array, padded: Array, flipped: bool) -> None:
        """Weigh each patch, filter it, and add it to the padded result."""
        source = np.zeros((*image.shape[:2], *self._across.shape), image.dtype)
        np.multiply(image[self._cells], self._weights, out=source[self._inner])
        source = self._transform(source)
        total = np.zeros((*padded.shape[:2], *source.shape[2:]), source.dtype)
        for span, transfer in self.patches:
            part = np.zeros((len(source), span.length, *source.shape[2:]), source.dtype)
            np.multiply(source[:, span.cells], _column(span.weights, part), out=part[:, span.inner])
            target = total[:, span.padded]
            target += self._filtered(part, span, transfer, flipped, True)[:, : target.shape[1]]
        target = padded[self._padded]
        target += self._inverse(total)[tuple(map(slice, target.shape))]

    def _transform(self, x: Array) -> Array:
        if self._is_sharp:
            return x
        return np.asarray(
            fft.rfftn(x, self._across.shape, self._across.axes, workers=self._threads)
        )

    def _inverse(self, x: Array) -> Array:
        if self._is_sharp:
            return x
        return np.asarray(
            fft.irfftn(x, self._across.shape, self._across.axes, workers=self._threads)
        )

    def _filtered(
        self, x: Array, span: _Span, transfer: Array | None, flipped: bool, overwrite: bool = False
    ) -> Array:
        if transfer is None:
            return x
        x = fft.fft(x, span.length, 1, overwrite_x=overwrite, workers=self._threads)
        x *= transfer.conj() if flipped else transfer
        return np.asarray(fft.ifft(x, axis=1, overwrite_x=True, workers=self._threads))


def joined(kernels: Array, weights: Array) -> tuple[Array, Array]:
    """With each run of equal kernels along the first axis as one, and its weights summed."""
    differs = (kernels[1:] != kernels[:-1]).any(axis=tuple(range(1, kernels.ndim)))
    firsts = np.flatnonzero(np.r_[True, differs])
    return kernels[firsts], np.add.reduceat(weights, firsts)


def _column(weights: Array, like: Array) -> Array:
    # Complex times complex is faster in NumPy than complex times real.
    return weights.astype(like.dtype).reshape(-1, *(1,) * (like.ndim - 2))


def _radii(kernel: Array) -> list[int]:
    """How far from its centre, on each axis, it is not zero."""
    places = zip(np.nonzero(kernel), kernel.shape, strict=True)
    return [int(abs(used - n // 2).max()) for used, n in places]
