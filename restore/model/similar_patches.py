"""Denoising by what recurs in a picture, which a small network cannot see.

Patches that are alike in a first estimate, the pilot, are taken as samples of one Gaussian. Its
mean and covariance give a Wiener filter for the same patches of the noisy image.

References
----------
Lebrun, Buades and Morel, "A nonlocal Bayesian image denoising algorithm", SIAM Journal on Imaging
Sciences 6 (2013).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore.arrays import Array

_GROUP = 18
"""Patches in a group."""
_BLOCK, _SEARCH = 6, 24
"""So many leaders a side share one window to search, which reaches so many pixels past them."""
_BATCH = 64
"""Groups that are filtered at once, within the processor's cache."""
_RIDGE = 1e-5
"""Of a group's energy, so that single precision can invert its covariance at any noise."""


class SimilarPatches:
    """The groups of square patches that are alike in a (channels, H, W) pilot.

    Each group has a leader, and the leaders cover the image.
    """

    def __init__(self, pilot: Array, side: int) -> None:
        pilot, side = pilot.astype(np.float32), min(side, *pilot.shape[1:])
        pixels = np.arange(pilot.size).reshape(pilot.shape)
        view = sliding_window_view(pilot, (side, side), (1, 2))
        patches, groups = np.moveaxis(view, 0, 2), []
        by_row, by_column = (_blocks(n, max(side - 1, 1)) for n in patches.shape[:2])
        size = min(_GROUP, *(_area(rows, cols) for rows, _ in by_row for cols, _ in by_column))
        for rows, leading_rows in by_row:
            for columns, leading_columns in by_column:
                leaders = leading_rows[:, None] * (columns.stop - columns.start) + leading_columns
                candidates = patches[rows, columns].reshape(_area(rows, columns), -1)
                nearest = _nearest(candidates, leaders.ravel(), size)
                groups.append(pixels[0, rows, columns].take(nearest))
        self._corners, self._offsets = np.vstack(groups), pixels[:, :side, :side].ravel()
        cornered = np.bincount(self._corners.ravel(), minlength=pilot[0].size)
        self._counts = sum(np.roll(cornered, n) for n in pixels[0, :side, :side].flat)

    def denoised(self, image: Array, pilot: Array, sigma: float) -> Array:
        """Remove white noise. The pilot may be a later one than that which formed the groups."""
        residue, guide = (x.astype(np.float32).ravel() for x in (image - pilot, pilot))
        sums = np.zeros_like(guide)
        for start in range(0, len(self._corners), _BATCH):
            places = self._corners[start : start + _BATCH, :, None] + self._offsets
            changes = _changes(guide.take(places), residue.take(places), sigma)
            np.add.at(sums, places.ravel(), changes.ravel())
        means = sums.reshape(len(pilot), -1) / self._counts
        result: Array = pilot + means.reshape(pilot.shape).astype(pilot.dtype)
        return result


def _blocks(length: int, spacing: int) -> list[tuple[slice, Array]]:
    """Along one axis, each window and the places of its leaders in it."""
    leaders = np.unique(np.r_[0:length:spacing, length - 1])
    blocks = []
    for block in np.array_split(leaders, -(-len(leaders) // _BLOCK)):
        start = max(block[0] - _SEARCH, 0)
        blocks.append((slice(start, min(block[-1] + _SEARCH + 1, length)), block - start))
    return blocks


def _area(rows: slice, columns: slice) -> int:
    return int((rows.stop - rows.start) * (columns.stop - columns.start))


def _nearest(patches: Array, leaders: Array, size: int) -> Array:
    """For each leader, the numbers of the patches that are nearest to it, its own among them."""
    patches = patches - patches[leaders].mean(axis=0)  # Or rounding would swamp faint contrast.
    distances = np.einsum("ij,ij->i", patches, patches) / 2 - patches[leaders] @ patches.T
    distances[range(len(leaders)), leaders] = -np.inf
    return np.argpartition(distances, size - 1, axis=1)[:, :size]


def _changes(pilots: Array, residues: Array, sigma: float) -> Array:
    """What filtering each group of ``pilots + residues`` adds to the pilots.

    A group has fewer patches than a patch has values, so the filter is inverted on that side.
    """
    size = pilots.shape[1]
    averaging = np.full(size, 1 / size, pilots.dtype)
    mean = (averaging @ residues)[:, None]
    pilots -= (averaging @ pilots)[:, None]
    residues -= mean
    across = np.ascontiguousarray(pilots.swapaxes(1, 2))
    gram, identity = pilots @ across, np.eye(size, dtype=pilots.dtype)
    ridge = (size * sigma**2 + _RIDGE * np.trace(gram, 0, 1, 2))[:, None, None] * identity
    changes: Array = (residues @ across - ridge) @ np.linalg.inv(gram + ridge) @ pilots + mean
    return changes
