"""The trail that a small lamp leaves is a picture of the PSF.

The idea is that of Hu, Cho, Wang and Yang, "Deblurring low-light images with light streaks",
CVPR 2014. Here the thinnest of the trails that resemble each other is a start for the search.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.picture import Picture, whole

_SIDE, _MOST = 900, 12
_LEAST_CONTRAST, _ALIKE, _WITNESSES = 0.3, 0.8, 3
_SHORTEST = 9
_THICKEST = 13
"""Anything wider is background, and no trail."""


def lamp_trail(picture: Picture) -> Array | None:
    """A kernel, or None unless the picture has several lone bright streaks that are alike."""
    reduction = max(1, min(picture.shape) / _SIDE)
    with_lamps = replace(picture, clipped_at=np.inf, gamma=None)
    grey = whole(with_lamps.around(picture.middle, 2 * _SIDE, reduction))
    above = ndimage.white_tophat(ndimage.gaussian_filter(grey, 0.6), _THICKEST)
    streaks = _streaks(above, min(picture.shape) / reduction / 4)
    groups = [[b for b in streaks if kernels.likeness(a, b) > _ALIKE] for a in streaks]
    if len(alike := max(groups, key=len, default=[])) < _WITNESSES:
        return None
    # A lamp has a width of its own, and clipping flattens the trail's ridge.
    best = min(alike, key=lambda streak: np.square(streak).sum() ** -1 / kernels.length(streak))
    ridge = best * ndimage.distance_transform_edt(np.pad(best, 1))[1:-1, 1:-1] ** 2
    return kernels.enlarged(ridge, reduction, int(len(best) * reduction) | 1)


def _streaks(above: Array, largest: float) -> list[Array]:
    """The brightest separate streaks, each cut off at a share of its own height."""
    labels, _ = ndimage.label(above > _LEAST_CONTRAST / 3, np.ones((3, 3)))
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if not _SHORTEST <= max(side.stop - side.start for side in box) <= largest:
            continue
        streak = above[box] * (labels[box] == number)
        around = tuple(slice(max(side.start - 4, 0), side.stop + 4) for side in box)
        loneliness = np.square(streak).sum() / np.square(above[around]).sum()
        if streak.max() > _LEAST_CONTRAST and loneliness > 0.85:
            found.append((streak - streak.max() / 5).clip(0))
    found.sort(key=lambda streak: -streak.max())
    centred = (kernels.centred(streak, int(largest) | 1) for streak in found[:_MOST])
    return [streak for streak in centred if kernels.length(streak) >= _SHORTEST]
