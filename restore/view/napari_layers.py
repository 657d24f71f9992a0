"""napari's image layers as pictures and PSFs, and a result as a layer again."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.files import MAX_PIXELS, Picture
from restore.files.measured import prepared
from restore.model import psf as psfs
from restore.model.blur.measured import MeasuredPsf

_LETTERS = {"z": "Z", "depth": "Z", "t": "T", "time": "T", "c": "C", "channel": "C"}
_KEPT = (
    *("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"),
    *("rgb", "colormap", "contrast_limits", "gamma", "blending", "rendering"),
)


def axes_of(layer: Any) -> str:
    """The axis before Y and X is depth, unless the layer's labels say otherwise."""
    letters = [_LETTERS.get(str(label).lower(), "T") for label in layer.axis_labels[:-2]]
    if letters and "Z" not in letters and str(layer.axis_labels[-3]).lower() not in _LETTERS:
        letters[-1] = "Z"
    return "".join(letters) + "YX"


def voxel_of(layer: Any) -> tuple[float, ...] | None:
    """The scale along (z,) y and x, in µm unless it names another unit; None if it was not set."""
    axes = axes_of(layer)
    sizes = []
    for axis in (axes.index(letter) for letter in "ZYX" if letter in axes):
        length = abs(float(layer.scale[axis])) * layer.units[axis]
        sizes.append(length.m_as("µm") if length.check("[length]") else length.magnitude)
    return None if set(sizes) == {1} else tuple(sizes)


def voxel_from(text: str, layer: Any) -> tuple[float, ...] | None:
    """Read a voxel size such as ``0.2 x 0.1 x 0.1``."""
    if not text.strip():
        return None
    letters = [letter for letter in "ZYX" if letter in axes_of(layer)]
    try:
        sizes = tuple(map(float, re.split(r"[\sx×]+", text.strip().lower())))
    except ValueError:
        sizes = ()
    if len(sizes) != len(letters) or not all(0 < size < math.inf for size in sizes):
        raise ValueError(f"the voxel size is {' × '.join(letters)} in µm, not {text!r}")
    return sizes


def data_of(layer: Any) -> Any:
    """The finest level, which may be lazy."""
    data = layer.data[0] if layer.multiscale else layer.data
    if math.prod(data.shape[: layer.ndim]) > MAX_PIXELS:
        raise ValueError(
            f"{layer.name} has more than {MAX_PIXELS:,} pixels: crop it, or use restore.deblur"
        )
    return data


def picture_of(data: Any, axes: str) -> Picture:
    """Load the data, whose last axis beyond `axes` holds RGB or RGBA."""
    pixels = np.asarray(data)
    return Picture.of_samples(pixels, axes[:-2])


def psf_of(data: Any, voxel: Sequence[float] | None) -> tuple[Array | MeasuredPsf, Sequence[str]]:
    """A PSF that knows its voxels is resampled to the image's. The notices are for the user."""
    kernel = np.asarray(data, float)
    if voxel is None:
        return kernel, ()
    psfs.normalised(kernel)
    kernel, notices = prepared(kernel, raw=False, recentre=False)
    return MeasuredPsf(psfs.normalised(kernel), voxel=tuple(voxel)), notices


def looks_of(layer: Any) -> dict[str, Any]:
    """The keywords for a new layer that lies where this one does, and is drawn as it is."""
    _, state, _ = layer.as_layer_data_tuple()
    return {name: state[name] for name in _KEPT} | {"name": f"{layer.name} restored"}
