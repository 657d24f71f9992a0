"""Explain a blurred region by a few sharp edges: ``min ‖k ∗ x − y‖² + λ‖∇x‖₀``.

The method is the half-quadratic splitting of Xu, Zheng and Jia, "Unnatural L0 sparse
representation for natural image deblurring", CVPR 2013.
"""

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.canvas import Canvas, gradient, gradient_adjoint
from restore.model.blur import Convolution

_CONTRAST = 0.011
_STIFFEST = 2.0
_RIDGE = 0.02
_FAINT = 0.07


def contrast_gain(region: Array) -> float:
    """The factor that gives a region the contrast for which the weights here are set.

    Contrast is measured at a coarse scale, where blur changes it little.
    """
    slopes = np.gradient(ndimage.gaussian_filter(region, 6))
    return _CONTRAST / max(float(np.sqrt(np.mean(slopes[0] ** 2 + slopes[1] ** 2))), 1e-9)


def cartoon(canvas: Canvas, blur: Convolution, weight: float) -> tuple[Array, Array]:
    """The spectra of the piecewise flat scene ``x``, and of the residual ``k ∗ x − y``."""
    observed = blur.grid.transform(canvas.pixels)
    matched = blur.spectrum.conj() * observed
    scene = matched / (blur.power + 4 * weight * canvas.laplacian)
    stiffness = 2 * weight
    while stiffness < _STIFFEST:
        slopes = gradient(blur.grid.inverse(scene))
        slopes *= stiffness * (slopes[0] ** 2 + slopes[1] ** 2 > weight / stiffness).astype("f4")
        scene = matched + blur.grid.transform(gradient_adjoint(slopes))
        scene *= 1 / (blur.power + stiffness * canvas.laplacian)
        stiffness *= 2
    return scene, blur.spectrum * scene - observed


def fit_to_edges(region: Array, kernel: Array, weight: float, turns: int) -> Array:
    """Alternate between the cartoon and the kernel that best blurs its gradients."""
    canvas = Canvas(region, len(kernel))
    for turn in range(turns):
        blur = canvas.blur(kernel)
        canvas.extend(blur, 3 if turn else 12)
        scene, residual = cartoon(canvas, blur, weight)
        curvature = abs(scene) ** 2 * canvas.laplacian
        ridge = _RIDGE * curvature.mean()
        pull = residual * scene.conj() * canvas.laplacian
        slope = kernels.near_origin(pull, canvas.grid, len(kernel)) + ridge * kernel
        kernel = kernels.descend(kernel, slope, curvature + ridge, canvas.grid, steps=30)
        kernel = kernels.pruned(kernel, _FAINT)
    return kernel
