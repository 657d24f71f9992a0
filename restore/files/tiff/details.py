"""What a TIFF holds beyond the pixels, kept so that the output is the same kind of file."""

import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from restore.arrays import Array
from restore.files import exif
from restore.files.picture import Metadata

Tag = tuple[int, int, int | None, Any, bool]
"""Code, type, count, value and "first page only", as tifffile writes them."""

XMP, IPTC, ICC = 700, 33723, 34675
UNITS_PER_INCH = {2: 1.0, 3: 2.54}
# Names, make, model, software, date, artist, computer and copyright.
TEXT_TAGS = (269, 270, 271, 272, 285, 305, 306, 315, 316, 33432)
_PHOTOSHOP = 34377
_POSITION_AND_COLOUR = (286, 287, 297, 301, 318, 319)
_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
# The pixel size and settings of FEI and Zeiss electron microscopes. They hold no file offsets.
_INSTRUMENT = (34118, 34119, 34680, 34682, 34683)
_CARRIED = (*TEXT_TAGS, IPTC, _PHOTOSHOP, *_POSITION_AND_COLOUR, *_GEOTIFF, *_INSTRUMENT)
_FIRST_PRIVATE, NODATA = 32768, 42113
# Private tags that go through in other ways: ICC, EXIF, GPS, ImageJ's, a volume's, and LSM's.
_UNDERSTOOD = (ICC, exif.EXIF_DIRECTORY, exif.GPS_DIRECTORY, 50838, 50839, 32997, 32998, 34412)
_LAYOUT_AND_CALIBRATION = {
    "ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop", "axes",
    "shape", "unit", "yunit", "zunit", "spacing", "finterval", "tunit", "min", "max",
}  # fmt: skip
_ASCII, _UNDEFINED = 2, 7


@dataclass(frozen=True, eq=False)
class TiffDetails:
    kind: str = "plain"
    """"plain" pages, "shaped" (tifffile's own), "imagej" or "ome"."""
    photometric: int = 1
    bits: int = 8
    compression: int = 8
    planar: bool = False
    premultiplied: bool = False
    bigtiff: bool = False
    table: Array | None = None
    """For a palette, or grey of fewer than 8 bits: the samples that each stored value shows."""
    colormap: Array | None = None
    resolution: tuple[Any, Any, int] | None = None
    """Across, down and the unit, as stored."""
    tags: tuple[Tag, ...] = ()
    page_tags: tuple[tuple[Tag, ...], ...] = ()
    """Each page's own, for a stack of plain pages that differ in them."""
    axes: str | None = None
    """The axes as tifffile's own description names them."""
    order: tuple[int, ...] | None = None
    """The stored axis that each of the picture's axes is, if the plane is not stored last."""
    description: Mapping[str, Any] = field(default_factory=dict)
    """ImageJ's or tifffile's keys."""
    ome: str | None = None
    ome_image: int = 0
    """Which of the block's images this is."""
    has_mask: bool = False
    """Whether alpha is stored as a page of its own."""
    is_table_inverted: bool = False
    """Whether white-is-zero is only how the values are shown, as for ImageJ's Invert LUT."""


@contextmanager
def complaints() -> Iterator[list[str]]:
    """tifffile logs a broken chain of pages and goes on with those that it found."""
    messages: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)


def carried_tags(page: Any, *, with_description: bool) -> tuple[Tag, ...]:
    tags: list[Tag] = []
    for tag in page.tags:
        if tag.code not in _CARRIED or (tag.code == 270 and not with_description):
            continue
        if tag.dtype == _ASCII:
            tags.append((tag.code, _ASCII, None, raw_value(tag), True))
        elif tag.code in (IPTC, _PHOTOSHOP, *_INSTRUMENT):
            tags.append((tag.code, _UNDEFINED, None, raw_value(tag), True))
        else:
            tags.append((tag.code, int(tag.dtype), tag.count, tag.value, True))
    return tuple(tags)


def foreign_tags(page: Any) -> list[str]:
    """The names of a maker's tags that cannot be copied, since they may point into the file."""
    known = (*_CARRIED, *_UNDERSTOOD)
    return [tag.name for tag in page.tags if tag.code >= _FIRST_PRIVATE and tag.code not in known]


def raw_value(tag: Any) -> bytes:
    """A tag's bytes as stored, whatever their encoding."""
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    return bytes(handle.read(tag.valuebytecount))


def resolution_of(page: Any) -> tuple[Any, Any, int] | None:
    across, down = page.tags.valueof(282), page.tags.valueof(283)
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in (across, down)):
        unit = page.tags.valueof(296, 2)
        return across, down, int(unit) if unit in (1, 2, 3) else 1
    return None


def metadata_of(page: Any, details: TiffDetails) -> Metadata:
    icc, xmp, iptc = (raw_value(page.tags[c]) if c in page.tags else None for c in (ICC, XMP, IPTC))
    dpi = None
    if details.resolution and (scale := UNITS_PER_INCH.get(details.resolution[2])):
        across, down = (top / bottom for top, bottom in details.resolution[:2])
        dpi = across * scale, down * scale
    return Metadata(
        icc,
        exif_of(page, details.tags),
        xmp,
        dpi,
        nodata=_nodata_of(page),
        native=details,
        white_level=2**details.bits - 1 if 8 < details.bits < 16 else None,
        iptc=iptc,
        extras=_extras(details),
    )


def _extras(details: TiffDetails) -> dict[str, tuple[str, ...]]:
    codes = {tag[0] for tag in details.tags}
    is_tinted = details.colormap is not None and details.table is None
    has_keys = bool(details.description.keys() - _LAYOUT_AND_CALIBRATION)
    in_any_tiff = {
        "GeoTIFF tags": codes.intersection(_GEOTIFF[:-1]),
        "electron microscope's settings": codes.intersection(_INSTRUMENT),
        "Photoshop resources": _PHOTOSHOP in codes,
        "TIFF colour response": codes & {301, 318, 319},
        "rest of the OME description": details.ome,
    }
    in_its_own_kind = {
        "TIFF description": 270 in codes,
        "display table": is_tinted or details.is_table_inverted,
        f"rest of the {'ImageJ' if details.kind == 'imagej' else 'TIFF'} description": has_keys,
    }
    extras: dict[str, tuple[str, ...]] = {n: ("tiff",) for n, has in in_its_own_kind.items() if has}
    return extras | {noun: ("tiff", "ome-tiff") for noun, has in in_any_tiff.items() if has}


def _nodata_of(page: Any) -> float | None:
    try:
        value = float(page.tags.valueof(NODATA))
    except (TypeError, ValueError):
        return None
    # Behind a palette, the value is an index and no longer a sample.
    return None if page.colormap is not None else value


def exif_of(page: Any, tags: Sequence[Tag]) -> bytes | None:
    """A TIFF's EXIF data lies among its other tags: gather it into a block like a JPEG's."""
    directories = [code for code in (exif.EXIF_DIRECTORY, exif.GPS_DIRECTORY) if code in page.tags]
    if not directories and not any(tag[0] in (271, 272, 315, 33432) for tag in tags):
        return None
    from PIL import Image

    source, block = Image.Exif(), Image.Exif()
    try:
        with open(page.parent.filehandle.path, "rb") as file:  # noqa: PTH123
            source.bigtiff = page.parent.is_bigtiff
            source.endian = page.parent.byteorder
            source.load_from_fp(file, page.offset)
            block.update({tag[0]: source[tag[0]] for tag in tags if tag[0] in TEXT_TAGS})
            for code in directories:
                block[code] = dict(source.get_ifd(code))
                if exif.INTEROP_DIRECTORY in block[code]:
                    block[code][exif.INTEROP_DIRECTORY] = source.get_ifd(exif.INTEROP_DIRECTORY)
        return block.tobytes().removeprefix(exif.PREFIX)
    except Exception:  # Flawed EXIF data is common, and no reason to refuse the pixels.
        return None
