"""Telling an RGBA array's opacity from a fourth channel of data."""

from typing import Any

from restore.model.sensor.scale import full_scale


def has_alpha(image: Any, channel_axis: int | None) -> bool:
    """Whether the last of two or four trailing channels is mostly fully opaque or fully clear."""
    if image.ndim != 3 or image.shape[-1] not in (2, 4) or channel_axis not in (None, -1, 2):
        return False
    last = image[..., -1]
    opaque = float(last.max())
    if opaque != full_scale(last, (0, opaque)) or not (image.dtype.kind == "u" or opaque == 1):
        return False
    return float(((last == opaque) | (last == 0)).mean()) > 0.5
