"""PNG: libpng does the pixels, at full depth, and the chunks around them are carried over."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from pathlib import Path

import imagecodecs
import numpy as np

from restore.arrays import Array
from restore.files import colour, exif, profiles
from restore.files.errors import RefusalError
from restore.files.picture import Metadata, Picture, require_within

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CARRIED = b"gAMA cHRM sRGB cICP mDCV cLLI pHYs sCAL oFFs tIME tEXt zTXt iTXt".split()
_NOUNS = (
    dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "PNG text")
    | dict.fromkeys((b"mDCV", b"cLLI"), "HDR light levels")
    | {b"sCAL": "pixel size (sCAL)", b"oFFs": "position (oFFs)"}
)
_XMP = b"XML:com.adobe.xmp\0"
_GREY, _PALETTE = 0, 3
_INCH = 0.0254


@dataclass(frozen=True, eq=False)
class PngDetails:
    chunks: tuple[Chunk, ...]
    bits: int
    colour_type: int
    table: Array | None
    """For a palette, or grey of fewer than 8 bits: the samples that each stored value shows."""
    table_chunks: tuple[Chunk, ...]


def read(path: Path, max_pixels: int) -> Picture:
    with path.open("rb") as file:
        width, height, bits, colour_type = struct.unpack(">16xIIBB", file.read(26))
    require_within(max_pixels, (height, width))
    data = path.read_bytes()
    chunks = [(kind, bytes(body)) for kind, body in _chunks(data) if kind not in (b"IDAT", b"fdAT")]
    named = dict(chunks)
    table = _table(named, bits, colour_type)

    if b"acTL" in named:
        from restore.files import pillow

        if bits == 16:
            raise RefusalError("animated PNG of 16 bits is not supported: export it as TIFF")
        picture = pillow.read_frames(path, "png", max_pixels)
    else:
        samples = imagecodecs.png_decode(data)
        may_be_grey = colour_type == _PALETTE and b"iCCP" not in named  # Its profile is for RGB.
        if may_be_grey and table is not None and colour.is_grey(table):
            grey = [0, 3] if table.shape[1] == 4 else 0
            samples, table = samples[..., grey], table[:, grey]
        picture = Picture.of_samples(samples)

    details = PngDetails(
        chunks=tuple(c for c in chunks if c[0] in _CARRIED and not c[1].startswith(_XMP)),
        bits=bits,
        colour_type=colour_type,
        table=table,
        table_chunks=tuple(chunk for chunk in chunks if chunk[0] in (b"PLTE", b"tRNS")),
    )
    metadata = replace(_with_chunks(picture.metadata, chunks), native=details)
    return exif.upright(replace(picture, metadata=_with_colour(metadata, dict(details.chunks))))


def write(path: Path, picture: Picture) -> list[str]:
    details, notices, encoded = picture.metadata.native, [], None
    if picture.leading_shape:
        encoded = _animated(picture)
    elif isinstance(details, PngDetails) and details.table is not None:
        indices = colour.indices_in(details.table, picture.samples)
        if indices is not None:
            encoded = _packed(indices, details)
        elif details.bits < 8 or picture.has_samples:
            notices.append(colour.DEEPENED)
    if encoded is None:
        samples = np.ascontiguousarray(picture.samples)
        # Left to allocate, the encoder ends with a copy of the whole file.
        room = np.empty(int(1.1 * (samples.nbytes + len(samples))) + 4096, np.uint8)
        # Level 3 is faster than the default, for files a little larger.
        encoded = imagecodecs.png_encode(samples, level=3, out=room.data)
    header_end = len(_SIGNATURE) + 25
    with path.open("wb") as file:
        file.write(encoded[:header_end])
        file.writelines(_encoded(*chunk) for chunk in _metadata_chunks(picture.metadata))
        file.write(memoryview(encoded)[header_end:])
    return notices


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position, kind = len(_SIGNATURE), b""
    while kind != b"IEND":
        start = position + 8
        end = start + int.from_bytes(data[position : position + 4])
        if end + 4 > len(data):
            raise RefusalError("the PNG file is truncated")
        kind, position = data[start - 4 : start], end + 4
        yield kind, memoryview(data)[start:end]


def _encoded(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _table(chunks: dict[bytes, bytes], bits: int, colour_type: int) -> Array | None:
    clear = chunks.get(b"tRNS")
    if colour_type == _PALETTE:
        table = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)[: 2**bits]
        alpha = np.frombuffer((clear or b"").ljust(256, b"\xff"), np.uint8)[: len(table)]
    elif colour_type == _GREY and bits < 8:
        table = colour.grey_levels(bits)
        alpha = np.uint8(255) * (np.arange(len(table)) != int.from_bytes(clear or b""))
    else:
        return None
    return np.column_stack([table, alpha]) if clear else table


def _packed(indices: Array, details: PngDetails) -> bytes:
    """A PNG with the input's own depth and palette, which libpng's wrapper cannot write."""
    height, width = indices.shape
    bits = np.unpackbits(indices[..., None], axis=-1)[..., -details.bits :]
    unfiltered_rows = np.pad(np.packbits(bits.reshape(height, -1), axis=1), ((0, 0), (1, 0)))
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, details.bits, details.colour_type)),
        *details.table_chunks,
        (b"IDAT", zlib.compress(unfiltered_rows.tobytes())),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(_encoded(*chunk) for chunk in chunks)


def _animated(picture: Picture) -> bytes:
    """Every frame whole, since encoders join equal frames."""
    height, width = picture.plane_shape
    chunks: list[Chunk] = []
    numbers = count()
    for frame, duration in zip(picture.samples, picture.metadata.durations, strict=True):
        still = list(_chunks(imagecodecs.png_encode(np.ascontiguousarray(frame), level=3)))
        rows = b"".join(body for kind, body in still if kind == b"IDAT")
        delay = Fraction(duration / 1000).limit_denominator(
            int(65535 / max(1, duration / 1000)) or 1
        )
        control = next(numbers), width, height, 0, 0, min(delay.numerator, 65535), delay.denominator
        data = (b"fdAT", next(numbers).to_bytes(4) + rows) if chunks else (b"IDAT", rows)
        if not chunks:
            animation = struct.pack(">II", len(picture.pixels), picture.metadata.loops)
            chunks = [(b"IHDR", bytes(still[0][1])), (b"acTL", animation)]
        chunks += [(b"fcTL", struct.pack(">5I2H2x", *control)), data]
    return _SIGNATURE + b"".join(_encoded(*chunk) for chunk in (*chunks, (b"IEND", b"")))


def _with_colour(metadata: Metadata, chunks: dict[bytes, bytes]) -> Metadata:
    """Of cICP, iCCP, sRGB and gAMA with cHRM, the first that is there counts."""
    only_here = {noun for kind, noun in _NOUNS.items() if kind in chunks}
    cicp, encoding = None, "srgb" if b"sRGB" in chunks else None
    if len(code := chunks.get(b"cICP", b"")) == 4:
        cicp = profiles.code_points(code[0], code[1])
        only_here |= set() if code[3] else {"narrow range (cICP)"}
    elif not (metadata.icc or encoding):
        if gamma := int.from_bytes(chunks.get(b"gAMA", b"")):
            encoding = profiles.encoding_of_gamma(100_000 / gamma)
            if encoding == "linear":
                cicp = profiles.BT709, profiles.LINEAR
            elif abs(100_000 / gamma - 2.2) > 0.05:
                only_here.add("gamma (gAMA)")
        only_here |= {"primaries (cHRM)"} if b"cHRM" in chunks else set()
    extras = dict.fromkeys(sorted(only_here), ("png",))
    return replace(metadata, cicp=cicp, encoding=encoding, extras=extras)


def _with_chunks(metadata: Metadata, chunks: list[Chunk]) -> Metadata:
    for kind, body in chunks:
        # Viewers ignore a damaged optional chunk.
        with suppress(zlib.error, struct.error, IndexError):
            if kind == b"iCCP":
                metadata = replace(metadata, icc=_inflated(body.partition(b"\0")[2][1:]))
            elif kind == b"eXIf":
                metadata = replace(metadata, exif=body.removeprefix(exif.PREFIX))
            elif kind == b"iTXt" and body.startswith(_XMP):
                text = body[len(_XMP) + 2 :].split(b"\0", 2)[2]
                metadata = replace(metadata, xmp=_inflated(text) if body[len(_XMP)] else text)
            elif kind == b"pHYs" and body[8] == 1:
                across, down = struct.unpack_from(">II", body)
                if across and down:
                    metadata = replace(metadata, dpi=(across * _INCH, down * _INCH))
    return metadata


def _inflated(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, 2**26)


def _metadata_chunks(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(d / _INCH), 2**31) for d in metadata.dpi), 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP + bytes(4) + metadata.xmp
    if isinstance(metadata.native, PngDetails):
        yield from (c for c in metadata.native.chunks if not (c[0] == b"pHYs" and metadata.dpi))
    elif metadata.cicp and metadata.cicp != (profiles.BT709, profiles.SRGB):
        yield b"cICP", bytes([*metadata.cicp, 0, 1])
