"""The search for the one kernel that restores a picture best, and for its encoding."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from restore.estimate.blind import kernels
from restore.estimate.blind.candidates import Suggestions
from restore.estimate.blind.court import LONGEST, Court, Hearing, Tour, tour
from restore.estimate.blind.lamps import lamp_trail
from restore.estimate.blind.picture import Gamma, Picture
from restore.estimate.blind.regions import Tile
from restore.estimate.blind.request import Request
from restore.estimate.blind.shake import ShakeSearch, Trail
from restore.model.blur import Blur, PsfField

_SIMPLICITY = 1.2
"""A free-form kernel can please the judge by chance, so it must gain so many times as much."""
_MATURITY = 1.1
"""The judge hardly sees what a refinement adds, so the earlier stage must gain so much more."""
_BEYOND_DOUBT = 0.7
"""With that merit, a lens's blur spares the search for a trail."""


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
        self.picture, self.tiles, self.request, self.encoding = picture, tiles, request, encoding
        self.court = Court(picture, [tile.centre for tile in tiles])
        self._suggested: dict[tuple[Gamma | None, int], Suggestions] = {}

    def best(self, looks_round: bool) -> Hearing:
        """`looks_round` tells that the patches show a lens's blur, rather than a camera's path."""
        # Few parameters cannot mimic gamma, so a simple blur is a fair witness of the encoding.
        simple = self._suggestions(None).best
        simple = self._suggestions(self._gamma_under(simple.candidate.blur)).best
        if looks_round and not self.request.shake and simple.merit > _BEYOND_DOUBT:
            return simple
        rough, trail = self._rough(simple.candidate.gamma)
        leader = max(simple, rough, key=lambda hearing: hearing.gain).candidate.blur
        gamma = self._gamma_under(leader)
        shaken = self._finished(rough, trail, gamma)
        if self.request.size:
            return shaken
        # A wide blur fills few cells of the spectrum, unless the picture is made smaller.
        reductions = {1, max(1, round(kernels.length(leader.kernel) / LONGEST))}
        simples = [simple, *(self._suggestions(gamma, n).best for n in reductions)]
        simple = max(simples, key=lambda hearing: hearing.gain)
        handicap = 1 / _SIMPLICITY if self.request.shake else _SIMPLICITY
        return shaken if shaken.gain > handicap * simple.gain else simple

    def with_field(self, field: PsfField) -> Tour:
        return tour(self.picture, self._suggestions(self._gamma_under(field)).varying(field))

    def _rough(self, gamma: Gamma | None) -> tuple[Hearing, Trail]:
        """A first free-form kernel, from the edges or from a lamp."""
        search, suggested = self._search(gamma), self._suggestions(gamma)
        trail = search.rough()
        found = [(search.kernel_of(trail), trail)]
        if (streak := lamp_trail(self.picture, search.largest)) is not None:
            found.append((search.sized(streak), search.near(streak)))
        heard = [(self.court.hear(suggested.free_form(kernel)), start) for kernel, start in found]
        return max(heard, key=lambda pair: pair[0].gain)

    def _finished(self, rough: Hearing, trail: Trail, gamma: Gamma | None) -> Hearing:
        search = self._search(gamma)
        refined = map(search.kernel_of, search.refined(search.followed(trail)))
        stages = map(self._suggestions(gamma).free_form, [rough.candidate.blur.kernel, *refined])
        hearings = list(map(self.court.hear, stages))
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
