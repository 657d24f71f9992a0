"""Cutting a large picture into overlapping tiles.

The cut depends on the picture, the PSF and the noise, and never on the number of workers, so
every machine with enough memory gives the same result.
"""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from restore.arrays import Array, Shape
from restore.model.blur import Blur, Convolution
from restore.model.grid import Grid
from restore.model.model import Model
from restore.model.networks import STRIDE
from restore.model.observation import grid_on
from restore.model.psf import profiles
from restore.settings import Settings
from restore.source import Window

_CACHED_TILE = 512**2
"""Pixels in a tile whose arrays stay in the processor's cache."""
_VOLUME_TILE = 160**3
"""In three dimensions the overlap costs more than the cache saves."""
ALIGNMENT = STRIDE
"""Tiles start at multiples of the denoiser's stride, so that neighbours agree where they meet."""
_LEAST_OVERLAP, _CORE_PER_OVERLAP = 16, 8
_DENOISER_CORE_PER_OVERLAP = 12
"""A network costs the same for each pixel of any tile, so less overlap is worth a larger one."""
_DENOISER_WIDTHS, _USUAL_NOISE = 2, 0.002
"""A denoiser stops an edge's ghosts within so many widths of the PSF, at that noise or more."""
_GRADIENT_POWER = 0.002
"""The mean squared step between neighbouring pixels of a typical photograph."""
_NEGLIGIBLE_ENERGY = 0.04
_LARGEST_PROBE = 2**21


@dataclass(frozen=True)
class Tile:
    core: Window
    """The part of the picture that it yields."""
    window: Window
    """The part that it reads, which may run past the picture's edge."""
    boundary: str = "open"
    """How the window is solved."""

    @property
    def inner(self) -> Window:
        """The core, within the window."""
        return tuple(
            slice(core.start - window.start, core.stop - window.start)
            for core, window in zip(self.core, self.window, strict=True)
        )

    def grid(self, blur: Blur, dtype: DTypeLike, workers: int) -> Grid:
        """The grid on which it is solved."""
        return grid_on(self.window, blur.kernel.shape, self.boundary, dtype, workers)


def cut_tiles(model: Model, space: Shape, settings: Settings, keep_whole: bool) -> list[Tile]:
    """The tiles of one picture. One tile that is the picture itself keeps its exact boundary."""
    psf = model.blur.kernel
    one = [whole(space, settings.boundary)]
    is_mirrored = settings.boundary == "reflect"
    if not can_tile(model, settings, keep_whole):
        return one
    pixels = _VOLUME_TILE if len(space) > 2 else _CACHED_TILE
    is_small = settings.tile == 0 or (settings.tile is None and math.prod(space) <= pixels)
    if is_small and not is_mirrored:
        return one

    overlap, core_per_overlap = overlaps(psf, model.sensor.noise.level), _CORE_PER_OVERLAP
    if model.prior.is_map:
        overlap = tuple(map(min, overlap, _denoiser_overlaps(psf, model.sensor.noise.level)))
        core_per_overlap = _DENOISER_CORE_PER_OVERLAP
    if settings.tile is None:
        sides = automatic_sides(space, overlap, pixels, core_per_overlap)
    else:
        sides = tuple(
            settings.tile if settings.tile >= max(k, ALIGNMENT) else n
            for n, k in zip(space, psf.shape, strict=True)
        )
    tiles = cut(space, sides, overlap, beyond_edge=settings.boundary != "open")
    if len(tiles) > 1:
        return tiles
    if not is_mirrored:
        return one
    padded_share = math.prod(0.5 + extra / n for extra, n in zip(overlap, space, strict=True))
    return [doubled(space)] if padded_share > 0.7 else tiles


def can_tile(model: Model, settings: Settings, keep_whole: bool) -> bool:
    if settings.boundary == "reflect" and not model.blur.is_mirror_symmetric:
        return False
    if settings.boundary == "periodic" and not model.blur.tiles_past_edges:
        return False
    return not keep_whole and (model.constraints is None or model.constraints.is_local)


def whole(space: Shape, boundary: str) -> Tile:
    frame = tuple(slice(0, n) for n in space)
    return Tile(frame, frame, boundary)


def doubled(space: Shape) -> Tile:
    """The picture and its mirror images, which together are periodic."""
    return Tile(whole(space, "open").core, tuple(slice(0, 2 * n) for n in space), "periodic")


def overlaps(psf: Array, noise: float) -> Shape:
    """How far, on each axis, a tile's edge disturbs the result.

    That is the reach of the Wiener filter, which grows as the noise falls and is long for a PSF
    with sharp edges.
    """
    widths = [_width(profile) for profile in profiles(np.abs(psf))]
    longest = round(_LARGEST_PROBE ** (1 / psf.ndim))
    grid = tuple(fft.next_fast_len(min(longest, max(64, 8 * w)), real=True) for w in widths)
    while True:
        reaches = _wiener_reaches(Convolution(psf, grid), noise)
        # A filter that fills its grid has wrapped around it.
        wider = tuple(
            2 * n if length > 0.35 * n and 2 * n <= longest else n
            for length, n in zip(reaches, grid, strict=True)
        )
        if wider == grid:
            break
        grid = wider
    return tuple(
        ALIGNMENT * math.ceil(max(_LEAST_OVERLAP, *lengths) / ALIGNMENT)
        for lengths in zip(widths, reaches, strict=True)
    )


def _denoiser_overlaps(psf: Array, noise: float) -> Shape:
    """A linear filter carries ghosts far along a streak, and a denoiser takes them for noise."""
    widths = _DENOISER_WIDTHS * max(1, _USUAL_NOISE / noise)
    lengths = (max(2 * _LEAST_OVERLAP, widths * _width(p)) for p in profiles(np.abs(psf)))
    return tuple(ALIGNMENT * math.ceil(length / ALIGNMENT) for length in lengths)


def _wiener_reaches(blur: Convolution, noise: float) -> list[int]:
    roughness = blur.grid.laplacian()
    response = blur.spectrum.conj() / (blur.power + noise**2 / _GRADIENT_POWER * roughness)
    energy, reaches = np.square(blur.grid.inverse(response), dtype=np.float64), []
    for n, profile in zip(blur.grid.shape, profiles(energy), strict=True):
        by_distance = np.bincount(np.minimum(np.arange(n), n - np.arange(n)), profile)
        reaches.append(int(np.count_nonzero(by_distance[::-1].cumsum() > _NEGLIGIBLE_ENERGY)))
    return reaches


def _width(profile: Array) -> int:
    """Twice the distance from the centre within which nearly all of the PSF lies."""
    within = np.bincount(np.abs(np.arange(profile.size) - profile.size // 2), profile).cumsum()
    return 2 * int(np.searchsorted(within, 0.998 * within[-1])) + 1


def automatic_sides(
    space: Shape, overlap: Shape, pixels: int, core_per_overlap: int = _CORE_PER_OVERLAP
) -> Shape:
    """Sides of a core of about that many pixels, or more where the overlap would be most of it."""
    sides = list(space)
    # Short axes stay whole, and leave their share to the long ones.
    for done, axis in enumerate(np.argsort(space, kind="stable")):
        even_share = round(pixels ** (1 / (len(space) - done)))
        sides[axis] = min(space[axis], max(even_share, core_per_overlap * overlap[axis]))
        pixels = max(1, pixels // sides[axis])
    return tuple(sides)


def cut(space: Shape, sides: Shape, overlap: Shape, beyond_edge: bool) -> list[Tile]:
    """Tiles of nearly equal size, in row-major order. With `beyond_edge` all have full overlap."""
    lines = []
    for n, side, extra in zip(space, sides, overlap, strict=True):
        count = max(1, round(n / side))
        starts = {ALIGNMENT * round(n * k / count / ALIGNMENT) for k in range(count)}
        low, high = (-extra, n + extra) if beyond_edge else (0, n)
        lines.append(
            [
                (slice(start, stop), slice(max(low, start - extra), min(high, stop + extra)))
                for start, stop in pairwise(sorted(starts | {n}))
            ]
        )
    return [
        Tile(tuple(core for core, _ in parts), tuple(window for _, window in parts))
        for parts in product(*lines)
    ]
