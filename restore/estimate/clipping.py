"""The level at which a picture's highlights were clipped, when that is not plain white."""

import numpy as np

from restore.model.sensor.scale import Scale
from restore.source import Source

_LEVELS, _LOWEST = 255, 216
"""Values are counted in 8-bit levels, from 85% of white: video stops at 235."""
_PILE = 4.0
"""Clipping piles up that many times as many pixels as the levels below it have."""
_WIDEST_SMEAR = 8
"""In levels. JPEG spreads the pile no further."""
_LARGEST_SHARE = 0.15
"""A larger pile below white is a page or a wall."""
_SAMPLES = 2**20


def find_saturation(source: Source, scale: Scale) -> float | None:
    """The value from which a pixel is only a lower bound on its light, or None."""
    if source.white_level is not None and scale.clipped_at is None:
        return source.white_level
    if scale.dtype.kind != "u" or source.ndim != 2:
        return None
    stride = slice(None, None, max(1, round((source.pixels.size / _SAMPLES) ** 0.5)))
    sample = np.asarray(source.pixels[..., stride, stride])
    if source.observed is not None:
        sample = sample[np.broadcast_to(source.observed[..., stride, stride], sample.shape)]
    step = scale.unit / _LEVELS
    bright = sample[sample >= (_LOWEST - 2 * _WIDEST_SMEAR) * step]
    counts = np.bincount(np.rint(bright / step).astype(int), minlength=_LEVELS + 1)
    peak = _LOWEST + int(counts[_LOWEST:].argmax()) if scale.clipped_at is None else _LEVELS
    usual = max(1.0, float(np.median(counts[peak - 2 * _WIDEST_SMEAR : peak - _WIDEST_SMEAR])))
    # A plateau of the scene is approached slowly, and so has crowded levels below it too.
    if counts[peak] < _PILE * max(usual, 4) or counts[peak + _WIDEST_SMEAR :].any():
        return None
    if peak < _LEVELS and counts[peak] > _LARGEST_SHARE * sample.size:
        return None
    least = peak
    while least > peak - _WIDEST_SMEAR and counts[least - 1] > 1.5 * usual + 3 * usual**0.5:
        least -= 1
    if least == peak:
        return float(bright.max()) if not counts[peak + 1 :].any() else peak * step
    return least * step if peak == _LEVELS or counts[peak] > 2 * counts[peak - 2] else None
