"""The user's array, seen as a stack of (channels, *space) pictures that are read piece by piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore.arrays import Array, Mask, Shape, reflected

Index = tuple[int, ...]
Window = tuple[slice, ...]
MOST_IMPLIED_CHANNELS = 4


def is_lazy(image: object) -> bool:
    return hasattr(image, "__dask_graph__") and hasattr(image, "chunks")


@dataclass(frozen=True)
class Origin:
    """What is known of an array that came from a file."""

    encoding: str | None = None
    white_level: float | None = None
    other_bytes: int = 0
    """The memory that the rest of the file and of its result take meanwhile."""


@dataclass(frozen=True)
class Source:
    """The arranged pixels, and the masks that go with them."""

    pixels: Any
    ndim: int
    """How many axes the blur acts on."""
    observed: Mask | None = None
    support: Mask | None = None
    kept: Mask | None = None
    """Where the picture is returned as it is."""
    stripes: tuple[Array, ...] = ()
    """Offsets that are no part of the scene."""
    encoding: str | None = None
    """What the file says of its values: "linear" or "srgb"."""
    wraps: bool = False
    """Whether a picture is periodic. If not, it is mirrored where it is read beyond its edge."""
    white_level: float | None = None
    """The value at which the file says that its sensor clips."""

    @property
    def space(self) -> Shape:
        return tuple(self.pixels.shape[-self.ndim :])

    @property
    def stack(self) -> Shape:
        return tuple(self.pixels.shape[: -self.ndim - 1])

    @property
    def channels(self) -> int:
        return int(self.pixels.shape[-self.ndim - 1])

    def cropped(self, region: Sequence[int] | None) -> "Source":
        """The part (x, y, width, height) of each picture, as far as the estimates need it."""
        if region is None:
            return self
        (x, y, width, height), (rows, columns) = region, self.space
        if not (0 < width <= columns - x and 0 < height <= rows - y):
            raise ValueError(
                f"region {x},{y},{width},{height} is not within the {columns}×{rows} picture"
            )
        pixels, observed = (
            a
            if a is None
            else np.broadcast_to(a, self.pixels.shape)[..., y : y + height, x : x + width]
            for a in (self.pixels, self.observed)
        )
        return Source(pixels, self.ndim, observed, encoding=self.encoding)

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
            if array.shape != self.pixels.shape:
                array = np.broadcast_to(array, self.pixels.shape)
            array = array[(*index, slice(None), *inside)]
            for axis, (part, n) in enumerate(zip(window, self.space, strict=True)):
                if inside[axis] != part:
                    places = np.arange(part.start, part.stop)
                    places = places % n if self.wraps else reflected(places, n)
                    array = array[(*(slice(None),) * (axis + 1), places)]
            return array

        offsets = sum(map(cut, self.stripes)) if self.stripes else None
        pixels, observed, support, kept = map(
            cut, (self.pixels, self.observed, self.support, self.kept)
        )
        return Piece(pixels, observed, support, kept, offsets)


@dataclass(frozen=True)
class Piece:
    """A (channels, *window) part of a source, in the user's dtype."""

    pixels: Any
    observed: Mask | None = None
    support: Mask | None = None
    kept: Mask | None = None
    offsets: Any = None

    @property
    def values(self) -> Any:
        """The pixels without the sensor's offsets."""
        return self.pixels if self.offsets is None else self.pixels - self.offsets
