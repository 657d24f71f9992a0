"""A region on a periodic grid, with room for the scene to go on beyond its edges."""

import numpy as np
from scipy import fft

from restore.arrays import Array
from restore.estimate.blind.picture import whole
from restore.estimate.blind.spectra import laplacian
from restore.model.blur import Convolution
from restore.model.filters import differences, differences_adjoint


class Canvas:
    """`pixels` holds the region in its top left corner, and a guess elsewhere and for its NaN."""

    def __init__(self, region: Array, kernel_size: int) -> None:
        self.grid = tuple(fft.next_fast_len(n + kernel_size + 4, real=True) for n in region.shape)
        self.frame = tuple(slice(n) for n in region.shape)
        self.laplacian = laplacian(self.grid)
        self.outside = np.ones(self.grid, np.float32)
        self.outside[self.frame] = np.isnan(region)
        self.observed = self.outside.size - float(self.outside.sum())
        region = whole(region)
        for axis, length in enumerate(self.grid):
            ramp = np.linspace(0, 1, length - region.shape[axis] + 2)[1:-1]
            ramp = np.expand_dims(ramp, 1 - axis)
            bridge = region.take([-1], axis) * (1 - ramp) + region.take([0], axis) * ramp
            region = np.concatenate([region, bridge], axis)
        self.pixels = region.astype(np.float32)

    def blur(self, kernel: Array) -> Convolution:
        return Convolution(kernel, self.grid)

    def extend(self, blur: Convolution, steps: int) -> None:
        """Improve the guess, so that the whole looks like a scene seen through `blur`.

        These are conjugate-gradient steps on the likelihood of a scene with Gaussian gradients.
        """
        weight = self.laplacian / (100 * blur.power + self.laplacian)

        def normal(x: Array) -> Array:
            pulled: Array = self.outside * blur.grid.inverse(weight * blur.grid.transform(x))
            return pulled

        direction = residual = -normal(self.pixels)
        size = float(np.vdot(residual, residual))
        for _ in range(steps):
            response = normal(direction)
            curvature = float(np.vdot(direction, response))
            if min(size, curvature) < 1e-20:
                return
            self.pixels += size / curvature * direction
            residual = residual - size / curvature * response
            size, previous = float(np.vdot(residual, residual)), size
            direction = residual + size / previous * direction


def gradient(x: Array) -> Array:
    return differences((1, 1), x[None])[:, 0]


def gradient_adjoint(slopes: Array) -> Array:
    total: Array = differences_adjoint((1, 1), slopes[:, None])[0]
    return total
