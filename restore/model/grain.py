"""Remove a faint white grain of known size, and leave all that is stronger."""

import numpy as np

from restore.arrays import Array


def remove_grain(plane: Array, deviation: float) -> None:
    """In place. Lee's filter, with a gain that falls off faster where there is detail."""
    ripple = plane - _local_mean(plane)
    excess = _local_mean(np.square(ripple / np.float32(deviation)))
    excess *= excess
    excess += 1
    ripple /= excess
    plane -= ripple


def _local_mean(plane: Array) -> Array:
    """Over 3 × 3 pixels. Slices are several times as fast as SciPy's filter."""
    padded = np.pad(plane, 1, "edge")
    rows = padded[:-2] + padded[2:]
    rows += padded[1:-1]
    total: Array = rows[:, :-2] + rows[:, 2:]
    total += rows[:, 1:-1]
    total *= 1 / 9
    return total
