"""Where every supposed blur is tried: on the same parts of the picture, before the same judge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.judge import CELL, Verdict, judge
from restore.estimate.blind.picture import Gamma, Picture, Point, whole
from restore.estimate.blind.trial import trial
from restore.model.blur import Psf, PsfField
from restore.model.blur.filter_flow import line_weights
from restore.model.trust import Trust

LONGEST = 40
"""The judge knows kernels up to that many pixels long. A longer one is tried on a reduced copy."""
_SIDE, _PLACES = 208, 3
_LARGEST_TOUR = 1.2e6
"""A picture with more pixels is tried whole on a reduced copy."""
_MERITS, _MERITS_FOR_LAMPS = (0.25, 0.5), (0.7, 0.76)
"""Of a change that is not used at all, and of one that is used in full. Beside lamps, it is the
merit of the whole picture that counts."""
_DOUBT = 0.08
"""Taken off the merit where rivals are compared, since a wild change can fool the judge."""
_SLIGHT = 0.6
"""The spread, in pixels, of a blur that hardly shows."""
_SMOOTHING = 3.0
"""In cells. The judge errs from cell to cell, and a seam would show."""


@dataclass(frozen=True, eq=False)
class Candidate:
    blur: Psf | PsfField
    noise: float
    """The noise to assume with it, which covers its own error; in light, if there is gamma."""
    gamma: Gamma | None = None
    """The curve that was applied after the blur, if any."""
    scale: float = 1
    """The blur is that of the picture made so much smaller."""

    @property
    def is_free_form(self) -> bool:
        return self.blur.name.startswith("auto:shake")

    @cached_property
    def reduction(self) -> float:
        return self.scale * max(1, kernels.length(self.blur.kernel) / LONGEST)

    def blur_of(self, corner: Point, reduction: float) -> Psf | PsfField:
        """For the part of the picture from that corner on, made smaller by `reduction`."""
        blur = self.blur
        if isinstance(blur, Psf):
            return Psf(kernels.shrunk(blur.kernel, reduction / self.scale))
        small = [[kernels.shrunk(kernel, reduction) for kernel in row] for row in blur.kernels]
        lines = zip(blur.nodes or (), corner, strict=True)
        return PsfField(small, [(nodes - start + 0.5) / reduction - 0.5 for nodes, start in lines])


@dataclass(frozen=True, eq=False)
class Hearing:
    candidate: Candidate
    verdict: Verdict

    @property
    def gain(self) -> float:
        """In decibels, if the restoration is used wherever it helps."""
        verdict = self.verdict
        after = verdict.after + 2 * _DOUBT * verdict.change
        before, after = np.sqrt(verdict.before), np.sqrt(np.minimum(verdict.before, after))
        return 20 * math.log10(before.sum() / after.sum())

    @property
    def benefit(self) -> float:
        """The root of the squared error that goes. It rests on the merit, the surer guess."""
        verdict = self.verdict
        removed = (2 * (verdict.merit - _DOUBT) - 1).clip(0) * verdict.change * verdict.is_seen
        return float(np.sqrt(removed.mean()))

    @property
    def merit(self) -> float:
        """The share of the change that is real. Below a half, the picture was better before."""
        weights = np.sqrt(self.verdict.change) * self.verdict.is_seen + 1e-9
        return float(np.average(self.verdict.merit, weights=weights))


@dataclass(frozen=True, eq=False)
class Tour(Hearing):
    """A hearing on the whole frame."""

    nodes: tuple[Array, Array]
    """Where the verdict's cells lie."""

    @cached_property
    def trust(self) -> Trust:
        weights = self.verdict.change * self.verdict.is_seen + 1e-8
        merit, total = (
            ndimage.gaussian_filter(values, _SMOOTHING)
            for values in (weights * self.verdict.merit, weights)
        )
        # Lamps magnify a free-form kernel's errors, and the judge cannot see that.
        unseen = ndimage.maximum_filter(1 - self.verdict.is_seen, 2 * round(_SMOOTHING) + 1)
        doubt = np.interp(self.merit, _MERITS_FOR_LAMPS, (1, 0)) * self.candidate.is_free_form
        shares = np.interp(merit / total, _MERITS, (0, 1)) * self._is_blurred
        shares *= 1 - doubt * ndimage.gaussian_filter(unseen, _SMOOTHING / 2)
        return Trust(shares.astype(np.float32), self.nodes)

    @cached_property
    def _is_blurred(self) -> Array:
        """0 where a field has no blur, since there a restoration could only take detail away."""
        if not isinstance(blur := self.candidate.blur, PsfField):
            return np.ones_like(self.verdict.merit)
        spreads = np.array([[kernels.spread(kernel) for kernel in row] for row in blur.kernels])
        down, across = map(line_weights, blur.nodes or (), self.nodes)
        return np.asarray((down.T @ spreads @ across / _SLIGHT).clip(0, 1))

    @property
    def gain(self) -> float:
        """In decibels, if the restoration is used as far as it is trusted."""
        verdict, share = self.verdict, self.trust.shares
        left = verdict.before - share * (2 * verdict.merit - share) * verdict.change
        left = np.maximum(left, np.minimum(verdict.before, verdict.after) / 2)
        return 20 * math.log10(np.sqrt(verdict.before).sum() / np.sqrt(left).sum())

    @property
    def held_back(self) -> float:
        """The share of the detail that is left more as it is than restored."""
        weights = np.minimum(self.verdict.change, np.median(self.verdict.change)) + 1e-12
        is_refused = self.trust.shares < self._is_blurred / 2
        return float(np.average(is_refused, weights=weights))


@dataclass(frozen=True, eq=False)
class Court:
    picture: Picture
    centres: Sequence[Point]
    """Places with bold edges, the best first."""

    def hear(self, candidate: Candidate, side: int = _SIDE) -> Hearing:
        verdicts = [
            _verdict_on(self.picture, candidate, centre, length, candidate.reduction)
            for centre, length in self._places(side, candidate.reduction)
        ]
        return Hearing(candidate, Verdict.joined(verdicts))

    def _places(self, side: int, reduction: float) -> list[tuple[Point, int]]:
        if math.prod(self.picture.shape) <= 1.3 * _PLACES * (side * reduction) ** 2:
            return [(self.picture.middle, math.ceil(max(self.picture.shape) / reduction))]
        apart: list[Point] = []
        for centre in self.centres:
            if all(math.dist(centre, other) > 0.8 * side * reduction for other in apart):
                apart.append(centre)
        return [(centre, side if len(apart) > 1 else 3 * side // 2) for centre in apart[:_PLACES]]


def can_tour(picture: Picture, candidate: Candidate) -> bool:
    """A slight blur vanishes from the reduced copy of a large picture."""
    reduction = _reduction_for_tour(picture, candidate)
    is_visible = kernels.spread(candidate.blur.kernel) > 2 * _SLIGHT * reduction
    return picture.can_be_seen_whole and (is_visible or reduction == candidate.reduction)


def _reduction_for_tour(picture: Picture, candidate: Candidate) -> float:
    return max(candidate.reduction, math.sqrt(math.prod(picture.shape) / _LARGEST_TOUR))


def tour(picture: Picture, candidate: Candidate) -> Tour:
    """For a picture that `can_be_seen_whole`."""
    reduction = _reduction_for_tour(picture, candidate)
    side = math.ceil(max(picture.shape) / reduction)
    verdict = _verdict_on(picture, candidate, picture.middle, side, reduction)
    rows, columns = ((np.arange(n) + 0.5) * CELL * reduction for n in verdict.merit.shape)
    return Tour(candidate, verdict, (rows, columns))


def _verdict_on(
    picture: Picture, candidate: Candidate, centre: Point, side: int, reduction: float
) -> Verdict:
    gamma = candidate.gamma
    region = replace(picture, gamma=gamma).around(centre, side, reduction)
    pixels = gamma.applied(whole(region)) if gamma else whole(region)
    blur = candidate.blur_of(picture.corner(centre, round(side * reduction)), reduction)
    usable = np.isfinite(region)
    noise = candidate.noise / gamma.slope(pixels) if gamma else candidate.noise
    return judge(trial(pixels, usable, blur, noise, gamma), usable)
