"""The trail that a small lamp leaves is a picture of the PSF.

The idea is that of Hu, Cho, Wang and Yang, "Deblurring low-light images with light streaks",
CVPR 2014. Here the trail that most others resemble is taken, as a start for the search.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.picture import Picture, whole

_SIDE, _MOST = 900, 12
_LEAST_CONTRAST = 0.12
_THICKEST = 13
"""Anything wider is background, and no trail."""


def lamp_trail(picture: Picture, largest: int) -> Array | None:
    """A kernel, or None if the picture has no two lone bright streaks that are alike."""
    reduction = max(1, min(picture.shape) / _SIDE)
    grey = whole(
        replace(picture, clipped_at=np.inf, gamma=None).around(picture.middle, 2 * _SIDE, reduction)
    )
    above = ndimage.white_tophat(ndimage.gaussian_filter(grey, 0.6), _THICKEST)
    streaks = _streaks(above, largest / reduction)
    if len(streaks) < 2:
        return None
    alike = np.array([[kernels.likeness(a, b) * (a is not b) for a in streaks] for b in streaks])
    # Noise and glints are all alike, so a long streak that is repeated counts for more.
    support = (alike.clip(0.7) - 0.7).sum(axis=1) * [kernels.length(s) for s in streaks]
    if not support.any():
        return None
    best = streaks[support.argmax()]
    return kernels.enlarged(best, reduction, int(len(best) * reduction) | 1)


def _streaks(above: Array, largest: float) -> list[Array]:
    """The brightest separate streaks, each cut off at a share of its own height."""
    labels, _ = ndimage.label(above > _LEAST_CONTRAST / 2, np.ones((3, 3)))
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if not 7 <= max(side.stop - side.start for side in box) <= largest:
            continue
        streak = above[box] * (labels[box] == number)
        around = tuple(slice(max(side.start - 4, 0), side.stop + 4) for side in box)
        loneliness = np.square(streak).sum() / np.square(above[around]).sum()
        if streak.max() > _LEAST_CONTRAST and loneliness > 0.85:
            found.append((streak - streak.max() / 5).clip(0))
    found.sort(key=lambda streak: -streak.max())
    return [kernels.centred(streak, int(largest) | 1) for streak in found[:_MOST]]
