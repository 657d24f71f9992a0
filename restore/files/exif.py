"""Applying the EXIF orientation once: turn the pixels, then mark them as upright."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from restore.arrays import Array
from restore.files.picture import Metadata, Picture

PREFIX = b"Exif\0\0"
ORIENTATION, EXIF_DIRECTORY, GPS_DIRECTORY, INTEROP_DIRECTORY = 274, 34665, 34853, 40965
_MAKER_NOTES, _COLOUR_SPACE, _WIDTH, _HEIGHT = 37500, 40961, 40962, 40963
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")


def upright(picture: Picture, orientation: int | None = None) -> Picture:
    """Turn the picture as its EXIF block, or else `orientation`, tells a viewer to."""
    metadata = picture.metadata
    if orientation is None:
        orientation = _orientation(metadata.exif or b"")
    if orientation not in range(2, 9):
        return picture
    transposed = orientation > 4
    y = picture.axes.index("Y")

    def turn(array: Array) -> Array:
        array = array.swapaxes(y, y + 1) if transposed else array
        array = np.flip(array, y) if orientation in (3, 4, 7, 8) else array
        return np.flip(array, y + 1) if orientation in (2, 3, 6, 7) else array

    metadata = _marked(metadata, transposed)
    if transposed:
        other = {"X": "Y", "Y": "X"}
        spacing = {other.get(axis, axis): size for axis, size in metadata.spacing.items()}
        metadata = replace(metadata, dpi=metadata.dpi and metadata.dpi[::-1], spacing=spacing)
    alpha = None if picture.alpha is None else turn(picture.alpha)
    return replace(picture, pixels=turn(picture.pixels), alpha=alpha, metadata=metadata)


def as_upright(metadata: Metadata) -> Metadata:
    """For pixels that are upright already, whatever the EXIF block says."""
    orientation = _orientation(metadata.exif or b"")
    return metadata if orientation == 1 else _marked(metadata, orientation > 4)


def has_maker_notes(exif: bytes) -> bool:
    return _MAKER_NOTES in _camera_entries(exif)


def says_srgb(exif: bytes) -> bool:
    entry = _camera_entries(exif).get(_COLOUR_SPACE)
    return entry is not None and entry + 12 <= len(exif) and _number(exif, entry + 8, "H") == 1


def _camera_entries(exif: bytes) -> dict[int, int]:
    with suppress(struct.error, KeyError):
        return dict(_entries(exif, dict(_entries(exif, 4))[EXIF_DIRECTORY] + 8))
    return {}


def _marked(metadata: Metadata, transposed: bool) -> Metadata:
    return replace(
        metadata,
        exif=metadata.exif and _marked_upright(metadata.exif, transposed),
        xmp=metadata.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp),
    )


def _orientation(exif: bytes) -> int:
    with suppress(struct.error, KeyError):
        entry = dict(_entries(exif, 4))[ORIENTATION]
        return _number(exif, entry + 8, _integer_code(exif, entry))
    return 1


def _marked_upright(exif: bytes, transposed: bool) -> bytes:
    """Edit in place: a maker's notes hold offsets that rewriting the block would break."""
    block = bytearray(exif)
    with suppress(struct.error, KeyError, ValueError):
        main = dict(_entries(exif, 4))
        if (entry := main.get(ORIENTATION)) is not None:
            struct.pack_into(_order(exif) + _integer_code(exif, entry), block, entry + 8, 1)
        # The next directory is the thumbnail, which would now show on its side.
        struct.pack_into("4x", block, max(main.values()) + 12)
        if transposed:
            camera = _camera_entries(exif)
            width, height = (slice(camera[tag] + 2, camera[tag] + 12) for tag in (_WIDTH, _HEIGHT))
            block[width], block[height] = exif[height], exif[width]
    return bytes(block)


def _entries(exif: bytes, pointer: int) -> Iterator[tuple[int, int]]:
    """The tag and position of each entry of the directory whose offset is stored at `pointer`."""
    start = _number(exif, pointer, "I") + 2
    for position in range(start, min(start + 12 * _number(exif, start - 2, "H"), len(exif)), 12):
        yield _number(exif, position, "H"), position


def _integer_code(exif: bytes, entry: int) -> str:
    return "H" if _number(exif, entry + 2, "H") == 3 else "I"


def _number(exif: bytes, position: int, code: str) -> int:
    return int(struct.unpack_from(_order(exif) + code, exif, position)[0])


def _order(exif: bytes) -> str:
    return "<" if exif.startswith(b"II") else ">"
