"""How well a kernel explains a spectrum, whatever the scene and the noise.

The model is ``|H|² · scene + noise``. The scene is a power law whose strength varies with
direction. The noise may fade towards high frequencies, as it does after demosaicing, denoising,
resampling or JPEG. Each cell is gamma distributed about the model, as in Whittle's likelihood,
times an inverse-gamma factor that forgives the streaks and peaks of real scenes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from restore.arrays import Array
from restore.estimate.blind.spectra import Spectrum, cells

Transfer = Callable[[Array], Array]

_HARMONICS = 6
_TRUST = 8.0
"""The most samples that a cell is worth: the model is good to about 1/√8 in the logarithm."""

_SOFTNESS = 0.4
"""The Gaussian σ, in pixels, that a sharp photograph owes to its lens and its pixels."""

_SLOPE = 2.3
_FLOOR = (0.25 / 255) ** 2
# Gaussian priors on the scene's level, slope and harmonics, and the noise's level, fade and blocks.
_PRECISION = np.array([1e-3, 600, *[30] * (2 * _HARMONICS), 1e-2, 30, 30])
_MEAN = np.array([-7, _SLOPE, *[0] * (2 * _HARMONICS), -10, 0, 0])
_NOISE = 2 + 2 * _HARMONICS

# Fine detail must not pass for noise, so the noise at 0.2 cycles per pixel has a ceiling. This
# row gives its log variance.
_MIDDLE_NOISE = np.array([*[0] * _NOISE, 1, 1 - 0.2 / 0.35, 0.35])
_COMPRESSION_NOISE = 2 / 255
_CEILING_PRECISION = 400


@dataclass(frozen=True)
class Fit:
    """The blur's parameters, those of the scene and noise, and the negative log-likelihood."""

    blur: Array
    nuisance: Array
    cost: float
    signal: Array
    noise: Array

    @property
    def slope(self) -> float:
        """The exponent of the scene's power law; a high one hides blur that is unexplained."""
        return float(self.nuisance[1])

    def noise_level(self, frequency: float) -> float:
        """The standard deviation of white noise as strong as this is at `frequency`."""
        return float(np.sqrt(self.noise[abs(cells().radius - frequency) < 0.02].mean()))


@cache
def _basis() -> tuple[Array, Array, Array]:
    radius, angle = cells().radius, cells().angle
    waves = [wave(2 * n * angle) for n in range(1, _HARMONICS + 1) for wave in (np.cos, np.sin)]
    scene = np.array([np.ones_like(radius), -np.log(radius / 0.1), *waves])
    # The edges of JPEG's blocks put their power along the two axes.
    off_axis = radius * np.minimum(abs(np.cos(angle)), abs(np.sin(angle)))
    noise = np.array([np.ones_like(radius), 1 - radius / 0.35, np.exp(-off_axis / 0.06)])
    return scene, noise, np.exp(-((2 * np.pi * _SOFTNESS * radius) ** 2))


def fit(
    spectrum: Spectrum,
    transfer: Transfer,
    blur: Array,
    start: Fit | None = None,
    steps: int = 15,
    move_blur: bool = True,
) -> Fit:
    """Maximise the likelihood by damped Fisher scoring, from `blur` and the rest of `start`.

    `transfer` maps the blur's parameters, of the order of pixels, to ``|H|²`` in each cell.
    """
    scene_basis, noise_basis, softness = _basis()
    power, samples = spectrum.power + _FLOOR, spectrum.samples
    worth = samples * _TRUST / (samples + _TRUST + 1)
    known = len(_MEAN)
    loudest = 2 * np.log(noise_ceiling(spectrum))

    def excess_noise(nuisance: Array) -> float:
        return max(float(_MIDDLE_NOISE @ nuisance - loudest), 0)

    def evaluate(blur: Array, nuisance: Array, passed: Array) -> Fit:
        signal = passed * softness * np.exp(nuisance[:_NOISE] @ scene_basis)
        noise = np.exp(nuisance[_NOISE:] @ noise_basis) + _FLOOR
        misfit = _misfit(spectrum, signal + noise).sum()
        cost = float(misfit + _PRECISION @ (nuisance - _MEAN) ** 2 / 2)
        cost += _CEILING_PRECISION * excess_noise(nuisance) ** 2 / 2
        return Fit(blur, nuisance, cost, signal, noise)

    passed = transfer(blur) + 1e-12
    best = evaluate(blur, start.nuisance if start else _first_guess(power), passed)
    damping = 10.0
    for _ in range(steps):
        rows = [scene_basis * best.signal, noise_basis * (best.noise - _FLOOR)]
        if move_blur and blur.size:
            nudged = np.array([transfer(best.blur + 0.02 * unit) for unit in np.eye(blur.size)])
            rows.append((nudged - passed) / 0.02 * best.signal / passed)
        expected = best.signal + best.noise
        jacobian = np.concatenate(rows) / expected
        ratio = power / expected
        gradient = jacobian @ (samples * _TRUST * (1 - ratio) / (_TRUST + samples * ratio))
        gradient[:known] += _PRECISION * (best.nuisance - _MEAN)
        information = (jacobian * worth) @ jacobian.T
        information[:known, :known] += np.diag(_PRECISION)
        if excess := excess_noise(best.nuisance):
            gradient[:known] += _CEILING_PRECISION * excess * _MIDDLE_NOISE
            information[:known, :known] += _CEILING_PRECISION * np.outer(*[_MIDDLE_NOISE] * 2)
        for _ in range(5):
            step = -np.linalg.solve(information + damping * np.eye(len(gradient)), gradient)
            step = step.clip(-2, 2)
            moved, moved_passed = best.blur, passed
            if len(step) > known:
                moved = best.blur + step[known:]
                moved_passed = transfer(moved) + 1e-12
            trial = evaluate(moved, best.nuisance + step[:known], moved_passed)
            if trial.cost < best.cost:
                damping /= 2
                break
            damping *= 8
        else:
            break
        gain, best, passed = best.cost - trial.cost, trial, moved_passed
        if gain < 0.2:
            break
    return best


def noise_ceiling(spectrum: Spectrum) -> float:
    """A little over the noise of the quiet areas, or what JPEG adds near edges."""
    return max(1.5 * spectrum.quiet_noise, _COMPRESSION_NOISE)


def _misfit(spectrum: Spectrum, expected: Array) -> Array:
    samples, ratio = spectrum.samples, (spectrum.power + _FLOOR) / expected
    cost: Array = (samples + _TRUST) * np.log1p(samples * ratio / _TRUST) - samples * np.log(ratio)
    return cost


def _first_guess(power: Array) -> Array:
    radius, guess = cells().radius, _MEAN.copy()
    low = radius < 0.05
    guess[0] = np.log(np.median(power[low] * (radius[low] / 0.1) ** _SLOPE))
    guess[_NOISE] = np.log(np.median(power[radius > 0.45]))
    return guess
