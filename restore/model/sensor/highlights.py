"""Lights far brighter than the sensor's limit, estimated apart from the rest of the scene.

A prior made for ordinary contrast cannot grow a lamp to ten times white, and what it leaves
unexplained rings across the picture. Richardson-Lucy steps can, being multiplicative.
"""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import fft, ndimage

from restore.arrays import Array, Mask, Shape
from restore.model.blur import Convolution, Operator
from restore.model.grid import Grid
from restore.model.observation import Observation, filled
from restore.model.richardson_lucy import richardson_lucy

_TRIAL, _SEARCH, _FIT, _ROUNDS = 4, 10, 8, 3
"""Steps to see whether there are lights, to find them, and to fit them in each round."""
_MILD, _BRIGHT = 1.15, 1.6
"""Multiples of white: the least peak at the trial, and the least mean of a light when found."""
_SIGMAS = 20.0
"""A light stands that far above the noise, which the steps also gather into points."""
_NEAR = 0.02
"""A light must send this share of its glow to clipped pixels."""
_BOOSTS = 10.0, 100.0
"""Clipped pixels never pull a light's middle up, so it starts at these multiples of white."""
_SKIRT = 0.1
"""What is under this share of a light nearby is its blur, and not the light."""
_GLOW_ERROR = 0.1
"""The share of the lights' glow by which their estimate may be wrong."""
_LEAST_CELL = 16


def with_lights_apart(observation: Observation, noise: float) -> Observation:
    """Take the lights' glow out of the data, and let the pixels under it count for less."""
    if observation.saturated is None:
        return observation
    data, psf = observation.data, observation.blur.psf
    observed, clipped, _ = np.broadcast_arrays(observation.observed, observation.saturated, data)
    unclipped, lights = data.copy(), np.zeros_like(data)
    for channel in np.flatnonzero(clipped.any(axis=(1, 2))):
        black = data[channel].min()
        for window, own in _surroundings(clipped[channel], psf.shape):
            at: Any = (channel, *window)
            if not (clipped[at] & own).any():
                continue
            blur = _part(observation.blur, window)
            plane = _Plane(blur, data[at] - black, observed[at], clipped[at])
            scene, support = plane.search(noise)
            unclipped[at] += (clipped[at] & own) * np.maximum(blur.apply(scene) - plane.light, 0)
            if (support & own).any():
                lights[at] += own * plane.fit(scene, support)
    if not lights.any():
        return replace(observation, unclipped=unclipped)
    glow = observation.blur.apply(lights)
    doubt = (_GLOW_ERROR / noise * ndimage.maximum_filter(glow, (1, 3, 3))) ** 2
    variance = 1 if observation.precision is None else 1 / observation.precision
    return replace(
        observation,
        data=data - glow,
        unclipped=filled(unclipped - glow, doubt < 4 * variance),
        precision=1 / (variance + doubt),
        lights=lights,
    )


def _part(blur: Operator, window: tuple[Array, ...]) -> Operator:
    """The blur on a window of its grid, for one plane."""
    shape = tuple(line.size for line in window)
    if blur.is_diagonal or not blur.grid.positions:
        return Convolution(blur.psf, shape, blur.grid.dtype)
    lines = zip(blur.grid.positions, window, strict=True)
    positions = tuple(places.ravel()[line] for places, line in lines)
    return _OnPlane(blur.blur.on(Grid(shape, blur.grid.dtype, positions=positions)))


class _OnPlane(Operator):
    """For arrays with no axis of channels."""

    def __init__(self, whole: Operator) -> None:
        super().__init__(whole.blur, whole.grid)
        self.whole, self.psf = whole, whole.psf

    def apply(self, x: Array) -> Array:
        return np.asarray(self.whole.apply(x[None])[0])

    def adjoint(self, y: Array) -> Array:
        return np.asarray(self.whole.adjoint(y[None])[0])


def _surroundings(clipped: Mask, psf_shape: Shape) -> list[tuple[tuple[Array, ...], Mask]]:
    """For each group of clipped pixels, a window of the periodic grid and the group's part of it.

    Most pictures clip in a few small places, and the steps need not run over the rest.
    """
    cells, sides = clipped, [max(n, _LEAST_CELL) for n in psf_shape]
    for axis, side in enumerate(sides):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], side), axis)
    groups, _ = ndimage.label(ndimage.maximum_filter(cells, 3, mode="wrap"))
    windows = []
    for box in ndimage.find_objects(groups):
        lines = []
        for part, side, n in zip(box, sides, clipped.shape, strict=True):
            # The window wraps around, and what that spoils stays in this rim.
            length = fft.next_fast_len(side * (part.stop - part.start + 1), real=True)
            lines.append((side * part.start - side // 2 + np.arange(min(length, n))) % n)
        windows.append(np.ix_(*lines))
    if sum(rows.size * columns.size for rows, columns in windows) > clipped.size / 2:
        return [(np.ix_(*map(range, clipped.shape)), np.ones_like(clipped))]
    return [
        (window, groups[window[0] // sides[0], window[1] // sides[1]] == group)
        for group, window in enumerate(windows, 1)
    ]


class _Plane:
    """One channel's light above black, in which clipped pixels are lower bounds."""

    def __init__(self, blur: Operator, light: Array, observed: Mask, clipped: Mask) -> None:
        self.blur, self.light, self.observed, self.clipped = blur, light, observed, clipped
        self.white = float(light[clipped].max())
        self.hidden = blur.adjoint(clipped.astype(light.dtype)).clip(0, 1)
        """The share of each scene pixel's light that falls on clipped pixels."""

    def _steps(self, start: Array, count: int, background: Any = 0.0) -> Array:
        known = {"observed": self.observed, "saturated": self.clipped}
        steps = richardson_lucy(self.blur, self.light, start, background, accelerated=True, **known)
        return next(islice(steps, count - 1, None))

    def search(self, noise: float) -> tuple[Array, Mask]:
        """A rough scene, and where it has lights. A sky just over white is left to the prior."""
        scene, near = self._steps(self.light, _TRIAL), self.hidden > _NEAR
        if scene[near].max(initial=0) <= _MILD * self.white:
            return scene, np.zeros_like(near)
        scene = self._steps(scene, _SEARCH)
        parts, count = ndimage.label(near & (scene > 0.9 * self.white))
        # Deep within a clipped area nothing is known, so only the rims have a say.
        says = (1.01 - self.hidden).ravel()
        total, weight = (
            np.bincount(parts.ravel(), w, count + 1) for w in (says * scene.ravel(), says)
        )
        flux = np.bincount(parts.ravel(), scene.ravel(), count + 1)
        is_light = total > _BRIGHT * self.white * weight
        is_light &= flux * np.linalg.norm(self.blur.psf) > _SIGMAS * noise
        is_light[0] = False
        return scene, ndimage.maximum_filter(is_light[parts], 3)

    def fit(self, scene: Array, support: Mask) -> Array:
        """Compact lights that explain the glow, over the background that is seen around it."""
        glowing = self.blur.apply(scene * support) > self.white / 20
        background = filled(self.light[None], ~ndimage.maximum_filter(glowing, 3)[None])[0]
        starts = [(scene + boost * self.white * self.hidden**8) * support for boost in _BOOSTS]
        fits = [self._compacted(start, background) for start in starts]
        return min(fits, key=lambda lights: self._misfit(self.blur.apply(lights) + background))

    def _compacted(self, lights: Array, background: Array) -> Array:
        for turn in range(_ROUNDS):
            if turn:
                skirt = _SKIRT * ndimage.maximum_filter(lights, 7)
                lights *= lights > np.maximum(skirt, self.white / 2)
            lights = self._steps(lights, _FIT, background)
        return lights

    def _misfit(self, predicted: Array) -> float:
        excess = np.where(self.clipped, np.minimum(predicted, self.light), predicted) - self.light
        return float(np.square(excess[self.observed]).sum())
