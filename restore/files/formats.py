"""The table of formats, and finding one by name, by suffix or by content."""

import bz2
import gzip
import os
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from restore.extras import install_hint
from restore.files.errors import FileError, PathLike, RefusalError, blaming


@dataclass(frozen=True)
class Format:
    """A kind of file. Its module is imported only when a file needs it."""

    suffixes: str
    """Between spaces, the usual one first."""
    signature: bytes | None
    """A pattern for the file's first bytes."""
    reader: str
    """The module of this package that has its ``read(path, max_pixels)``."""
    writer: str | None = None
    """The module and name of its ``write(path, picture)``, which returns notices."""
    written_as: str | None = None
    """Without a writer, the results' format. If None, the reader's ``written_as(path)`` says."""
    has_series: bool = False
    """Whether ``read`` takes a third argument that chooses among several images."""


_RAW = ".dng .3fr .arw .cr2 .cr3 .crw .dcr .erf .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef .raf"
_RAW += " .rw2 .rwl .sr2 .srf .srw"
_RAW_START = rb"II\*\0.{4}CR|FUJIFILMCCD|IIR[OS]|MMOR|IIU\0|.{4}ftypcrx|II.{4}HEAPCCDR|\0MRM"
_BMP_START = rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"
_DV_START = rb".{12}([\0-\7]\0\0\0.{80}\xa0\xc0|\0\0\0[\0-\7].{80}\xc0\xa0)"
_MRC_START = rb".{12}(.\0\0\0|\0\0\0.).{192}MAP[ \0]"
_ND2_START = rb"\xda\xce\xbe\x0a"
_AVIF_START = rb".{4}ftyp(avi[fs]|m(if|sf)1(.{4}){1,6}avi[fs])"
_HEIF_START = rb".{4}ftyp(he[iv][cxms]|m(if|sf)1)"
_JXL_START = rb"\0\0\0\x0cJXL |\xff\x0a"
_PACKED_FITS = ".fits.gz .fit.gz .fts.gz .fits.bz2 .fits.fz .fz"
_OME = ".ome.tif .ome.tiff .ome.btf .ome.tf8"

# Where two signatures match, the earlier line wins.
TABLE = {
    "raw": Format(_RAW, _RAW_START, "raw", written_as="tiff"),
    "png": Format(".png .apng", rb"\x89PNG\r\n\x1a\n", "png", "png.write"),
    "tiff": Format(".tif .tiff .btf .tf8", rb"II[*+]\0|MM\0[*+]", "tiff.read", "tiff.write.write", has_series=True),  # noqa: E501
    "jpeg": Format(".jpg .jpeg .jpe .jfif", rb"\xff\xd8\xff", "pillow", "pillow.write_jpeg"),
    "webp": Format(".webp", rb"RIFF.{4}WEBP", "pillow", "pillow.write_webp"),
    "bmp": Format(".bmp", _BMP_START, "pillow", "pillow.write_bmp"),
    "npy": Format(".npy", rb"\x93NUMPY", "npy", "npy.write"),
    "zarr": Format(".zarr", None, "zarr_store", "zarr_store.write"),
    "ome-tiff": Format(_OME, None, "tiff.read", "tiff.write.write_ome"),
    "fits": Format(".fits .fit .fts", rb"SIMPLE  =", "fits", "fits.write", has_series=True),
    "compressed fits": Format(_PACKED_FITS, None, "fits", written_as="fits"),
    "czi": Format(".czi", rb"ZISRAWFILE", "microscope.czi", None, "ome-tiff", has_series=True),
    "nd2": Format(".nd2", _ND2_START, "microscope.nd2", None, "ome-tiff", has_series=True),
    "lif": Format(".lif", rb"p\0\0\0.{4}\*", "microscope.lif", None, "ome-tiff", has_series=True),
    "dv": Format(".dv .r3d", _DV_START, "microscope.dv", written_as="ome-tiff"),
    "mrc": Format(".mrc .mrcs", _MRC_START, "microscope.mrc", written_as="ome-tiff"),
    "avif": Format(".avif", _AVIF_START, "avif", "avif.write"),
    "heif": Format(".heic .heif .hif", _HEIF_START, "heif", has_series=True),
    "jxl": Format(".jxl", _JXL_START, "jxl.codec", "jxl.codec.write"),
}  # fmt: skip
SUFFIXES = {name: tuple(format.suffixes.split()) for name, format in TABLE.items()}
FORMATS = tuple(name for name, format in TABLE.items() if format.writer)
"""The formats that can be written."""

_SIGNATURES = {name: format.signature for name, format in TABLE.items() if format.signature} | {
    "GIF": rb"GIF8[79]a",
    "JPEG 2000": rb"\0\0\0\x0cjP  ",
    "Photoshop": rb"8BPS",
}
# Formats whose content looks like another's, or like nothing, so that the suffix must tell.
_DISGUISES = {("raw", "tiff"), ("nd2", "JPEG 2000"), ("mrc", None)}
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def codec(format: str, name: str) -> Any:
    """A function of this package, such as ``png.write``, for a file in `format`."""
    module, _, function = name.rpartition(".")
    try:
        return getattr(import_module(f"restore.files.{module}"), function)
    except ModuleNotFoundError as error:
        raise RefusalError(f"{format.upper()} {install_hint('formats')}") from error


def format_named(name: str) -> str:
    """The format to write for a user's spelling of it, such as ``JPG`` or ``.tif``."""
    spelling = re.sub("^ome[-_]?tif", "ome.tif", str(name).lower().lstrip("."))
    found = spelling if spelling in TABLE else format_of_suffix(f"name.{spelling}")
    if found not in FORMATS:
        problem = "unknown format" if found is None else "restore cannot write the format"
        raise ValueError(f"{problem} {name!r}: choose from {', '.join(FORMATS)}")
    return found


def format_of_suffix(path: PathLike) -> str | None:
    return _split_suffix(Path(path).name)[2]


def family(format: str | None) -> str | None:
    """The format that such a file shows by its content."""
    return "tiff" if format == "ome-tiff" else format


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def unpacked(path: Path) -> IO[bytes]:
    """Open a file, through gzip or bzip2 if it is packed so."""
    with path.open("rb") as file:
        unpack = _UNPACKERS.get(file.read(3))
    return unpack(path) if unpack else path.open("rb")


def sniff(path: PathLike) -> str | None:
    """The kind of image that the content shows, which may be one that is not in the table."""
    if not os.fspath(path):
        raise FileError("''", "a file's name is empty")
    path = Path(path)
    with blaming(path, "cannot be read"):
        if path.is_dir():
            return "zarr" if is_zarr(path) else None
        if path.exists() and not path.is_file():
            raise FileError(path, "not a regular file")
        with path.open("rb") as file:
            head = file.read(256)
    if head[:3] in _UNPACKERS:
        with suppress(OSError, EOFError, zlib.error), unpacked(path) as inner:
            if re.match(_SIGNATURES["fits"], inner.read(80)):
                return "fits"
    kind = next((k for k, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)
    named = format_of_suffix(path)
    return named if head and (named, kind) in _DISGUISES else kind


def format_of(path: PathLike) -> str:
    """The format of an existing image, by its content. Anything else raises a `FileError`."""
    kind = sniff(path)
    if kind in TABLE:
        return kind
    if kind is not None:
        raise FileError(path, f"{kind} files are not supported: export it as TIFF or PNG")
    if Path(path).is_dir():
        raise FileError(path, "a folder, not an image (`restore batch` takes folders)")
    if Path(path).stat().st_size == 0:
        raise FileError(path, "the file is empty")
    known = ", ".join(name for name in TABLE if name.isalnum())
    raise FileError(path, f"not an image in a known format ({known})")


def result_format(path: PathLike) -> str:
    """The format for an image's result: its own, if that can be written."""
    name = format_of(path)
    if (format := TABLE[name]).writer or format.written_as:
        return format.written_as or name
    with blaming(path, f"the {name.upper()} file is damaged or truncated"):
        return str(codec(name, f"{format.reader}.written_as")(Path(path)))


def split_name(name: str, format: str) -> tuple[str, str]:
    """A file's stem, and its suffix if that fits `format`, or else the format's usual one."""
    stem, suffix, named = _split_suffix(name)
    return stem, suffix if format in (named, family(named)) else SUFFIXES[format][0]


def _split_suffix(name: str) -> tuple[str, str, str | None]:
    """The stem, the longest suffix that names a format, and that format."""
    matches = [
        (len(suffix), format)
        for format, suffixes in SUFFIXES.items()
        for suffix in suffixes
        if name[1:].lower().endswith(suffix)
    ]
    if not matches:
        return name, "", None
    length, format = max(matches)
    length += 4 * name[1:-length].lower().endswith(".ome")
    return name[:-length], name[-length:], format
