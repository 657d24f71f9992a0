"""A PSF that knows the voxel size at which it was measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.model.blur.convolution import Psf
from restore.model.psf import normalised

_SAME, _MOST_RATIO = 0.03, 5
"""Voxels that differ by less than the first are the same, as sizes are often typed with two
digits. Those that differ by more than the second are not in one unit, or not of one instrument."""


@dataclass(frozen=True, eq=False)
class MeasuredPsf(Psf):
    """`voxel` is in micrometres, for each axis of the kernel."""

    voxel: tuple[float, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.kernel, dtype, copy=copy)

    def sampled_at(self, voxel: Sequence[float] | None) -> tuple[Array, tuple[str, ...]]:
        """The kernel for an image with those voxels, and a notice if they are not its own."""
        if voxel is None or len(voxel) < len(self.voxel):
            return self.kernel, ()
        voxel = voxel[-len(self.voxel) :]
        ratios = np.divide(voxel, self.voxel)
        if abs(ratios - 1).max() <= _SAME:
            return self.kernel, ()
        own, wanted = ("×".join(f"{step:.3g}" for step in steps) for steps in (self.voxel, voxel))
        if abs(np.log(ratios)).max() > math.log(_MOST_RATIO):
            return self.kernel, (
                f"The PSF's voxels of {own} µm are nothing like the image's {wanted}, "
                "so it was used as it is.",
            )
        notice = f"The PSF was resampled from voxels of {own} µm to the image's {wanted} µm."
        return normalised(resampled(self.kernel, ratios.tolist())), (notice,)


def resampled(kernel: Array, ratios: Sequence[float]) -> Array:
    """The kernel on voxels that many times as long, with its light and its centre kept.

    Each new voxel gets the light between its faces, from a monotone spline of the running sum.
    """
    from scipy.interpolate import PchipInterpolator

    for axis, ratio in enumerate(ratios):
        faces = np.arange(kernel.shape[axis] + 1) - kernel.shape[axis] // 2 - 0.5
        reach = math.ceil(-faces[0] / ratio - 0.5)
        wanted = (ratio * (np.arange(-reach, reach + 2) - 0.5)).clip(faces[0], faces[-1])
        running = np.insert(kernel.cumsum(axis), 0, 0, axis)
        kernel = np.diff(PchipInterpolator(faces, running, axis)(wanted), axis=axis)
    return kernel
