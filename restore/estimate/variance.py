"""How a picture's finest grain, which under a blur is noise, varies with brightness and colour."""

import numpy as np

from restore.arrays import Array, Mask
from restore.model.filters import OPPONENT

_BLOCK, _BINS, _FEWEST_BLOCKS = 6, 5, 12
_QUIET, _QUIET_SHARE = 0.3, 0.72
"""The quantile of the blocks that is taken as free of the scene, and its share of the variance."""


def variance_by_level(patches: Array, usable: Mask) -> tuple[Array, Array]:
    """A few levels of (patches, channels, height, width), and the noise's variance at each."""
    power, whole = _grain(patches, usable)
    levels, power = _block_means(patches[..., 1:-1, 1:-1])[whole], power[whole]
    if len(levels) < _FEWEST_BLOCKS:
        return np.empty(0), np.empty(0)
    bins = np.array_split(np.argsort(levels), min(_BINS, len(levels) // _FEWEST_BLOCKS))
    variances = [np.quantile(power[members], _QUIET) / _QUIET_SHARE for members in bins]
    return np.array([levels[members].mean() for members in bins]), np.array(variances)


def chroma_share(patches: Array, usable: Mask) -> float:
    """The grain of chroma over that of luminance, up to 1, which independent channels have."""
    opponent = np.einsum("oc,nchw->nohw", OPPONENT, patches)
    power, whole = _grain(opponent, np.asarray(usable.all(axis=1, keepdims=True)))
    if not whole.any():
        return 1.0
    luminance, *chroma = np.quantile(power.swapaxes(0, 1)[:, whole[:, 0]], _QUIET, axis=1)
    return float(min(1, np.mean(chroma) / (luminance + 1e-20)))


def _grain(patches: Array, usable: Mask) -> tuple[Array, Mask]:
    """For each block, the mean square of a filter that passes white noise and no smooth scene."""
    grain = np.diff(np.diff(patches, 2, axis=-1), 2, axis=-2) / 6
    for axis in (-1, -2):
        lines = np.moveaxis(usable, axis, 0)
        usable = np.moveaxis(lines[:-2] & lines[1:-1] & lines[2:], 0, axis)
    return _block_means(grain**2), _block_means(usable) == 1


def _block_means(values: Array) -> Array:
    *leading, rows, columns = (*values.shape[:-2], *(n // _BLOCK for n in values.shape[-2:]))
    blocks = values[..., : rows * _BLOCK, : columns * _BLOCK]
    means: Array = blocks.reshape(*leading, rows, _BLOCK, columns, _BLOCK).mean(axis=(-3, -1))
    return means
