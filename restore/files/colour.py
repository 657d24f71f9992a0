"""Palettes, and the colour models that are restored as RGB."""

from collections.abc import Callable
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.files.picture import row_blocks

DEEPENED = "the restored image needs more than the input's few levels, so it has 8 bits a sample"

# Bradford's adaptation from D50, the white of Lab files, to D65, that of sRGB.
_D50_TO_D65 = np.array(
    [
        [0.9555766, -0.0230393, 0.0631636],
        [-0.0282895, 1.0099416, 0.0210077],
        [0.0122982, -0.0204830, 1.3299098],
    ]
)
# ITU-R BT.601 at full range, which is TIFF's default.
_YCBCR_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])


def full_scale(dtype: np.dtype[Any]) -> float:
    """The value of white, or of opaque."""
    return np.iinfo(dtype).max if dtype.kind in "ui" else 1


def grey_levels(bits: int) -> Array:
    """The 8-bit greys that a viewer shows for samples of at most 8 bits."""
    return np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)


def widened(samples: Array, bits: int) -> Array:
    """Samples of fewer bits than their type, scaled so that white is the type's."""
    if samples.dtype.kind != "u" or bits >= 8 * samples.itemsize:
        return samples
    levels = np.rint(np.linspace(0, full_scale(samples.dtype), 2**bits)).astype(samples.dtype)
    return levels.take(samples, mode="clip")


def narrowed(samples: Array, bits: int) -> Array:
    """The inverse of `widened`, for samples of 16 bits."""
    levels = np.rint(np.linspace(0, 2**bits - 1, 2**16)).astype(np.uint16)
    return np.ascontiguousarray(levels[samples])


def is_grey(colours: Array) -> bool:
    return bool((colours[..., 1:3] == colours[..., :1]).all())


def indices_in(table: Array, samples: Array) -> Array | None:
    """The palette indices that give these 8-bit samples, or None if a colour is missing."""
    if samples.dtype != np.uint8 or table.shape[1:] not in ((), samples.shape[-1:]):
        return None

    def keys(colours: Array) -> Array:
        return colours if table.ndim == 1 else colours @ (256 ** np.arange(table.shape[1]))

    known, first = np.unique(keys(table), return_index=True)
    indices = np.empty(samples.shape[: samples.ndim - table.ndim + 1], np.uint8)
    for rows in row_blocks(samples):
        wanted = keys(samples[rows])
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if (known[found] != wanted).any():
            return None
        indices[rows] = first[found]
    return indices


def from_cmyk(inks: Array, icc: bytes | None) -> tuple[Array, str]:
    """Convert to sRGB, and say how."""
    import imagecodecs

    if icc and inks.dtype in (np.uint8, np.uint16):
        try:
            rgb = imagecodecs.cms_transform(
                np.ascontiguousarray(inks).reshape(-1, *inks.shape[-2:]),
                icc,
                imagecodecs.cms_profile("srgb"),
                colorspace="cmyk",
                outcolorspace="rgb",
            )
            return rgb.reshape(*inks.shape[:-1], 3), "CMYK was converted to sRGB by its ICC profile"
        except (RuntimeError, ValueError):
            pass
    rgb = _converted(inks, lambda ink: (1 - ink[:, :3]) * (1 - ink[:, 3:]))
    return rgb, "CMYK was converted to RGB; with no usable ICC profile, the colours are approximate"


def from_lab(lab: Array, *, signed: bool) -> tuple[Array, str]:
    """Convert TIFF's CIELab (`signed` a and b) or ICCLab (offset by half the range) to sRGB."""
    from skimage.color import lab2xyz, xyz2rgb

    top = full_scale(lab.dtype)

    def convert(values: Array) -> Array:
        if lab.dtype.kind != "f":
            chroma = values[:, 1:] * (256 * top / (top + 1))
            chroma = np.where(chroma >= 128, chroma - 256, chroma) if signed else chroma - 128
            values = np.column_stack([values[:, 0] * 100, chroma])
        rgb: Array = xyz2rgb(lab2xyz(values, illuminant="D50") @ _D50_TO_D65.T)
        return rgb

    return _converted(lab, convert), "Lab was converted to sRGB"


def from_ycbcr(samples: Array) -> Array:
    top = full_scale(samples.dtype)
    middle = np.array([0, 1, 1]) * (top + 1) / (2 * top)
    return _converted(samples, lambda values: (values - middle) @ _YCBCR_TO_RGB.T)


def scaled_by_alpha(colour: Array, alpha: Array, power: int) -> Array:
    """Multiply (`power` 1) or divide (-1) colours by their opacity."""
    top = full_scale(colour.dtype)
    result = np.empty_like(colour)
    for rows in row_blocks(colour):
        opacity = alpha[rows].reshape(*alpha[rows].shape, *[1] * (colour.ndim - alpha.ndim)) / top
        values = colour[rows] * np.where(opacity > 0, opacity, 1) ** power
        result[rows] = values if colour.dtype.kind == "f" else np.rint(values).clip(0, top)
    return result


def _converted(samples: Array, convert: Callable[[Array], Array]) -> Array:
    """Apply a conversion to RGB that works on rows of samples scaled to [0, 1]."""
    top = full_scale(samples.dtype)
    flat = samples.reshape(-1, samples.shape[-1])
    rgb = np.empty((len(flat), 3), samples.dtype)
    for rows in row_blocks(flat):
        values = convert(flat[rows] / top)
        rgb[rows] = values if rgb.dtype.kind == "f" else np.rint(values.clip(0, 1) * top)
    return rgb.reshape(*samples.shape[:-1], 3)
