"""Finding, in each 2-D picture of an image, the pixels that show no scene."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Array, Mask
from restore.estimate.borders import find_borders
from restore.estimate.overlays import Screen
from restore.estimate.stripes import column_offsets, dead_columns
from restore.model.sensor.defects import Defects
from restore.model.sensor.scale import Scale
from restore.model.spread import spreads
from restore.source import Piece, Source

LARGEST = 2**27
"""The most pixels of a picture that is searched, since each is read whole: 134 megapixels."""
_SMALLEST_SIDE = 32
_LEAST_SPREAD = 0.8
"""The standard deviation, in pixels, below which a PSF leaves a scene's own edges hard."""
_HOT_AMONG_PHOTONS = 0.5
"""As a share of the range. In the dark, one photon stands alone as a hot pixel does."""
_LEAST_WHOLE_SPAN = 128
"""In a smaller range of whole numbers, a step of one would pass for a hard edge."""
_HOT_STEPS = 16
"""A pixel that stands out by fewer whole numbers may be a few photons, or JPEG's ringing."""


def find_defects(
    source: Source, scale: Scale, psf: Array | None, counts_photons: bool = False
) -> Defects:
    """With no PSF, only borders and dead lines can be told from the scene."""
    if source.ndim != 2 or min(source.space) < _SMALLEST_SIDE or np.prod(source.space) > LARGEST:
        return Defects()
    if psf is not None and max(spreads(psf)) < _LEAST_SPREAD:
        return Defects()
    found: dict[str, Array] = {}
    counts = Counter[str]()

    def enter(name: str, index: tuple[int, ...], array: Array) -> None:
        if name not in found:
            shape = array.shape if array.ndim == 3 else (1, *array.shape)
            found[name] = np.zeros((*source.stack, *shape), array.dtype)
        found[name][index] += array

    for index in source.pictures():
        piece = source.read(index, tuple(slice(0, n) for n in source.space))
        piece = replace(piece, pixels=np.asarray(piece.pixels))
        marks, stripes = _in_picture(piece, scale, psf, counts_photons)
        for reason, mask in marks.items():
            counts[reason] += int(np.count_nonzero(mask))
            enter("foreign" if reason in ("border", "overlay") else "faulty", index, mask)
        for name, offsets in stripes.items():
            enter(name, index, offsets)
    pixels = source.pixels.size / source.channels
    return Defects(
        found.get("faulty"),
        found.get("foreign"),
        tuple(found[name] for name in ("rows", "columns") if name in found),
        {reason: float(count / pixels) for reason, count in counts.items()},
    )


def _in_picture(
    piece: Piece, scale: Scale, psf: Array | None, counts_photons: bool
) -> tuple[dict[str, Mask], dict[str, Array]]:
    picture, seen = piece.pixels, scale.known(piece)
    span = max(scale.gain, _LEAST_WHOLE_SPAN * (picture.dtype.kind in "iu"))
    known: Any = np.ones(picture.shape[1:], bool) if seen is None else seen.all(axis=0)
    marks: dict[str, Mask] = {}

    def mark(reason: str, mask: Mask | None) -> None:
        if mask is not None and (mask := mask & known).any() and (known & ~mask).any():
            marks[reason] = mask
            known[mask] = False

    if picture.dtype == bool or not known.any():
        return {}, {}
    turned = picture.swapaxes(1, 2)
    mark(
        "dead line",
        dead_columns(picture, known, span) | dead_columns(turned, known.T, span)[:, None],
    )
    mark("border", find_borders(picture, span))
    if psf is None:
        return marks, {}
    white = np.inf if scale.saturation is None else scale.saturation
    screen = Screen(picture, span, psf, known, min(white, scale.clipped_at or np.inf))
    if screen.star < 1:
        rounding = _HOT_STEPS / span * (picture.dtype.kind in "iu")
        screen.scan(max(rounding, _HOT_AMONG_PHOTONS * counts_photons))
        mark("overlay", None if counts_photons else screen.overlays())
        mark("hot pixel", screen.faulty)
    stripes = {}
    if (offsets := column_offsets(picture, known, psf, span)) is not None:
        stripes["columns"] = offsets[:, None]
    if (offsets := column_offsets(turned, known.T, psf.T, span)) is not None:
        stripes["rows"] = offsets[:, :, None]
    return marks, stripes
