"""Files with several images: choosing one, and the size limit, before any is decoded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from restore.arrays import Shape
from restore.files.errors import RefusalError
from restore.files.picture import Picture, require_within

Choice: TypeAlias = int | str | None
"""A series by its name, or by its number from 1. None is all of them."""

_MOST_LISTED = 12


@dataclass(frozen=True)
class Series:
    name: str
    shape: Shape
    """Without the samples of an RGB pixel."""
    load: Callable[[], Picture]


def load_series(found: Sequence[Series], choice: Choice, max_pixels: int) -> Picture:
    """The chosen series as one picture, with all after the first as its `more`."""
    if not found:
        raise RefusalError("the file holds no image")
    notices, chosen = [], list(found)
    if choice is not None:
        index = index_of(choice, [series.name for series in found])
        chosen = [found[index]]
        if len(found) > 1:
            notices.append(f"of {len(found)} series, only {_label(index, chosen[0].name)} is taken")
    try:
        require_within(max_pixels, *(series.shape for series in chosen))
    except RefusalError as error:
        if len(chosen) > 1:
            raise RefusalError(f"{error}; --series takes one of its {len(found)} series") from None
        raise
    parts = []
    for series in chosen:
        part = series.load()
        parts.append(part.with_metadata(name=series.name or None))
        notices += part.notices
    return replace(parts[0], more=tuple(parts[1:])).with_notices(*notices)


def index_of(choice: int | str, names: Sequence[str]) -> int:
    if isinstance(choice, str) and choice and names.count(choice) == 1:
        return names.index(choice)
    if str(choice).isdecimal() and 1 <= int(choice) <= len(names):
        return int(choice) - 1
    listed = [_label(*pair) for pair in enumerate(names[:_MOST_LISTED])]
    listed += [f"... {len(names)}"] * (len(names) > _MOST_LISTED)
    problem = "several series are named" if choice and choice in names else "there is no series"
    raise RefusalError(f"{problem} {choice!r}: choose from {', '.join(listed)}")


def _label(index: int, name: str) -> str:
    return f"{index + 1} ({name!r})" if name else str(index + 1)
