"""The worker pool that solves an image's tiles, and passes on their progress."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product

from restore.arrays import Array
from restore.pipeline.tile import TileJob, Trace
from restore.pipeline.tiles import Tile
from restore.results import Callback, Progress
from restore.source import Source


class WorkerPool:
    """Solves every tile of every picture of `source` into `output`, which is arranged like it."""

    def __init__(
        self, job: TileJob, source: Source, output: Array, callback: Callback | None
    ) -> None:
        self.job, self.source, self.output, self.callback = job, source, output, callback
        self.lock, self.stopped, self.abandoned = threading.Lock(), False, False

    def run(self, tiles: list[Tile], workers: int, at_once: int) -> list[Trace]:
        self.parts = list(product(self.source.pictures(), tiles))
        self.done, self.total_done = [0.0] * len(self.parts), 0.0
        threads = min(at_once, len(self.parts))
        solve = partial(self._solve, workers // threads)
        if threads == 1:
            return list(map(solve, range(len(self.parts))))
        with ThreadPoolExecutor(threads) as pool:
            try:
                return list(pool.map(solve, range(len(self.parts))))
            except BaseException:
                # Ctrl-C or one tile's error: the running tiles end at their next iteration.
                self.abandoned = self.stopped = True
                raise

    def _solve(self, workers: int, number: int) -> Trace:
        index, tile = self.parts[number]
        if self.abandoned:
            return Trace()
        piece = self.source.read(index, tile.window)
        pixels, trace = self.job.solve(piece, tile, workers, partial(self._watch, number))
        self.output[index][(slice(None), *tile.core)] = pixels
        with self.lock:
            self._advance(number, 1.0)
        return trace

    def _watch(self, number: int, progress: Progress) -> bool:
        with self.lock:
            if self.callback is not None and not self.stopped:
                whole = replace(progress, fraction=self._advance(number, progress.fraction))
                self.stopped = bool(self.callback(whole)) or self.stopped
            return self.stopped

    def _advance(self, number: int, done: float) -> float:
        self.total_done += done - self.done[number]
        self.done[number] = done
        return min(1.0, self.total_done / len(self.parts))
