"""A field of PSFs on one tile: its action, and what the solvers need to know of it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import Literal

import numpy as np
from scipy import fft

from restore.arrays import Array
from restore.model.blur.base import LEAK, Blur, Operator
from restore.model.blur.local_inverse import LocalInverse
from restore.model.blur.strips import Strip, joined
from restore.model.conjugate_gradients import Map
from restore.model.grid import Grid, add_around

_OVERSAMPLING, _ALLOWANCE = 4, 1.05
"""A kernel's spectrum is sampled that many times to a lobe, and may peak a little in between."""


def line_weights(nodes: Array, positions: Array) -> Array:
    """Each node's weight at each position: linear between nodes, and constant beyond the last."""
    return np.array([np.interp(positions, nodes, one) for one in np.eye(len(nodes))])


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
        self._weighs_scene = len(nodes) > 2
        self._margins = [n // 2 * (len(w) > 1) for n, w in zip(size, self._weights, strict=True)]
        self.strips = list(self._cut())
        self.cost = max(1, sum(strip.work for strip in self.strips) / math.prod(grid.shape))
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

    def _cut(self) -> Iterator[Strip]:
        """A strip for each column of nodes, or for each run of equal columns."""
        kernels, turned = self._kernels, []
        for axis, (weights, first) in enumerate(zip(self._weights, self._firsts, strict=True)):
            kernels, weights = joined(kernels.swapaxes(0, axis), np.roll(weights, -first, 1))
            kernels = kernels.swapaxes(0, axis)
            turned.append(weights)
        for index in np.ndindex(kernels.shape[1 : len(turned)]):
            across = [rows[i] for rows, i in zip(turned[1:], index, strict=True)]
            yield Strip(kernels[:, *index], turned[0], across, self._margins, self.grid)

    def _gather(self, x: Array, flipped: bool) -> Array:
        source, result = self._unrolled(x), np.zeros_like(x)
        for strip in self.strips:
            strip.gather(source, result, flipped)
        return np.roll(result, self._firsts, self.grid.axes)

    def _scatter(self, x: Array, flipped: bool) -> Array:
        source = np.roll(x, np.negative(self._firsts), self.grid.axes)
        sides = np.add(self.grid.shape, np.multiply(2, self._margins))
        result = np.zeros((len(x), *sides), x.dtype)
        for strip in self.strips:
            strip.scatter(source, result, flipped)
        return self._folded(result)

    def _unrolled(self, x: Array) -> Array:
        for axis, (first, margin) in enumerate(zip(self._firsts, self._margins, strict=True), 1):
            if first or margin:
                x = x.take(
                    np.arange(first - margin, first + x.shape[axis] + margin), axis, mode="wrap"
                )
        return x

    def _folded(self, x: Array) -> Array:
        """The adjoint of `_unrolled`."""
        for axis, (first, margin) in enumerate(zip(self._firsts, self._margins, strict=True), 1):
            n = self.grid.shape[axis - 1]
            folded = np.zeros((*x.shape[:axis], n, *x.shape[axis + 1 :]), x.dtype)
            add_around(folded, x, first - margin, axis)
            x = folded
        return x
