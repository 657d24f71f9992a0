"""FITS. Each image keeps its header, and the file's other parts are copied byte for byte."""

import io
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from astropy.io import fits

from restore import __version__
from restore.files.errors import RefusalError
from restore.files.formats import unpacked
from restore.files.picture import Metadata, Picture
from restore.files.series import Choice, Series, load_series
from restore.files.units import positive

_BLOCK = 2880
# Extensions that describe the science image, and are no picture of the sky.
_ANCILLARY = re.compile(
    r"(^|[^A-Z])(ERR(OR)?S?|I?VAR(IANCE)?|SIGMA|UNCERT\w*|RMS|DQ|QUAL(ITY)?|FLAGS?|MASK|BPM|WHT"
    r"|WEIGHTS?|CON|CTX|EXP(OSURE|MAP)|PSF|WCSDVARR|D2IMARR)($|[^A-Z])"
)
_STALE = ("BSCALE", "BZERO", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True, eq=False)
class FitsDetails:
    position: int
    header: Any
    others: Mapping[int, bytes]
    """The parts of the file that are not restored, by position."""


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    with (
        warnings.catch_warnings(record=True) as caught,
        unpacked(path) as file,
        path.open("rb") as stored,
    ):
        warnings.simplefilter("always")
        # Given a name, astropy would fetch one that looks like an address.
        parts = fits.open(stored, memmap=False, lazy_load_hdus=False)
        if any("Error validating header" in str(warning.message) for warning in caught):
            raise RefusalError("the FITS file is truncated or damaged after its first parts")
        images = [n for n, part in enumerate(parts) if part.is_image and _is_plane(part.shape)]
        science = [n for n in images if parts[n].name == "SCI"]
        science = science or [n for n in images if not _ANCILLARY.search(parts[n].name)] or images
        others: dict[int, bytes] = {}
        found = [
            Series(_name(parts[n]), _pixel_shape(parts[n]), partial(_picture, parts, n, others))
            for n in science
        ]
        picture = load_series(found, series, max_pixels)
        others |= {n: _stored(file, parts, n) for n in range(len(parts)) if n not in science}
    if copied := [parts[n].name for n in images if n not in science]:
        names = ", ".join(map(ascii, dict.fromkeys(copied)))
        return picture.with_notices(f"these FITS extensions are not restored: {names}")
    return picture


def write(path: Path, picture: Picture) -> list[str]:
    details = picture.metadata.native
    pieces = dict(details.others) if isinstance(details, FitsDetails) else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of cards that break the standard, and are passed on.
        for position, part in enumerate(picture.parts()):
            own = part.metadata.native
            if not isinstance(own, FitsDetails):
                own = FitsDetails(position, fits.Header(), {})
            pieces[own.position] = _encoded(part, own)
    pieces.setdefault(0, fits.PrimaryHDU().header.tostring().encode())
    with path.open("wb") as file:
        file.writelines(pieces[position] for position in sorted(pieces))
    return []


def _is_plane(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 2 and min(shape) > 0


def _is_rgb(part: Any) -> bool:
    return part.shape[:-2] == (3,) and part.header.get("CTYPE3", "") in ("", "RGB")


def _pixel_shape(part: Any) -> tuple[int, ...]:
    return tuple(part.shape[1:] if _is_rgb(part) else part.shape)


def _name(part: Any) -> str:
    return f"{part.name},{part.ver}" if "EXTVER" in part.header else str(part.name)


def _stored(file: IO[bytes], parts: Any, position: int) -> bytes:
    place = parts[position].fileinfo()
    size = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
    file.seek(place["hdrLoc"])
    content = file.read(size)
    if len(content) <= size - _BLOCK:  # Some writers leave out the last block's padding.
        raise RefusalError("the FITS file is truncated")
    return content.ljust(size, b"\0")


def _picture(parts: Any, position: int, others: Mapping[int, bytes]) -> Picture:
    part = parts[position]
    header = part.header.copy()
    pixels = part.data.astype(part.data.dtype.newbyteorder("="), copy=False)
    nodata = None
    if pixels.dtype.kind == "f" and np.isnan(pixels).any():
        nodata = np.nan
    elif pixels.dtype.kind != "f" and isinstance(header.get("BLANK"), int):
        nodata = header["BLANK"] + header.get("BZERO", 0)
    level = positive(header.get("SATURATE", header.get("SATLEVEL")))
    extras = {"FITS header with its WCS": ("fits",)}
    if len(parts) > 1:
        extras["other FITS extensions"] = ("fits",)
    metadata = Metadata(
        nodata=nodata,
        native=FitsDetails(position, header, others),
        encoding="linear",
        white_level=level,
        extras=extras,
    )
    if _is_rgb(part):
        return Picture(np.moveaxis(pixels, 0, -1), "YXS", metadata=metadata)
    # An axis with a coordinate type is one of wavelength, time or polarisation, and never depth.
    types = (header.get(f"CTYPE{n}") for n in range(pixels.ndim, 2, -1))
    leading = "".join(
        "Q" if not kind else "T" if kind in ("TIME", "UTC") else "C" for kind in types
    )
    return Picture(pixels, leading + "YX", metadata=metadata)


def _encoded(picture: Picture, details: FitsDetails) -> bytes:
    data = picture.samples
    if data.ndim > len(picture.leading_shape) + 2:
        data = np.moveaxis(data, -1, -3)
    data = data.astype({"?": np.uint8, "e": np.float32}.get(data.dtype.char, data.dtype), order="C")
    header = details.header.copy()
    for key in (*_STALE, *(["BLANK"] if data.dtype.kind == "f" else [])):
        header.remove(key, ignore_missing=True, remove_all=True)
    history = f"restore {__version__}: {picture.metadata.history or 'written'}"
    header.add_history(history.encode("unicode_escape").decode())
    part = (fits.ImageHDU if details.position else fits.PrimaryHDU)(data, header)
    if "EXTEND" in details.header and not details.position:
        part.header.set("EXTEND", True, after=f"NAXIS{data.ndim}")
    part.verify("silentfix+ignore")
    if "CHECKSUM" in details.header:
        part.add_checksum(when="updated by restore")  # By default, the time.
    buffer = io.BytesIO()
    part.writeto(buffer, output_verify="ignore")
    # An extension is written behind an empty primary header.
    return buffer.getvalue()[_BLOCK if details.position else 0 :]
