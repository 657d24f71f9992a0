"""The power spectrum of a few tiles, pooled into cells that widen with frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse

from restore.arrays import Array, Shape
from restore.estimate.blind.regions import TILE
from restore.model.blur import Convolution
from restore.model.grid import Grid

_GRID = (TILE, TILE)
_LOWEST, _HIGHEST = 2.5 / TILE, 0.56
_TAPER = 0.2


def laplacian(grid: Shape) -> Array:
    """The spectrum of ``∇ᵀ∇`` on a periodic grid, laid out as ``rfft2`` lays it out."""
    spectrum = Grid(grid).laplacian()
    spectrum[0, 0] = 1e-8
    return spectrum


@dataclass(frozen=True)
class Cells:
    """Groups of neighbouring frequencies in one half of the plane."""

    pool: sparse.csr_array
    count: Array
    radius: Array
    angle: Array

    def mean(self, values: Array) -> Array:
        pooled: Array = self.pool @ values.ravel()
        return pooled


@cache
def cells() -> Cells:
    y, x = np.meshgrid(fft.fftfreq(TILE, 1 / TILE), np.arange(TILE // 2 + 1), indexing="ij")
    radius = np.hypot(y, x) / TILE
    side = 1 + np.searchsorted([0.1, 0.22, 0.38], radius)
    used = (radius >= _LOWEST) & (radius <= _HIGHEST) & ((x > 0) | (y > 0))
    used &= np.maximum(abs(y), x) < TILE // 2 - 2
    keys = (side * TILE + (y + side // 2) // side) * TILE + (x + side // 2) // side
    _, cell, count = np.unique(keys[used], return_inverse=True, return_counts=True)
    pool = sparse.csr_array(
        ((1 / count[cell]).astype(np.float32), (cell, np.flatnonzero(used))), (len(count), y.size)
    )
    y, x = pool @ y.ravel(), pool @ x.ravel()
    return Cells(pool, count, np.hypot(y, x) / TILE, np.arctan2(-y, x))


class Spectrum:
    """The mean periodogram of tiles of one shape; white noise of variance v has power v.

    It is taken from the gradients, whose spectrum is nearly flat, so that the strong low
    frequencies do not leak into the weak high ones.
    """

    def __init__(self, tiles: Sequence[Array]) -> None:
        height, width = (length - 1 for length in tiles[0].shape)
        window = np.outer(_taper(height), _taper(width)).astype(np.float32)
        window /= np.linalg.norm(window)
        total = np.zeros_like(laplacian(_GRID))
        for tile in tiles:
            for slope in (np.diff(tile, axis=0)[:, :-1], np.diff(tile, axis=1)[:-1]):
                total += abs(fft.rfft2((slope - slope.mean()) * window, _GRID)) ** 2
        self.quiet_noise = _quiet_noise(tiles)
        self.side = min(height, width)
        self.plane = total / (len(tiles) * laplacian(_GRID))
        self.power = cells().mean(self.plane)
        # Tiles overlap and differ in contrast, so each adds less than one independent sample.
        self.samples = cells().count * np.sqrt(len(tiles)) * 0.8 * window.size / TILE**2

    def leakage(self, extent: float) -> float:
        """How far the window alone fills in the zeros of a blur that long."""
        taper, lag = _taper(self.side), round(extent)
        return 1 - float(taper[lag:] @ taper[: self.side - lag] / (taper @ taper))

    def transfer(self, psf: Array) -> Array:
        """The power that `psf` passes in each cell."""
        return cells().mean(Convolution(psf, _GRID).power)

    def echoes(self, expected: Array) -> Array:
        """The cepstrum of what `expected` leaves unexplained, with lag 0 in the middle.

        The zeros of a blur ripple the spectrum, and show here as a dip at the blur's length.
        """
        residual = np.log(self.power / expected + 1e-3)
        residual -= residual.mean()
        spread = (cells().pool.T @ (residual * cells().count)).reshape(self.plane.shape)
        cepstrum: Array = fft.fftshift(fft.irfft2(spread, _GRID))
        return cepstrum


def _quiet_noise(tiles: Sequence[Array], side: int = 16) -> float:
    """The level near 0.2 cycles per pixel in the quietest blocks: noise is there as elsewhere."""
    radius = np.hypot(*np.indices((side, side))) / (2 * side)
    band = abs(radius - 0.2) < 0.06
    blocks = np.array([sliding_window_view(t, (side, side))[::side, ::side] for t in tiles])
    levels = (fft.dctn(blocks, axes=(-2, -1), norm="ortho")[..., band] ** 2).mean(axis=-1)
    # Clipped or padded areas have no noise at all.
    lively = levels[levels > 1e-10]
    return float(np.sqrt(np.quantile(lively, 0.15))) if lively.size else 0.0


def _taper(length: int) -> Array:
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    taper: Array = np.sin(np.pi / 2 * np.minimum(edge / (_TAPER * length), 1)) ** 2
    return taper
