"""AVIF. Pillow does the metadata and 8 bits a sample, and imagecodecs does 10 and 12."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path

import imagecodecs
import numpy as np

from restore.files import colour, exif, pillow, profiles
from restore.files.boxes import primary_properties
from restore.files.picture import Picture

QUALITY = 90
_SPEED = 8
_THREADS = 2  # The count changes the bytes, so it cannot follow the machine.
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20


@dataclass(frozen=True)
class AvifDetails:
    bits: int


def read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    bits, cicp, extras = 8, None, dict[str, tuple[str, ...]]()
    for kind, body in primary_properties(data):
        if kind == b"av1C" and body[2] & _HIGH_DEPTH:
            bits = 12 if body[2] & _TWELVE_BITS else 10
        elif kind == b"pixi":
            bits = body[5]
        elif kind == b"colr" and bytes(body[:4]) == b"nclx":
            cicp = profiles.code_points(*struct.unpack_from(">HH", body, 4))
        elif kind == b"clap":
            extras["AVIF crop, so the whole frame shows"] = ()
    if b"tmap" in data[: int.from_bytes(data[:4])]:
        extras["HDR gain map"] = ()
    stored = pillow.read_frames(path, "avif", max_pixels)
    if bits > 8:
        samples = colour.widened(imagecodecs.avif_decode(data), bits)
        deep = Picture.of_samples(samples, "T" * len(stored.leading_shape))
        stored = replace(deep, metadata=stored.metadata)
    cicp = None if stored.metadata.icc else cicp
    stored = stored.with_metadata(cicp=cicp, extras=extras, native=AvifDetails(bits))
    picture = exif.upright(stored)
    return replace(picture, is_as_stored=picture is stored)


def write(path: Path, picture: Picture) -> list[str]:
    metadata = picture.metadata
    if picture.pixels.dtype == np.uint8:
        options = {"quality": QUALITY, "speed": _SPEED, "max_threads": _THREADS}
        chroma = "4:4:4" if picture.has_samples else "4:0:0"
        pillow.save(path, picture, "AVIF", subsampling=chroma, **options)
        return []
    was_deep = isinstance(metadata.native, AvifDetails) and metadata.native.bits > 8
    bits = 10 if metadata.native == AvifDetails(10) else 12
    primaries, transfer = metadata.cicp or (profiles.BT709, profiles.SRGB)
    encoded = imagecodecs.avif_encode(
        colour.narrowed(picture.samples, bits),
        level=QUALITY,
        speed=_SPEED,
        bitspersample=bits,
        primaries=primaries,
        transfer=transfer,
        numthreads=_THREADS,
    )
    path.write_bytes(encoded)
    return [] if was_deep else ["AVIF cannot hold 16 bits a sample, so the depth is now 12 bits"]
