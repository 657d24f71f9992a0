"""How long a restoration should take on this machine, before any of it has been timed."""

import math
import timeit
from functools import cache

import numpy as np
from scipy import fft

from restore.model.model import Model
from restore.settings import Settings
from restore.source import Source
from restore.stages import Stage

# Rough costs, in round trips of a megapixel through the FFT on one core.
_LOOKING, _LOOKING_PER_MP = 20, 8
_UNKNOWN_BLUR = 700
_CONVEX_PER_MP, _DENOISER_PER_MP = 70, 280
"""For each channel."""
_BEST = 11
"""Times the default's."""
_PROBE = 256


def estimating(source: Source, settings: Settings, is_blind: bool) -> Stage:
    """The prior is not chosen yet, so it is taken to be the usual one."""
    cost = _LOOKING + _LOOKING_PER_MP * source.pixels.size / 1e6 + _UNKNOWN_BLUR * is_blind
    has_denoiser = source.ndim == 2 and settings.prior in (None, "learned")
    name = "estimating the blur" if is_blind else "estimating the noise"
    return Stage(name, cost * _round_trip(), _solving(source, settings, has_denoiser))


def solving(source: Source, settings: Settings, model: Model) -> Stage:
    return Stage("deblurring", solving=_solving(source, settings, model.prior.is_map))


def _solving(source: Source, settings: Settings, has_denoiser: bool) -> float:
    per_mp = _DENOISER_PER_MP * _BEST**settings.best if has_denoiser else _CONVEX_PER_MP
    return per_mp * math.prod(source.pixels.shape) / 1e6 * _round_trip() / (settings.workers or 1)


@cache
def _round_trip() -> float:
    probe = np.ones((_PROBE, _PROBE), np.float32)
    times = timeit.repeat(lambda: fft.irfft2(fft.rfft2(probe)), number=1, repeat=5)
    return min(times) * 1e6 / probe.size
