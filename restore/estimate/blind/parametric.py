"""Fit a Gaussian, a defocus disk and a straight motion to a spectrum."""

import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind.likelihood import Fit, Transfer, fit
from restore.estimate.blind.regions import TILE
from restore.estimate.blind.spectra import Spectrum, cells
from restore.model import psf

_NO_PARAMETERS = np.empty(0)
_FIRST_FILL = 0.0
_MOST_FILL = 0.6
_STEEPEST_SCENE = 2.5


@dataclass(frozen=True)
class Candidate:
    """A blur as a spec, its standard deviations along and across its long axis, and its fit."""

    spec: str
    along: float
    across: float
    fit: Fit
    mismatch: float = 0.0
    """The share of the picture's power that does not follow the blur's zeros."""

    def spec_at(self, factor: float) -> str:
        """The spec of the same blur in a picture that is larger by `factor`."""
        size = r"(?<!angle=)(?<=[:=])[\d.]+"
        return re.sub(size, lambda number: f"{round(float(number[0]) * factor, 2):g}", self.spec)


def fit_kernel(spectrum: Spectrum, kernel: Array, start: Fit | None = None) -> Fit:
    """Fit only the scene and the noise."""
    return fit(spectrum, lambda _: spectrum.transfer(kernel), _NO_PARAMETERS, start)


def fit_gaussian(spectrum: Spectrum) -> Candidate:
    """The parameters are the symmetric square root of the covariance."""
    radius, angle = cells().radius, cells().angle
    frequency = 2 * np.pi * radius * np.array([np.cos(angle), np.sin(angle)])

    def root(blur: Array) -> Array:
        return np.array([[blur[0], blur[2]], [blur[2], blur[1]]])

    def transfer(blur: Array) -> Array:
        passed: Array = np.exp(-((root(blur) @ frequency) ** 2).sum(axis=0))
        return passed

    fits = [fit(spectrum, transfer, np.array([s, s, 0]), steps=25) for s in (0.7, 2.0, 6.0)]
    best = min(fits, key=lambda found: found.cost)
    variances, axes = np.linalg.eigh(root(best.blur) @ root(best.blur))
    # A real lens has longer tails than a Gaussian, and the fit books them as a steep scene. This
    # is the variance that takes as much from the middle frequencies as the extra slope does.
    variances += 1.5 * max(best.slope - _STEEPEST_SCENE, 0)
    across, along = np.sqrt(variances.clip(0))
    degrees = math.degrees(math.atan2(axes[1, 1], axes[0, 1]))
    return Candidate(_gaussian_spec(along, across, degrees), along, across, best)


def _gaussian_spec(along: float, across: float, degrees: float) -> str:
    # Scenes are a little soft themselves, and too wide a Gaussian harms more than too narrow.
    along, across = (max(0.97 * width, 0.3) for width in (along, across))
    if along < 1.12 * across:
        return f"gaussian:{math.sqrt(along * across):.2f}"
    return f"gaussian:sigma={along:.2f},across={across:.2f},angle={round(degrees) % 180}"


def fit_disk(spectrum: Spectrum, gaussian: Candidate) -> Candidate:
    largest = spectrum.side / 6

    @cache
    def passed_by(radius: float) -> Array:
        return spectrum.transfer(psf.disk(radius))

    def radius_of(blur: Array) -> float:
        return float(np.clip(blur[0], 0.5, largest))

    def transfer(blur: Array) -> Array:
        envelope = 1 / (1 + np.pi / 4 * (2 * np.pi * radius_of(blur) * cells().radius) ** 3)
        return _filled(passed_by(radius_of(blur)), envelope, _fill(blur, 2 * radius_of(blur)))

    starts = np.exp(np.arange(math.log(1.3), math.log(largest), 0.09))[:, None]
    best = _search(spectrum, transfer, list(starts), gaussian.fit)
    radius = radius_of(best.blur)
    mismatch = _mismatch(spectrum, best, 2 * radius)
    return Candidate(f"disk:{radius:.2f}", radius / 2, radius / 2, best, mismatch)


def fit_motion(spectrum: Spectrum, gaussian: Candidate) -> Candidate:
    """The parameters are the displacement, rightwards and upwards."""
    longest = spectrum.side / 2.5

    @cache
    def passed_by(length: float, degrees: float) -> Array:
        return spectrum.transfer(psf.motion(length, degrees))

    def polar(blur: Array) -> tuple[float, float]:
        length = float(np.clip(math.hypot(*blur[:2]), 1, longest))
        return length, math.degrees(math.atan2(blur[1], blur[0]))

    def envelope(length: float, degrees: float) -> Array:
        along = cells().radius * np.cos(cells().angle - math.radians(degrees))
        smooth: Array = 1 / (1 + 2 * (np.pi * length * along) ** 2)
        return smooth

    def transfer(blur: Array) -> Array:
        line = polar(blur)
        return _filled(passed_by(*line), envelope(*line), _fill(blur, line[0]))

    starts = _dips(spectrum.echoes(gaussian.fit.signal + gaussian.fit.noise), longest)[:6]
    # Noise can hide the zeros; the direction of the widest smear is then the only lead.
    a, b, c = gaussian.fit.blur
    smear = math.atan2(2 * c * (a + b), a * a - b * b) / 2
    direction = np.array([math.cos(smear), math.sin(smear)])
    starts += [n * direction for n in np.exp(np.arange(math.log(3), math.log(longest), 0.2))]
    best = _search(spectrum, transfer, starts, gaussian.fit)

    # The direction is easier to find than the length, so look again for dips along it.
    smooth = fit(spectrum, lambda _: envelope(*polar(best.blur)), _NO_PARAMETERS, best)
    across = np.array([-best.blur[1], best.blur[0]]) / max(math.hypot(*best.blur[:2]), 1)
    dips = _dips(spectrum.echoes(smooth.signal + smooth.noise), longest)
    if starts := [dip for dip in dips if abs(dip @ across) < 2 + math.hypot(*dip) / 20][:4]:
        best = min(best, _search(spectrum, transfer, starts, best), key=lambda found: found.cost)

    length, degrees = polar(best.blur)
    spec = f"motion:length={length:.1f},angle={round(degrees, 1) % 180:.1f}"
    mismatch = _mismatch(spectrum, best, length)
    return Candidate(spec, length / math.sqrt(12), 1 / math.sqrt(12), best, mismatch)


def _filled(passed: Array, envelope: Array, fill: float) -> Array:
    """Partly fill the zeros, as gamma, clipping and a blur that varies over the frame all do."""
    filled: Array = passed + fill * (envelope - passed)
    return filled


def _fill(blur: Array, extent: float) -> float:
    """The last parameter sets it. A short blur has few zeros, so they must be deep to count."""
    return min(extent / 50, _MOST_FILL) / (1 + math.exp(-blur[-1]))


def _mismatch(spectrum: Spectrum, found: Fit, extent: float) -> float:
    return max(0, 1 - (1 - _fill(found.blur, extent)) / (1 - spectrum.leakage(extent)))


def _search(spectrum: Spectrum, transfer: Transfer, starts: list[Array], near: Fit) -> Fit:
    """Rank the starts by a rough fit, and follow the best two."""
    starts = [np.append(blur, _FIRST_FILL) for blur in starts]
    rough = [fit(spectrum, transfer, blur, near, steps=3, move_blur=False) for blur in starts]
    rough.sort(key=lambda found: found.cost)
    followed = (fit(spectrum, transfer, found.blur, found) for found in rough[:2])
    return min(followed, key=lambda found: found.cost)


def _dips(cepstrum: Array, longest: float) -> list[Array]:
    """The displacements at which the cepstrum dips, deepest first."""
    up, right = TILE // 2 - np.arange(TILE)[:, None], np.arange(TILE) - TILE // 2
    length = np.hypot(up, right)
    smooth = ndimage.gaussian_filter(cepstrum, 0.7) * np.sqrt(length)
    is_dip = (smooth == ndimage.minimum_filter(smooth, 3)) & (length >= 3) & (length <= longest)
    rows, columns = np.nonzero(is_dip & ((up > 0) | ((up == 0) & (right > 0))))
    deepest = np.argsort(smooth[rows, columns])
    return [np.array([right[columns[i]], up[rows[i], 0]], float) for i in deepest]
