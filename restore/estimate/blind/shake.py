"""Estimate a free-form camera-shake kernel, from a reduced picture upward.

No one way of finding edges suits every scene, and a search that goes astray on a coarse level does
not come back. So three climb the pyramid side by side, until the judge approves of one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.court import Candidate, Court, Hearing
from restore.estimate.blind.edges import BOLD, FINE, INK, Style, contrast_gain, fit_to_edges
from restore.estimate.blind.picture import Picture, Point
from restore.estimate.blind.refine import refine
from restore.estimate.blind.regions import busiest
from restore.model import psf
from restore.model.blur import Psf

_RATIO = math.sqrt(2)
_LARGEST_SHARE = 1 / 4.5
"""Of the shorter side: a trail a fifth as long, and room for it to lie off centre."""
_COARSEST_SIZE, _FINEST_SIZE = 5, 141
"""A kernel that outgrows the second holds nothing that a finer level could add."""
_CONTEST_SIDE, _WINDOW, _WIDEST_WINDOW = 224, 384, 560
_RESOLVED = 9
"""A kernel of fewer pixels is too much like a point to choose a search by."""
_CONVINCING, _CLOSE = 0.78, 0.6
_MARGIN = 8
_REFINEMENTS = (0.015, 10), (0.004, 36)
"""The least noise to assume, and the number of steps."""
_SUPPLE = 24
_FAINT = 0.05


@dataclass(frozen=True, eq=False)
class Trail:
    """A kernel of the picture at one level of the pyramid; level 0 is the picture itself."""

    kernel: Array
    level: int
    style: Style = FINE

    @property
    def full_size(self) -> Array:
        factor = _RATIO**self.level
        return kernels.enlarged(self.kernel, factor, math.ceil(len(self.kernel) * factor) | 1)


@dataclass(frozen=True, eq=False)
class ShakeSearch:
    court: Court
    picture: Picture
    centre: Point
    size: int | None
    """The kernel's side, if the user names it."""
    noise: float
    gain: float

    @classmethod
    def of(cls, court: Court, picture: Picture, size: int | None, noise: float) -> "ShakeSearch":
        # A camera that turns blurs each corner differently; the middle is the best compromise.
        centre = min(court.centres, key=lambda place: math.dist(place, picture.middle))
        gain = contrast_gain(picture.around(centre, 704, max(1, min(picture.shape) / 900)))
        return cls(court, picture, centre, size, noise, gain)

    @property
    def largest(self) -> int:
        return (self.size - 1 if self.size else int(min(self.picture.shape) * _LARGEST_SHARE)) | 1

    def rough(self) -> list[Trail]:
        """The winner, on the coarsest level that shows it well; if in doubt, a rival too."""
        top = max(0, math.ceil(math.log(self.largest / _COARSEST_SIZE, _RATIO)))
        start = psf.gaussian(0.7, min(_COARSEST_SIZE, self.largest))
        trails = [Trail(start, top, style) for style in (BOLD, FINE, INK)]
        record = dict.fromkeys((BOLD, FINE, INK), 0.0)
        for level in range(top, -1, -1):
            trails = [self._by_edges(trail, level) for trail in trails]
            if level and math.sqrt(math.prod(self.picture.shape)) < _CONTEST_SIDE * _RATIO**level:
                continue
            is_last = not level or min(len(t.kernel) for t in trails) * _RATIO > _FINEST_SIZE
            merits = {}
            for trail in trails:
                hearing = self._hear(trail)
                # The judge errs on any one level, so the earlier ones count too.
                record[trail.style] = record[trail.style] / 2 + hearing.gain
                merits[trail.style] = hearing.merit * (kernels.length(trail.kernel) >= _RESOLVED)
            trails.sort(key=lambda trail: -record[trail.style])
            if merits[trails[0].style] > _CONVINCING:
                return trails[:1]
            trails = _distinct(trails)
            if is_last:
                return [
                    t for t in trails[:2] if record[t.style] >= record[trails[0].style] * _CLOSE
                ]
        raise AssertionError("the finest level always has a winner")

    def near(self, kernel: Array) -> Trail:
        """A full-size kernel as a trail, on a level where it can still change its shape."""
        level = max(0, round(math.log(max(kernels.length(kernel), 1) / _SUPPLE, _RATIO)))
        return Trail(kernels.shrunk(kernel, _RATIO**level), level)

    def followed(self, trail: Trail) -> Trail:
        """By its edges, to the finest level that is of use."""
        trail = self._by_edges(trail, trail.level, _WINDOW)
        while trail.level and len(trail.kernel) * _RATIO <= _FINEST_SIZE:
            trail = self._by_edges(trail, trail.level - 1, _WINDOW)
        return trail

    def refined(self, trail: Trail) -> Iterator[Trail]:
        """By the likelihood, which thins a trail, but hazes one that does not fit everywhere."""
        for noise, steps in _REFINEMENTS:
            yield (trail := self._by_likelihood(trail, noise, steps, _WINDOW))

    def kernel_of(self, trail: Trail) -> Array:
        return self.sized(trail.full_size)

    def sized(self, kernel: Array) -> Array:
        size = self.size or max(len(kernel), 3)
        kernel = kernel if len(kernel) <= size else kernels.centred(kernel, size)
        before = size // 2 - len(kernel) // 2
        return psf.normalised(np.pad(kernel, (before, size - len(kernel) - before)))

    def _hear(self, trail: Trail) -> Hearing:
        candidate = Candidate(Psf(trail.kernel), 0.012, self.picture.gamma, _RATIO**trail.level)
        return self.court.hear(candidate, _CONTEST_SIDE * 2 // 3)

    def _by_edges(self, trail: Trail, level: int, window: int = 0) -> Trail:
        kernel, room = trail.kernel, self._room(level)
        if level < trail.level:
            # While it costs little, a trail may reappear anywhere; later it may only grow.
            is_cheap = room <= _CONTEST_SIDE * _LARGEST_SHARE * 1.2 and not (
                window or trail.style.refinements
            )
            size = room if is_cheap else min(room, int(len(kernel) * _RATIO + _MARGIN) | 1)
            kernel = kernels.enlarged(kernel, _RATIO, size)
        part = self._part(level, len(kernel), window)
        if level and (steps := trail.style.refinements):
            kernel = refine(part, kernel, max(_REFINEMENTS[0][0], self._noise(level)), steps)
            kernel = kernels.pruned(kernel, _FAINT, fringe=True)
        side = math.sqrt(math.prod(self.picture.shape)) / _RATIO**level
        weight = max(trail.style.weight(side), 4 * self._noise(level) ** 2)
        kernel = fit_to_edges(part, kernel, trail.style, weight, 3 if window else 5)
        return Trail(kernels.centred(kernel, room), level, trail.style)

    def _by_likelihood(self, trail: Trail, noise: float, steps: int, window: int = 0) -> Trail:
        room = self._room(trail.level)
        kernel = np.pad(trail.kernel, int(np.clip((room - len(trail.kernel)) // 2, 0, 3)))
        part = self._part(trail.level, len(kernel), window)
        kernel = refine(part, kernel, max(noise, self._noise(trail.level)), steps)
        kernel = kernels.centred(kernels.pruned(kernel, _FAINT, fringe=True), room)
        return replace(trail, kernel=kernel)

    def _room(self, level: int) -> int:
        return min(int(self.largest / _RATIO**level + 2) | 1, self.largest)

    def _noise(self, level: int) -> float:
        return float(self.noise * self.gain / _RATIO**level)

    def _part(self, level: int, size: int, window: int) -> Array:
        side = min(max(window or _CONTEST_SIDE * 5 // 4, 4 * size), _WIDEST_WINDOW)
        return self.gain * busiest(self.picture.around(self.centre, 2 * side, _RATIO**level), side)


def _distinct(trails: list[Trail]) -> list[Trail]:
    """Without those that have become the same as an earlier one."""
    kept: list[Trail] = []
    for trail in trails:
        is_point = kernels.length(trail.kernel) < _RESOLVED
        if is_point or all(kernels.likeness(trail.kernel, other.kernel) < 0.95 for other in kept):
            kept.append(trail)
    return kept
