"""Marks that were made after the blur, and so are sharper than it allows.

Each pixel is compared with what all the others predict for it, if the picture is a scene with
Gaussian gradients seen through the PSF. A lone pixel that is far off is faulty. A group of them is
an overlay, whose extent is then found by filling it in and letting go of what agrees.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from restore.arrays import Array, Mask
from restore.estimate.borders import boundary_steps
from restore.estimate.inpaint import inpainted, surprise
from restore.model.blur import Convolution
from restore.model.observation import filled, grid_for, observe
from restore.source import Window

_BLOCK, _MARGIN, _CELL = 480, 16, 8
_FAINTEST_FAULT, _FAINTEST_MARK, _AGREEMENT = 0.04, 0.1, 0.04
"""As shares of the range. Gamma and an inexact PSF leave surprises of a few per cent at edges."""
_SIGMAS = 7.0
_USUAL, _UNUSUAL = 0.8, 4.0
"""A mark is that many times as surprising as that quantile of the picture's cells."""
_LARGEST_SHARE = 0.25
"""If more of the picture contradicts the PSF, it is the PSF that is wrong."""
_STAR_MARGIN = 1.2
_ROUNDS = 3
_FEWEST_PIXELS = 8


class Screen:
    """Looks for marks on one (channels, height, width) picture, of which `known` shows a scene."""

    def __init__(self, picture: Array, span: float, psf: Array, known: Mask, white: float) -> None:
        self.picture, self.span, self.psf, self.known, self.white = picture, span, psf, known, white
        self.faulty = np.zeros(known.shape, bool)
        self.cells = np.zeros([-(-n // _CELL) for n in known.shape], np.float32)
        """The greatest surprise in each cell."""
        point = np.pad(psf / psf.max(), _MARGIN)[None]
        self.star = _STAR_MARGIN * float(abs(surprise(point, psf)).max())
        """The surprise, over the contrast around it, that a point of the scene can cause."""

    def scan(self, faintest_fault: float) -> None:
        """Find the faulty pixels, and how surprising the rest is."""
        for corner in product(*(range(0, n, _BLOCK) for n in self.known.shape)):
            core = tuple(slice(start, start + _BLOCK) for start in corner)
            window = _widened(core, _MARGIN)
            inner = tuple(
                slice(c.start - w.start, c.stop - w.start)
                for c, w in zip(core, window, strict=True)
            )
            values, known = self._values(window), self.known[window]
            if not known.any() or _is_smooth(values := filled(values, known)):
                continue
            residual = surprise(values, self.psf)
            lone = _lone(values, residual, max(faintest_fault, _FAINTEST_FAULT), self.star)
            if lone.any():
                self.faulty[core] = (lone & known)[inner]
                residual = surprise(filled(values, ~lone), self.psf)
            trusted = ndimage.minimum_filter(known, 7) & ~self._lamps(window)
            size = abs(residual).max(axis=0) * trusted
            if size.max() > _FAINTEST_MARK:
                contrast = ndimage.morphological_gradient(values, (1, 5, 5)).max(axis=0)
                np.minimum(size, _FAINTEST_MARK, out=size, where=size < self.star * contrast)
            greatest = _cell_maxima(size[inner])
            self.cells[tuple(slice(c.start // _CELL, c.stop // _CELL) for c in core)] = greatest

    def overlays(self) -> Mask:
        found = np.zeros(self.known.shape, bool)
        seeds = self.cells > max(_FAINTEST_MARK, _UNUSUAL * float(np.quantile(self.cells, _USUAL)))
        zones = ndimage.binary_fill_holes(ndimage.maximum_filter(seeds, 5))
        if not seeds.any() or zones.mean() > _LARGEST_SHARE + 25 / zones.size:
            return found
        labels, _ = ndimage.label(zones)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            box = _widened(box, 1)
            window = tuple(slice(s.start * _CELL, s.stop * _CELL) for s in box)
            zone = np.kron(labels[box] == label, np.ones((_CELL, _CELL), bool))
            height, width = found[window].shape
            found[window] |= self._extent(window, zone[:height, :width])
        return found

    def _values(self, window: Window) -> Array:
        values: Array = self.picture[(slice(None), *window)].astype(np.float32) / self.span
        return values

    def _lamps(self, window: Window, soft_too: bool = True) -> Mask:
        """Around clipped areas that are soft or hold the PSF's shape, unlike white lettering."""
        part = self.picture[(slice(None), *window)]
        clipped: Mask = (part >= self.white).any(axis=0) & self.known[window]
        if not clipped.any():
            return clipped
        parts, count = ndimage.label(clipped, np.ones((3, 3)))
        steps = sum(boundary_steps(part, parts, count, axis, self.span) for axis in (0, 1))
        is_lamp = (np.asarray(steps)[1] < 2 * np.asarray(steps)[2]) & soft_too
        core = ndimage.binary_dilation(np.pad(self.psf > 0.15 * self.psf.max(), 1))
        blur = Convolution(core / core.sum(), grid_for(clipped.shape, core.shape, "open"))
        filled_share = blur.adjoint(observe(clipped[None].astype(np.float32), blur).data[0])
        covered = filled_share[: len(parts), : parts.shape[1]] > 0.75
        reached = ndimage.maximum_filter(covered, core.shape) if covered.any() else covered
        is_lamp[parts[reached]], is_lamp[0] = True, False
        lamps: Mask = ndimage.maximum_filter(is_lamp[parts], 13)
        return lamps

    def _extent(self, window: Window, zone: Mask) -> Mask:
        """The pixels within `zone` that differ from the scene that the others show."""
        values = self._values(window)
        known: Mask = self.known[window]
        if not known.any():
            return known
        values = filled(values, known)
        zone = zone & known & ~self._lamps(window, soft_too=False)

        def differing(values: Array, marked: Mask, least: float) -> Mask:
            if not marked.any() or not (known & ~marked).any():
                return marked
            difference = values - inpainted(values, known & ~marked, self.psf)
            # Clipping explains a white pixel that should be brighter still.
            difference[(values >= self.white / self.span) & (difference < 0)] = 0
            return np.asarray(marked & (abs(difference).max(axis=0) > least))

        def suspects(values: Array) -> Mask:
            seeds = abs(surprise(values, self.psf)).max(axis=0) > _FAINTEST_MARK / 2
            around: Mask = ndimage.binary_fill_holes(ndimage.maximum_filter(seeds & zone, 5))
            return around & zone

        marked = differing(values, suspects(values), _FAINTEST_MARK)
        inked = zone & _inked(values, marked)
        # What is left once the flat colours are gone is a fringe, a shadow or a watermark.
        rest = inpainted(values, known & ~inked, self.psf) if inked.any() else values
        marked = suspects(rest) & ~self._lamps(window)
        for turn in range(_ROUNDS):
            marked = differing(values, marked | inked, _AGREEMENT * (1 + (turn == 0))) | inked
        parts, _ = ndimage.label(ndimage.maximum_filter(marked, 3))
        is_large = np.bincount(parts.ravel(), marked.ravel()) >= _FEWEST_PIXELS
        extent: Mask = inked | (marked & is_large[parts] & ~self.faulty[window])
        return extent


def _widened(window: Window, margin: int) -> Window:
    return tuple(slice(max(0, s.start - margin), s.stop + margin) for s in window)


def _is_smooth(values: Array) -> bool:
    """Whether no pixel stands out from its neighbours by more than noise, which spares the FFT."""
    bend = 2 * values[:, 1:-1, 1:-1] - (values[:, 2:, 1:-1] + values[:, 1:-1, 2:])
    bend += 2 * values[:, 1:-1, 1:-1] - (values[:, :-2, 1:-1] + values[:, 1:-1, :-2])
    np.abs(bend, out=bend)
    if not bend.size:
        return True
    deviation = 1.5 * float(np.median(bend[:, ::5, ::5]))
    return bool(bend.max() < max(_FAINTEST_MARK, _SIGMAS * deviation))


def _lone(values: Array, residual: Array, faintest: float, star: float) -> Mask:
    """Pixels whose whole height above or below their neighbours is a surprise, and not noise."""
    size = abs(residual)
    least = max(faintest, _SIGMAS * 1.5 * float(np.median(size[:, ::5, ::5])))
    channel, y, x = np.nonzero(size > least)
    steps = np.array([step for step in product((-1, 0, 1), repeat=2) if any(step)])

    def ring(array: Array, distance: int) -> Array:
        rows, columns = y + distance * steps[:, :1], x + distance * steps[:, 1:]
        height, width = array.shape[1:]
        inside = [n - 1 - abs(n - 1 - abs(i)) for i, n in ((rows, height), (columns, width))]
        return np.asarray(array[channel, inside[0].clip(0), inside[1].clip(0)])

    sign = np.sign(residual[channel, y, x])
    heights = np.sort(sign * (values[channel, y, x] - ring(values, 1)), axis=0)
    # One neighbour may be faulty too. Shot noise is strong all around a bright place.
    is_lone = heights[1] > size[channel, y, x] / 2
    is_lone &= size[channel, y, x] > max(0.6, star) * heights[4]
    is_lone &= size[channel, y, x] > _SIGMAS * np.median(ring(size, 3), axis=0)
    lone = np.zeros(values.shape[1:], bool)
    lone[y[is_lone], x[is_lone]] = True
    return lone


def _inked(values: Array, sure: Mask) -> Mask:
    """All pixels of the flat colours that are common among the `sure` ones, and that touch them."""
    colours, counts = np.unique(values[:, sure].T, axis=0, return_counts=True)
    inked = np.zeros_like(sure)
    for colour in colours[counts >= max(_FEWEST_PIXELS, 0.1 * counts.sum())]:
        same = (values == colour[:, None, None]).all(axis=0)
        inked |= ndimage.binary_propagation(
            ndimage.maximum_filter(sure, 3) & same, np.ones((3, 3)), same
        )
    return inked


def _cell_maxima(values: Array) -> Array:
    for axis in (0, 1):
        values = np.maximum.reduceat(values, np.arange(0, values.shape[axis], _CELL), axis)
    return values
