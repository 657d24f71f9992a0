"""The picture whose blur is sought: grey, as stored or as light, whole or in part, at any scale."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from PIL import Image
from scipy import ndimage

from restore.arrays import Array
from restore.model.observation import filled
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear

Point = tuple[float, float]

_OVERVIEW_SIDE, _WIDEST = 1400, 8400
"""An overview is about that large, and shows the middle of a picture that is wider than this."""
_BAND = 256
_SAMPLED_LINES, _MOST_CLIPPED = 12, 0.25
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
"""JPEG keeps this mixture of the colours best."""


class GreyImage(Protocol):
    """A 2-D array, or a lazy view of one. A window of a view may have its colours first."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: tuple[slice, slice], /) -> Array: ...


@dataclass(frozen=True)
class Gamma:
    """The sRGB curve, for values in which `black` is 0 and white is `span` above it."""

    black: float = 0.0
    span: float = 1.0

    def undone(self, values: Array) -> Array:
        return self.span * srgb_to_linear((values - self.black) / self.span)

    def slope(self, values: Array) -> float:
        """About how much a small change of those values changes the light."""
        return max(2 * (float(values.mean()) - self.black) / self.span, 0.4)

    def applied(self, light: Array) -> Array:
        return self.span * linear_to_srgb(light.clip(0) / self.span) + self.black


@dataclass(frozen=True, eq=False)
class Picture:
    """NaN stands for a pixel that shows no scene, in `image` and in all that is read from it."""

    image: GreyImage
    clipped_at: float = math.inf
    gamma: Gamma | None = None
    """If set, it is undone, and what is read is light."""
    overviews: dict[tuple[float, Gamma | None], Array] = field(default_factory=dict)
    """Kept for the copies of this picture too, since each takes a pass over all of it."""

    @classmethod
    def of(cls, image: GreyImage, clipped_at: float) -> "Picture":
        """Where most is clipped, white is the paper rather than a lamp, and counts as it is."""
        if clipped_at == math.inf:
            return cls(image)
        lines = np.linspace(0, image.shape[0] - 1, _SAMPLED_LINES).astype(int)
        seen = [
            image[row : row + 1, 0 : min(image.shape[1], _WIDEST)] >= clipped_at for row in lines
        ]
        return cls(image, clipped_at if np.mean(seen) < _MOST_CLIPPED else math.inf)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape

    def __getitem__(self, window: tuple[slice, slice]) -> Array:
        values = np.asarray(self.image[window], np.float32)
        values = values.reshape(-1, *values.shape[-2:])
        # A sky often clips in blue alone, which is a small part of the grey.
        is_clipped = (values[: 2 if len(values) == 3 else None] >= self.clipped_at).any(axis=0)
        if self.gamma:
            values = self.gamma.undone(values)
        grey = np.tensordot(_LUMA, values, 1) if len(values) == 3 else values.mean(axis=0)
        if is_clipped.any():
            # The rim of a clipped area is steeper than the blur allows, and JPEG rings there.
            grey[ndimage.maximum_filter(is_clipped, 5)] = np.nan
        return np.asarray(grey, np.float32)

    def corner(self, centre: Point, side: float) -> tuple[int, int]:
        """Where a square about `centre` starts, once it is moved to lie within the picture."""
        top, left = (
            max(0, int(min(middle - side // 2, length - side)))
            for middle, length in zip(centre, self.shape, strict=True)
        )
        return top, left

    def around(self, centre: Point, side: int, reduction: float = 1) -> Array:
        """At most `side` pixels each way of the picture made smaller by `reduction`."""
        span = round(side * reduction)
        (top, left), (height, width) = self.corner(centre, span), (min(span, n) for n in self.shape)
        step = self._step
        if reduction < step or step == 1:
            return reduced(self[top : top + height, left : left + width], reduction)
        if (key := (self.clipped_at, self.gamma)) not in self.overviews:
            self.overviews[key] = self._overview()
        part, origin = self.overviews[key], self.corner(self.middle, _WIDEST)
        for start, first, length in zip(
            (top, left), origin, (height // step, width // step), strict=True
        ):
            start = max(0, min((start - first) // step, len(part) - length))
            part = part[start : start + length].T
        return reduced(part, reduction / step)

    @property
    def can_be_seen_whole(self) -> bool:
        return max(self.shape) <= _WIDEST

    @property
    def middle(self) -> Point:
        return self.shape[0] / 2, self.shape[1] / 2

    @property
    def _step(self) -> int:
        return math.ceil(min(math.sqrt(math.prod(self.shape)), _WIDEST) / _OVERVIEW_SIDE)

    def _overview(self) -> Array:
        (top, left), step = self.corner(self.middle, _WIDEST), self._step
        height, width = (min(n, _WIDEST) // step * step for n in self.shape)
        bands = []
        for start in range(top, top + height, _BAND * step):
            band = self[start : min(start + _BAND * step, top + height), left : left + width]
            bands.append(
                band.reshape(-1, step, width).mean(1).reshape(-1, width // step, step).mean(2)
            )
        return np.concatenate(bands)


def reduced(region: Array, reduction: float) -> Array:
    """A smaller copy, with NaN where a good part of the pixels were."""
    if reduction <= 1:
        return region
    size = tuple(max(round(length / reduction), 2) for length in region.shape[::-1])

    def resized(values: Array, how: Image.Resampling) -> Array:
        return np.array(Image.fromarray(values.astype(np.float32)).resize((size[0], size[1]), how))

    missing = np.isnan(region)
    small = resized(whole(region), Image.Resampling.LANCZOS)
    if missing.any():
        small[resized(missing, Image.Resampling.BOX) > 0.2] = np.nan
    return small


def whole(region: Array) -> Array:
    """With smooth guesses for the pixels that are missing."""
    known = np.isfinite(region)
    return filled(region[None], known[None])[0] if known.any() else np.zeros_like(region)
