"""A colour camera's Bayer mosaic that was saved as grey: finding it, and parting its four sites."""

from dataclasses import replace

import numpy as np

from restore.arrays import Array
from restore.files.picture import Index, Picture
from restore.model.blur import PsfField

_BLOCK, _MOST_SAMPLED = 16, 512
_LEAST_LEVELS = 16  # Fewer are a dither or a halftone.
_MARGIN = 1.5  # A picture enlarged by repeating its pixels reaches 1.
# Cubic interpolation to twice the rate, which unlike linear does not widen the PSF.
_CUBIC = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16


def is_mosaic(picture: Picture) -> bool:
    """Whether, in most places, neighbours alternate by more than pixels two apart differ.

    No lens passes such a pattern, so it cannot be part of a blurred scene.
    """
    pixels = picture.pixels
    if picture.has_samples or not isinstance(pixels, np.ndarray):
        return False
    if min(picture.plane_shape) < _BLOCK + 2:
        return False
    middle: Index = tuple(n // 2 for n in picture.leading_shape)
    starts = (max(0, n - _MOST_SAMPLED) // 2 for n in picture.plane_shape)
    plane = pixels[middle][tuple(slice(n, n + _MOST_SAMPLED) for n in starts)].astype(float)
    if not np.isfinite(plane).all() or len(np.unique(plane)) < _LEAST_LEVELS:
        return False
    return _alternates(plane) and _alternates(plane.T)


def split(picture: Picture) -> Picture:
    """The four sites of each 2×2 cell as channels, each of half the size."""
    padding = [(0, 0)] * len(picture.leading_shape) + [(0, n % 2) for n in picture.plane_shape]
    even = np.pad(picture.pixels, padding, "reflect")
    sites = np.stack([even[..., y::2, x::2] for y, x in np.ndindex(2, 2)])
    parted = replace(picture, pixels=sites, axes="P" + picture.axes)
    spacing = picture.metadata.spacing
    return parted.with_metadata(spacing={a: n * (1 + (a != "Z")) for a, n in spacing.items()})


def joined(sites: Array, picture: Picture) -> Picture:
    """The inverse of `split`."""
    pixels = np.empty_like(picture.pixels, sites.dtype)
    for site, (y, x) in zip(sites, np.ndindex(2, 2), strict=True):
        target = pixels[..., y::2, x::2]
        target[...] = site[..., : target.shape[-2], : target.shape[-1]]
    return picture.with_pixels(pixels)


def site_psf(psf: Array) -> Array:
    """The same blur as one site sees it, at every second pixel along y and x."""
    from scipy import ndimage

    for axis in (-2, -1):
        centre = psf.shape[axis] // 2
        reach = 2 * (centre // 2 + 1)
        padding = [(0, 0)] * psf.ndim
        padding[axis] = reach - centre, reach + centre + 1 - psf.shape[axis]
        smooth = ndimage.convolve1d(np.pad(psf, padding), _CUBIC, axis, mode="constant")
        psf = smooth.take(range(0, 2 * reach + 1, 2), axis)
    return psf.clip(min=0)


def site_field(field: PsfField, picture: Picture) -> tuple[PsfField, PsfField]:
    """A field on the mosaic, and as one site sees it. One that was found on a site is both."""
    space = picture.space(field.kernel.ndim)
    sites = (*space[:-2], *((n + 1) // 2 for n in space[-2:]))
    if field.frame == sites:
        return field, field
    field = field.for_picture(space)
    assert field.nodes is not None
    # The four sites share one field, which is placed at the middle of their cell.
    nodes = (*field.nodes[:-2], *((line - 0.5) / 2 for line in field.nodes[-2:]))
    return field, PsfField(site_psf(field.kernels), nodes, field.spec, sites)


def _alternates(plane: Array) -> bool:
    rows, columns = len(plane) // _BLOCK, (plane.shape[1] - 2) // _BLOCK
    left, centre, right = (
        plane[: rows * _BLOCK, n : n + columns * _BLOCK].reshape(rows, -1, 2, columns, _BLOCK)
        for n in range(3)
    )
    signs = (-1.0) ** np.arange(_BLOCK)
    # Even and odd rows hold other colours, and may alternate with opposite signs.
    swing = np.abs(((2 * centre - left - right) * signs).mean(axis=(1, 4))).mean(axis=1)
    return bool(np.mean(swing > _MARGIN * np.abs(right - left).mean(axis=(1, 2, 4))) > 0.5)
