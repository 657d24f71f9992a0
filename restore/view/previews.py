"""Previews for the page: a model is estimated once, and a newer request cancels an older one."""

import math
import threading
from dataclasses import dataclass, replace

from restore.arrays import Array
from restore.files import Picture
from restore.preview import Frame, Position, Preview, plane_index
from restore.settings import Settings
from restore.view.cancel import cancellable
from restore.view.recipe import Recipe

_KEPT_MODELS = 6
_QUICKLY_MODELLED = 800**2
"""Up to so many pixels, the whole picture's model costs little more than a draft's."""


@dataclass(frozen=True, eq=False)
class Subject:
    """A plane of a picture, and how it is to be restored."""

    picture: Picture
    position: Position
    recipe: Recipe
    base: Settings

    @property
    def settings(self) -> Settings:
        return self.recipe.settings(self.base, self.recipe.mask(self.picture.plane_shape))

    @property
    def stack(self) -> object:
        """The slices of a stack share their model."""
        return self.picture, str(plane_index(self.picture, self.position, whole_depth=True))

    def fits(self, other: "Subject", any_strength: bool) -> bool:
        """Whether the other's model serves this one too."""
        strength = self.recipe.strength if any_strength else other.recipe.strength
        return (self.stack, self.recipe) == (other.stack, replace(other.recipe, strength=strength))


class Previews:
    """Its methods run in threads, each after a call of `begin` in the order of the requests."""

    def __init__(self) -> None:
        self._models: list[tuple[Subject, Preview]] = []
        self._estimating = threading.Lock()
        self._newest: Subject | None = None

    def begin(self, subject: Subject | None) -> None:
        """From now on, work for any other request is cancelled."""
        self._newest = subject

    def forget(self) -> None:
        self._models, self._newest = [], None

    def model(self, subject: Subject) -> Preview:
        """An estimate goes on for as long as the newest request can use it."""

        def is_unwanted() -> bool:
            newest = self._newest
            return newest is None or not (newest is subject or newest.fits(subject, True))

        if known := self._known(subject):
            return known
        with self._estimating, cancellable(is_unwanted) as check:
            check()
            if known := self._known(subject):
                return known
            preview = Preview.of(subject.picture, subject.settings, subject.position)
            check()
            self._models = [(subject, preview), *self._models][:_KEPT_MODELS]
            return preview

    def window(self, subject: Subject, frame: Frame) -> Array:
        return self._solved(subject, frame, self.model(subject))

    def draft(self, subject: Subject, frame: Frame) -> Array | None:
        """The frame restored from itself alone, if that is much sooner done than `window`."""
        picture = subject.picture
        if self._known(subject) or math.prod(picture.plane_shape) <= _QUICKLY_MODELLED:
            return None
        earlier = next((p for s, p in self._models if s.stack == subject.stack), None)
        settings = None if earlier is None else earlier.drafting(subject.settings)
        if settings is None:
            return None
        with cancellable(lambda: self._newest is not subject):
            preview = Preview.of(picture, settings, subject.position, near=frame)
        return self._solved(subject, frame, preview)

    def _solved(self, subject: Subject, frame: Frame, preview: Preview) -> Array:
        with cancellable(lambda: self._newest is not subject) as check:
            check()
            return preview.window(subject.position, frame, subject.recipe.strength, check)

    def _known(self, subject: Subject) -> Preview | None:
        return next((p for s, p in self._models if subject.fits(s, p.takes_any_strength)), None)
