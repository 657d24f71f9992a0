"""The part of the periodic grid that sheds light on the frame, which is all that is denoised."""

from itertools import product

import numpy as np

from restore.arrays import Array
from restore.model.blur import reach
from restore.model.networks import STRIDE
from restore.model.observation import Observation

Runs = list[tuple[slice, slice]]
"""Along one axis, stretches of the grid and where they lie in the part."""


class LitPart:
    """It is cut out in one piece, with a little context around it."""

    def __init__(self, observation: Observation) -> None:
        self._shape: list[int] = []
        self._shown: list[Runs] = []
        self._kept: list[Runs] = []
        reaches = reach(observation.blur.psf.shape)
        for frame, size, (before, after) in zip(
            observation.frame, observation.grid.shape, reaches, strict=True
        ):
            low, high = (0, size) if frame.stop == size else (-before, frame.stop + after)
            context = STRIDE if frame.stop == size else 1
            # Whole strides on both sides give every tile, in every mirror, the same phase.
            start = STRIDE * ((low - context) // STRIDE)
            stop = STRIDE * -(-(high + context) // STRIDE)
            self._shape.append(stop - start)
            self._shown.append(_runs(start, stop, size, start))
            self._kept.append(_runs(low, high, size, start))

    def of(self, image: Array) -> Array:
        part = np.empty((len(image), *self._shape), image.dtype)
        for (rows, part_rows), (columns, part_columns) in product(*self._shown):
            part[:, part_rows, part_columns] = image[:, rows, columns]
        return part

    def replaced(self, image: Array, part: Array) -> Array:
        """A copy of the image, with that in the part's place."""
        image = image.copy()
        for (rows, part_rows), (columns, part_columns) in product(*self._kept):
            image[:, rows, columns] = part[:, part_rows, part_columns]
        return image


def _runs(start: int, stop: int, size: int, origin: int) -> Runs:
    runs = []
    for period in range(start // size * size, stop, size):
        low, high = max(start, period), min(stop, period + size)
        runs.append((slice(low - period, high - period), slice(low - origin, high - origin)))
    return runs
