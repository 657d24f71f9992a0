"""Choose the parts of a picture that say most about its blur, reading only a bounded area."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from restore.arrays import Array
from restore.estimate.blind.picture import GreyImage

TILE = 256
"""The side of the tiles that are compared, and whose spectra are taken."""

_MOST_READ = 120
_MOST_KEPT = 6


@dataclass(frozen=True)
class Tile:
    centre: tuple[int, int]
    detail: float
    edges: float


def read_around(image: GreyImage, centre: tuple[int, int], side: int) -> Array:
    """Read a square about `centre`, moved and cut so as to lie within the image."""
    top, left = (
        max(0, min(middle - side // 2, length - side))
        for middle, length in zip(centre, image.shape, strict=True)
    )
    height, width = (min(side, length) for length in image.shape)
    return np.asarray(image[top : top + height, left : left + width], np.float32)


def all_tiles(image: GreyImage) -> list[Tile]:
    parts = ((centre, read_around(image, centre, TILE)) for centre in _centres(*image.shape))
    return [Tile(centre, _detail(pixels), _edges(pixels)) for centre, pixels in parts]


def most_detailed(tiles: list[Tile]) -> list[Tile]:
    """Best first; none if the picture is featureless. Where focus varies, they are the sharpest."""
    best = sorted(tiles, key=lambda tile: -tile.detail)[:_MOST_KEPT]
    return [tile for tile in best if tile.detail > best[0].detail / 4]


def boldest(tiles: list[Tile]) -> list[Tile]:
    """Best first. Texture, such as waves or leaves, is easily taken for ringing; edges are not."""
    return sorted(tiles, key=lambda tile: -tile.edges * math.sqrt(tile.detail))[: 2 * _MOST_KEPT]


def busiest(region: Array, side: int) -> Array:
    """The part of `region`, at most `side` pixels each way, with most detail near the middle."""
    if max(region.shape) <= side:
        return region
    middle, slack = np.array(region.shape) // 2, np.maximum(np.array(region.shape) - side, 0) / 2

    def part(offset: tuple[float, ...]) -> Array:
        y, x = (middle + slack * offset).astype(int)
        return read_around(region, (y, x), side)

    def merit(offset: tuple[float, ...]) -> float:
        return _detail(part(offset)) / (1 + math.hypot(*slack * offset) / side)

    return part(max(product((0, -0.5, 0.5, -1, 1), repeat=2), key=merit))


def _centres(height: int, width: int) -> list[tuple[int, int]]:
    rows, columns = (max(1, math.ceil(2 * length / TILE - 1.25)) for length in (height, width))
    excess = math.sqrt(rows * columns / _MOST_READ)
    if excess > 1:
        rows = min(max(1, int(rows / excess)), _MOST_READ)
        columns = min(columns, _MOST_READ // rows)
    return [(y, x) for y in _spread(height, rows) for x in _spread(width, columns)]


def _spread(length: int, count: int) -> list[int]:
    if count == 1:
        return [length // 2]
    return [round(place) for place in np.linspace(TILE // 2, length - TILE // 2, count)]


def _detail(pixels: Array) -> float:
    """Curvature at half size, where noise is weaker, in both directions."""
    known = float(np.isfinite(pixels).mean())
    half = (pixels[:-1:2] + pixels[1::2]) / 2
    half = (half[:, :-1:2] + half[:, 1::2]) / 2
    bends = (np.nan_to_num(np.diff(half, 2, axis)) for axis in (0, 1))
    return known * sum(float(np.sqrt(np.mean(bend**2))) for bend in bends) ** 2


def _edges(pixels: Array) -> float:
    """Slopes at a quarter of the size, which only count if they run in several directions."""
    height, width = (length // 4 for length in pixels.shape)
    small = pixels[: 4 * height, : 4 * width].reshape(height, 4, width, 4).mean(axis=(1, 3))
    slopes = np.nan_to_num(np.reshape(np.gradient(small), (2, -1)))
    return float(abs(np.linalg.det(slopes @ slopes.T)) ** 0.5 / small.size)
