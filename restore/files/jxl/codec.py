"""Reading and writing JPEG XL: libjxl does the pixels, and the boxes around them are carried."""

from dataclasses import dataclass, replace
from pathlib import Path

import imagecodecs
import numpy as np

from restore.files import colour, exif, profiles
from restore.files.boxes import box, boxes
from restore.files.errors import RefusalError
from restore.files.jxl import header as headers
from restore.files.picture import Metadata, Picture, require_within

DISTANCE = 0.5
"""Half of the least difference that can be seen."""

_SRGB = profiles.BT709, profiles.SRGB
_MOST_METADATA = 2**24


@dataclass(frozen=True)
class LossyJxl:
    """Marks a JPEG XL file that was stored with loss, and is written so again."""


def read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    codestream, others = _unboxed(data)
    header = headers.parse(codestream)
    require_within(max_pixels, header.shape)
    if header.is_animated or header.has_other_channels:
        kind = "animation" if header.is_animated else "channels beyond colour and alpha"
        raise RefusalError(f"JPEG XL with {kind} is not supported: export it as TIFF")
    samples = imagecodecs.jpegxl_decode(data, keeporientation=True)
    picture = Picture.of_samples(colour.widened(samples, header.bits))
    if header.is_premultiplied and picture.alpha is not None:
        picture = picture.with_pixels(colour.scaled_by_alpha(picture.pixels, picture.alpha, -1))

    cicp, extras = header.cicp, dict[str, tuple[str, ...]]()
    if header.has_icc and header.is_lossy:
        cicp = profiles.BT709, profiles.LINEAR  # What libjxl decodes such a file to.
        extras["JPEG XL file's ICC profile, in place of which the colours are linear sRGB"] = ()
    elif cicp is None:
        extras["JPEG XL file's own colour space, so colours may shift"] = ()
    if b"jhgm" in others:
        extras["HDR gain map"] = ()
    block = others.get(b"Exif", b"")
    is_lossy = header.is_lossy or b"jbrd" in others
    metadata = Metadata(
        exif=block[4 + int.from_bytes(block[:4]) :] or None,
        xmp=others.get(b"xml "),
        native=LossyJxl() if is_lossy else None,
        cicp=cicp,
        extras=extras,
    )
    # The header's orientation counts, whatever the EXIF data says.
    picture = exif.upright(replace(picture, metadata=metadata), header.orientation)
    picture = replace(picture, metadata=exif.as_upright(picture.metadata))
    return replace(picture, is_as_stored=is_lossy and header.orientation == 1)


def write(path: Path, picture: Picture) -> list[str]:
    metadata = picture.metadata
    # As one frame of four axes, which leaves the encoder nothing to guess.
    samples = np.ascontiguousarray(picture.samples).reshape(1, *picture.plane_shape, -1)
    cicp, notices = metadata.cicp or _SRGB, []
    if not headers.can_state(cicp):
        notices.append(f"JPEG XL cannot hold the colour space (cICP {cicp}), so it is called sRGB")
        cicp = _SRGB
    options = {"effort": 3, "planar": False}
    # The encoder's loss suits the colour space that it assumes, which is sRGB only for 8 bits.
    if isinstance(metadata.native, LossyJxl) and samples.dtype == np.uint8 and cicp == _SRGB:
        codestream, others = _unboxed(
            imagecodecs.jpegxl_encode(samples, distance=DISTANCE, **options)
        )
    else:
        codestream, others = _unboxed(imagecodecs.jpegxl_encode(samples, lossless=True, **options))
        codestream = headers.relabelled(codestream, cicp)
    contents = {
        b"JXL ": b"\r\n\x87\n",
        b"ftyp": b"jxl \0\0\0\0jxl ",
        b"jxll": others.get(b"jxll"),
        b"Exif": metadata.exif and bytes(4) + metadata.exif,
        b"xml ": metadata.xmp,
        b"jxlc": codestream,
    }
    with path.open("wb") as file:
        file.writelines(box(kind, body) for kind, body in contents.items() if body)
    return notices


def _unboxed(data: bytes) -> tuple[bytes, dict[bytes, bytes]]:
    """The codestream, and the other boxes by type."""
    if data.startswith(b"\xff\x0a"):
        return bytes(data), {}
    pieces, others = [], {}
    for kind, body in boxes(data):
        if kind in (b"jxlc", b"jxlp"):
            pieces.append(body[4:] if kind == b"jxlp" else body)
        elif kind == b"brob":
            others[bytes(body[:4])] = bytes(imagecodecs.brotli_decode(body[4:], out=_MOST_METADATA))
        else:
            others[kind] = bytes(body)
    return b"".join(pieces), others
