"""The user's array, seen as a stack of (channels, *space) pictures that are read piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore.arrays import Mask, Shape, reflected

Index = tuple[int, ...]
Window = tuple[slice, ...]
MOST_IMPLIED_CHANNELS = 4


def is_lazy(image: object) -> bool:
    return hasattr(image, "__dask_graph__") and hasattr(image, "chunks")


@dataclass(frozen=True)
class Source:
    """The arranged pixels, and the masks that go with them."""

    pixels: Any
    ndim: int
    """How many axes the blur acts on."""
    observed: Mask | None = None
    support: Mask | None = None
    wraps: bool = False
    """Whether a picture is periodic. If not, it is mirrored where it is read beyond its edge."""

    @property
    def space(self) -> Shape:
        return tuple(self.pixels.shape[-self.ndim :])

    @property
    def stack(self) -> Shape:
        return tuple(self.pixels.shape[: -self.ndim - 1])

    @property
    def channels(self) -> int:
        return int(self.pixels.shape[-self.ndim - 1])

    def pictures(self) -> Iterator[Index]:
        return np.ndindex(self.stack)

    def read(self, index: Index, window: Window) -> "Piece":
        """A window of one picture."""

        def cut(array: Any) -> Any:
            if array is None:
                return None
            inside = [
                part if part.start >= 0 and part.stop <= n else slice(None)
                for part, n in zip(window, self.space, strict=True)
            ]
            array = array[(*index, slice(None), *inside)]
            for axis, (part, n) in enumerate(zip(window, self.space, strict=True)):
                if inside[axis] != part:
                    places = np.arange(part.start, part.stop)
                    places = places % n if self.wraps else reflected(places, n)
                    array = array[(*(slice(None),) * (axis + 1), places)]
            return array

        return Piece(cut(self.pixels), cut(self.observed), cut(self.support))


@dataclass(frozen=True)
class Piece:
    """A (channels, *window) part of a source, in the user's dtype."""

    pixels: Any
    observed: Mask | None
    support: Mask | None
