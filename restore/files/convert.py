"""What each format can hold, and fitting a picture to it with a notice for every loss."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.files import exif, profiles, xmp
from restore.files.colour import full_scale
from restore.files.errors import RefusalError
from restore.files.formats import family
from restore.files.picture import Picture, row_blocks

# The formats that viewers show: their deepest samples and longest side.
_DISPLAY: dict[str, tuple[type[np.unsignedinteger[Any]], int]] = {
    "png": (np.uint16, 1_000_000),
    "jpeg": (np.uint8, 65500),
    "webp": (np.uint8, 16383),
    "bmp": (np.uint8, 2**31 - 1),
    "avif": (np.uint16, 32768),
    "jxl": (np.uint16, 2**30),
}
_PHOTO = ("png", "tiff", "jpeg", "webp", "avif")
_METADATA = {
    "icc": ("ICC profile", _PHOTO),
    "cicp": ("colour space (cICP)", ("png", "jxl", "deep avif")),
    "exif": ("EXIF data", (*_PHOTO, "jxl")),
    "xmp": ("XMP data", (*_PHOTO, "jxl")),
    "iptc": ("IPTC data", ("tiff", "jpeg")),
    "dpi": ("resolution", ("png", "tiff", "jpeg", "bmp")),
    "spacing": ("voxel size", ("tiff", "zarr")),
    "interval": ("time step", ("tiff", "zarr")),
    "channel_names": ("channel names", ("tiff", "zarr")),
    "optics": ("optics", ("tiff",)),
    "nodata": ("no-data value", ("tiff", "fits")),
    "durations": ("frame timing", ("png", "webp", "avif")),
}
_SRGB = profiles.BT709, profiles.SRGB


def require_fit(picture: Picture, format: str) -> None:
    """Refuse a format that would lose a page, a frame or a channel."""
    name = format.upper()
    if picture.more and family(format) not in ("tiff", "fits"):
        raise RefusalError(
            f"{name} cannot hold the input's {len(picture.more) + 1} images: use TIFF, "
            "or choose one with --series"
        )
    if format not in _DISPLAY:
        return
    planes = math.prod(picture.leading_shape)
    if planes > 1 and not (picture.metadata.durations and _holds(picture, format, "durations")):
        raise RefusalError(f"{name} cannot hold a stack of {planes} planes: use TIFF")
    count = picture.pixels.shape[-1] if picture.axes.endswith("E") else 1
    # A bare array's two or four channels may well be grey or RGB with alpha.
    if count > (4 if picture.format in (None, "npy", "zarr") else 1):
        raise RefusalError(f"{name} cannot hold {count} separate channels: use TIFF")
    if max(picture.plane_shape) > (side := _DISPLAY[format][1]):
        raise RefusalError(f"{name} cannot hold more than {side:,} pixels a side: use TIFF")


def fitted(picture: Picture, format: str) -> Picture:
    """The picture as `format` can store it. Its notices are those of the conversion alone."""
    require_fit(picture, format)
    first, *more = (_fitted_part(part, format) for part in picture.parts())
    notices = (notice for part in more for notice in part.notices)
    return replace(first, more=tuple(more)).with_notices(*notices)


def _fitted_part(picture: Picture, format: str) -> Picture:
    picture = replace(picture, notices=())
    if format != "zarr":
        picture = replace(picture, pixels=np.asarray(picture.pixels))
    picture = _with_losses_told(profiles.developed(picture), format)
    if format not in _DISPLAY:
        if picture.alpha is not None and family(format) != "tiff":
            picture = picture.with_notices("alpha is stored as the last channel")
        return picture
    picture = _quantised(_single_plane(picture), format)
    if format == "jpeg" and picture.alpha is not None:
        picture = _on_white(picture, picture.alpha)
    if format == "webp" and picture.metadata.icc and not picture.has_samples:
        picture = replace(picture, metadata=replace(picture.metadata, icc=None))
        picture = picture.with_notices("WebP is always RGB, so the grey ICC profile is left out")
    return picture


def _holds(picture: Picture, format: str, field: str) -> bool:
    if format == "avif" and picture.pixels.dtype.itemsize > 1:
        format = "deep avif"  # Another encoder writes it.
    if field == "nodata" and format == "fits":  # It has NaN, and its own header's BLANK.
        return picture.format == "fits" or math.isnan(picture.metadata.nodata or 0)
    return family(format) in _METADATA[field][1]


def _with_losses_told(picture: Picture, format: str) -> Picture:
    cicp, notices = picture.metadata.cicp, []
    if cicp and not _holds(picture, format, "cicp"):
        if cicp == _SRGB:  # Which viewers assume anyway.
            picture = picture.with_metadata(cicp=None)
        elif _holds(picture, format, "icc") and (icc := profiles.icc_of(cicp, picture.has_samples)):
            picture = picture.with_metadata(cicp=None, icc=icc)
    metadata = picture.metadata
    if lost := [
        noun
        for field, (noun, _) in _METADATA.items()
        if getattr(metadata, field) not in (None, (), {}, b"")
        and not _holds(picture, format, field)
    ]:
        notices.append(f"{format.upper()} cannot hold the {', '.join(lost)}")
    left = [noun for noun, formats in metadata.extras.items() if format not in formats]
    if metadata.xmp and (packet := xmp.without_pointers(metadata.xmp)) != metadata.xmp:
        picture = picture.with_metadata(xmp=packet)
        left.append("XMP that points at a video, a gain map or other embedded data")
    if left:
        notices.append(f"left out: the {'; the '.join(left)}")
    is_rebuilt = "tiff" in (family(format), picture.format) and _holds(picture, format, "exif")
    if is_rebuilt and exif.has_maker_notes(metadata.exif or b""):
        notices.append(
            "the EXIF maker notes have moved in the file, which can make them unreadable"
        )
    return picture.with_notices(*notices)


def _single_plane(picture: Picture) -> Picture:
    if picture.metadata.durations:
        return picture
    first = (0,) * len(picture.leading_shape)
    if picture.axes.endswith("E"):
        plane = Picture.of_samples(picture.pixels[first])
        if plane.alpha is not None:
            picture = picture.with_notices("the array's last channel is stored as alpha")
        if picture.alpha is None:
            return replace(picture, pixels=plane.pixels, axes=plane.axes, alpha=plane.alpha)
    alpha = None if picture.alpha is None else picture.alpha[first]
    return replace(
        picture, pixels=picture.pixels[first], axes=picture.axes[len(first) :], alpha=alpha
    )


def _quantised(picture: Picture, format: str) -> Picture:
    source = picture.pixels.dtype
    target = np.dtype(np.uint8 if source.itemsize == 1 else _DISPLAY[format][0])
    if source == target:
        return picture
    black, white = _shown_range(picture, target)
    alpha = picture.alpha
    if alpha is not None:
        alpha = _rescaled(alpha, 0, full_scale(alpha.dtype), target)
    picture = replace(picture, pixels=_rescaled(picture.pixels, black, white, target), alpha=alpha)
    if source.kind == "b":
        return picture
    return picture.with_notices(
        f"{format.upper()} cannot hold {source} samples, so the depth is now {8 * target.itemsize} "
        f"bits, with {black:.6g} as black and {white:.6g} as white; TIFF keeps the values"
    )


def _shown_range(picture: Picture, target: np.dtype[Any]) -> tuple[float, float]:
    pixels, metadata = picture.pixels, picture.metadata
    if pixels.dtype == np.uint16 and not (metadata.icc or metadata.encoding == "srgb"):
        # A camera of 10, 12 or 14 bits fills only the bottom of the range, and would look black.
        return 0, 2 ** max(8, int(pixels.max()).bit_length()) - 1
    if pixels.dtype.kind in "bu" and pixels.dtype.itemsize <= 2:
        return 0, full_scale(pixels.dtype)
    finite = np.isfinite(pixels)
    if not finite.any():
        return 0, 1
    some = pixels.flat[finite.argmax()]
    low = float(pixels.min(where=finite, initial=some))
    high = float(pixels.max(where=finite, initial=some))
    if pixels.dtype.kind == "f":
        # A restored image in [0, 1] overshoots a little at its edges.
        if low >= -0.5 and 0.05 < high <= 1.5:
            return 0, 1
    elif low >= 0 and high <= full_scale(target):
        return 0, 255 if high <= 255 else full_scale(target)
    black = min(low, 0)
    return black, high if high > black else black + 1


def _rescaled(values: Array, black: float, white: float, dtype: np.dtype[Any]) -> Array:
    result = np.empty(values.shape, dtype)
    for rows in row_blocks(values):
        share = (values[rows].astype(np.float64) - black) / (white - black)
        result[rows] = np.rint(np.nan_to_num(share).clip(0, 1) * full_scale(dtype))
    return result


def _on_white(picture: Picture, alpha: Array) -> Picture:
    pixels = np.empty_like(picture.pixels)
    opacity = alpha[..., None] if picture.has_samples else alpha
    for rows in row_blocks(pixels):
        pixels[rows] = np.rint(255 - (255 - picture.pixels[rows]) * (opacity[rows] / 255))
    notice = "JPEG cannot hold alpha (transparency), so the picture is laid on white"
    return replace(picture, pixels=pixels, alpha=None).with_notices(notice)
