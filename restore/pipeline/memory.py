"""Fitting a restoration into the memory that it may use, by smaller tiles and fewer at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product, repeat

import numpy as np

from restore.arrays import Shape
from restore.model.model import Model
from restore.model.observation import grid_for
from restore.options import size_text
from restore.pipeline.machine import free_memory, worker_count
from restore.pipeline.solver import Solver
from restore.pipeline.tiles import ALIGNMENT, Tile, can_tile, cut, cut_tiles, overlaps
from restore.settings import Settings
from restore.source import Source, is_lazy

_PROGRAM = 128 * 2**20
"""Python and the libraries."""
_SAFE_SHARE = 0.75
"""Of the free memory, which leaves room for other programs and for the output's encoder."""
_FINER = 2**0.25
"""Each cut that is tried has sides this many times shorter than the last."""


@dataclass(frozen=True)
class Plan:
    tiles: list[Tile]
    at_once: int
    """The most tiles that may be solved at a time."""
    notices: tuple[str, ...] = ()


def plan_tiles(
    model: Model, solver: Solver, source: Source, settings: Settings, other_bytes: int = 0
) -> Plan:
    """The usual tiles if they fit; else the cut that fits with the least work; else a refusal."""
    keep_whole, scale = bool(solver.given_images), model.sensor.scale
    precision = np.dtype(scale.working_dtype).itemsize / 4
    per_voxel = (
        solver.form.bytes_per_voxel * model.prior.memory_factor * precision * source.channels
    )
    per_voxel += model.blur.bytes_per_voxel * precision
    in_and_out = scale.dtype.itemsize + np.dtype(settings.dtype or scale.dtype).itemsize
    held = 0 if is_lazy(source.pixels) else source.pixels.size * in_and_out
    fixed = _PROGRAM + other_bytes + held
    allowed = float(settings.memory or 0) or fixed + _SAFE_SHARE * free_memory()

    def needs(tiles: list[Tile]) -> float:
        return per_voxel * max(_voxels(tile, model) for tile in tiles)

    tiles = cut_tiles(model, source.space, settings, keep_whole)
    least, notices = needs(tiles), []
    if fixed + least > allowed and settings.tile is None and can_tile(model, settings, keep_whole):
        cuts = _Cuts(model, source.space, beyond_edge=settings.boundary != "open")
        sizes = {sides: needs([cuts.largest(sides)]) for sides in cuts.choices()}
        least = min(least, *sizes.values())
        if fitting := [sides for sides, size in sizes.items() if fixed + size <= allowed]:
            tiles = cuts.tiles(min(fitting, key=lambda sides: sizes[sides] * cuts.count(sides)))
            notices.append(
                f"To fit in {size_text(allowed)}, it was restored in {len(tiles)} tiles."
            )
    if fixed + needs(tiles) > allowed:
        limit = "the memory allowed is" if settings.memory else "what is safely free is"
        raise ValueError(
            f"this restoration needs {size_text(fixed + least, up=True)} of memory, and {limit} "
            f"{size_text(allowed)}: raise --memory, or crop the image or the PSF"
        )
    at_once = min(worker_count(settings), int((allowed - fixed) // needs(tiles)))
    return Plan(tiles, max(1, at_once), tuple(notices))


def _voxels(tile: Tile, model: Model) -> int:
    sides = tuple(part.stop - part.start for part in tile.window)
    return math.prod(grid_for(sides, model.blur.kernel.shape, tile.boundary))


class _Cuts:
    """The ways to cut a picture finer than usual. Each is named by its tiles' sides."""

    def __init__(self, model: Model, space: Shape, beyond_edge: bool) -> None:
        self.space, self.beyond_edge = space, beyond_edge
        # Half the usual overlap is still the PSF's whole reach.
        usual = overlaps(model.blur.kernel, model.sensor.noise.level)
        self.overlap = tuple(ALIGNMENT * math.ceil(n / 2 / ALIGNMENT) for n in usual)

    def choices(self) -> Iterator[Shape]:
        return product(*map(_sides, self.space, self.overlap))

    def tiles(self, sides: Shape) -> list[Tile]:
        return cut(self.space, sides, self.overlap, self.beyond_edge)

    def count(self, sides: Shape) -> int:
        return math.prod(max(1, round(n / s)) for n, s in zip(self.space, sides, strict=True))

    def largest(self, sides: Shape) -> Tile:
        """A tile as long, on each axis, as the longest of that cut."""
        lengths = map(_longest, self.space, sides, self.overlap, repeat(self.beyond_edge))
        window = tuple(slice(0, n) for n in lengths)
        return Tile(window, window)


@lru_cache(256)
def _longest(length: int, side: int, overlap: int, beyond_edge: bool) -> int:
    windows = (tile.window[0] for tile in cut((length,), (side,), (overlap,), beyond_edge))
    return int(max(window.stop - window.start for window in windows))


def _sides(length: int, overlap: int) -> list[int]:
    """The sides worth trying along an axis: none much shorter than the overlap."""
    steps = range(1 + max(0, int(math.log(length / overlap, _FINER))))
    return sorted({math.ceil(length / round(_FINER**step)) for step in steps})
