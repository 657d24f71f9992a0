"""The search for the one kernel that restores a picture best, and for its encoding."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.candidates import Suggestions
from restore.estimate.blind.court import LONGEST, Court, Hearing, Tour, tour
from restore.estimate.blind.lamps import lamp_trail
from restore.estimate.blind.picture import Gamma, Picture
from restore.estimate.blind.regions import Tile, boldest, most_detailed
from restore.estimate.blind.request import Request
from restore.estimate.blind.shake import ShakeSearch, Trail
from restore.model.blur import Blur, PsfField

_SOUND, _MATURITY = 0.75, 1.1
"""The judge hardly sees what a refinement adds. With that merit the last one stands, and otherwise
an earlier stage must gain so many times as much."""
_AGAINST_ODDS, _AGAINST_SPECTRUM = 1.25, 1.5
"""The judge leans towards values as stored and towards free-form kernels. Against other evidence,
they must bring so many times the benefit."""
_BEYOND_DOUBT, _SURE, _WORSE = 0.7, 0.8, 0.08
"""Merits: of a lens's blur that spares the search for a trail, of a trail that spares the search
for lamps, and a clear difference."""


@dataclass(frozen=True)
class Encoding:
    """The curve that may have been applied after the blur, and its log-odds under a kernel."""

    gamma: Gamma
    odds: Callable[[Blur], float]


AS_STORED = Encoding(Gamma(), lambda _: -1)


class Inquiry:
    def __init__(
        self, picture: Picture, tiles: list[Tile], request: Request, encoding: Encoding
    ) -> None:
        self.picture, self.request, self.encoding = picture, request, encoding
        self.tiles = most_detailed(tiles)
        self.court = Court(picture, [tile.centre for tile in boldest(tiles)])
        self._suggested: dict[tuple[Gamma | None, int], Suggestions] = {}
        self._heard: dict[tuple[bytes, Gamma | None], Hearing] = {}

    def finalists(self, looks_round: bool, direction: float | None) -> list[Hearing]:
        """The patches may show a lens's blur, or a straight motion in some direction."""
        # Few parameters cannot mimic gamma, so a simple blur is a fair witness of the encoding.
        simple = self._suggestions(None).best
        simple = self._suggestions(self._gamma_under(simple.candidate.blur)).best
        if looks_round and not self.request.shake and simple.merit > _BEYOND_DOUBT:
            return [simple]
        if direction is not None and simple.merit < _BEYOND_DOUBT:
            simple = _better(simple, *self._streaks(direction))
        search = self._search(None)
        trails = search.rough()
        rough = self._hear(search.kernel_of(trails[0]), None)
        leader = _better(simple, rough).candidate.blur
        gamma = self._gamma_under(leader)
        if rough.merit < _SURE and (streak := lamp_trail(self.picture)) is not None:
            trails.append(search.near(streak))
        shaken = _better(*(self._finished(trail, gamma) for trail in trails))
        # Not every camera's curve is sRGB's, and a rough kernel can mislead the odds.
        if gamma and self._hear(rough.candidate.blur.kernel, gamma).merit < rough.merit - _WORSE:
            as_stored = self._finished(trails[0], None)
            shaken = as_stored if as_stored.benefit > _AGAINST_ODDS * shaken.benefit else shaken
        if self.request.size:
            return [shaken]
        # A wide blur fills few cells of the spectrum, unless the picture is made smaller.
        reductions = {1, max(1, round(kernels.length(leader.kernel) / LONGEST))}
        gamma = shaken.candidate.gamma
        simple = _better(simple, *(self._suggestions(gamma, n).best for n in reductions))
        if direction is not None and shaken.merit < _SURE and _crosses(shaken, direction):
            return [simple]
        if not self.request.shake and shaken.benefit < _AGAINST_SPECTRUM * simple.benefit:
            misfit = self._suggestions(gamma).misfit
            if misfit(simple.candidate.blur.kernel) < misfit(shaken.candidate.blur.kernel):
                return [simple]
        return [shaken, simple]

    def with_field(self, field: PsfField) -> Tour:
        return tour(self.picture, self._suggestions(self._gamma_under(field)).varying(field))

    def _streaks(self, direction: float) -> list[Hearing]:
        found = self._suggestions(None).streaks(direction)
        if gamma := found and self._gamma_under(found[0].blur):
            found = self._suggestions(gamma).streaks(direction)
        return list(map(self.court.hear, found))

    def _hear(self, kernel: Array, gamma: Gamma | None) -> Hearing:
        if (key := (kernel.tobytes(), gamma)) not in self._heard:
            self._heard[key] = self.court.hear(self._suggestions(gamma).free_form(kernel))
        return self._heard[key]

    def _finished(self, trail: Trail, gamma: Gamma | None) -> Hearing:
        search = self._search(gamma)
        stages = trail, *search.refined(search.followed(trail))
        hearings = [self._hear(search.kernel_of(stage), gamma) for stage in stages]
        if hearings[-1].merit > _SOUND:
            return hearings[-1]
        return max(
            hearings, key=lambda hearing: hearing.gain * _MATURITY ** hearings.index(hearing)
        )

    def _gamma_under(self, blur: Blur) -> Gamma | None:
        return self.encoding.gamma if self.encoding.odds(blur) > 0 else None

    def _suggestions(self, gamma: Gamma | None, reduction: int = 1) -> Suggestions:
        if (key := (gamma, reduction)) not in self._suggested:
            picture = replace(self.picture, gamma=gamma)
            self._suggested[key] = Suggestions(self.court, picture, self.tiles, reduction)
        return self._suggested[key]

    def _search(self, gamma: Gamma | None) -> ShakeSearch:
        suggested = self._suggestions(gamma)
        return ShakeSearch.of(self.court, suggested.picture, self.request.size, suggested.noise)


def _better(*hearings: Hearing) -> Hearing:
    return max(hearings, key=lambda hearing: hearing.gain)


def _crosses(hearing: Hearing, direction: float) -> bool:
    """A kernel that lies across the patches' streaks has copied the scene's own lines."""
    kernel = hearing.candidate.blur.kernel
    along, across = (kernels.spread_along(kernel, direction + turn) for turn in (0, math.pi / 2))
    return across > along
