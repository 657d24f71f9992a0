"""A field of PSFs on one tile: each kernel is applied, by FFT, only to the patch where it counts.

References
----------
Hirsch, Sra, Schölkopf and Harmeling, "Efficient filter flow for space-variant multiframe blind
deconvolution", CVPR 2010.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import product
from typing import Literal

import numpy as np
from scipy import fft

from restore.arrays import Array, Shape
from restore.model.blur.base import LEAK, Blur, Operator, reach
from restore.model.blur.local_inverse import LocalInverse
from restore.model.conjugate_gradients import Map
from restore.model.grid import Grid, add_around

Box = tuple[slice, ...]

_OVERSAMPLING, _ALLOWANCE = 4, 1.05
"""A kernel's spectrum is sampled that many times to a lobe, and may peak a little in between."""


def line_weights(nodes: Array, positions: Array) -> Array:
    """Each node's weight at each position: linear between nodes, and constant beyond the last."""
    return np.array([np.interp(positions, nodes, one) for one in np.eye(len(nodes))])


@dataclass(frozen=True, eq=False)
class Patch:
    """One kernel, and its weights on the box outside which they are zero."""

    kernel: Array
    box: Box
    weights: Array


class FilterFlow(Operator):
    """``Σ wᵢ·(kᵢ ∗ x)`` on a periodic grid, or in three dimensions ``Σ kᵢ ∗ (wᵢ·x)``.

    The grid is first unrolled: turned so that its positions increase, and continued by the
    kernels' reach. An axis along which nothing changes is left periodic.
    """

    def __init__(self, blur: Blur, kernels: Array, nodes: Sequence[Array], grid: Grid) -> None:
        super().__init__(blur, grid)
        size = kernels.shape[len(nodes) :]
        lines = [np.ravel(p) for p in grid.positions] or [np.arange(n) for n in grid.shape]
        self._firsts = [int(line.argmin()) for line in lines]
        weights = [
            line_weights(*pair).astype(grid.dtype) for pair in zip(nodes, lines, strict=True)
        ]
        used = [rows.any(axis=1) for rows in weights]
        # Only the nodes that reach the tile are kept.
        self._kernels = kernels[np.ix_(*used)]
        self._nodes = [
            at[kept] - line[0] for at, kept, line in zip(nodes, used, lines, strict=True)
        ]
        self._weights = [rows[kept] for rows, kept in zip(weights, used, strict=True)]
        self._varies = [len(rows) > 1 for rows in self._weights]
        self._weighs_scene = len(nodes) > 2
        self._margins = [n // 2 * varies for n, varies in zip(size, self._varies, strict=True)]
        turned = zip(self._weights, self._firsts, strict=True)
        self.patches = list(_patches(self._kernels, [np.roll(w, -n, 1) for w, n in turned]))
        work = sum(
            _cost(patch.box, patch.kernel.shape) for patch in self.patches if patch.kernel.size > 1
        )
        self.cost = max(1, work / math.prod(grid.shape))
        listed = self._kernels.reshape(-1, math.prod(size))
        self.psf = listed[np.square(listed).sum(axis=1).argmin()].reshape(size)
        """The PSF that blurs most on this tile."""

    def apply(self, x: Array) -> Array:
        return self._scatter(x, False) if self._weighs_scene else self._gather(x, False)

    def adjoint(self, y: Array) -> Array:
        return self._gather(y, True) if self._weighs_scene else self._scatter(y, True)

    def check(self, channels: int) -> None:
        """Gathering and scattering are adjoint by construction."""

    @cached_property
    def power(self) -> Array:
        """The spectrum of ``BᵀB``, as a mean over the tile."""
        small, mean, _ = self._powers
        autocorrelation = fft.fftshift(small.inverse(mean))
        return self.grid.transfer(autocorrelation).real.clip(min=0)

    def bound(self, channels: int) -> Array:
        """The most that any of the PSFs passes, times the most that one source is counted."""
        small, _, greatest = self._powers
        for axis, (line, n) in enumerate(zip(self.grid.frequencies, small.shape, strict=True)):
            # Between two of the small grid's frequencies, the greater of their values holds.
            places = np.round(line.ravel().astype(float) * n, 3)
            mode: Literal["clip", "wrap"] = "clip" if axis == len(small.shape) - 1 else "wrap"
            sides = (side(places).astype(int) for side in (np.floor, np.ceil))
            greatest = np.maximum(*(greatest.take(side, axis, mode=mode) for side in sides))
        ones = np.ones((1, *self.grid.shape), self.grid.dtype)
        counted = max(1, float(self._scatter(ones, not self._weighs_scene).max()))
        return _ALLOWANCE * counted * (greatest + LEAK)

    def guide(self, ratio: float) -> tuple[Map, int]:
        if len(self.grid.shape) != 2:
            return super().guide(ratio)
        return partial(self._local_inverse, ratio), 1

    def halved(self, shrink: Map, grid: Grid) -> Operator | None:
        return FilterFlow(self.blur, shrink(self._kernels), [at / 2 for at in self._nodes], grid)

    @cached_property
    def _local_inverse(self) -> LocalInverse:
        return LocalInverse(self._kernels, self._weights, self.grid)

    @cached_property
    def _powers(self) -> tuple[Grid, Array, Array]:
        """A grid that holds any kernel's autocorrelation, and the mean and greatest ``|k̂|²``."""
        sides = zip(self.psf.shape, self.grid.shape, strict=True)
        small = Grid(
            tuple(min(n, _OVERSAMPLING * fft.next_fast_len(max(k, 16), True)) for k, n in sides),
            self.grid.dtype,
        )
        shares = reduce(np.multiply.outer, [rows.mean(axis=1) for rows in self._weights])
        mean = greatest = np.zeros((), small.dtype)
        for index, share in np.ndenumerate(shares):
            power = np.square(abs(small.transfer(self._kernels[index])))
            mean, greatest = mean + share * power, np.maximum(greatest, power)
        return small, mean, greatest

    def _gather(self, x: Array, flipped: bool) -> Array:
        """Filter each patch, and then weigh it."""
        source, result = self._unrolled(x, self._margins), np.zeros_like(x)
        for patch, (grid, transfer, outer, inner) in zip(self.patches, self._plans, strict=True):
            part = source[outer]
            if transfer is None:
                part = part * patch.weights
            else:
                spectrum = fft.rfftn(part, grid.shape, grid.axes, workers=grid.threads)
                spectrum *= transfer.conj() if flipped else transfer
                part = grid.inverse(spectrum, overwrite=True)[inner]
                part *= patch.weights
            result[(slice(None), *patch.box)] += part
        return np.roll(result, self._firsts, self.grid.axes)

    def _scatter(self, x: Array, flipped: bool) -> Array:
        """Weigh each patch, and then filter it."""
        source = np.roll(x, np.negative(self._firsts), self.grid.axes)
        sides = np.add(self.grid.shape, np.multiply(2, self._margins))
        result = np.zeros((len(x), *sides), x.dtype)
        for patch, (grid, transfer, outer, inner) in zip(self.patches, self._plans, strict=True):
            part, target = np.zeros((len(x), *grid.shape), x.dtype), result[outer]
            np.multiply(source[(slice(None), *patch.box)], patch.weights, out=part[inner])
            if transfer is not None:
                part = grid.filtered(part, transfer.conj() if flipped else transfer)
            target += part[tuple(map(slice, target.shape))]
        return self._folded(result, self._margins)

    @cached_property
    def _plans(self) -> list[tuple[Grid, Array | None, Box, Box]]:
        """For each patch: its own grid, the transfer function there unless that is 1, the part of
        the unrolled grid that it touches, and its box within that part."""
        plans = []
        for patch in self.patches:
            shape, outer, inner = [], [slice(None)], [slice(None)]
            for axis, (before, after) in enumerate(reach(patch.kernel.shape)):
                span, margin = patch.box[axis], self._margins[axis]
                if not self._varies[axis]:
                    before = after = 0
                elif self._weighs_scene:
                    before, after = after, before
                n = span.stop - span.start
                shape.append(fft.next_fast_len(before + n + after, True) if before + after else n)
                outer.append(slice(margin + span.start - before, margin + span.stop + after))
                inner.append(slice(before, before + n))
            grid = Grid(tuple(shape), self.grid.dtype, self.grid.workers)
            transfer = grid.transfer(patch.kernel) if patch.kernel.size > 1 else None
            plans.append((grid, transfer, tuple(outer), tuple(inner)))
        return plans

    def _unrolled(self, x: Array, margins: Sequence[int]) -> Array:
        for axis, (first, margin) in enumerate(zip(self._firsts, margins, strict=True), 1):
            if first or margin:
                x = x.take(
                    np.arange(first - margin, first + x.shape[axis] + margin), axis, mode="wrap"
                )
        return x

    def _folded(self, x: Array, margins: Sequence[int]) -> Array:
        """The adjoint of `_unrolled`."""
        for axis, (first, margin) in enumerate(zip(self._firsts, margins, strict=True), 1):
            n = self.grid.shape[axis - 1]
            folded = np.zeros((*x.shape[:axis], n, *x.shape[axis + 1 :]), x.dtype)
            add_around(folded, x, first - margin, axis)
            x = folded
        return x


def _patches(kernels: Array, weights: Sequence[Array]) -> Iterator[Patch]:
    """One for each node. Equal kernels share one, where that is cheaper."""
    lines = [[(i, _span(row != 0), row) for i, row in enumerate(rows)] for rows in weights]
    equals: dict[bytes, list[Patch]] = {}
    for parts in product(*lines):
        kernel = _trimmed(kernels[tuple(i for i, _, _ in parts)])
        # Along an axis of one node the weights are 1, and need no room.
        factors = [row[span] if (row != 1).any() else row[:1] for _, span, row in parts]
        patch = Patch(
            kernel, tuple(span for _, span, _ in parts), reduce(np.multiply.outer, factors)
        )
        equals.setdefault(repr(kernel.shape).encode() + kernel.tobytes(), []).append(patch)
    for group in equals.values():
        kernel, spans = group[0].kernel, zip(*(patch.box for patch in group), strict=True)
        box = tuple(slice(min(s.start for s in on), max(s.stop for s in on)) for on in spans)
        if _cost(box, kernel.shape) >= sum(_cost(patch.box, kernel.shape) for patch in group):
            yield from group
            continue
        total = np.zeros([span.stop - span.start for span in box], weights[0].dtype)
        for patch in group:
            within = zip(patch.box, box, strict=True)
            total[tuple(slice(s.start - b.start, s.stop - b.start) for s, b in within)] += (
                patch.weights
            )
        yield Patch(kernel, box, total)


def _cost(box: Box, kernel_shape: Shape) -> int:
    return math.prod(s.stop - s.start + n for s, n in zip(box, kernel_shape, strict=True))


def _span(is_used: Array) -> slice:
    used = np.flatnonzero(is_used)
    return slice(int(used[0]), int(used[-1]) + 1)


def _trimmed(kernel: Array) -> Array:
    """Without the zeros around it, and with the same centre."""
    box = []
    for axis, n in enumerate(kernel.shape):
        others = tuple(other for other in range(kernel.ndim) if other != axis)
        radius = int(abs(np.flatnonzero(kernel.any(axis=others)) - n // 2).max())
        box.append(slice(n // 2 - radius, n // 2 + radius + 1))
    return kernel[tuple(box)]
