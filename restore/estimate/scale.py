"""The offset and gain that take a picture's own range to most of [0, 1]."""

from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Mask
from restore.model.sensor.scale import Scale, extremes, full_scale, srgb_to_linear
from restore.model.sensor.spikes import Spikes

_SAMPLES = 2**14
_TYPICAL_SPREAD = 0.8
"""The part of [0, 1] that a well-exposed, blurred photograph fills."""


def measure_scale(
    image: Any,
    observed: Mask | None,
    *,
    linear: bool,
    keep_zero: bool,
    below_one: bool,
    spike_ndim: int | None,
) -> tuple[Scale, tuple[float, float]]:
    """Find the scale and the extremes of the observed pixels of a NumPy or Dask array.

    With `keep_zero` no offset is removed, and with `below_one` the greatest value stays below 1.
    Spikes are sought in the last `spike_ndim` axes, and left out of the extremes.
    """
    long_axes = sum(n > 8 for n in image.shape) or 1
    stride = max(1, int((image.size / _SAMPLES) ** (1 / long_axes)))
    sparse = tuple(slice(None, None, stride if n > 8 else 1) for n in image.shape)
    sample = np.asarray(image[sparse])
    sample = sample[
        np.isfinite(sample)
        & (True if observed is None else np.broadcast_to(observed, image.shape)[sparse])
    ]
    if observed is not None:
        image = np.where(observed, image, sample[0] if sample.size else image.dtype.type(0))
    least, greatest = extremes(image)
    unit = full_scale(image, (least, greatest))
    clipped = greatest == unit and (image.dtype.kind in "iu" or unit == 1) and image.dtype != bool
    plain = Scale(image.dtype, unit, linear, clipped_at=unit if clipped else None)

    low, high = least, greatest
    if sample.size:
        low, high = map(float, np.quantile(sample.astype(np.float64), [0.001, 0.999]))
    if spike_ndim is not None:
        spikes = Spikes(low, high)
        if spikes.include_extreme(image, least, spike_ndim):
            least, plain = low, replace(plain, spikes=spikes)
        if spikes.include_extreme(image, greatest, spike_ndim):
            greatest, plain = high, replace(plain, spikes=spikes)
        if image.dtype.kind == "f":
            plain = replace(plain, unit=full_scale(image, (least, greatest)))
    return _stretched(plain, [least, low, high, greatest], keep_zero, below_one), (least, greatest)


def _stretched(plain: Scale, levels: list[float], keep_zero: bool, below_one: bool) -> Scale:
    """Choose the offset and gain that take the ordinary values to most of [0, 1]."""
    if plain.linear:
        levels = list(plain.unit * srgb_to_linear(np.array(levels) / plain.unit))
    least, low, high, greatest = levels
    if keep_zero:
        low, high, least = 0.0, max(abs(low), abs(high)), min(least, 0)
    # In a sparse image the quantiles see only the background.
    spread = max(high - low, (greatest - least) / 16) or abs(greatest) or plain.unit
    gain = max(spread, greatest if below_one else 0) / _TYPICAL_SPREAD
    offset = low if keep_zero or least == greatest else low - (1 - _TYPICAL_SPREAD) / 2 * gain
    return replace(plain, offset=float(offset), gain=float(gain), is_sparse=spread > high - low)
