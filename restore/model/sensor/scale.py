"""From the user's dtype and range to intensities near [0, 1], and back."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from restore.arrays import Array, Mask
from restore.model.sensor.spikes import Spikes
from restore.source import Piece


def extremes(image: Any) -> tuple[float, float]:
    """The least and the greatest finite value of a NumPy or Dask array; zeros if it has none."""
    low, high = float(image.min()), float(image.max())
    if math.isfinite(low) and math.isfinite(high):
        return low, high
    finite = np.isfinite(image)
    low = float(np.where(finite, image, np.inf).min())
    high = float(np.where(finite, image, -np.inf).max())
    return (low, high) if low <= high else (0.0, 0.0)


def full_scale(image: Array, span: tuple[float, float] | None = None) -> float:
    """The value that counts as 1: the unit of `noise` and `weight`.

    For integers it is the top of the bits in use (4095 for 12-bit data in uint16). For floats it is
    1, unless the data are plainly on another scale, and then their greatest magnitude.
    """
    if image.dtype.kind == "b":
        return 1.0
    if image.dtype.kind in "iu" and image.dtype.itemsize == 1:
        return float(np.iinfo(image.dtype).max)
    peak = max(map(abs, span or extremes(image)))
    if image.dtype.kind in "iu":
        bits = max(8, int(peak).bit_length())
        return float(min(2 ** (bits + bits % 2) - 1, np.iinfo(image.dtype).max))
    return 1.0 if peak == 0 or 0.01 <= peak <= 2 else peak


@dataclass(frozen=True)
class Scale:
    """working = (light − offset) / gain, where light is the value itself unless `linear`.

    Offset and gain come from the data, so the result does not depend on the file's units.
    """

    dtype: np.dtype[Any]
    unit: float
    """The `full_scale` of the image."""
    linear: bool = False
    offset: float = 0.0
    gain: float = 1.0
    clipped_at: float | None = None
    """The value at which the sensor saturated, if the image reaches it."""
    spikes: Spikes | None = None
    """Set if the image has hot pixels."""
    saturation: float | None = None
    """The value from which a pixel may be clipped, if that is not just `clipped_at`."""
    is_sparse: bool = False
    """Whether a few pixels, such as stars, are far brighter than all the rest."""

    @property
    def working_dtype(self) -> type[np.floating[Any]]:
        return np.float64 if self.dtype.kind == "f" and self.dtype.itemsize >= 8 else np.float32

    @property
    def white(self) -> float:
        """The step from black to white, in working units."""
        return self.unit / self.gain

    @property
    def rounding_noise(self) -> float:
        """The standard deviation, in working units, of rounding to whole numbers."""
        return 1 / math.sqrt(12) / self.gain if self.dtype.kind in "iu" else 0.0

    def saturated(self, pixels: Array) -> Mask | None:
        least = self.clipped_at if self.saturation is None else self.saturation
        return None if least is None else pixels >= least

    def known(self, piece: Piece) -> Mask | None:
        """The pixels that are finite, not masked and no spike; None if all are."""
        masks = [] if piece.observed is None else [piece.observed]
        if piece.pixels.dtype.kind == "f":
            masks.append(np.isfinite(piece.pixels))
        if self.spikes is not None:
            masks.append(~self.spikes.find(piece.pixels))
        known = reduce(np.logical_and, masks) if masks else None
        return None if known is None or known.all() else known

    def to_working(self, values: Any) -> Array:
        if self.linear and getattr(values, "dtype", None) == np.uint8 and values.size > 256:
            looked_up: Array = self.to_working(np.arange(256)).take(values)
            return looked_up
        x = np.array(values, self._exact_dtype, order="C")
        if self.linear:
            x = self.unit * srgb_to_linear(x / self.unit)
        x -= self.offset
        x /= self.gain
        return x.astype(self.working_dtype, copy=False)

    def to_values(self, working: Array) -> Array:
        """Floats in the image's own units."""
        x = working.astype(self._exact_dtype)
        x *= self.gain
        x += self.offset
        return self.unit * linear_to_srgb(x / self.unit) if self.linear else x

    def to_dtype(self, values: Array, keep_sum: bool = False) -> Array:
        """Round to the image's dtype, using up `values`. Floats are clipped only from overflow."""
        if self.dtype.kind == "b":
            return values >= 0.5
        if self.dtype.kind == "f":
            largest = np.finfo(self.dtype).max
            return values.clip(-largest, largest, out=values).astype(self.dtype, copy=False)
        if keep_sum:
            # Rounding the running total carries each pixel's remainder on to the next.
            whole = np.floor(values)
            carried = np.rint((values - whole).reshape(len(values), -1).cumsum(1, np.float64))
            values = whole + np.diff(carried, prepend=0).reshape(values.shape)
        np.rint(values, out=values)
        return values.clip(np.iinfo(self.dtype).min, self._top, out=values).astype(self.dtype)

    def overflow(self, values: Array) -> float:
        """The share of the light that `to_dtype` would cut off at the top of an integer's range."""
        if self.dtype.kind not in "iu" or values.max() <= self._top:
            return 0.0
        return float(np.maximum(values - self._top, 0).sum() / np.abs(values).sum())

    @property
    def _top(self) -> float:
        """Data that stopped at 4095 stay 12-bit."""
        return self.clipped_at or float(np.nextafter(float(np.iinfo(self.dtype).max + 1), 0) // 1)

    @property
    def _exact_dtype(self) -> type[np.floating[Any]]:
        wide_integers = self.dtype.kind in "iu" and self.dtype.itemsize > 2
        return np.float64 if wide_integers else self.working_dtype


def srgb_to_linear(encoded: Array) -> Array:
    curved = ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(encoded <= 0.04045, encoded / 12.92, curved)


def linear_to_srgb(light: Array) -> Array:
    curved = 1.055 * np.maximum(light, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(light <= 0.0031308, light * 12.92, curved)
