"""Shift-invariant linear maps of a (channels, *grid) image: the B and K of the model.

Each is a transfer function followed by a cheap map on the pixels. Colour images are held as
luminance and two chroma channels, an orthogonal change of basis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from restore.arrays import Array
from restore.model.grid import Grid

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_CHROMA_WEIGHT = 2.5
"""Chroma is smoother than luminance, so the priors weigh it more."""


def to_opponent(image: Array) -> Array:
    return _mixed(OPPONENT, image)


def from_opponent(image: Array) -> Array:
    return _mixed(OPPONENT.T, image)


def _mixed(matrix: Array, image: Array) -> Array:
    if len(image) != len(matrix):
        return image
    mixed: Array = np.einsum("ij,j...->i...", matrix.astype(image.dtype), image)
    return mixed


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Filter:
    """x ↦ forward(transfer ∗ x). `backward` is the adjoint of `forward`."""

    transfer: Array
    """Broadcasts to the image's spectrum, or has one more leading axis: a bank of filters."""
    power: Array
    """The spectrum of KᵀK, or a bound on it."""
    forward: Callable[[Array], Array] = _unchanged
    backward: Callable[[Array], Array] = _unchanged


def pixel_filter(grid: Grid) -> Filter:
    one = np.ones((), grid.dtype)
    return Filter(one, one, from_opponent, to_opponent)


def gradient_filter(grid: Grid, channels: int, spacing: Sequence[float]) -> Filter:
    """Forward differences along each axis, each divided by that axis's spacing."""
    weights = channel_weights(grid, channels)
    return Filter(
        weights,
        grid.laplacian(spacing) * weights**2,
        partial(differences, spacing),
        partial(differences_adjoint, spacing),
    )


def channel_weights(grid: Grid, channels: int) -> Array:
    weights = [1, _CHROMA_WEIGHT, _CHROMA_WEIGHT] if channels == 3 else [1] * channels
    return np.array(weights, grid.dtype).reshape(-1, *(1 for _ in grid.shape))


def differences(spacing: Sequence[float], x: Array) -> Array:
    """The periodic gradient of a (channels, *grid) array, with the axis of its parts first."""
    result = np.empty((len(spacing), *x.shape), x.dtype)
    for axis, (out, h) in enumerate(zip(result, spacing, strict=True), 1):
        # One flat pass is much faster than strided ones; only the wrapped end needs mending.
        stride, (first, last) = out.strides[axis] // out.itemsize, _ends(axis)
        np.subtract(x.ravel()[stride:], x.ravel()[:-stride], out=out.ravel()[:-stride])
        np.subtract(x[first], x[last], out=out[last])
        if h != 1:
            out /= h
    return result


def differences_adjoint(spacing: Sequence[float], gradient: Array) -> Array:
    parts = []
    for axis, (d, h) in enumerate(zip(gradient, spacing, strict=True), 1):
        out = np.empty(d.shape, d.dtype)
        stride, (first, last) = out.strides[axis] // out.itemsize, _ends(axis)
        np.subtract(d.ravel()[:-stride], d.ravel()[stride:], out=out.ravel()[stride:])
        np.subtract(d[last], d[first], out=out[first])
        if h != 1:
            out /= h
        parts.append(out)
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def _ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    before = (slice(None),) * axis
    return (*before, slice(0, 1)), (*before, slice(-1, None))
