"""The PSFs of microscopes and telescopes, from their optics and integrated over each voxel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from restore.arrays import Array, Shape

_FAINTEST = 5e-4
"""A microscope's PSF ends where it stays below this share of its peak."""
_LIGHT_LEFT_OUT = 0.01
"""A telescope's PSF ends where no more of its light lies outside, so that photometry holds."""
_SAMPLES_PER_FRINGE = 8
"""Samples to a period of the finest fringe, for the integral over a voxel."""
_MOST_SUBSAMPLES, _FARTHEST = 15, 256
"""In each voxel along an axis, and in voxels from the centre. They bound the work."""
_AIRY_FWHM = 1.029
"""Of a clear aperture, in units of λ/D."""
_AIRY_UNIT = 1.22
"""The first dark ring's diameter, in units of λ/NA."""

Profile = Callable[[Array], Array]


@dataclass(frozen=True)
class Microscope:
    """A fluorescence microscope in the scalar model of Gibson and Lanni (1992).

    With ``u`` from 0 to the NA, the amplitude at radius ``r`` and focus ``z`` is

        ∫ J₀(k·r·u) · exp(ik·(depth·√(sample² − u²) − z·√(immersion² − u²))) · u du

    which takes the coverslip and the oil to be those that the objective was made for.

    Attributes
    ----------
    na : float
    wavelength : float
        Of the emission, in nanometres.
    immersion, sample : float
        Refractive indices. The sample's is the immersion's unless given.
    depth : float
        Of the specimen below the coverslip, in micrometres. Slices run away from the coverslip;
        a negative depth says that they run towards it.
    excitation : float, optional
        In nanometres. It makes the microscope confocal.
    pinhole : float
        Its diameter, in Airy units of the emission.

    Examples
    --------
    >>> Microscope(na=1.4, wavelength=520, immersion=1.515).psf((0.2, 0.1, 0.1), (9, 31, 31)).shape
    (9, 31, 31)
    """

    na: float
    wavelength: float
    immersion: float
    sample: float | None = None
    depth: float = 0.0
    excitation: float | None = None
    pinhole: float = 1.0

    def __post_init__(self) -> None:
        _require_within("wavelength", self.wavelength, 100, 3000, " nm")
        _require_within("excitation", self.excitation, 100, 3000, " nm")
        _require_within("immersion", self.immersion, 1, 2.5)
        _require_within("sample", self.sample, 1, 2.5)
        _require_within("depth", self.depth, -1000, 1000, " µm")
        _require_within("pinhole", self.pinhole, 0, 20, " Airy units")
        _require_within("na", self.na, 0.01, self.immersion, ", the immersion's index")

    def psf(self, voxel: Sequence[float], shape: Shape) -> Array:
        """The PSF with sum 1 on (z, y, x) or (y, x) voxels in µm, centred on its best focus."""
        self._check_sampling(voxel)
        planes = _subsamples(shape[0], voxel[0], self._axial_fringe) if len(shape) == 3 else [[0]]
        radii = self._radii(math.hypot(*np.multiply(shape[-2:], voxel[-2:])) / 2)
        light = self._intensity(np.ravel(planes), radii).reshape(*np.shape(planes), -1).mean(axis=1)
        spread = _pixel_means(radii, shape[-2:], voxel[-2:], self._lateral_fringe)
        kernel = np.stack([spread(plane) for plane in light]).reshape(shape)
        return np.asarray(kernel / kernel.sum())

    def extent(self, voxel: Sequence[float], space: Shape | None = None) -> Shape:
        """The shape that holds all but the PSF's faintest light, and is no larger than is of use.

        No light travels further within a stack of shape `space` than its length.
        """
        self._check_sampling(voxel)
        farthest = np.minimum(np.subtract(space or [_FARTHEST] * len(voxel), 1), _FARTHEST)
        planes = np.arange(-farthest[0], farthest[0] + 1) if len(voxel) == 3 else np.zeros(1)
        # Beyond this radius even a cone of light is below the limit, since it falls as 1/r².
        widest = 2 * self._lateral_fringe / math.sqrt(_FAINTEST)
        radii = self._radii(min(widest, max(farthest[-2:] * voxel[-2:])))
        light = self._intensity(planes * voxel[0], radii)
        bright = light >= _FAINTEST * light.max()
        reach = [math.ceil(radii[bright.any(axis=0)].max() / step) for step in voxel[-2:]]
        reach = [np.abs(planes[bright.any(axis=1)]).max(), *reach][-len(voxel) :]
        return tuple(int(2 * n + 1) for n in np.minimum(reach, farthest))

    @property
    def _shortest(self) -> float:
        """The wavelength that sets the finest detail, in µm."""
        return min(self.wavelength, self.excitation or math.inf) / 1000

    @property
    def _lateral_fringe(self) -> float:
        return self._shortest / (2 * self.na)

    @property
    def _axial_fringe(self) -> float:
        return self._shortest / (self.immersion - math.sqrt(self.immersion**2 - self.na**2))

    def _check_sampling(self, voxel: Sequence[float]) -> None:
        fringes = (self._axial_fringe, self._lateral_fringe, self._lateral_fringe)[-len(voxel) :]
        if not all(0.01 <= step / fine <= 20 for step, fine in zip(voxel, fringes, strict=True)):
            raise ValueError(
                f"voxels of {'x'.join(f'{step:g}' for step in voxel)} µm do not suit optics that "
                f"resolve {self._lateral_fringe:.2g} µm: is the voxel size in micrometres?"
            )

    def _radii(self, farthest: float) -> Array:
        step = self._lateral_fringe / (2 * _SAMPLES_PER_FRINGE)
        return step * np.arange(math.ceil(farthest / step) + 2)

    def _intensity(self, planes: Array, radii: Array) -> Array:
        """At each (plane, radius), with planes in µm from the best focus."""
        planes = self._best_focus() + math.copysign(1, self.depth) * planes
        if self.excitation is None:
            return self._focused(self.wavelength, planes, radii)
        lit = self._focused(self.excitation, planes, radii)
        return np.asarray(lit * self._through_pinhole(planes, radii))

    def _through_pinhole(self, planes: Array, radii: Array) -> Array:
        """The emission's PSF, averaged over the pinhole that is centred at each radius."""
        edge = max(self.pinhole * _AIRY_UNIT * self.wavelength / 2000 / self.na, radii[1])
        step = radii[1] / 4
        rings = step * (np.arange(math.ceil((radii[-1] + edge) / step)) + 0.5)
        # The law of cosines gives the arc of each ring that lies within the pinhole.
        products = np.maximum(2 * np.outer(rings, radii), 1e-30)
        arcs = np.arccos(((rings[:, None] ** 2 + radii**2 - edge**2) / products).clip(-1, 1))
        return np.asarray(self._focused(self.wavelength, planes, rings) @ (rings[:, None] * arcs))

    def _focused(self, wavelength: float, planes: Array, radii: Array) -> Array:
        from scipy.special import j0

        k = 2000 * math.pi / wavelength
        # In the ray's angle the phase has no steep end, so a few samples to each turn suffice.
        turns = k * self.immersion * (np.abs(planes).max() + radii[-1] + abs(self.depth)) / math.tau
        count, widest = 128 + math.ceil(6 * turns), math.asin(self.na / self.immersion)
        angles = widest * (np.arange(count) + 0.5) / count
        u, cosine = self.immersion * np.sin(angles), np.cos(angles)
        # Rays beyond the critical angle are evanescent: their root is imaginary, and they fade.
        in_sample = abs(self.depth) * np.sqrt((self.sample or self.immersion) ** 2 - u**2 + 0j)
        pupil = np.exp(1j * k * (in_sample - np.outer(planes, self.immersion * cosine)))
        pupil *= u * cosine / count
        rings = j0(k * np.outer(u, radii))
        return np.asarray((pupil.real @ rings) ** 2 + (pupil.imag @ rings) ** 2)

    def _best_focus(self) -> float:
        """The focus at which the point is brightest. Mismatched indices move it from the depth."""
        depth = abs(self.depth)
        if not depth or self.sample in (None, self.immersion):
            return depth
        paraxial = depth * self.immersion / (self.sample or 1)
        reach = 2 * abs(paraxial - depth) + self._axial_fringe
        planes = paraxial + np.linspace(-reach, reach, 801)
        return float(planes[self._focused(self.wavelength, planes, np.zeros(1)).argmax()])


def moffat(fwhm: float, beta: float, size: int) -> Array:
    """A star under the atmosphere's seeing: ``(1 + r²/α²)^−β``, with its FWHM in pixels."""
    core = _moffat_core(fwhm, beta)
    return _round_kernel(lambda r: (1 + (r / core) ** 2) ** -beta, size, fwhm)


def moffat_reach(fwhm: float, beta: float) -> float:
    """The radius that holds nearly all of its light. That grows without bound as β nears 1."""
    _require_within("beta", beta, 1.2, 100)
    return _moffat_core(fwhm, beta) * math.sqrt(_LIGHT_LEFT_OUT ** (1 / (1 - beta)) - 1)


def airy(fwhm: float, obstruction: float, size: int) -> Array:
    """A star at the diffraction limit. `fwhm` is in pixels, and that of the clear aperture."""
    from scipy.special import j1

    def intensity(radii: Array) -> Array:
        v = np.maximum(math.pi * _AIRY_FWHM / fwhm * radii, 1e-9)
        return np.asarray(((j1(v) - obstruction * j1(obstruction * v)) / v) ** 2)

    return _round_kernel(intensity, size, fwhm)


def airy_reach(fwhm: float, obstruction: float) -> float:
    """The radius that holds nearly all of its light, of which 2/πv(1 − ε) lies beyond v."""
    _require_within("obstruction", obstruction, 0, 0.9)
    return 2 * fwhm / (_AIRY_FWHM * math.pi**2 * (1 - obstruction) * _LIGHT_LEFT_OUT)


def _moffat_core(fwhm: float, beta: float) -> float:
    return fwhm / (2 * math.sqrt(2 ** (1 / beta) - 1))


def _round_kernel(intensity: Profile, size: int, fwhm: float) -> Array:
    radii = np.arange(0, size, fwhm / 64)
    kernel = _pixel_means(radii, (size, size), (1, 1), fwhm)(intensity(radii))
    return np.asarray(kernel / kernel.sum())


def _pixel_means(radii: Array, shape: Shape, pixel: Sequence[float], fringe: float) -> Profile:
    """The map from a profile at those radii to its mean over each pixel of a centred plane."""
    distances = [np.abs(np.arange(n) - n // 2) for n in shape]
    # One quadrant is enough.
    y, x = (
        _subsamples(2 * (n // 2) + 1, step, fringe)[n // 2 :]
        for n, step in zip(shape, pixel, strict=True)
    )
    at = np.hypot(y[:, None, :, None], x[:, None])
    return lambda profile: np.interp(at, radii, profile).mean(axis=(2, 3))[np.ix_(*distances)]


def _subsamples(count: int, step: float, fringe: float) -> Array:
    """For each of `count` voxels on a centred axis, evenly spread positions within it."""
    each = min(math.ceil(_SAMPLES_PER_FRINGE * step / fringe), _MOST_SUBSAMPLES)
    within = (np.arange(each) + 0.5) / each - 0.5
    return np.asarray(step * ((np.arange(count) - count // 2)[:, None] + within))


def _require_within(
    name: str, value: float | None, low: float, high: float, unit: str = ""
) -> None:
    if value is not None and not low <= value <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}{unit}, not {value:g}")
