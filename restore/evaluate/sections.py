"""A picture of a PSF's sections through its peak."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from restore.arrays import Array

_SIDE, _GAP, _CAPTION_HEIGHT = 320, 8, 24
_DECADES = 4
"""The grey scale is logarithmic, since rings and cones are faint."""


def sections(kernel: Array, voxel: Sequence[float] | None = None) -> Array:
    """xy, and for a stack xz and yz, side by side and to one scale, as an 8-bit picture."""
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    lengths = np.multiply(kernel.shape, voxel or 1)
    sides = np.rint(_SIDE * lengths / lengths.max()).clip(1).astype(int)
    planes = list(combinations(range(kernel.ndim), 2))[::-1]
    sheet = Image.new(
        "L", (len(planes) * (_SIDE + _GAP) + _GAP, _GAP + _SIDE + _CAPTION_HEIGHT), 255
    )
    pen, letters = ImageDraw.Draw(sheet), "zyx"[-kernel.ndim :]
    for place, (down, across) in enumerate(planes):
        plane = kernel[tuple(slice(None) if a in (down, across) else n for a, n in enumerate(peak))]
        levels = 1 + np.log10((plane / kernel.max()).clip(10.0**-_DECADES)) / _DECADES
        tile = Image.fromarray(np.rint(255 * levels).astype(np.uint8))
        left = _GAP + place * (_SIDE + _GAP)
        sheet.paste(
            tile.resize((sides[across], sides[down]), Image.Resampling.NEAREST), (left, _GAP)
        )
        caption = f"{letters[across]}{letters[down]}, {_DECADES} decades"
        pen.text((left, _GAP + _SIDE + 4), caption, 0, ImageFont.load_default(14))
    return np.asarray(sheet)
