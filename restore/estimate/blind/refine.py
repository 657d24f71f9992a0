"""Refine a kernel by maximising its likelihood, with the scene integrated out.

A cartoon has no texture and harder edges than any photograph, so the kernel that fits it is too
thick. Here the scene's gradients follow a mixture of Gaussians, and expectation propagation
(Minka, 2001) replaces that prior by the Gaussian with the same posterior mean and mean variance.
For that Gaussian the likelihood of the kernel is diagonal in the Fourier domain.
"""

import numpy as np
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.canvas import Canvas, gradient, gradient_adjoint

_VARIANCES = np.geomspace(0.002, 0.25, 8) ** 2
_SHARES = _VARIANCES**0.15
_MAGNITUDES = np.linspace(0, 1, 1024) ** 2

_SOFTNESS = 0.65
"""The Gaussian σ, in pixels, that is left to the scene rather than put into the kernel."""

_SPARSITY = 0.05
_KNEE = 0.3
_DAMPING = 0.6
_WARM_UP = 4


def refine(region: Array, kernel: Array, noise: float, steps: int) -> Array:
    canvas = Canvas(region, len(kernel))
    grid, laplacian, variance = canvas.grid, canvas.laplacian, noise**2
    blur = canvas.blur(kernel)
    canvas.extend(blur, 15)
    softness = np.exp(-(_SOFTNESS**2) / 2 * laplacian)
    # Shading and vignetting say nothing of the kernel, so the lowest frequencies count for less.
    emphasis = softness * laplacian / (laplacian + 0.1) / canvas.pixels.size
    # The Gaussian that stands in for the prior: its precision, and that times its mean.
    precision, pull = 300.0, np.zeros((2, *grid), np.float32)

    def posterior(evidence: Array, prior: Array) -> tuple[Array, Array, Array]:
        transfer = blur.spectrum * softness
        covariance = 1 / (abs(transfer) ** 2 / variance + precision * laplacian)
        return transfer, (transfer.conj() * evidence + prior) * covariance, covariance

    for step in range(-_WARM_UP, steps):
        observed = blur.grid.transform(canvas.pixels)
        messages = observed * (1 / variance), blur.grid.transform(gradient_adjoint(pull))
        transfer, scene, covariance = posterior(*messages)
        predicted = transfer * scene
        canvas.pixels += 1.8 * canvas.outside * (blur.grid.inverse(predicted) - canvas.pixels)
        if step >= 0:
            misfit = (predicted - observed) * scene.conj() + canvas.observed * covariance * transfer
            slope = kernels.near_origin(misfit * emphasis, grid, len(kernel)) / variance
            energy = abs(scene) ** 2 + canvas.pixels.size * covariance
            curvature = energy * covariance * laplacian * emphasis * softness * precision / variance
            kernel = kernels.descend(kernel, slope + _sparsity_slope(kernel), curvature, grid, 20)
            blur = canvas.blur(kernel)
            _, scene, covariance = posterior(*messages)

        certainty = 2 / float(np.mean(laplacian * covariance))
        cavity = max(certainty - precision, 1.0)
        slopes = (certainty * gradient(blur.grid.inverse(scene)) - pull) / cavity
        new_precision, new_pull = _match_prior(slopes, cavity, canvas.frame)
        precision += _DAMPING * (new_precision - precision)
        pull += _DAMPING * (new_pull - pull)
    return kernel


def _sparsity_slope(kernel: Array) -> Array:
    """The slope of a logarithmic penalty, which clears haze and spares the trail."""
    nearby = ndimage.gaussian_filter(kernel, 0.7)
    slope: Array = _SPARSITY / (1 + nearby / (_KNEE * kernels.typical_height(nearby)))
    return slope


def _match_prior(slopes: Array, cavity: float, frame: tuple[slice, ...]) -> tuple[float, Array]:
    """The Gaussian that acts as the mixture does on `slopes`, measured with precision `cavity`."""
    root = np.sqrt(np.sqrt(slopes[0] ** 2 + slopes[1] ** 2))
    entry = np.rint(np.minimum(root, 1) * (len(_MAGNITUDES) - 1)).astype(np.intp)
    counts = np.bincount(entry[frame].ravel(), minlength=len(_MAGNITUDES))

    total = _VARIANCES + 1 / cavity
    odds = _SHARES / total * np.exp(-(_MAGNITUDES[:, None] ** 2) / (2 * total))
    odds /= odds.sum(axis=1, keepdims=True)
    kept = _VARIANCES / total
    shrink = odds @ kept
    variance = shrink / cavity + (odds @ kept**2 - shrink**2) * _MAGNITUDES**2 / 2
    precision = max(float(counts.sum() / (counts @ variance)) - cavity, 10.0)
    return precision, slopes * (shrink * (precision + cavity) - cavity).astype(np.float32)[entry]
