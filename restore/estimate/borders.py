"""Bars, frames and fill: flat colour that reaches the picture's edge, and ends in a hard step.

A black sky or a white page is flat too, but the blur has softened its boundary.
"""

import numpy as np
from scipy import ndimage

from restore.arrays import Array, Mask

_RUN, _MOST_COLOURS, _MOST_FRAMES = 12, 3, 3
"""A colour that holds for so many pixels along the edge is tried; frames may be nested."""
_RINGING, _BLOCK = 0.05, 16
"""JPEG disturbs flat colour by up to this share of the range, within a block of a hard edge."""
_HARDNESS = 2.5
"""A blurred boundary changes less over its first two pixels than over the next two."""
_VISIBLE = 0.03
"""A smaller step, as a share of the range, may be rounding or a JPEG block's edge."""
_ISLAND = 0.01
"""What a border encloses is lettering or an icon, if it is under this share of the scene."""


def find_borders(picture: Array, span: float) -> Mask | None:
    """The border of a (channels, height, width) picture whose values range over `span`."""
    found = np.zeros(picture.shape[1:], bool)
    box = (slice(None), slice(None))
    for _ in range(_MOST_FRAMES):
        inner, before = picture[(slice(None), *box)], found.sum()
        for colour in _edge_colours(inner, found[box]):
            found[box] |= _fill(inner, colour, span)
        if found.sum() == before or found.all():
            break
        parts, _ = ndimage.label(~found)
        sizes = np.bincount(parts.ravel())
        found |= (sizes < _ISLAND * sizes[1:].max())[parts]
        box = ndimage.find_objects((~found).view(np.uint8))[0]
    return found if found.any() and not found.all() else None


def _rim(array: Array) -> Array:
    sides = array[..., 0, :], array[..., -1], array[..., -1, ::-1], array[..., ::-1, 0]
    return np.concatenate(sides, axis=-1)


def _edge_colours(picture: Array, taken: Mask) -> Array:
    rim = _rim(picture)
    same = (rim == np.roll(rim, 1, axis=1)).all(axis=0) & ~_rim(taken)
    held = ndimage.minimum_filter1d(same, _RUN, mode="wrap")
    colours, counts = np.unique(rim[:, held].T, axis=0, return_counts=True)
    commonest: Array = colours[np.argsort(-counts)[:_MOST_COLOURS]]
    return commonest


def _fill(picture: Array, colour: Array, span: float) -> Mask:
    """The border of that colour: exactly so if that has a hard boundary, else as JPEG leaves it."""
    core = _reaching_edge((picture == colour[:, None, None]).all(axis=0))
    exact = _hard_parts(picture, core, span)
    rest = core & ~exact
    if not rest.any():
        return exact
    window = ndimage.find_objects(rest.view(np.uint8))[0]
    window = tuple(slice(max(0, s.start - 2 * _BLOCK), s.stop + 2 * _BLOCK) for s in window)
    part, near = picture[(slice(None), *window)], ndimage.maximum_filter(rest[window], 2 * _BLOCK)
    for plane, level in zip(part, colour.tolist(), strict=True):
        near &= (plane >= level - _RINGING * span) & (plane <= level + _RINGING * span)
    exact[window] |= _hard_parts(part, _reaching_edge(near), span)
    return exact


def _reaching_edge(mask: Mask) -> Mask:
    parts, count = ndimage.label(mask)
    reaches = np.bincount(_rim(parts), minlength=count + 1) >= _RUN
    reaches[0] = False
    kept: Mask = reaches[parts]
    return kept


def _hard_parts(picture: Array, flat: Mask, span: float) -> Mask:
    """The parts of `flat` with a hard boundary, and the fringe that antialiasing gave them."""
    parts, count = ndimage.label(flat)
    sums = np.array([boundary_steps(picture, parts, count, axis, span) for axis in (0, 1)])
    rays, first, second, fringe, beyond = sums.swapaxes(0, 1)
    # Motion leaves the edges along it hard, so each direction that the boundary has must be so.
    matters = rays > 0.05 * rays.sum(axis=0)
    is_hard = ((first > _HARDNESS * second) & (first > _VISIBLE * rays) | ~matters).all(axis=0)
    is_hard &= rays.sum(axis=0) >= _RUN
    is_smoothed = is_hard & (fringe.sum(axis=0) > 2 * beyond.sum(axis=0))
    hard: Mask = is_hard[parts]
    return hard | ndimage.maximum_filter(is_smoothed[parts], 3) if is_smoothed.any() else hard


def boundary_steps(picture: Array, parts: Array, count: int, axis: int, span: float) -> Array:
    """Sums over the rays that leave each labelled part along an axis, for something different.

    The rows are the rays' number, and the changes from the last pixel inside to the second outside,
    from there to the fourth, from the first to the second, and from the second to the third.
    """
    picture, parts = np.moveaxis(picture, 1 + axis, 1), np.moveaxis(parts, axis, 0)
    inside, sums = parts > 0, np.zeros((5, count + 1))
    along, across = np.nonzero(inside[1:] != inside[:-1])
    outward = np.where(inside[along, across], 1, -1)
    along = along + (outward < 0)
    places = (along + outward * np.array([0, 1, 2, 3, 4, 8])[:, None]).clip(0, len(parts) - 1)
    ray = np.nan_to_num(picture[:, places, across].astype(np.float64)) / span
    changes = [abs(ray[:, a] - ray[:, b]).max(axis=0) for a, b in ((0, 2), (2, 4), (1, 2), (2, 3))]
    counted = (abs(ray - ray[:, :1]).max(axis=(0, 1)) > _VISIBLE) & ~inside[places[2], across]
    for row, values in zip(sums, [1, *changes], strict=True):
        row += np.bincount(parts[along, across], counted * values, count + 1)
    return sums
