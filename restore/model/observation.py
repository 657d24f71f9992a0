"""A blurred frame, laid on the periodic grid on which the scene is solved for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from restore.arrays import Array, Mask, Shape, reflected
from restore.model.blur import Operator, reach
from restore.model.grid import Grid

_SLACK = 4
"""Pixels beyond the PSF's reach, so that the prior does not tie opposite edges together."""


@dataclass(frozen=True)
class Observation:
    """The data ``b``, the mask ``M`` and the blur ``B`` of ``M(Bx − b)``.

    The frame sits in the grid's first corner; the margin that follows it wraps around.
    """

    data: Array
    """Shape (channels, *grid). Where nothing was observed it holds a smooth guess."""
    observed: Mask
    """Broadcasts to `data`."""
    saturated: Mask | None
    """Observed pixels whose true blurred value is only known to be at least `data`."""
    blur: Operator
    frame: tuple[slice, ...]
    precision: Array | None = None
    """The noise's variance over each pixel's own, where those differ."""
    unclipped: Array | None = None
    """The data, with the saturated pixels raised to their likely values."""
    lights: Array | None = None
    """The part of the scene far above white. Its glow has been taken out of the data."""

    @property
    def first_guess(self) -> Array:
        return self.data if self.unclipped is None else self.unclipped

    @property
    def grid(self) -> Grid:
        return self.blur.grid

    def mirrored(self, x: Array) -> Array:
        """The nearest image whose margin, as far as the PSF reaches, mirrors the frame."""
        x = x.copy()
        reaches = reach(self.blur.psf.shape)
        for axis, (frame, (before, after)) in enumerate(zip(self.frame, reaches, strict=True), 1):
            lines, n = np.moveaxis(x, axis, 0), frame.stop
            margin = np.r_[-before:0, n : n + after]
            sources = reflected(margin, n)
            np.add.at(lines, sources, lines[margin])
            copies = 1 + np.bincount(sources, minlength=n)
            lines[:n] /= copies.reshape(-1, *(1,) * (x.ndim - 1))
            lines[margin] = lines[sources]
        return x

    def crop(self, x: Array) -> Array:
        """The part of a (channels, *grid) array that lies in the frame."""
        return x[(slice(None), *self.frame)]


def grid_for(shape: Shape, psf_shape: Shape, boundary: str) -> Shape:
    """The frame plus the PSF's reach, rounded up to a size whose FFT is fast."""
    if boundary == "periodic":
        return shape
    return tuple(
        fft.next_fast_len(n + before + after + _SLACK, real=True) if n > 1 or after else 1
        for n, (before, after) in zip(shape, reach(psf_shape), strict=True)
    )


def grid_on(
    window: tuple[slice, ...],
    psf_shape: Shape,
    boundary: str = "open",
    dtype: DTypeLike = np.float32,
    workers: int = 1,
) -> Grid:
    """The grid on which that window of a picture is solved."""
    shape, lines = grid_for(tuple(s.stop - s.start for s in window), psf_shape, boundary), []
    for part, n, (before, _) in zip(window, shape, reach(psf_shape), strict=True):
        wrapped = 0 if boundary == "periodic" else before
        lines.append(part.start + (np.arange(n) + wrapped) % n - wrapped)
    return Grid(shape, dtype, workers, np.ix_(*lines))


def observe(
    image: Array,
    blur: Operator,
    observed: Mask | None = None,
    saturated: Mask | None = None,
) -> Observation:
    """Lay a (channels, *shape) image on the blur's grid. The masks broadcast to the image."""
    frame = tuple(slice(0, n) for n in image.shape[1:])

    def on_grid(mask: Mask) -> Mask:
        laid = np.zeros((len(mask), *blur.grid.shape), bool)
        laid[(slice(None), *frame)] = mask
        return laid

    if observed is None:
        observed = np.ones((1,) * image.ndim, bool)
    else:
        image = filled(image, observed)
    return Observation(
        data=_extended(image, blur.grid.shape),
        observed=on_grid(observed),
        saturated=on_grid(saturated) if saturated is not None and saturated.any() else None,
        blur=blur,
        frame=frame,
    )


def _extended(image: Array, grid: Shape) -> Array:
    """Fill the margin with a smooth blend from each edge to the opposite one."""
    data = np.empty((len(image), *grid), image.dtype)
    known = [slice(0, n) for n in image.shape]
    data[tuple(known)] = image
    for axis in reversed(range(1, image.ndim)):
        known[axis] = slice(None)
        lines, n = np.moveaxis(data[tuple(known)], axis, -1), image.shape[axis]
        gap = lines.shape[-1] - n
        share = np.sin(np.pi / 2 * np.arange(1, gap + 1) / (gap + 1)) ** 2
        lines[..., n:] = lines[..., n - 1 : n] * (1 - share) + lines[..., :1] * share
    return data


def filled(image: Array, observed: Mask) -> Array:
    """Replace unobserved pixels by smooth means of the observed ones around them."""
    from scipy import ndimage

    observed = np.broadcast_to(observed, image.shape)
    if observed.all():
        return image
    values, weights = np.where(observed, image, 0), observed.astype(image.dtype)
    if max(image.shape[1:]) == 1:
        return values
    window = (1,) + (3,) * (image.ndim - 1)
    sums, counts = (ndimage.uniform_filter(a, window, mode="constant") for a in (values, weights))
    near = counts > 0.1 / 3**image.ndim
    guess = np.divide(sums, counts, out=np.zeros_like(sums), where=near)
    if not near.all():
        # Wide holes take their values from the same picture at half the size.
        halved = (slice(None),) + (slice(None, None, 2),) * (image.ndim - 1)
        coarse = filled(guess[halved], near[halved])
        for axis in range(1, image.ndim):
            coarse = coarse.take(np.arange(image.shape[axis]) // 2, axis)
        guess = np.where(near, guess, ndimage.uniform_filter(coarse, window))
    return np.where(observed, image, guess)
