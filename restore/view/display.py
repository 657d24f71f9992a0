"""A picture as the screen needs it: 8 bits, in tiles, at each power of two of its size."""

import io
from dataclasses import replace
from functools import lru_cache

import numpy as np
from PIL import Image

from restore.arrays import Array
from restore.files import Picture, developed
from restore.files.field import picture_of
from restore.files.picture import row_blocks
from restore.model.blur import PsfField
from restore.model.sensor.scale import full_scale
from restore.preview import Frame, Position, plane_index
from restore.results import Restoration

TILE = 512
_SAMPLES = 1_000_000
_SHOWN_PERCENTILES = (0.02, 99.98)
"""A few hot pixels or stars must not leave all the rest black."""
_SHOWN_NODES = 3
"""Along each axis, since the picture of the blur is small."""
_KERNEL_GAMMA = 0.6
"""Shows a kernel's faint parts."""


class Display:
    """Before and after go through one grey scale, so that they can be compared."""

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self._level = lru_cache(12)(self._make_level)
        self._span = lru_cache(64)(self._find_span)
        icc = developed(replace(picture, pixels=picture.pixels[:1, :1])).metadata.icc
        self._icc = icc if picture.metadata.encoding != "linear" or self._is_raw else None

    def tile(self, position: Position, level: int, column: int, row: int) -> bytes:
        """One square of the original, shrunk `level` times by half."""
        whole = self._level(position, level)
        left, top = column * TILE, row * TILE
        if left >= whole.width or top >= whole.height:
            raise ValueError("the picture has no such tile")
        right, bottom = min(left + TILE, whole.width), min(top + TILE, whole.height)
        return _png(whole.crop((left, top, right, bottom)), self._icc)

    def patch(self, position: Position, frame: Frame, pixels: Array) -> bytes:
        """The restored pixels of a frame."""
        return _png(self._shown(position, frame, pixels), self._icc)

    @property
    def _is_raw(self) -> bool:
        return self.picture.metadata.to_srgb is not None

    def _make_level(self, position: Position, level: int) -> Image.Image:
        if level:
            return self._level(position, level - 1).reduce(2)
        plane = self.picture.pixels[plane_index(self.picture, position)]
        return self._shown(position, (slice(None), slice(None)), plane)

    def _shown(self, position: Position, frame: Frame, pixels: Array) -> Image.Image:
        picture = self.picture
        if self._is_raw:
            pixels = developed(replace(picture, pixels=pixels)).pixels
        depth = picture.depth_axis
        stack = tuple(0 if axis == depth else n for axis, n in enumerate(position))
        image = Image.fromarray(_eight_bits(pixels, *self._span(stack)))
        if picture.alpha is not None:
            alpha = picture.alpha[position[: len(picture.leading_shape)]]
            image.putalpha(Image.fromarray(_eight_bits(alpha[frame], 0, full_scale(alpha))))
        return image

    def _find_span(self, position: Position) -> tuple[float, float]:
        """Black and white: a photograph's own, and for measurements the range of their stack."""
        picture = self.picture
        stack = picture.pixels[plane_index(picture, position, whole_depth=True)]
        if self._is_raw:
            return 0, 65535
        is_photograph = picture.axes.endswith("S") or picture.axes == "YX"
        if is_photograph and (stack.dtype == np.uint8 or picture.metadata.encoding == "srgb"):
            return 0, full_scale(stack)
        step = (stack.size // _SAMPLES) | 1
        values = stack.flat[::step].astype(float)
        values = values[np.isfinite(values) & (values != picture.metadata.nodata)]
        if not values.size:
            return 0, 1
        low, high = np.percentile(values, _SHOWN_PERCENTILES)
        low, high = (low, high) if low < high else (min(0, low), values.max())
        return float(low), float(high if low < high else low + 1)


def blur_picture(found: Restoration) -> bytes:
    """Its PSF, or a few of its field's PSFs as they lie over the picture."""
    if not isinstance(found.blur, PsfField):
        return kernel_picture(found.psf)
    lines = [np.linspace(0, n - 1, min(n, _SHOWN_NODES)).round() for n in found.blur.layout]
    return kernel_picture(picture_of(found.blur.kernels[np.ix_(*(a.astype(int) for a in lines))]))


def kernel_picture(kernel: Array) -> bytes:
    """A PSF, white on black. One in 3-D is shown from above and, beside that, from the side."""
    views = [kernel] if kernel.ndim == 2 else [kernel.max(axis=0), kernel.max(axis=1)]
    side = max(9, *kernel.shape) + 2
    margins = [
        [(side // 2 - n // 2, side - side // 2 - n + n // 2) for n in v.shape] for v in views
    ]
    sheet = np.hstack([np.pad(view, margin) for view, margin in zip(views, margins, strict=True)])
    shown = (sheet.clip(0) / sheet.max()) ** _KERNEL_GAMMA
    return _png(Image.fromarray(_eight_bits(shown, 0, 1)), None)


def _eight_bits(pixels: Array, black: float, white: float) -> Array:
    if pixels.dtype == np.uint8 and (black, white) == (0, 255):
        return pixels
    shown = np.empty(pixels.shape, np.uint8)
    for rows in row_blocks(pixels):
        levels = np.nan_to_num((pixels[rows].astype(float) - black) / (white - black))
        shown[rows] = np.rint(255 * levels.clip(0, 1))
    return shown


def _png(image: Image.Image, icc: bytes | None) -> bytes:
    # It goes no further than this machine, where compressing would cost more than sending.
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=0, icc_profile=icc)
    return buffer.getvalue()
