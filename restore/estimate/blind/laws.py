"""Blurs that vary over the frame by a law of few parameters, fitted to a survey.

A camera that drifts, rolls and moves forward displaces the point ``z`` of the complex plane by
``drift + (zoom + i·roll)·z``: a straight path of the poses of Whyte, Sivic, Zisserman and Ponce,
"Non-uniform deblurring for shaken images", CVPR 2010. A lens is softer with the distance from its
axis, and a tilted plane with the distance from its line of focus.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from restore.arrays import Array, Shape
from restore.estimate.blind import reader
from restore.estimate.blind.survey import ROUND, Survey
from restore.model import psf
from restore.model.blur import PsfField

Sizes = Callable[[Array, Array], Array]
"""From parameters (on the first axis) and places, 1 at the frame's corners, to the blur there."""

_STARTS = 500
_NODE_CHANGE = {"motion": 2.0, "disk": 0.8, "gaussian": 0.4}
"""Kernels that differ by less, in pixels, blend into the one between them."""
_FEWEST_NODES, _MOST_NODES, _CLOSEST_NODES = 3, 20, 32


def _camera(p: Array, z: Array) -> Array:
    return np.asarray(p[0] + 1j * p[1] + (p[2] + 1j * p[3]) * z)


def _lens(p: Array, z: Array) -> Array:
    return np.asarray(abs(p[0]) + abs(p[1]) * abs(z) ** np.clip(p[2], 1.5, 4))


def _tilt(p: Array, z: Array) -> Array:
    return np.asarray(abs(p[0] + p[1] * z.real + p[2] * z.imag))


@dataclass(frozen=True, eq=False)
class Law:
    name: str
    kind: str
    """Of each kernel: motion, disk or gaussian."""
    sizes: Sizes
    parameters: Array
    survey: Survey
    frame: Shape

    def at(self, places: Array) -> Array:
        return self.sizes(self.parameters, _centred(places, self.frame))

    @cached_property
    def support(self) -> float:
        return float(self.survey.support(self.kind, self.at(self.survey.places)))

    @property
    def may_be_meant(self) -> bool:
        return self.sizes is _tilt

    def field(self, spec: str) -> PsfField:
        seen = self.at(self.survey.places).reshape(len(self.survey.rows), -1)
        nodes = []
        for axis, length in enumerate(self.frame):
            change = (
                abs(np.diff(seen, axis=axis)).sum(axis=axis).max(initial=0) / self.survey.reduction
            )
            count = min(2 + change / _NODE_CHANGE[self.kind], _MOST_NODES, length / _CLOSEST_NODES)
            nodes.append(np.linspace(0, length - 1, max(round(count), _FEWEST_NODES)))
        sizes = self.at(np.ravel(nodes[1] - 1j * nodes[0][:, None]))
        return field_of([kernel_of(self.kind, size) for size in sizes], nodes, spec, self.frame)


def kernel_of(kind: str, size: complex) -> Array:
    if kind == "motion":
        return psf.motion(max(abs(size), 1), math.degrees(np.angle(size)))
    return psf.disk(max(abs(size), 0.5)) if kind == "disk" else psf.gaussian(max(abs(size), 0.1))


def field_of(kernels: list[Array], nodes: list[Array], spec: str, frame: Shape) -> PsfField:
    """From kernels of odd sides, in row-major order."""
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    padded = [np.pad(k, [(n // 2, n // 2) for n in shape - k.shape]) for k in kernels]
    return PsfField(np.reshape(padded, (*map(len, nodes), *shape)), nodes, spec, frame)


def likeliest_law(survey: Survey, frame: Shape) -> Law:
    rng, places = np.random.default_rng(0), _centred(survey.places, frame)
    laws = [
        _fitted(
            "camera motion", "motion", _camera, _camera_starts(survey, places, rng), survey, frame
        )
    ]
    for kind, (_, steps) in ROUND.items():
        size, rise, slant = survey.reduction * steps[-1] * rng.random((3, _STARTS)) ** 2
        starts = np.array([size / 3, rise, np.full(_STARTS, 2)])
        laws.append(_fitted("soft corners", kind, _lens, starts, survey, frame))
        starts = np.array([size, rise, slant]) * rng.choice([-1, 1], (3, _STARTS))
        laws.append(_fitted("tilted focus", kind, _tilt, starts, survey, frame))
    return max(laws, key=lambda law: law.support)


def _camera_starts(survey: Survey, places: Array, rng: np.random.Generator) -> Array:
    """The motions that join what pairs of patches show, the more surely read the more often."""
    chances = survey.chances[:, reader.MOTIONS]
    sureness = chances.max(axis=1).astype(float) + 1e-9
    pairs = rng.choice(len(places), (2, _STARTS), p=sureness / sureness.sum())
    way, length = np.divmod(chances.argmax(axis=1), len(reader.LENGTHS))
    seen = survey.reduction * reader.LENGTHS[length] * np.exp(1j * np.pi * way / reader.DIRECTIONS)
    # A streak does not show which way it was drawn.
    (first, second), (here, there) = seen[pairs] * rng.choice([-1, 1], pairs.shape), places[pairs]
    rate = (second - first) / np.where(here == there, np.inf, there - here)
    drift = first - rate * here
    return np.array([drift.real, drift.imag, rate.real, rate.imag])


def _fitted(name: str, kind: str, sizes: Sizes, starts: Array, survey: Survey, frame: Shape) -> Law:
    places = _centred(survey.places, frame)

    def cost(parameters: Array) -> Array:
        return -survey.support(kind, sizes(parameters[..., None], places))

    start = starts[:, cost(starts).argmin()]
    simplex = start + 0.7 * survey.reduction * np.eye(len(start) + 1, len(start), -1)
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 0.002}
    best = optimize.minimize(cost, start, method="Nelder-Mead", options=options).x
    return Law(name, kind, sizes, best, survey, frame)


def _centred(places: Array, frame: Shape) -> Array:
    middle = complex(frame[1], -frame[0]) / 2
    return (places - middle) / abs(middle)
