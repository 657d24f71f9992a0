"""An approximate inverse of ``BᵀB + ratio`` for a 2-D field of PSFs, patch by patch."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from restore.arrays import Array
from restore.model.grid import Grid, add_around

_LEAST_STRIDE = 32
"""Short patches follow the blur closely, and still resolve a small kernel's spectrum."""
_OVERLAP = 0.5
"""As a share of the stride."""


class LocalInverse:
    """``Σ Sⱼ (Pⱼ + ratio)⁻¹ Sⱼ``, where ``Pⱼ`` is the mean spectrum of ``BᵀB`` under the window.

    The windows ``Sⱼ`` rise and fall as sines, and their squares sum to 1 around the grid. They have
    no edge, which the filters would amplify. The map is symmetric and positive definite.

    `weights` holds, for each axis, each node's weight at each cell of the grid.
    """

    def __init__(self, kernels: Array, weights: Sequence[Array], grid: Grid) -> None:
        stride = max(_LEAST_STRIDE, *kernels.shape[2:])
        self._rows, self._columns = lines = [_windows(n, stride, grid) for n in grid.shape]
        shares = [
            np.einsum("npc,pc->pn", nodes[:, cells], np.square(windows))
            for nodes, (cells, windows) in zip(weights, lines, strict=True)
        ]
        down, across = (share / share.sum(axis=1, keepdims=True) for share in shares)
        patch = Grid(tuple(cells.shape[1] for cells, _ in lines), grid.dtype)
        powers = np.square(abs(patch.transfer(kernels)))
        self._powers = np.einsum("ai,bj,ijyx->aybx", down, across, powers, optimize=True).copy()

    def __call__(self, ratio: float, x: Array) -> Array:
        # Patches above one another share their transform along the rows.
        columns, across = self._columns
        strips = x.take(columns, axis=-1)
        strips *= across
        strips = fft.rfft(strips)
        total = np.zeros_like(strips)
        for rows, down, power in zip(*self._rows, self._powers, strict=True):
            taper, part = down[:, None, None].astype(strips.dtype), strips.take(rows, axis=1)
            part *= taper
            part = fft.fft(part, axis=1, overwrite_x=True)
            part *= (1 / (power + ratio)).astype(part.dtype)
            part = fft.ifft(part, axis=1, overwrite_x=True)
            part *= taper
            add_around(total, part, rows[0], axis=1)
        strips = fft.irfft(total, columns.shape[1])
        strips *= across
        result = np.zeros_like(x)
        for number, first in enumerate(columns[:, 0]):
            add_around(result, strips[:, :, number], first, axis=2)
        return result


def _windows(n: int, stride: int, grid: Grid) -> tuple[Array, Array]:
    """The cells of each patch along a periodic axis, and its window there."""
    count = n // stride
    if count < 3:
        return np.arange(n)[None], np.ones((1, n), grid.dtype)
    length = fft.next_fast_len(math.ceil((1 + _OVERLAP) * n / count), real=True)
    centres = np.arange(count)[:, None] * n / count
    cells = np.ceil(centres - length / 2).astype(int) + np.arange(length)
    inside = 0.5 + (0.5 - abs(cells - centres) * count / n) / _OVERLAP
    windows = np.sin(np.pi / 2 * inside.clip(0, 1))
    return cells % n, windows.astype(grid.dtype)
