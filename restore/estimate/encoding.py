"""Whether the blur acted on the picture's own values, or on light that was gamma-encoded later.

A few patches are restored as they are. From that result follows what gamma would have done to
them, and they are restored again with that taken off. If gamma was there, the second fit is the
better one. A Gaussian blur hides much of that, so the noise is heard too: noise that falls with
brightness, or whose chroma is smoothed, comes from a camera. `scripts/fit_encoding.py` weighs these
signs on generated pictures.
"""

import json
import math
from dataclasses import replace
from functools import cache
from importlib import resources

import numpy as np

from restore.arrays import Array
from restore.estimate.inpaint import surprise
from restore.estimate.samples import contrasty_patches, psfs_within
from restore.estimate.variance import chroma_share, variance_by_level
from restore.model.blur import Blur, Convolution
from restore.model.filters import differences
from restore.model.observation import Observation, grid_for, observe
from restore.model.rough import rough_total_variation
from restore.model.sensor.scale import Scale, linear_to_srgb, srgb_to_linear
from restore.model.spread import spreads
from restore.source import Source

WEIGHTS = "encoding.json"
_PATCHES, _SIDE, _ITERATIONS = 4, 72, 14
_SMALLEST_SIDE, _LARGEST_SIDE = 48, 160
_LEAST_NOISE = 0.002
_TEXTURE = 0.15
"""The deviation of the finest detail in a rough part of a scene."""
_SMOOTHED_CHROMA = 0.6
_DECLARED = 2.0
"""The log-odds that a file's own word adds. Synthetic blur is saved with a profile too."""
_CAUTION = 0.4
"""Taken off for a picture smaller than a patch. Its evidence is thin, and to undo a gamma that is
not there can spoil it, while to miss one only gains less."""
_DEEP = -3.0
"""The log-odds for more than 8 bits, which instruments and programs write in linear values."""


def gamma_odds(source: Source, scale: Scale, blur: Blur, declared: str | None) -> float:
    """The log-odds for deblurring in linear light. The file has `declared` "srgb" or "linear"."""
    if declared == "linear" or source.ndim != 2 or min(source.space) < _SMALLEST_SIDE:
        return -math.inf
    if scale.dtype.kind not in "uf" or (scale.dtype.kind == "f" and scale.unit != 1):
        return -math.inf
    signs = gamma_signs(source, scale, blur)
    if signs is None:
        return -math.inf
    odds = _DECLARED if declared else _DEEP * (scale.dtype.itemsize > 1 and source.channels == 1)
    return float(signs @ _weights() + odds - _CAUTION * (min(source.space) < _SIDE))


def gamma_signs(source: Source, scale: Scale, given: Blur) -> Array | None:
    """The figures whose weighted sum is the log-odds of gamma; None if the picture is too plain."""
    width = round(4 * max(spreads(given.kernel)))
    side = max(_SIDE, min(5 * width, _LARGEST_SIDE), 2 * width)
    patches, known, windows = contrasty_patches(source, scale, side)
    psfs = np.array([psfs_within(given, window).mean(axis=0) for window in windows])
    # Where a varying blur is slight, gamma leaves no trace.
    widths = np.array([max(spreads(psf)) for psf in psfs])
    order = np.argsort(widths < widths.max() / 2, kind="stable")
    patches, known, psfs = patches[order].astype(np.float32) / scale.unit, known[order], psfs[order]
    usable = known & (patches > 0) & (patches < 1)
    levels, variances = variance_by_level(patches, usable)
    if not len(levels) or patches.min() < -0.1:
        return None
    noise = max(float(np.sqrt(np.median(variances))), _LEAST_NOISE)
    count = min(len(patches), _PATCHES if side < 2 * _SIDE else 2)
    green = slice(count - (count == 3)), source.channels // 2  # Three would pass for RGB.
    # The patches stand for channels, and each has its own PSF.
    blur = Convolution(psfs[green[0]], grid_for(patches.shape[2:], psfs.shape[1:], "open"))
    stored, weight = observe(patches[green], blur, usable[green]), 8e-4 * (noise / 0.01) ** 1.5
    scene, misfit, costs = _trial(stored, weight)
    scene = scene.clip(0, 1)
    bend = linear_to_srgb(blur.apply(srgb_to_linear(scene))) - blur.apply(scene)
    _, other_misfit, other_costs = _trial(replace(stored, data=stored.data - bend), weight)
    size = weight * _lengths(stored, bend).sum()
    fit = [*(costs - other_costs), np.vdot(misfit, bend), np.square(other_misfit - misfit).sum()]
    fit += [size, weight * stored.crop(bend).sum()]
    unit = size + 0.002 * costs[:2].sum() + 1e-12

    # A thin trail lets the scene's texture through to the finest grain, and then tells more itself.
    finest = blur.grid.laplacian() ** 4
    trust = noise**2 / (
        noise**2 + _TEXTURE**2 * float(np.average(blur.power.mean(axis=0), weights=finest))
    )
    spread = np.log(levels) - np.log(levels).mean()
    slope = spread @ np.log(variances + 1e-12) / (spread @ spread + 0.3)
    is_processed = False
    if source.channels == 3:
        residuals = np.array([surprise(*pair) for pair in zip(patches, psfs, strict=True)])
        is_processed = chroma_share(residuals, usable) < _SMOOTHED_CHROMA
    noise_signs = [trust * np.clip(slope, -0.5, 0.5) * (not is_processed), is_processed]
    return np.array(
        [*np.clip(np.array(fit) / unit, -30, 30), *noise_signs, source.channels == 3, 1]
    )


def _trial(observation: Observation, weight: float) -> tuple[Array, Array, Array]:
    """The scene, its misfit, and its costs: the data's, and those under three priors."""
    scene = rough_total_variation(observation, weight, (0.15, 20 * weight), _ITERATIONS)
    misfit = (observation.data - observation.blur.apply(scene)) * observation.observed
    steps = _lengths(observation, scene)
    curvature = observation.crop(observation.grid.filtered(scene, observation.grid.laplacian()))
    priors = weight * np.array(
        [steps.sum(), 0.1 * np.log1p(steps / 0.1).sum(), abs(curvature).sum()]
    )
    return scene, misfit, np.array([np.square(misfit).sum() / 2, *priors])


def _lengths(observation: Observation, x: Array) -> Array:
    return observation.crop(np.hypot(*differences((1, 1), x)))


@cache
def _weights() -> Array:
    return np.array(json.loads((resources.files("restore.estimate") / WEIGHTS).read_text()))
