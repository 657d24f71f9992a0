"""The noise and the prior's weight: as given, or estimated. One function for each noise model."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from restore.estimate.noise import estimate_noise
from restore.estimate.photons import estimate_photons
from restore.estimate.samples import sample_patches
from restore.model.blur import Blur
from restore.model.priors import Prior
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale
from restore.settings import Settings
from restore.source import Source

_LEAST_GIVEN_NOISE = 2e-7
"""The rounding of single precision."""
_LEAST_NOISE = 2.5e-5
"""An image that looks free of noise may still not match its PSF to the last digit."""
_SENSITIVE_TO_ROUNDING = ("tseng-hybrid", "tseng-shrinking")
"""They project the start anew in each iteration, and a tiny weight magnifies the rounding."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What is known of a picture by the time that its noise is estimated."""

    source: Source
    scale: Scale
    blur: Blur
    prior: Prior
    noise_floor: float
    """The caution that an estimated blur calls for."""

    def noise(self, of_mean: float) -> float:
        """From the noise of the channels' mean to that of each, if they are independent."""
        level = of_mean * math.sqrt(self.source.channels)
        return max(_LEAST_NOISE, self.scale.rounding_noise, self.noise_floor, level)


def _gaussian(found: Findings, settings: Settings) -> tuple[Noise, float]:
    scale, psf = found.scale, found.blur.kernel
    if settings.noise is None:
        level = found.noise(estimate_noise(*sample_patches(found.source, scale, psf)).effective)
    else:
        least = _LEAST_NOISE if settings.alg in _SENSITIVE_TO_ROUNDING else _LEAST_GIVEN_NOISE
        level = max(least, scale.rounding_noise, settings.noise * scale.white)
    return Noise(level), found.prior.weight(level, found.blur, found.source.channels)


def _poisson(found: Findings, settings: Settings) -> tuple[Noise, float]:
    patches, psf, intact = sample_patches(found.source, found.scale, found.blur.kernel)
    level = found.noise(estimate_noise(patches, psf, intact).white)
    background = float(found.scale.to_working([settings.background])[0])
    is_plain = settings.weight is not None or found.prior.is_flat
    return estimate_photons(patches, psf, level, background, 0 if is_plain else settings.strength)


NOISE_ESTIMATORS: dict[str, Callable[[Findings, Settings], tuple[Noise, float]]] = {
    "gaussian": _gaussian,
    "poisson": _poisson,
}
"""For each noise model, the function that gives it and the prior's automatic weight."""
