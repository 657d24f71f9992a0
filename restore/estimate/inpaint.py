"""What a blurred picture must be, if its scene has Gaussian gradients."""

import numpy as np

from restore.arrays import Array, Mask
from restore.model.blur import Convolution
from restore.model.conjugate_gradients import conjugate_gradients
from restore.model.observation import grid_for, observe

_STIFFNESS = 1e-3
"""The noise's variance over that of the scene's steps: small, so that any real edge is allowed."""
_MARGIN, _STEPS = 16, 12


def surprise(values: Array, psf: Array) -> Array:
    """Each pixel of (channels, height, width), less its prediction from all the others."""
    sides, half = values.shape[1:], _MARGIN // 2
    blur = Convolution(psf, grid_for(sides, (2 * _MARGIN,) * 2, "open"))
    # Turned about the edge, a slope goes on as it was.
    padded = np.pad(values, [(0, 0), (half, half), (half, half)], "reflect", reflect_type="odd")
    residual = blur.grid.filtered(observe(padded, blur).data, _precision(blur))
    return residual[:, half : half + sides[0], half : half + sides[1]]


def inpainted(values: Array, known: Mask, psf: Array) -> Array:
    """The likeliest values where a plane of `known` is false. They add nothing that is sharp."""
    blur = Convolution(psf, grid_for(known.shape, (_MARGIN,) * 2, "open"), values.dtype)
    observation, precision = observe(values, blur, known[None]), _precision(blur)

    def pull(x: Array) -> Array:
        return blur.grid.filtered(x, precision) * ~observation.observed

    change = conjugate_gradients(pull, -pull(observation.data), _STEPS)
    return observation.crop(observation.data + change)


def _precision(blur: Convolution) -> Array:
    """The spectrum of the picture's inverse covariance, with 1 on its diagonal."""
    pull = _STIFFNESS * blur.grid.laplacian()
    precision: Array = pull / (blur.power + pull)
    precision /= precision.mean()
    return precision
