"""The file that is open, and the places in it that the page may ask for."""

import operator
import secrets
from pathlib import Path
from typing import Any

from restore import files
from restore.evaluate.text import printable
from restore.files import Picture
from restore.files.formats import split_name
from restore.preview import Frame, Position
from restore.view.display import TILE, Display

_AXIS_NAMES = {"Z": "Slice", "C": "Channel", "E": "Channel", "T": "Time"}


class Document:
    """A picture in memory. `label` is how a command line names its file."""

    def __init__(self, path: Path, label: str, max_pixels: int, making: str | None = None) -> None:
        self.path, self.label, self.max_pixels = path, label, max_pixels
        self.making = making
        """The command that makes the file, if it is a blurred sample."""
        self.id = secrets.token_hex(8)
        self.parts = list(files.read_image(path, max_pixels).parts())
        self.displays = list(map(Display, self.parts))
        format = files.result_format(path)
        self.format = "ome-tiff" if format == "zarr" else None
        """What to save as, where the usual result would be a folder, which cannot be downloaded."""
        self.stem, suffix = split_name(path.name, self.format or format)
        self.result_name = f"{self.stem[:200]}-restored{suffix}"

    def description(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": printable(self.path.name),
            "tile": TILE,
            "parts": [_described(part, number) for number, part in enumerate(self.parts)],
        }

    def place(self, given: Any) -> tuple[int, Position]:
        """Check ``[part, *position]``."""
        part, *position = _whole_numbers(given) or [-1]
        if 0 <= part < len(self.parts):
            valid = [range(axis["count"]) for axis in _axes(self.parts[part])]
            if len(position) == len(valid) and all(map(operator.contains, valid, position)):
                return part, tuple(position)
        raise ValueError("the picture has no such plane")

    def frame(self, part: int, given: Any) -> Frame:
        """Check ``[x, y, width, height]``."""
        x, y, width, height = _whole_numbers(given)
        rows, columns = self.parts[part].plane_shape
        if not (0 <= x < x + width <= columns and 0 <= y < y + height <= rows):
            raise ValueError("that frame is not within the picture")
        return slice(y, y + height), slice(x, x + width)


def _whole_numbers(given: Any) -> list[int]:
    if not isinstance(given, list) or not all(type(n) is int for n in given):
        raise ValueError("expected a list of whole numbers")
    return given


def _described(picture: Picture, number: int) -> dict[str, Any]:
    height, width = picture.plane_shape
    return {
        "name": printable(picture.metadata.name or f"Image {number + 1}"),
        "width": width,
        "height": height,
        "axes": _axes(picture),
    }


def _axes(picture: Picture) -> list[dict[str, Any]]:
    return [
        {
            "name": "Slice" if axis == picture.depth_axis else _AXIS_NAMES.get(letter, "Plane"),
            "count": count,
            "labels": list(map(printable, picture.metadata.channel_names)) if letter == "C" else [],
        }
        for axis, (letter, count) in enumerate(zip(picture.axes, picture.pixels.shape, strict=True))
        if letter not in "YXS"
    ]
