"""What a colour profile or code says of the encoding, and an ICC profile for a code."""

import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np

from restore.arrays import Array
from restore.files import exif
from restore.files.picture import Picture, row_blocks

# Code points of ITU-T H.273, which PNG calls cICP and HEIF calls nclx.
BT709, UNSPECIFIED, LINEAR, SRGB = 1, 2, 8, 13
_GAMMA_TRANSFERS = (1, 4, 5, 6, 7, SRGB, 14, 15)
_D65 = (0.3127, 0.3290, 1.0)
_PRIMARIES = {
    BT709: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),  # Display P3
}


def code_points(primaries: int, transfer: int) -> tuple[int, int] | None:
    """A file's colour code. Viewers take a half that is unspecified as sRGB's."""
    if primaries == transfer == UNSPECIFIED:
        return None
    return (
        BT709 if primaries == UNSPECIFIED else primaries,
        SRGB if transfer == UNSPECIFIED else transfer,
    )


def encoding_of_gamma(gamma: float) -> str | None:
    """The encoding whose light is the value to the power `gamma`."""
    return "linear" if abs(gamma - 1) < 0.05 else "srgb" if 1.7 < gamma < 2.7 else None


def with_encoding(picture: Picture) -> Picture:
    """Fill in the encoding from the colour code, the ICC profile or EXIF, in viewers' order."""
    metadata = picture.metadata
    encoding = metadata.encoding
    if metadata.cicp:
        transfer = metadata.cicp[1]
        encoding = {LINEAR: "linear", **dict.fromkeys(_GAMMA_TRANSFERS, "srgb")}.get(transfer)
    elif metadata.icc:
        encoding = encoding_of_gamma(_gamma(metadata.icc))
    elif encoding is None and exif.says_srgb(metadata.exif or b""):
        encoding = "srgb"
    return picture.with_metadata(encoding=encoding)


def icc_of(cicp: tuple[int, int], is_rgb: bool) -> bytes | None:
    """An ICC profile that means the same, if there is one. HDR has none."""
    import imagecodecs

    primaries, transfer = cicp
    if primaries not in _PRIMARIES or transfer not in (LINEAR, *_GAMMA_TRANSFERS):
        return None
    options: dict[str, object] = {"whitepoint": _D65}
    if is_rgb:
        options["primaries"] = [value for xy in _PRIMARIES[primaries] for value in (*xy, 1.0)]
    if gamma := {LINEAR: 1.0, 4: 2.2, 5: 2.8}.get(transfer):
        options["gamma"] = gamma
    else:  # Viewers show stills with the curves of video as sRGB.
        shown = np.linspace(0, 1, 1024)
        light = np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)
        options["transferfunction"] = np.rint(light * 65535).astype(np.uint16)
    profile = bytearray(imagecodecs.cms_profile("rgb" if is_rgb else "gray", **options))
    profile[24:36] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # With today's date, bytes would vary.
    return bytes(profile)


def developed(picture: Picture) -> Picture:
    """A camera raw's picture as sRGB, for a viewer. Any other picture is returned as it is."""
    matrix = picture.metadata.to_srgb
    if matrix is None:
        return picture
    pixels = np.empty(picture.pixels.shape, np.uint16)
    for rows in row_blocks(pixels):
        values = picture.pixels[rows].astype(np.float32) / 65535
        mixed = values @ matrix.T if picture.has_samples else values * matrix[0, 0]
        pixels[rows] = np.rint(_srgb(mixed.clip(0, 1)) * 65535)
    icc = icc_of((BT709, SRGB), picture.has_samples)
    shown = picture.with_metadata(to_srgb=None, encoding="srgb", white_level=None, icc=icc)
    return replace(shown, pixels=pixels)


def _srgb(light: Array) -> Array:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _gamma(icc: bytes) -> float:
    """The power law that meets a profile's tone curve at mid-grey, or 0 if it has no curve."""
    with suppress(struct.error, KeyError, ValueError, ZeroDivisionError, OverflowError):
        count = min(int.from_bytes(icc[128:132]), 100)
        tags = dict(struct.iter_unpack(">4sI4x", icc[132 : 132 + 12 * count]))
        start = tags[b"gTRC" if b"gTRC" in tags else b"kTRC"]
        kind, size, first = struct.unpack_from(">4s4xI2s", icc + bytes(2), start)
        if kind == b"curv" and size < 2:
            return int.from_bytes(first) / 256 if size else 1.0
        if kind == b"curv":
            table = np.frombuffer(icc, ">u2", size, start + 12)
            middle = float(np.interp(0.5, np.linspace(0, 1, size), table)) / 65535
        elif kind == b"para":
            power, gain, offset = np.frombuffer(icc + bytes(8), ">i4", 3, start + 12) / 65536
            middle = abs(0.5 * gain + offset if size >> 16 else 0.5) ** power
        else:
            return 0
        return float(-np.log2(middle)) if middle > 0 else 0
    return 0
