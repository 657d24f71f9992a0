"""How close an image is to the truth: SNR, PSNR and SSIM, in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np

from restore.arrays import Array
from restore.model.sensor.scale import full_scale

LIMIT_DB = 300.0
"""Figures stay within ± this, where float64 ends, so that a perfect match is still a number."""

_WINDOW = 7
_STRIP_PIXELS = 2**21


def scores(
    truth: Array,
    restored: Array,
    degraded: Array,
    channel_axis: int | None = None,
    peak: float | None = None,
) -> dict[str, float]:
    """Return ``input_snr_db`` of `degraded`, and ``snr_db``, ``psnr_db``, ``ssim`` of `restored`.

    `restored` and `degraded` share one scale. `truth` may have another depth, such as 16 bits
    beside their 8. Pixels that are not finite count in neither SNR nor PSNR. SSIM is
    scikit-image's, averaged over channels and slices. `peak` is the truth's white level, by
    default its `full_scale`.
    """
    for image in (restored, degraded):
        if image.shape != truth.shape:
            raise ValueError(f"the reference has shape {truth.shape}, and the image {image.shape}")
    if truth.size == 0:
        raise ValueError("the reference is empty")
    if channel_axis is not None:
        truth, restored, degraded = (
            np.moveaxis(image, channel_axis, 0) for image in (truth, restored, degraded)
        )
    factor, peak = _depth_factor(truth, degraded), peak or full_scale(truth)
    signal, error = _mean_squares(truth, restored, factor)
    return {
        "input_snr_db": _decibels(*_mean_squares(truth, degraded, factor)),
        "snr_db": _decibels(signal, error),
        "psnr_db": _decibels(peak**2, error),
        "ssim": _ssim(truth, restored, factor, peak),
    }


def snr(truth: Array, image: Array) -> float:
    """The papers' signal-to-noise ratio, ``20·log10(‖truth‖ / ‖truth − image‖)``, in dB."""
    return _decibels(*_mean_squares(truth, image, 1.0))


def brightness_ratio(truth: Array, image: Array) -> float:
    """The image's mean over the truth's, as `scores` compares them; 1 for signed images."""
    wanted = _brightness(truth)
    if not wanted > 0 or (truth < 0).any():  # Their mean may be near zero, and say nothing.
        return 1.0
    return _depth_factor(truth, image) * _brightness(image) / wanted


def _brightness(image: Array) -> float:
    return abs(float(np.mean(image, dtype=float, where=np.isfinite(image))))


def _decibels(signal: float, error: float) -> float:
    if error == 0:
        return LIMIT_DB
    ratio = signal / error
    return min(max(10 * math.log10(ratio), -LIMIT_DB), LIMIT_DB) if ratio > 0 else -LIMIT_DB


def _depth_factor(truth: Array, image: Array) -> float:
    """What brings `image` to the scale of `truth`.

    A dtype does not tell: floats may count to 1 or to 255, and uint16 to 4095. But blur keeps the
    mean, so of the factors that the dtypes allow, the right one makes the means agree.
    """
    if truth.dtype == image.dtype:
        return 1.0
    wanted, found = _brightness(truth), _brightness(image)
    if not (wanted > 0 and found > 0):
        return 1.0
    factors = [1.0, *(a / b for a in _white_levels(truth) for b in _white_levels(image))]
    return min(factors, key=lambda factor: abs(math.log(factor * found / wanted)))


def _white_levels(image: Array) -> tuple[float, ...]:
    if image.dtype.kind in "ui":
        return float(np.iinfo(image.dtype).max), full_scale(image)
    return (1.0,)


def _strips(
    truth: Array, image: Array, factor: float, overlap: int = 0
) -> Iterator[tuple[Array, Array]]:
    """Both images as float64 on one scale, a band of rows of one plane at a time."""
    truth, image = np.atleast_2d(truth, image)
    height, width = truth.shape[-2:]
    rows = max(_STRIP_PIXELS // width, 1)
    for plane in np.ndindex(truth.shape[:-2]):
        for top in range(0, max(height - overlap, 1), rows):
            band = slice(top, top + rows + overlap)
            yield truth[plane][band].astype(float), image[plane][band].astype(float) * factor


def _mean_squares(truth: Array, image: Array, factor: float) -> tuple[float, float]:
    """The mean squares of the truth and of the error, over the pixels finite in both."""
    signal = error = 0.0
    count = 0
    for exact, other in _strips(truth, image, factor):
        known = np.isfinite(exact) & np.isfinite(other)
        exact, other = exact[known], other[known]
        with np.errstate(over="ignore"):
            signal += float(np.square(exact).sum())
            error += float(np.square(exact - other).sum())
        count += exact.size
    return (signal / count, error / count) if count else (0.0, math.inf)


def _ssim(truth: Array, image: Array, factor: float, peak: float) -> float:
    from skimage.metrics import structural_similarity

    total, count = 0.0, 0
    for exact, other in _strips(truth, image, factor, overlap=_WINDOW - 1):
        other = np.nan_to_num(other / peak).clip(-1e30, 1e30)
        exact = np.where(np.isfinite(exact), exact / peak, other)
        short = [(0, max(_WINDOW - n, 0)) for n in exact.shape]
        exact, other = np.pad(exact, short, "symmetric"), np.pad(other, short, "symmetric")
        windows = math.prod(n - _WINDOW + 1 for n in exact.shape)
        total += windows * structural_similarity(exact, other, win_size=_WINDOW, data_range=1.0)
        count += windows
    return float(total / count)
