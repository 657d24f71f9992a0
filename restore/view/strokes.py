"""The brush's strokes, and the mask that they paint."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from PIL import Image, ImageDraw

from restore.arrays import Mask, Shape

_FARTHEST = 1e6


@dataclass(frozen=True)
class Stroke:
    """A path of (x, y) in the picture's pixels, where (0, 0) is the first pixel's corner."""

    points: tuple[tuple[float, float], ...]
    radius: float
    erases: bool

    @classmethod
    def of(cls, given: Any) -> Self:
        points = tuple((float(x), float(y)) for x, y in given["points"])
        radius = float(given["radius"])
        if not (0 < radius < _FARTHEST and all(math.hypot(*p) < _FARTHEST for p in points)):
            raise ValueError("a brush stroke lies far outside the picture")
        return cls(points, radius, bool(given["erases"]))


def painted(strokes: tuple[Stroke, ...], shape: Shape) -> Mask | None:
    """False where the strokes left paint, or None if they left none."""
    if not strokes:
        return None
    sheet = Image.new("L", (shape[1], shape[0]), 1)
    pen = ImageDraw.Draw(sheet)
    for stroke in strokes:
        centres = [(x - 0.5, y - 0.5) for x, y in stroke.points]
        pen.line(centres, int(stroke.erases), round(2 * stroke.radius))
        for centre in centres:
            pen.circle(centre, stroke.radius, int(stroke.erases))
    mask = np.asarray(sheet).astype(bool)
    return None if mask.all() else mask
