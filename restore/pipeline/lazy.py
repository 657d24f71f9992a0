"""The same tiles as a Dask graph, for arrays larger than memory and for clusters."""

import operator
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from restore.arrays import Array
from restore.model.sensor.defects import Defects
from restore.pipeline.tile import TileJob, Trace
from restore.pipeline.tiles import Tile
from restore.results import DIVERGED
from restore.source import Piece, Source


def restore_lazily(job: TileJob, source: Source, tiles: list[Tile], traces: list[Trace]) -> Any:
    """An arranged Dask array with one chunk for each tile. Nothing is solved until it is computed.

    Each tile that is computed in this process then adds to `traces`.
    """
    counts = [len({tile.core[axis].start for tile in tiles}) for axis in range(source.ndim)]
    # Each task gets its own piece of each mask, so the whole need not travel with it.
    constraints = job.model.constraints and replace(job.model.constraints, support=None)
    sensor = replace(job.model.sensor, defects=Defects())
    job = replace(job, model=replace(job.model, constraints=constraints, sensor=sensor))
    solve = dask.delayed(partial(_restore_chunk, job, traces), traverse=False)

    blocks = np.empty((*source.stack, 1, *counts), object)
    for index in source.pictures():
        for place, tile in zip(np.ndindex(*counts), tiles, strict=True):
            piece = source.read(index, tile.window)
            rest = dask.delayed((replace(piece, pixels=None), tile), traverse=False)
            task = dask.delayed(operator.call)(solve, piece.pixels, rest)
            shape = (source.channels, *(part.stop - part.start for part in tile.core))
            blocks[(*index, 0, *place)] = da.from_delayed(task, shape, job.dtype)
    return da.block(blocks.tolist())


def _restore_chunk(
    job: TileJob, traces: list[Trace], pixels: Array, rest: tuple[Piece, Tile]
) -> Array:
    piece, tile = rest
    restored, trace = job.solve(replace(piece, pixels=pixels), tile)
    # A lazy array has no status in which to say so.
    if trace.status in DIVERGED:
        raise ValueError(f"{job.solver.method.name} diverged on a tile")
    traces.append(trace)
    return restored
