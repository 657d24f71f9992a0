"""The noise level of a blurred image, read where its PSF passes the least.

The periodogram is fitted, band by band, as |H|²(a/f^2.6 + b) + σ² by Whittle's likelihood. The
outermost band gives the white noise. JPEG coding, a camera's own denoising and an inexact PSF leave
that band quiet but lift the floor of the inner ones, and the restoration must allow for that too.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy import fft

from restore.arrays import Array, Mask, Shape
from restore.model.grid import Grid

_BAND_EDGES = (0.12, 0.18, 0.25, 0.35, math.inf)
_SLOPE = 2.6
_FEWEST_FREQUENCIES = 24
_MOST_FREQUENCIES = 3000
_STOPPED = 0.01
"""A |H|² below this counts as passing nothing."""
_MOST_SHOWN_BY_FLAWED = 2.5
_NEIGHBOURS = 15
_CONFIDENCE = 2.5
"""An inner band's floor counts only by what it exceeds this many standard errors."""
_EXCESS_GAIN = 1.5
"""Errors that follow the picture do more harm than white noise of the same power."""
_TYPICAL_PSF_ERROR, _SUSPICION = 0.0045, 3.0
"""A measured PSF errs like noise of about this level, for intensities that fill [0, 1]. That is
assumed as far as the band next to the outermost leaves room for it."""
_MOST_SUSPECTED = 10.0
"""An image with far less white noise than that was computed, and its PSF is exact."""


@dataclass(frozen=True)
class NoiseLevel:
    white: float
    effective: float
    """The white noise that would call for as much caution as all the errors found."""
    unexplained: float = 0.0
    """The highest floor that is certain, in any band."""


@dataclass(frozen=True)
class _Floor:
    level: float
    error: float


def patch_shape(shape: Shape, psf_shape: Shape) -> Shape:
    """The size of the patches that `estimate_noise` works best on."""
    side, largest = {1: (1024, 4096), 2: (128, 256)}.get(len(shape), (32, 64))
    return tuple(
        min(n, max(side, min(largest, fft.next_fast_len(2 * k, real=True))))
        for n, k in zip(shape, psf_shape, strict=True)
    )


def estimate_noise(patches: Sequence[Array], psf: Array, intact: bool = True) -> NoiseLevel:
    """Estimate the noise's standard deviation from equal-sized grey patches of one image.

    Unless they are `intact`, with no holes or clipped areas, the inner bands are trusted less.
    Several PSFs, along a first axis, each blur a part of every patch.
    """
    shape = patches[0].shape
    window = reduce(np.multiply, np.ix_(*map(_taper, shape))).astype(patches[0].dtype)
    power = np.zeros((*shape[:-1], shape[-1] // 2 + 1))
    for patch in patches:
        centred = patch - (patch * window).sum() / window.sum()
        power += np.abs(fft.rfftn(centred * window)) ** 2 / len(patches)
    signals, radius = _expected_signals(psf, window)

    bands = [(radius >= low) & (radius < high) for low, high in pairwise(_BAND_EDGES)]
    middle, outermost = (_floor(power, signals, band) for band in bands[-2:])
    if outermost is None:
        # Too few pixels to fit: the weakest frequencies bound the noise.
        level = math.sqrt(np.quantile(power, 0.1))
        return NoiseLevel(level, level)
    white = outermost.level
    # A PSF of the wrong size has its zeros in the wrong places. That shows best against the scene's
    # own spectrum, which changes slowly from one frequency to the next.
    local = signals[0] * _smoothed(power * radius**_SLOPE) / _smoothed(signals[0] * radius**_SLOPE)
    inner = [(local[None], bands[0]), (local[None], bands[1]), (signals, bands[2])]
    # Where the PSF stops little of a band, the scene's spectrum could pass for a floor.
    exposed = [
        (s, band) for s, band in inner if np.sum(signals[1][band] < _STOPPED) > 0.1 * band.sum()
    ]
    telling = filter(None, (_floor(power, *fit) for fit in exposed))
    certain = max([white, *(floor.level - _CONFIDENCE * floor.error for floor in telling)])
    possible = max(middle.level, white) + 1.5 * middle.error if middle else white
    shown = white + _EXCESS_GAIN * (certain - white)
    if not intact:
        shown = min(shown, _MOST_SHOWN_BY_FLAWED**2 * white)
    suspected = min(
        _TYPICAL_PSF_ERROR**2, _SUSPICION * (possible - white), _MOST_SUSPECTED**2 * white
    )
    return NoiseLevel(math.sqrt(white), math.sqrt(max(shown, suspected)), math.sqrt(certain))


def noise_under(
    patches: Sequence[Array], psfs: Sequence[Array], intact: bool, rounding: float
) -> NoiseLevel:
    """`estimate_noise` for patches that each have their own PSFs.

    Spectra whose zeros differ cannot be pooled, so each patch is heard alone. Where the blur is
    least, texture passes for noise, so only the more blurred half have a say. Such a blur is
    only ever sampled, so it is taken to err as a measured PSF does. The `rounding` noise of
    the values tells a camera's picture from a computed one where JPEG has left no floor.
    """
    if all(np.array_equal(psf, psfs[0]) for psf in psfs):
        return estimate_noise(patches, psfs[0], intact)
    order = np.argsort([np.square(psf).sum() / len(psf) for psf in psfs], kind="stable")
    levels = [estimate_noise([patches[k]], psfs[k], intact) for k in order[: len(order) // 2 + 1]]
    white, effective, unexplained = np.median(list(map(astuple, levels)), axis=0).tolist()
    suspected = min(_TYPICAL_PSF_ERROR, _MOST_SUSPECTED * max(white, rounding))
    return NoiseLevel(white, max(effective, suspected), unexplained)


def _expected_signals(psf: Array, window: Array) -> tuple[Array, Array]:
    """The periodograms, through the window, of a blurred scene of edges and of one of points.

    Also returns the length of each frequency.
    """
    fine = Grid(tuple(2 * n for n in window.shape), np.float64)
    lines, laplacian = fine.frequencies, fine.laplacian() / 4
    power = np.mean(abs(fine.transfer(psf.reshape(-1, *psf.shape[-window.ndim :]))) ** 2, axis=0)
    laplacian.flat[0] = np.inf
    scenes = np.stack([power / laplacian ** (_SLOPE / 2), power])
    # The window's spectrum, and so its leakage, is a product over the axes.
    leakage = reduce(np.multiply, np.ix_(*map(_autocorrelation, window.shape)))
    seen = fine.transform(fine.inverse(scenes) * leakage).real
    coarse = (slice(None, None, 2),) * window.ndim
    radius = np.sqrt(reduce(np.add, [f[coarse] ** 2 for f in lines]))
    return np.maximum(seen[(slice(None), *coarse)], 1e-14), radius


def _smoothed(spectrum: Array) -> Array:
    from scipy import ndimage

    modes = ["wrap"] * (spectrum.ndim - 1) + ["mirror"]
    smooth: Array = ndimage.uniform_filter(spectrum, _NEIGHBOURS, mode=modes)
    return np.maximum(smooth, 1e-30)


def _taper(n: int) -> Array:
    taper = np.hanning(n + 2)[1:-1]
    return taper / np.linalg.norm(taper)


def _autocorrelation(n: int) -> Array:
    correlation: Array = fft.irfft(np.abs(fft.rfft(_taper(n), 2 * n)) ** 2)
    return correlation


def _floor(power: Array, signals: Array, band: Mask) -> _Floor | None:
    """The σ² of power ≈ Σ aᵢ·signalᵢ + σ², with aᵢ ≥ 0, if the band has enough to fit."""
    count = int(np.count_nonzero(band))
    step = 1 + count // _MOST_FREQUENCIES
    power, signals = power[band][::step], np.stack([signal[band][::step] for signal in signals])
    if count < _FEWEST_FREQUENCIES or not power.any():
        return None
    scale = power.mean()
    design = np.vstack([signals / signals.mean(axis=1, keepdims=True), np.ones_like(power)])
    power, fit = power / scale, np.full(len(design), 1 / len(design))
    for _ in range(30):
        model = fit @ design
        weighted = design / model
        # The cap keeps a few strong lines, as of a regular texture, from lifting the floor.
        ratio = np.minimum(power / model, 6)
        gram = weighted @ weighted.T
        gram += 1e-9 * np.diag(gram.diagonal())
        previous, fit = fit, np.maximum(_non_negative(gram, weighted @ ratio), 0.05 * fit)
        if abs(fit[-1] - previous[-1]) <= 0.01 * fit[-1] or fit[-1] < 1e-3 * model.min():
            break
    used = fit * weighted.max(axis=1) > 0.05
    used[[0, -1]] = True
    # The window makes about four neighbouring frequencies alike.
    variance = np.linalg.inv(gram[used][:, used])[-1, -1] * np.mean((ratio - 1) ** 2)
    error = math.sqrt(variance * max(1, 4 / step))
    return _Floor(float(fit[-1] * scale), float(error * scale))


def _non_negative(gram: Array, moments: Array) -> Array:
    """Least squares in a few unknowns, dropping those that come out negative."""
    kept = np.ones(len(gram), bool)
    while True:
        fit = np.zeros(len(gram))
        fit[kept] = np.linalg.solve(gram[kept][:, kept], moments[kept])
        if fit.min() >= 0:
            return fit
        kept[np.argmin(fit * np.sqrt(gram.diagonal()))] = False
