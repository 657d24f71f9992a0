"""Total variation and curvature, each weighed pixel by pixel, for scenes counted in photons.

    Σ edge·√(|∇x|² + width²)  +  ½ Σ curvature·(Δx)²

The weights follow from a rough restoration, and only from its neighbourhood of each pixel, so a
bright object sets no weight but its own. With the weights fixed, the penalty is convex.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from restore.arrays import Array
from restore.model.filters import differences, differences_adjoint
from restore.model.grid import Grid

_NEAR, _WIDE = 1.4, 11
"""In pairs of pixels: the σ over which roughness is averaged, and the side of a neighbourhood."""
_TYPICAL_NORM = 0.1
"""Of a PSF. It only centres the rule's constants."""
_HALO = 2
"""How far the penalty's gradient reaches."""
_SLAB, _SLABS = 2**18, 32
"""A large grid is worked through in that many slabs, of at least that size, to save memory."""


class PowerLaw(NamedTuple):
    """level · k^by_psf · m^−by_light · r^−by_roughness

    m is the scene in photons, r its gradient's root mean square over m, and k the PSF's norm, to
    which the noise in the data's gradient is proportional.
    """

    level: float
    by_psf: float
    by_light: float
    by_roughness: float

    def __call__(self, psf_norm: float, log_light: Array, log_roughness: Array) -> Array:
        weight = log_light * -self.by_light
        weight -= self.by_roughness * log_roughness
        np.exp(weight, out=weight)
        weight *= self.level * psf_norm**self.by_psf
        return weight


@dataclass(frozen=True)
class Rule:
    """How the weights depend on the rough scene. `scripts/fit_photon_prior.py` fits it.

        edge = (1 − t)·edges        curvature = (1 − t)·slopes + t·spots

    t goes from 0 among extended objects, which total variation suits, to 1 among spots and
    filaments, which it would break up.
    """

    edges: PowerLaw
    slopes: PowerLaw
    spots: PowerLaw
    widths: PowerLaw
    """Steps below this count as slopes, which spares them a staircase."""
    dark: float
    """Added to m, in standard deviations of the dark's noise."""
    least_roughness: float
    """Added to r."""
    spotty: float
    """Where t is ½: the neighbourhood's roughness, over that of a barely restored point."""
    spotty_by_psf: float
    spotty_by_light: float
    steepness: float
    """The power of that ratio in t's odds."""


@cache
def fitted_rule(is_volume: bool) -> Rule:
    """A plane has far fewer pixels on an object than a volume, so each has a rule of its own."""
    rules = json.loads(resources.files(__package__).joinpath("local_weights.json").read_text())
    stored = rules["volume" if is_volume else "plane"]
    fields: dict[str, Any] = {k: PowerLaw(*v) if np.ndim(v) else v for k, v in stored.items()}
    return Rule(**fields)


@dataclass(frozen=True)
class LocalWeights:
    """The penalty's three arrays, shaped like the scene and in its units."""

    edge: Array
    width: Array
    curvature: Array

    def slabs(
        self, x: Array, spacing: Sequence[float]
    ) -> Iterator[tuple[tuple[slice, ...], Array, Array]]:
        """Part by part: where, the gradient at `x`, and a diagonal bound on the curvature."""
        axis = int(np.argmax(x.shape[1:])) + 1
        length, count = x.shape[axis], min(_SLABS, math.ceil(x.size / _SLAB))
        if count == 1:
            yield (), *_slope(x, self.edge, self.width, self.curvature, spacing)
            return
        before, thickness = (slice(None),) * axis, math.ceil(length / count)
        inner = (*before, slice(_HALO, -_HALO))
        for first in range(0, length, thickness):
            last = min(first + thickness, length)
            places = np.arange(first - _HALO, last + _HALO) % length
            parts = [_taken(a, places, axis) for a in (x, self.edge, self.width, self.curvature)]
            slope, bound = _slope(parts[0], parts[1], parts[2], parts[3], spacing)
            yield (*before, slice(first, last)), slope[inner], bound[inner]


def _taken(array: Array, places: Array, axis: int) -> Array:
    """`take`, but by a slice where none of the places wraps, which is much faster."""
    if places[-1] - places[0] != len(places) - 1:
        return array.take(places, axis)
    return np.ascontiguousarray(array[(*(slice(None),) * axis, slice(places[0], places[-1] + 1))])


def _slope(
    x: Array, edge: Array, width: Array, curvature: Array, spacing: Sequence[float]
) -> tuple[Array, Array]:
    steps = differences(spacing, x)
    bending = differences_adjoint(spacing, steps)
    bending *= curvature
    stiffness = np.einsum("i...,i...->...", steps, steps)
    stiffness += width * width
    np.divide(edge, np.sqrt(stiffness, out=stiffness), out=stiffness)
    steps *= stiffness
    steps += differences(spacing, bending)
    slope = differences_adjoint(spacing, steps)
    # Gershgorin's bound: each row of the Laplacian has this sum of magnitudes.
    row = sum(4 / h**2 for h in spacing)
    stiffness += row * curvature
    stiffness -= differences_adjoint(spacing, differences(spacing, curvature))
    stiffness *= row
    return slope, stiffness


@dataclass(frozen=True)
class Weigher:
    """The rule, with all that it needs to know of the picture."""

    rule: Rule
    photon: float
    """One photon, in the scene's units."""
    dark_noise: float
    """The standard deviation where the scene is black, in photons, and at least 1."""
    psf_norm: float
    point_roughness: float
    strength: float

    @classmethod
    def of(cls, psf: Array, photon: float, dark: float, strength: float) -> "Weigher":
        """`dark` is the variance where the scene is black, in squared photons."""
        grid = Grid(tuple(n + 2 for n in psf.shape))
        # Richardson-Lucy's first step shows a point blurred twice.
        power = np.abs(grid.transfer(psf)) ** 4
        power[..., 1:] *= 2
        roughness = float((power * grid.laplacian()).sum() / power.sum())
        norm = float(np.linalg.norm(psf.ravel())) / _TYPICAL_NORM
        rule = fitted_rule(psf.squeeze().ndim > 2)
        return cls(rule, photon, math.sqrt(1 + dark), norm, roughness, strength)

    def typical_edge(self, brightness: float) -> float:
        """The edge's weight at that brightness, before roughness counts."""
        light = np.log([brightness / self.photon + self.rule.dark * self.dark_noise])
        return float(self.rule.edges(self.psf_norm, light, 0 * light)[0])

    def weights(self, scene: Array) -> LocalWeights:
        """For a (channels, *grid) scene that is never negative. It works in place where it can."""
        rule, dark = self.rule, self.rule.dark * self.dark_noise
        light = _smoothed(scene / self.photon)
        roughness, spottiness = self._texture(light, dark)
        light += dark
        edge, curvature = np.empty_like(light), np.empty_like(light)
        rows = 2 * math.ceil(light.shape[1] / 2 / math.ceil(light.size / _SLAB))
        for first in range(0, light.shape[1], rows):
            part, coarse = np.s_[:, first : first + rows], np.s_[:, first // 2 :]
            m = light[part]
            r, t = (_doubled(a[coarse], m.shape) for a in (roughness, spottiness))
            at = self.psf_norm, np.log(m), np.log(r / m + rule.least_roughness)
            edge[part] = (1 - t) * rule.edges(*at)
            curvature[part] = (1 - t) * rule.slopes(*at) + t * rule.spots(*at)
            light[part] = rule.widths(*at)
        edge *= self.strength
        curvature *= self.strength / self.photon
        light *= self.photon
        return LocalWeights(edge, light, curvature)

    def _texture(self, light: Array, dark: float) -> tuple[Array, Array]:
        """The gradient's root mean square, and the rule's t, on a grid half as fine."""
        from scipy import ndimage

        axes = tuple(range(1, light.ndim))
        energy = sum(_halved(_squared_steps(light, axis)) for axis in axes)
        power = _halved(np.square(light)) + dark * (2 * _halved(light) + dark)
        near = ndimage.gaussian_filter(energy, _NEAR, mode="wrap", truncate=2.5, axes=axes)
        wide, power = (
            ndimage.uniform_filter(a, _WIDE, mode="wrap", axes=axes) for a in (energy, power)
        )
        spotty = self.point_roughness * self.rule.spotty * self.psf_norm**self.rule.spotty_by_psf
        ratio = wide.clip(0) / (power.clip(dark**2) ** (1 + self.rule.spotty_by_light) * spotty)
        odds = ratio.clip(1e-4, 1e4) ** self.rule.steepness
        return np.sqrt(near), odds / (1 + odds)


def _squared_steps(x: Array, axis: int) -> Array:
    """The mean of the squared steps to each pixel's two neighbours along that axis."""
    squares = np.roll(x, 1, axis)
    squares -= x
    squares *= squares
    squares += np.roll(squares, -1, axis)
    squares /= 2
    return squares


def _smoothed(x: Array) -> Array:
    """`x`, in place, under a binomial filter of σ = 1 along each axis of the grid."""
    for axis in range(1, x.ndim):
        for shift in (1, -1, 1, -1):
            x += np.roll(x, shift, axis)
    x /= 16 ** (x.ndim - 1)
    return x


def _halved(x: Array) -> Array:
    """The means of pairs along each axis of the grid. A last odd cell pairs with the first."""
    for axis in range(1, x.ndim):
        lines = np.moveaxis(x, axis, 0)
        lines = np.concatenate([lines, lines[:1]]) if len(lines) % 2 else lines
        x = np.moveaxis(lines[::2] + lines[1::2], 0, axis)
    return np.asarray(x / 2 ** (x.ndim - 1))


def _doubled(x: Array, shape: Sequence[int]) -> Array:
    for axis in range(1, x.ndim):
        x = x.take(np.arange(shape[axis]) // 2, axis)
    return x
