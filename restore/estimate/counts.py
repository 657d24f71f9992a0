"""Whether a picture is an instrument's photon counts, and the sensor's gain, offset and read noise.

Photons make the noise's variance rise along a straight line with the level, whose slope is the
gain. The variance is read at the highest frequencies, where a blurred scene has next to nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from restore.arrays import Array
from restore.estimate.noise import _non_negative as non_negative

_FINEST, _NEXT = np.array([0, 1, -2, 1, 0]) / 6**0.5, np.array([0, 1, 0, -1, 0]) / 2**0.5
"""Filters of unit length, for the highest frequencies and for those half as high."""
_BINS, _FEWEST_BINS, _FEWEST_IN_BIN = 12, 5, 100
_OUTLIER = 25
"""A squared residual counts up to this many variances: five standard deviations."""
_MODEL_ERROR = 0.05
"""No real sensor follows the line more closely, however many pixels there are."""
_MOST_MISFIT = 2.0
"""The bins' distance from the line, in their standard errors."""
_LEAST_RISE = 0.5
"""Photons show where they add this share to the dark's variance."""
_LEAST_MEDIAN = 0.34
"""A squared normal variable has the median 0.455. Texture comes in patches, and falls short."""
_MOST_COLOUR, _MOST_HIDDEN = 1.5, 4
"""White noise is as strong in the next band. Coding, resampling and detail leave more there, and
the gain then rises with it, up to the second factor."""
_MOST_READ_NOISE, _MOST_READ_NOISE_IN_STACK = 5, 30
"""In photons, for a picture whose offset was taken off. A stack cannot be a photograph, so it may
come from an old CCD, or have been binned."""
_MOST_PHOTONS_IN_8_BITS = 1000
"""With more, the noise is about one step, and a photograph's darks could pass for counts."""
_AVERAGED = 300
"""Pixels in a mean that measures the dark level."""
_IN_DIP, _DEEPEST_NOISE = 25, 6
"""Pixels in a mean that can refute that level, by lying this many standard errors below it."""


@dataclass(frozen=True)
class PhotonTransfer:
    """variance = gain · (level − zero), in the picture's units."""

    gain: float
    """The step that one photon makes."""
    zero: float
    is_evident: bool
    """Whether the picture itself shows that it counts photons."""


def photon_transfer(patches: Sequence[Array]) -> PhotonTransfer:
    """Fit the line to grey patches, in which NaN marks what was not measured.

    Where no line shows, the gain is the one at which the mean level would have the noise found.
    """
    patches = [np.atleast_1d(np.squeeze(patch)).astype(np.float64) for patch in patches]
    values = np.concatenate([patch[np.isfinite(patch)] for patch in patches])
    measures = np.concatenate([_measures(patch) for patch in patches], axis=1)
    around, level, finest, next_band = measures[:, np.argsort(measures[0])]
    if not finest.any():
        # With no noise to be seen, rounding in single precision stands for it.
        return PhotonTransfer(1e-7 * (np.abs(values).max(initial=0) or 1), 0.0, False)
    is_stack, colour = patches[0].ndim > 2, _colour(finest, next_band)
    gain, zero, follows = _line(around, level, finest, is_stack)
    is_evident = follows and colour <= _MOST_COLOUR and _is_sensor(values, gain, zero, is_stack)
    if not gain:
        zero = min(0.0, float(np.quantile(level, 0.01)))
        gain = finest.mean() / max(level.mean() - zero, math.sqrt(finest.mean()))
    gain *= min(colour, _MOST_HIDDEN) if colour > _MOST_COLOUR else 1
    return PhotonTransfer(float(gain), zero, is_evident)


def _measures(patch: Array) -> Array:
    """Rows of the level around each inner pixel and at it, and its two squared residuals.

    The first shares no pixel with the others, so sorting by it does not sort their noise.
    """
    axes = [axis for axis in reversed(range(patch.ndim)) if patch.shape[axis] >= 8]
    if not axes:
        return np.empty((4, 0))
    wide = narrow = finest = next_band = patch
    for axis in axes:
        wide, narrow = _taps(wide, axis, np.ones(5)), _taps(narrow, axis, np.abs(np.sign(_FINEST)))
        finest = _taps(finest, axis, _FINEST)
        next_band = _taps(next_band, axis, _NEXT if axis == axes[0] else _FINEST)
    inner, outer = 3 ** len(axes), 5 ** len(axes)
    rows = np.stack([(wide - narrow) / (outer - inner), narrow / inner, finest**2, next_band**2])
    # An even area leaves only the rounding of these sums.
    rows[2:] *= rows[2:] > (1e-12 * rows[1]) ** 2
    return np.asarray(rows[:, np.isfinite(wide)])


def _taps(values: Array, axis: int, taps: Array) -> Array:
    lines = np.moveaxis(values, axis, 0)
    terms = [tap * lines[k : len(lines) - 4 + k] for k, tap in enumerate(taps) if tap]
    return np.asarray(np.moveaxis(reduce(np.add, terms), 0, axis))


def _variance(squares: Array) -> float:
    """Their mean, with hot pixels and the odd sharp feature held down."""
    variance = float(squares.mean())
    for _ in range(4):
        variance = float(np.minimum(squares, _OUTLIER * variance).mean())
    return variance


def _colour(finest: Array, next_band: Array) -> float:
    """How much stronger the noise is in the next band, away from the brightest quarter."""
    has_noise = (finest > 0) | (next_band > 0)
    ours, theirs = (band[has_noise][: 1 + 3 * has_noise.sum() // 4] for band in (finest, next_band))
    return _variance(theirs) / max(_variance(ours), 1e-300)


def _line(around: Array, level: Array, finest: Array, is_stack: bool) -> tuple[float, float, bool]:
    """The gain, the zero and whether the noise follows them. The gain is 0 if no line shows."""
    means, variances, errors = _binned(level, finest)
    if len(means) < _FEWEST_BINS or means.min() >= means[-1]:
        return 0.0, 0.0, False
    darkest, span, unit = means.min(), np.ptp(means), variances.mean()
    # Uneven pixels, and the cores of sharp spots, add a term in the level's square.
    for degree in (1, 2):
        terms, misfit = _curve((means - darkest) / span, variances / unit, errors, degree)
        if misfit[-3:].mean() <= _MOST_MISFIT:
            break
    dark, gain, pattern = terms * unit / span ** np.arange(3)
    excess = np.minimum(around, level) - darkest
    is_shot = (gain * excess > _LEAST_RISE * dark) & (gain > pattern * excess) & (finest > 0)
    if is_shot.sum() < _FEWEST_IN_BIN:
        return 0.0, 0.0, False
    expected = np.polyval([pattern, gain, dark], (level[is_shot] - darkest).clip(0))
    follows = (
        # A stack is no photograph, so it may bend the line, as binning and flat-fielding do.
        (is_stack or np.sqrt(np.mean(misfit**2)) <= _MOST_MISFIT)
        and misfit[-3:].mean() >= -_MOST_MISFIT
        and np.median(finest[is_shot] / (expected + 1e-300)) >= _LEAST_MEDIAN
    )
    return float(gain), float(darkest - dark / gain), bool(follows)


def _binned(level: Array, finest: Array) -> Array:
    """Rows of each bin's mean level, variance and relative error, from measures in order."""
    # Bright pixels are few and tell the most, so the bins shrink towards them.
    count = len(level)
    from_top = [count * k // _BINS for k in range(1, _BINS + 1)]
    from_top += [from_top[0] >> k for k in range(1, 20)]
    edges = sorted({count - n for n in from_top if n >= _FEWEST_IN_BIN} | {count})
    rows = [
        # Neighbours share their pixels, so about one residual in four is independent.
        (level[a:b].mean(), _variance(finest[a:b]), math.sqrt(8 / (b - a) + _MODEL_ERROR**2))
        for a, b in pairwise(edges)
        # A level with so little noise is a blank border, or holds next to no photon.
        if np.count_nonzero(finest[a:b]) > 2 / 3 * (b - a)
    ]
    return np.array(rows).reshape(-1, 3).T


def _curve(excess: Array, variances: Array, errors: Array, degree: int) -> tuple[Array, Array]:
    """The variance's three terms in the excess level, none negative; and each bin's misfit."""
    design, fitted, misfit = excess[:, None] ** np.arange(degree + 1), variances, 0 * errors
    for _ in range(8):
        weights = 1 / (fitted * errors * np.hypot(1, misfit / _MOST_MISFIT))
        terms = non_negative((design.T * weights**2) @ design, (weights**2 * variances) @ design)
        fitted = np.maximum(design @ terms, 1e-3 * variances.min())
        misfit = np.log(variances / fitted) / errors
    return np.pad(terms, (0, 2 - degree)), misfit


def _is_sensor(values: Array, gain: float, zero: float, is_stack: bool) -> bool:
    """Whether a sensor could have that line. Clipping and rounding can draw one too."""
    levels, counts = np.unique(values, return_counts=True)
    step, span = np.diff(levels).min(), levels[-1] - levels[0]
    # Pixels pile up at the least value only if that is no photon at all, with no read noise.
    is_clipped = counts[0] > 0.05 * len(values) and levels[0] - zero > gain / 2
    is_rounding = gain * (levels[-1] - zero) < 2 * step**2
    is_8_bit = not is_stack and span < 256 * step and 255 * step > _MOST_PHOTONS_IN_8_BITS * gain
    # The dark's noise must be that of its own light, or a sensor's read noise.
    read_noise = _MOST_READ_NOISE_IN_STACK if is_stack else _MOST_READ_NOISE
    is_too_noisy = -zero > max(read_noise**2 * gain, np.quantile(values, 0.1))
    return not (is_clipped or is_rounding or is_8_bit or is_too_noisy)


def dark_level(patches: Sequence[Array], transfer: PhotonTransfer) -> float:
    """The level of the darkest areas: the camera's offset, and any even glow such as the sky's."""
    levels, size = _local_means(patches, _AVERAGED)
    if not len(levels):
        return transfer.zero

    def deviation(level: float) -> float:
        return math.sqrt(transfer.gain * max(level - transfer.zero, 0))

    level = float(np.quantile(levels, 0.01, method="lower"))
    for _ in range(8):
        # The lowest means are those that noise has lowered, so move to the nearest mode.
        is_near = abs(levels - level) <= 2 * deviation(level) / math.sqrt(size)
        level = float(levels[is_near].mean()) if is_near.any() else level
    if patches[0].squeeze().ndim > 2:
        return level
    # A specimen that fills a plane may have small, darker features. Dead pixels are held up.
    noise = deviation(level)
    dips, size = _local_means([patch.clip(level - 3 * noise) for patch in patches], _IN_DIP)
    if dips.min(initial=level) >= level - _DEEPEST_NOISE * noise / math.sqrt(size):
        return level
    # The blur has made them shallower, so leave as much room again.
    deepest = float(_local_means(patches, _IN_DIP)[0].min())
    return min(level, max(2 * deepest - level, transfer.zero))


def _local_means(patches: Sequence[Array], pixels: int) -> tuple[Array, int]:
    """The means of all boxes of about that many known pixels, and how many a box holds."""
    from scipy import ndimage

    means, size = [], 1
    for patch in patches:
        sides = np.minimum(patch.shape, round(pixels ** (1 / patch.ndim)))
        known, size = np.isfinite(patch), math.prod(sides)
        total, share = (ndimage.uniform_filter(np.where(known, a, 0.0), sides) for a in (patch, 1))
        means.append((total / np.maximum(share, 1e-9))[share >= max(0.5, 0.9 * share.max())])
    return np.concatenate(means), size
