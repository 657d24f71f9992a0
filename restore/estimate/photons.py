"""The Poisson model's levels, and the prior's weight under it."""

from collections.abc import Sequence

import numpy as np

from restore.arrays import Array
from restore.model.blur import Convolution
from restore.model.richardson_lucy import FAINT, rough_scene
from restore.model.sensor.poisson import PoissonNoise

_RICHARDSON_LUCY_STEPS = 6
_PHOTON_WEIGHT, _DAMPING, _CURVATURE = 0.95, 0.5, 1.0


def estimate_photons(
    patches: Sequence[Array], psf: Array, noise: float, background: float, strength: float
) -> tuple[PoissonNoise, float]:
    """The Poisson model's levels and weight, from grey patches whose mean noise is `noise`.

    The divergence is a log-likelihood, so the weight is the inverse of the scene's typical step in
    photons. The more light the blur has spread, the larger those steps are than the data shows.
    """
    counts = np.maximum(np.stack(patches), 0) + FAINT
    blur = Convolution(psf, counts.shape[1:], counts.dtype)
    sharpened = rough_scene(blur, counts, _RICHARDSON_LUCY_STEPS)
    contrast = _contrast(blur.apply(counts))
    concentration = max(1.0, _contrast(sharpened) / contrast)
    mean = float(counts.mean())
    brightness, per_unit = float(np.square(counts).mean()) / mean, mean / noise**2
    peak = brightness * concentration
    spots = _spottiness(concentration, psf)
    photons = PoissonNoise(
        noise,
        background,
        brightness,
        per_unit,
        concentration,
        darkness=float(np.mean(sharpened - background < 0.05 * peak)),
        damping=strength * _DAMPING * (1 - 0.9 * spots) / (per_unit * peak),
        curvature=strength * _CURVATURE * spots / (per_unit * (peak * psf.ndim) ** 2),
    )
    step = per_unit * max(contrast, noise / 4) * concentration**3
    return photons, _PHOTON_WEIGHT * (1 - 0.75 * spots) / step


def _spottiness(concentration: float, psf: Array) -> float:
    """From 0 to 1: how surely the features are narrower than a PSF that spans several pixels.

    Their shape is then not in the data, and a smooth one is the best guess. A PSF with a core of
    one pixel shows the scene's roughness as it is.
    """
    core = np.count_nonzero(psf > 0.3 * psf.max()) ** (1 / psf.ndim)
    # Each axis along which light is gathered raises the concentration, for any kind of feature.
    narrow = np.interp(concentration / 1.35 ** (psf.ndim - 2), (1.85, 2.2), (0, 1))
    return float(narrow * np.interp(core, (2, 3), (0, 1)))


def _contrast(image: Array) -> float:
    """How far the typical feature stands out from the median."""
    deviation = np.abs(image - np.median(image)) + FAINT
    return float(np.square(deviation).sum() / deviation.sum())
