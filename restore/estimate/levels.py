"""Gaussian noise and the prior's weight: as given, or estimated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restore.arrays import Array
from restore.estimate.noise import NoiseLevel, noise_under
from restore.estimate.samples import contrasty_patches, sample_patches
from restore.estimate.variance import variance_by_level
from restore.model.blur import Blur
from restore.model.priors import Prior
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale
from restore.model.sensor.shot import ShotNoise
from restore.model.sensor.tone import Tone
from restore.settings import Settings
from restore.source import Source

_LEAST_GIVEN_NOISE = 2e-7
"""The rounding of single precision."""
_LEAST_NOISE = 2.5e-5
"""An image that looks free of noise may still not match its PSF to the last digit."""
_SENSITIVE_TO_ROUNDING = ("tseng-hybrid", "tseng-shrinking")
"""They project the start anew in each iteration, and a tiny weight magnifies the rounding."""
_EXACT = 1e-4
"""A picture with less noise was computed, and has no outliers."""
_SUSPECT, _LEAST_SUSPECT = 1.5, 0.003
"""JPEG and a wrong PSF both leave that much; a closer look tells them apart."""
_PATCH = 96
_TYPICAL_TOP = 0.9
"""Where the scale puts the brightest ordinary value; the darkest is as far above 0."""
_KNEE = 0.02
"""The share of the brightest light below which the tones turn straight, much as sRGB's do."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What is known of a picture by the time that its noise is estimated."""

    source: Source
    scale: Scale
    blur: Blur
    prior: Prior
    noise_floor: float
    """The caution that an estimated blur calls for."""

    @cached_property
    def samples(self) -> tuple[list[Array], list[Array], bool]:
        return sample_patches(self.source, self.scale, self.blur)

    @cached_property
    def measured(self) -> NoiseLevel:
        return noise_under(*self.samples, self.scale.rounding_noise)

    @property
    def is_suspect(self) -> bool:
        """Whether the picture has far more than noise where the PSF should pass nothing."""
        return self.measured.unexplained > max(_SUSPECT * self.measured.white, _LEAST_SUSPECT)

    def noise(self, of_mean: float) -> float:
        """From the noise of the channels' mean to that of each, if they are independent."""
        level = of_mean * math.sqrt(self.source.channels)
        return max(_LEAST_NOISE, self.scale.rounding_noise, self.noise_floor, level)


def gaussian_noise(found: Findings, settings: Settings) -> tuple[Noise, float]:
    """The Gaussian model, and the prior's automatic weight under it."""
    scale = found.scale
    if settings.noise is None:
        level = found.noise(found.measured.effective)
    else:
        least = _LEAST_NOISE if settings.alg in _SENSITIVE_TO_ROUNDING else _LEAST_GIVEN_NOISE
        level = max(least, scale.rounding_noise, settings.noise * scale.white)
    # A weight of the user's own, or no prior, names one exact objective.
    is_exact = settings.weight is not None or found.prior.is_flat or level <= _EXACT
    noise = Noise(level, is_robust=not (is_exact or scale.is_sparse), is_magnified=scale.linear)
    if scale.linear and not (settings.linear and settings.noise is not None):
        noise = _in_light(found, noise, is_given=settings.noise is not None)
    return noise, found.prior.weight(noise.level, found.blur, found.source.channels)


def _in_light(found: Findings, even: Noise, is_given: bool) -> Noise:
    """The noise of a picture whose gamma is undone. One that `is_given` is in the stored values."""
    scale = found.scale
    if found.source.ndim != 2:
        return even
    patches, known, _ = contrasty_patches(found.source, scale, _PATCH)
    light, black = scale.to_working(patches), float(scale.to_working([0])[0])
    levels, variances = variance_by_level(light - black, known)
    typical = float(np.mean([p.mean() for p in found.samples[0]]))
    brightest = _TYPICAL_TOP - black
    if not len(levels) or min(brightest, typical - black) <= 0:
        return even
    # The floor is where the line through the variances meets 0.
    relative = np.vander(levels, 2) / (variances[:, None] + 1e-20)
    rise, base = np.linalg.lstsq(relative, np.ones(len(levels)))[0]
    floor = float(np.clip(base / rise if rise > 0 else np.inf, _KNEE / 2 * brightest, brightest))
    knee = _KNEE * brightest
    darkest = max(1 - _TYPICAL_TOP - black, 0)
    gain = (2 * _TYPICAL_TOP - 1) / (math.sqrt(brightest + knee) - math.sqrt(darkest + knee))
    level = even.level
    if is_given:
        stored = scale.to_values(np.array([typical - level, typical + level]))
        level *= 2 * level * scale.gain / float(stored[1] - stored[0])
    return ShotNoise(level, Tone(black, knee, gain), typical, floor, is_robust=even.is_robust)
