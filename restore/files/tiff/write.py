"""Writing a TIFF of the same kind as the input: plain, ImageJ or OME."""

import io
import math
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from restore.arrays import Array
from restore.files import exif
from restore.files.picture import Picture
from restore.files.tiff import ome, ome_new, samples
from restore.files.tiff.details import ICC, IPTC, NODATA, TEXT_TAGS, XMP, Tag, TiffDetails

# None, LZW, Deflate (two codes), PackBits, LZMA and Zstandard. Others give way to Deflate.
_LOSSLESS = (1, 5, 8, 32946, 32773, 34925, 50000)
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "axes", "shape", "truncated")
_MASK_PAGE = {"photometric": "mask", "subfiletype": 4, "compression": 8, "metadata": None}
_CLASSIC_LIMIT = 2**32 - 2**29
_ASCII, _LONG, _UNDEFINED = 2, 4, 7


def write(path: Path, picture: Picture) -> list[str]:
    if any(_details(part).kind == "ome" for part in picture.parts()):
        return write_ome(path, picture)
    notices = _write(path, list(picture.parts()))
    if picture.metadata.spacing and not isinstance(picture.metadata.native, TiffDetails):
        notices.append(
            f"OME-TIFF cannot hold {picture.pixels.dtype}, so the voxel size is left out"
        )
    return notices


def write_ome(path: Path, picture: Picture) -> list[str]:
    parts = list(picture.parts())
    if all(_details(part).ome for part in parts):
        return _write(path, parts)
    stacks = [stack for part in parts for stack in ome_new.ome_stacks(part)]
    notices = []
    if len(stacks) > len(parts):
        notices.append(f"OME has no axes {picture.axes}, so it is stored as {len(stacks)} images")
    return notices + _write(path, [part.with_metadata(native=_as_ome(part)) for part in stacks])


def _as_ome(picture: Picture) -> TiffDetails:
    old = _details(picture)
    return TiffDetails(
        "ome",
        compression=old.compression,
        bigtiff=old.bigtiff,
        resolution=old.resolution,
        tags=old.tags,
    )


def _write(path: Path, parts: list[Picture]) -> list[str]:
    details = [_details(part) for part in parts]
    kind = details[0].kind
    large = sum(part.pixels.nbytes for part in parts) > _CLASSIC_LIMIT
    bigtiff = details[0].bigtiff or (large and kind != "imagej")
    notices: list[str] = []
    directories = _exif_directories(parts[0], notices)
    end = 0

    with tifffile.TiffWriter(
        path, bigtiff=bigtiff, byteorder="<", imagej=kind == "imagej", ome=False
    ) as writer:
        for index, (part, stored) in enumerate(zip(parts, details, strict=True)):
            mask = part.alpha if stored.has_mask else None
            array, layout, said = samples.encoded(
                part if mask is None else replace(part, alpha=None), stored
            )
            options = _storage(part, stored) | layout | _description(part, stored, layout)
            if kind == "ome" and index == 0:
                options["description"] = _ome_xml(parts, details)
            if index == 0:
                # tifffile refuses the tags that point to a directory: reserve their places.
                options["extratags"] += [(code - 1, _LONG, 1, 0, True) for code in directories]
            if stored.order and len(stored.order) == array.ndim:
                array = array.transpose(np.argsort(stored.order))
            if len(stored.page_tags) == len(array):
                _write_pages(writer, array, stored, options)
            else:
                end = sum(writer.write(array, returnoffset=True, **options) or ())
            if mask is not None:
                writer.write(mask > 0, **_MASK_PAGE)
            notices += said
    if path.stat().st_size < end:  # NumPy does not notice a full disk in its last few kilobytes.
        raise OSError("the file was cut short")
    if directories or any(stored.bits < 8 and stored.colormap is not None for stored in details):
        with tifffile.TiffFile(path, mode="r+") as tiff:
            _shorten_colormaps(tiff)
            _append_directories(tiff, directories)
    return notices


def _write_pages(writer: Any, stack: Array, stored: TiffDetails, options: dict[str, Any]) -> None:
    """One by one, so that each page keeps its own tags, such as the time of its exposure."""
    writer.write(stack[0], **options)
    every_page = [tag for tag in options["extratags"] if not tag[4]]
    for page, tags in zip(stack[1:], stored.page_tags[1:], strict=True):
        writer.write(page, **options | {"extratags": [*every_page, *tags]})


def _details(picture: Picture) -> TiffDetails:
    """The input's details, or for another format's picture the kind of TIFF that holds its axes."""
    stored = picture.metadata.native
    if isinstance(stored, TiffDetails):
        fits_imagej = picture.pixels.dtype.char in "BHhf"
        return stored if stored.kind != "imagej" or fits_imagej else replace(stored, kind="shaped")
    leading = picture.axes[: picture.axes.index("Y")]
    metadata = picture.metadata
    is_calibrated = metadata.spacing or metadata.optics or metadata.channel_names
    has_ome_axes = leading and set(picture.axes) <= set("TZCYXS") and picture.alpha is None
    if (is_calibrated or has_ome_axes) and picture.pixels.dtype.char in "bBhHiIfd":
        return TiffDetails("ome")
    return TiffDetails("shaped" if leading else "plain")


def _storage(picture: Picture, stored: TiffDetails) -> dict[str, Any]:
    metadata = picture.metadata
    compression = stored.compression if stored.compression in _LOSSLESS else 8
    dtype = picture.pixels.dtype
    tags = {tag[0]: tag for tag in (*_exif_text(picture), *stored.tags)}
    for code, kind, value in ((ICC, _UNDEFINED, metadata.icc), (XMP, 1, metadata.xmp)):
        if value:
            tags[code] = (code, kind, len(value), value, code == XMP)
    if metadata.iptc:
        tags[IPTC] = (IPTC, _UNDEFINED, len(metadata.iptc), metadata.iptc, True)
    if metadata.nodata is not None:
        tags.setdefault(NODATA, (NODATA, _ASCII, None, str(metadata.nodata), True))
    if stored.kind != "plain":
        tags.pop(270, None)
    options: dict[str, Any] = {
        "compression": compression,
        "predictor": compression not in (1, 32773)
        and stored.table is None
        and stored.colormap is None
        and dtype.kind in "ui"
        and dtype.itemsize <= 2,
        "software": False,
        "extratags": list(tags.values()),
        "maxworkers": 1,
    }
    if compression in (8, 32946):
        options["compressionargs"] = {"level": 3}
    if stored.resolution:
        across, down, unit = stored.resolution
        # Turning the picture upright may have swapped its axes.
        wider = across[0] * down[1] > down[0] * across[1]
        if metadata.dpi and wider != (metadata.dpi[0] > metadata.dpi[1]):
            across, down = down, across
        options |= {"resolution": (across, down), "resolutionunit": unit}
    elif metadata.dpi:
        options |= {"resolution": metadata.dpi, "resolutionunit": 2}
    return options


def _stored_axes(picture: Picture, layout: dict[str, Any]) -> str:
    plane = {None: "YX", 1: "YXS", 2: "SYX"}[layout.get("planarconfig")]
    return picture.axes[: picture.axes.index("Y")] + plane


def _description(picture: Picture, stored: TiffDetails, layout: dict[str, Any]) -> dict[str, Any]:
    if stored.kind in ("plain", "ome"):
        return {"metadata": None}
    axes = _stored_axes(picture, layout)
    if stored.axes and len(stored.axes) == len(axes):
        axes = stored.axes
    keys = {
        key: value
        for key, value in stored.description.items()
        if key
        not in (_IMAGEJ_LAYOUT if stored.kind == "imagej" else ("axes", "shape", "truncated"))
    }
    if stored.kind == "imagej":
        if not re.fullmatch("T?Z?C?YXS?", axes):
            axes = "Z" + axes[1:]  # A stack that gives no more than its number of images.
        # ImageJ spells µ as \u00B5. Recent releases of tifffile see to that themselves.
        is_escaped = tifffile.imagej_description((1, 1), unit="µm").isascii()
        for key, value in keys.items():
            if isinstance(value, str) and key not in ("Info", "Labels") and not is_escaped:
                keys[key] = re.sub(r"[^\0-\x7f]", lambda c: f"\\u{ord(c[0]):04X}", value)
    return {"metadata": keys if "Q" in axes else keys | {"axes": axes}}


def _ome_xml(parts: list[Picture], details: list[TiffDetails]) -> bytes:
    if not (xml := details[0].ome):
        return ome_new.block(parts)
    pairs = zip(parts, details, strict=True)
    return ome.for_pages(xml, {d.ome_image: (math.prod(p.leading_shape), p) for p, d in pairs})


def _exif_text(picture: Picture) -> list[Tag]:
    """The camera's name, the date and the like, which TIFF keeps among its own tags."""
    if not picture.metadata.exif or getattr(picture.metadata.native, "tags", None):
        return []
    try:
        block = _parsed(picture.metadata.exif)
        texts = {code: block[code] for code in TEXT_TAGS if isinstance(block.get(code), str)}
    except Exception:  # `_exif_directories` gives the notice.
        return []
    return [(code, _ASCII, None, text.encode("latin-1"), True) for code, text in texts.items()]


def _exif_directories(picture: Picture, notices: list[str]) -> dict[int, dict[int, Any]]:
    if not picture.metadata.exif:
        return {}
    try:
        block = _parsed(picture.metadata.exif)
        found = {c: dict(block.get_ifd(c)) for c in (exif.EXIF_DIRECTORY, exif.GPS_DIRECTORY)}
        found[exif.EXIF_DIRECTORY].pop(exif.INTEROP_DIRECTORY, None)
        for code, entries in found.items():
            _serialised(code, entries, 0, bigtiff=False)
    except Exception:  # Pillow raises many kinds for a flawed block.
        notices.append("the EXIF data is damaged and is left out")
        return {}
    return {code: entries for code, entries in found.items() if entries}


def _parsed(data: bytes) -> Any:
    from PIL import Image

    block = Image.Exif()
    block.load(data)
    return block


def _serialised(code: int, entries: dict[int, Any], offset: int, bigtiff: bool) -> bytes:
    from PIL import TiffImagePlugin

    header = b"II+\0\x08\0\0\0" + bytes(8) if bigtiff else b"II*\0" + bytes(4)
    directory = TiffImagePlugin.ImageFileDirectory_v2(header, group=code)
    directory.update(entries)
    return directory.tobytes(offset)


def _append_directories(tiff: Any, directories: dict[int, dict[int, Any]]) -> None:
    file = tiff.filehandle
    for code, entries in directories.items():
        file.seek(0, io.SEEK_END)
        file.write(bytes(file.tell() % 2))
        offset = file.tell()
        file.write(_serialised(code, entries, offset, tiff.is_bigtiff))
        file.seek(tiff.pages.first.tags[code - 1].offset)
        layout, kind = ("<HHQQ", 16) if tiff.is_bigtiff else ("<HHII", _LONG)
        file.write(struct.pack(layout, code, kind, 1, offset))


def _shorten_colormaps(tiff: Any) -> None:
    """tifffile writes 256 colours at any depth, where TIFF asks for one a value."""
    for page in list(tiff.pages):
        if page.bitspersample < 8 and page.colormap is not None:
            colours = np.ravel(page.colormap[:, : 2**page.bitspersample])
            page.tags["ColorMap"].overwrite(colours.tolist(), erase=False)
