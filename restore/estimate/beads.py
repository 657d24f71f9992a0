"""A PSF, distilled from a picture of many beads or stars that are smaller than it."""

import numpy as np

from restore.arrays import Array
from restore.model.psf import fwhm

_SIGNIFICANT = 8
"""A bead stands this many standard deviations above the smoothed picture's floor."""
_REACH, _APART, _CORE = 14, 4, 1.5
"""In FWHMs: how far the PSF extends, how near a neighbour may be, and the core's radius."""
_ALIKE = 1.7
"""A bead's peak is within this factor of the median one's. A pair is twice as bright."""
_MOST_BEADS = 64


def distil_psf(image: Array) -> tuple[Array, int]:
    """The mean of the lone beads, aligned to a fraction of a voxel, and how many there were.

    It keeps the picture's floor and scale, as a measurement of one bead would.
    """
    from scipy import ndimage

    if not np.isfinite(image).all():
        raise ValueError("the picture of beads holds NaN or infinite values")
    floor = float(np.median(image))
    light = image.astype(np.float32) - floor
    smooth = ndimage.gaussian_filter(light, 1)
    centres, widths, everyone = _lone_beads(light, smooth)
    # The cones of all the other beads add a haze to each plane.
    haze = np.median(smooth, axis=(-2, -1), keepdims=True)
    light -= (haze - haze.min()) * (1 - 1 / len(everyone))
    reach = np.minimum(np.ceil(_REACH * widths), (np.array(image.shape) - 1) // 2).astype(int)
    beads = np.stack([_aligned(light, smooth, centre, reach) for centre in centres])
    for bead, centre in zip(beads, centres, strict=True):
        _hide_neighbours(bead, everyone - centre + reach, widths)
    beads.sort(axis=0)
    # The middle half of each voxel's values leaves out a neighbour's cone. NaN sorts last.
    count = np.isfinite(beads).sum(axis=0)
    rank = np.arange(len(beads)).reshape(-1, *(1,) * image.ndim)
    is_middle = (rank >= count // 4) & (rank < count - count // 4)
    mean = beads.sum(axis=0, where=is_middle) / np.maximum(is_middle.sum(axis=0), 1)
    return floor + mean[_known_part(count)] * np.median(smooth[tuple(centres.T)]), len(beads)


def _hide_neighbours(bead: Array, places: Array, widths: Array) -> None:
    """Put NaN around each of those places but the bead's own, at the centre."""
    radii = np.ceil(_APART / 2 * widths).astype(int)
    for place in places[(places != np.array(bead.shape) // 2).any(axis=1)]:
        bead[tuple(map(slice, (place - radii).clip(0), (place + radii + 1).clip(0)))] = np.nan


def _known_part(count: Array) -> tuple[slice, ...]:
    """The largest centred window across which some bead shows each pixel of the focal plane."""
    focus = count if count.ndim == 2 else count[len(count) // 2]
    centre = np.array(focus.shape) // 2
    reach = np.abs(np.argwhere(focus == 0) - centre).max(axis=1).min(initial=count.size) - 1
    lateral = (slice(max(0, n - reach), n + reach + 1) for n in centre)
    return (*[slice(None)] * (count.ndim - 2), *lateral)


def _lone_beads(light: Array, smooth: Array) -> tuple[Array, Array, Array]:
    """The brightest voxel of each usable bead, their FWHM along each axis, and all bright spots."""
    from scipy import ndimage, spatial

    least = max(_SIGNIFICANT * 1.4826 * float(np.median(abs(smooth))), 0.1 * float(smooth.max()))
    centres = np.argwhere((smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > least))
    if not len(centres):
        raise ValueError("no bead stands out from the noise")
    centres = centres[np.argsort(-smooth[tuple(centres.T)], kind="stable")]
    widths = np.median([_widths(light, centre) for centre in centres[:_MOST_BEADS]], axis=0)
    peaks = smooth[tuple(centres.T)]
    # A bead's own rings and cone have faint maxima, which are no neighbours.
    near = spatial.KDTree(centres / widths).query_ball_point(centres / widths, _APART)
    is_alone = [np.sum(peaks[others] > peaks[n] / 3) == 1 for n, others in enumerate(near)]
    room = np.minimum(centres, np.array(light.shape) - 1 - centres)
    usable = np.array(is_alone) & (room >= _CORE * widths).all(axis=1)
    if usable.any():
        typical = np.quantile(peaks[usable], 0.5, method="lower")
        usable &= abs(np.log(peaks / typical)) < np.log(_ALIKE)
    if not usable.any():
        raise ValueError(f"none of the {len(centres)} beads is clear of the edges and the others")
    return centres[usable][:_MOST_BEADS], widths, centres[peaks > peaks[usable].min() / 3]


def _widths(light: Array, centre: Array) -> list[float]:
    widths = []
    for axis, at in enumerate(centre):
        line = light[(*centre[:axis], slice(None), *centre[axis + 1 :])]
        # A brighter bead on the same line must not be taken for this one.
        line = np.where(abs(np.arange(len(line)) - at) <= 1, line, line.clip(max=0.99 * line[at]))
        widths.append(fwhm(line)[0] if line.max() > 0 else 1.0)
    return widths


def _aligned(light: Array, smooth: Array, centre: Array, reach: Array) -> Array:
    """The bead, centred and of unit brightness. What lies beyond the picture is NaN."""
    from scipy import ndimage

    offsets = []
    for step in np.eye(light.ndim, dtype=int):
        before, at, after = (smooth[tuple(centre + k * step)] for k in (-1, 0, 1))
        # The vertex of the parabola through those three.
        offsets.append((after - before) / (2 * (2 * at - before - after) + 1e-30))
    low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach + 1, light.shape)
    bead = ndimage.shift(light[tuple(map(slice, low, high))], np.negative(offsets), mode="nearest")
    missing = np.stack([low - centre + reach, centre + reach + 1 - high], axis=1)
    return np.pad(bead / smooth[tuple(centre)], missing, constant_values=np.nan)
