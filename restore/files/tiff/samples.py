"""From a TIFF's stored samples to the picture that a viewer shows, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.files import colour
from restore.files.errors import RefusalError
from restore.files.picture import Picture
from restore.files.tiff.details import TiffDetails

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, CMYK, YCBCR, CIE_LAB, ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
NOT_RGB = (CMYK, CIE_LAB, ICC_LAB)
UNSPECIFIED, PREMULTIPLIED, STRAIGHT = 0, 1, 2
_JPEG = (6, 7, 33007, 34892)
_COLOURS = {WHITE_IS_ZERO: 1, BLACK_IS_ZERO: 1, PALETTE: 1, CMYK: 4} | dict.fromkeys(
    (RGB, YCBCR, CIE_LAB, ICC_LAB), 3
)


def decoded(
    array: Array, leading: str, page: Any, stored: TiffDetails
) -> tuple[Picture, TiffDetails]:
    """Return the picture, and how to store it again."""
    colours = _COLOURS.get(stored.photometric)
    if colours is None or colours > page.samplesperpixel:
        name = getattr(page.photometric, "name", page.photometric)
        raise RefusalError(f"the TIFF colour model {name} is not supported: export it as RGB")
    if array.dtype == bool:
        array = array.view(np.uint8)

    alpha = None
    extra = page.extrasamples or (STRAIGHT if stored.photometric == RGB else UNSPECIFIED,)
    if page.samplesperpixel == colours + 1 and extra[0] != UNSPECIFIED:
        array, alpha = array[..., 0] if colours == 1 else array[..., :-1], array[..., -1]
        stored = replace(stored, premultiplied=extra[0] == PREMULTIPLIED)
    elif page.samplesperpixel > colours:
        if stored.photometric not in (BLACK_IS_ZERO, RGB):
            raise RefusalError("extra channels go with grey or RGB only: export it as one of those")
        return Picture(array, leading + "YXE"), stored

    array, stored, notices = (_grey if colours == 1 else _rgb)(array, page, stored)
    if alpha is not None:
        alpha = colour.grey_levels(stored.bits)[alpha] if stored.bits < 8 else alpha
        alpha = alpha.astype(array.dtype, copy=False)
        if stored.premultiplied:
            array = colour.scaled_by_alpha(array, alpha, -1)
    if stored.bits > 8 and stored.bits != 8 * array.itemsize:
        notices.append(
            f"{stored.bits}-bit samples are stored as {array.dtype}, with the same values"
        )
    axes = leading + "YXS"[: array.ndim - len(leading)]
    return Picture(array, axes, alpha, notices=tuple(notices)), stored


def _grey(array: Array, page: Any, stored: TiffDetails) -> tuple[Array, TiffDetails, list[str]]:
    if stored.photometric == PALETTE:
        stored = replace(stored, colormap=page.colormap)
        if stored.kind in ("imagej", "ome") or array.itemsize > 1:
            return array, stored, []  # Here the palette only tints measured intensities.
        # Some old writers put 8-bit values in the 16-bit table.
        table = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        table = table[:, 0] if colour.is_grey(table) else table
    elif stored.bits < 8:
        table = colour.grey_levels(stored.bits)[:: -1 if stored.photometric == WHITE_IS_ZERO else 1]
    elif stored.photometric == BLACK_IS_ZERO:
        return array, stored, []
    elif page.parent.is_imagej or stored.kind == "ome":
        return array, replace(stored, is_table_inverted=True), []
    elif array.dtype.kind == "f":
        return (
            array,
            stored,
            ["floats marked white-is-zero keep their values; only TIFF keeps the mark"],
        )
    else:
        return np.invert(array, out=array), stored, []
    return table[array], replace(stored, table=table[: 2**stored.bits]), []


def _rgb(array: Array, page: Any, stored: TiffDetails) -> tuple[Array, TiffDetails, list[str]]:
    notices: list[str] = []
    if stored.bits < 8:
        array = colour.grey_levels(stored.bits)[array]
    if stored.photometric == CMYK:
        array, *notices = colour.from_cmyk(array, page.iccprofile)
    elif stored.photometric in (CIE_LAB, ICC_LAB):
        array, *notices = colour.from_lab(array, signed=stored.photometric == CIE_LAB)
    elif stored.photometric == YCBCR and (stored.compression not in _JPEG or stored.planar):
        array = colour.from_ycbcr(array)
    return array, replace(stored, photometric=RGB), notices


def encoded(picture: Picture, stored: TiffDetails) -> tuple[Array, dict[str, Any], list[str]]:
    """Return the samples to store, tifffile's keywords for them, and notices."""
    notices = []
    if stored.table is not None and picture.alpha is None:
        indices = colour.indices_in(stored.table, picture.pixels)
        if indices is not None:
            return *_indexed(indices, stored), []
        if stored.bits < 8 or picture.has_samples:
            notices.append(colour.DEEPENED)

    pixels = picture.pixels
    count = pixels.shape[-1] if picture.has_samples else 1
    is_rgb = picture.axes.endswith("S") or (stored.photometric == RGB and count > 3)
    options: dict[str, Any] = {"photometric": RGB if is_rgb else BLACK_IS_ZERO}
    if stored.premultiplied and picture.alpha is not None:
        pixels = colour.scaled_by_alpha(pixels, picture.alpha, 1)
    if stored.photometric == WHITE_IS_ZERO:
        options["photometric"] = WHITE_IS_ZERO
        pixels = pixels if pixels.dtype.kind == "f" or stored.is_table_inverted else ~pixels
    elif stored.colormap is not None and stored.table is None and picture.alpha is None:
        colours = colour.full_scale(pixels.dtype) + 1
        if stored.colormap.shape[1] == colours:
            options = {"photometric": PALETTE, "colormap": stored.colormap}

    extra = [UNSPECIFIED] * (count - (3 if is_rgb else 1))
    if picture.alpha is not None:
        extra.append(PREMULTIPLIED if stored.premultiplied else STRAIGHT)
    array = replace(picture, pixels=pixels).samples
    if extra or is_rgb:
        options |= {"extrasamples": extra or None, "planarconfig": 2 if stored.planar else 1}
        return np.moveaxis(array, -1, -3) if stored.planar else array, options, notices
    return array[..., 0] if picture.has_samples else array, options, notices


def _indexed(indices: Array, stored: TiffDetails) -> tuple[Array, dict[str, Any]]:
    options: dict[str, Any] = {"photometric": stored.photometric}
    if stored.colormap is not None:
        options["colormap"] = np.pad(stored.colormap, ((0, 0), (0, 256)))[:, :256]
    elif stored.bits == 1:
        return indices.view(bool), options
    if stored.bits < 8:
        options |= {"bitspersample": stored.bits, "compression": None, "predictor": None}
    return indices, options
