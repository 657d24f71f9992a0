"""The length of a straight motion, from the echo that it leaves of every edge.

An even streak turns an edge's slope into a ridge and, one length away, its negative. That shows
in a crop too small for the spectrum's zeros, whose window would fill them in.
"""

import cmath
import math

import numpy as np
from scipy import fft, ndimage

from restore.arrays import Array

_SHORTEST, _ASTRAY, _MOST = 9, math.radians(12), 2
_WHITENING = 0.15
"""The power to which the spectrum is raised, so that the scene's own shapes echo less."""


def likely_streaks(region: Array, direction: float) -> list[str]:
    """Specs of motions at about that angle, in radians; the clearest first."""
    slopes = np.gradient(ndimage.gaussian_filter(region, 0.5))
    grid = tuple(2 * fft.next_fast_len(n, real=True) for n in region.shape)
    power = sum(abs(fft.rfft2(slope - slope.mean(), grid)) ** 2 for slope in slopes)
    power = ndimage.gaussian_filter(power, 0.8)
    echoes = fft.fftshift(fft.irfft2((power + 3 * np.median(power)) ** _WHITENING, grid))
    down, right = (np.arange(n) - n // 2 for n in grid)
    lags = right - 1j * down[:, None]
    # Longer lags have fewer pairs of pixels, and a fainter streak.
    dips = ndimage.gaussian_filter(echoes - ndimage.gaussian_filter(echoes, 2), 0.7)
    dips *= abs(lags) ** 0.75
    is_dip = (dips == ndimage.minimum_filter(dips, 5)) & (dips < 0)
    is_dip &= abs(np.angle(lags * cmath.exp(-1j * direction))) < _ASTRAY
    is_dip &= (abs(lags) >= _SHORTEST) & (abs(lags) < max(region.shape) / 3)
    specs = []
    for row, column in np.argwhere(is_dip)[np.argsort(dips[is_dip])[:_MOST]]:
        near = np.s_[row - 1 : row + 2, column - 1 : column + 2]
        lag = np.average(lags[near], weights=(dips[row, column] / 2 - dips[near]).clip(0))
        degrees = round(math.degrees(np.angle(lag)), 1) % 180
        specs.append(f"motion:length={abs(lag):.1f},angle={degrees:.1f}")
    return specs
