"""Explain a blurred region by a few sharp edges: ``min ‖k ∗ x − y‖² + λ‖∇x‖₀``.

The method is the half-quadratic splitting of Xu, Zheng and Jia, "Unnatural L0 sparse
representation for natural image deblurring", CVPR 2013. For text, the scene's departure from
its ground is sparse too: Pan, Hu, Su and Yang, "Deblurring text images via L0-regularized intensity
and gradient prior", CVPR 2014.
"""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from restore.arrays import Array
from restore.estimate.blind import kernels
from restore.estimate.blind.canvas import Canvas, gradient, gradient_adjoint
from restore.estimate.blind.picture import whole
from restore.model.blur import Convolution

_CONTRAST = 0.011
_STIFFEST = 2.0
_FAINT = 0.07


@dataclass(frozen=True)
class Style:
    """What a search takes for the scene's edges."""

    coarse_weight: float
    fine_weight: float
    """The cost of an edge, in a tiny copy of the picture and in one of some hundred pixels."""
    ridge: float
    """Spreads the kernel's light, which draws it away from the point that it starts as."""
    sparsity: float
    """Clears the haze that the ridge leaves along the scene's own straight edges."""
    ink: float = 0.0
    """How strongly the scene is held to its ground, but for a few marks."""
    refinements: int = 0
    """Steps by likelihood on each level, which suit a short trail and break a long one."""

    def weight(self, side: float) -> float:
        ends = np.log([self.coarse_weight, self.fine_weight, self.fine_weight / 2])
        return float(np.exp(np.interp(np.log(side), np.log([24, 240, 640]), ends)))


FINE, INK = Style(6e-3, 1.2e-3, 0.4, 0.4), Style(7e-3, 2e-3, 0.15, 0.15, ink=0.25)
BOLD = Style(1e-2, 1.5e-3, 0.05, 0.0, refinements=14)


def contrast_gain(region: Array) -> float:
    """The factor that gives a region the contrast for which the weights here are set.

    Contrast is measured at a coarse scale, where blur changes it little.
    """
    slopes = np.gradient(ndimage.gaussian_filter(whole(region), 6))
    return _CONTRAST / max(float(np.sqrt(np.mean(slopes[0] ** 2 + slopes[1] ** 2))), 1e-9)


def cartoon(canvas: Canvas, blur: Convolution, weight: float, ink: float) -> tuple[Array, Array]:
    """The spectra of the piecewise flat scene ``x``, and of the residual ``k ∗ x − y``."""
    observed = blur.grid.transform(canvas.pixels)
    matched = blur.spectrum.conj() * observed
    scene = matched / (blur.power + 4 * weight * canvas.laplacian)
    if ink:
        ground = _ground(canvas.pixels, len(blur.psf))
        marks = canvas.pixels - ground
        side = np.sign(np.vdot(marks, marks * marks))  # Light on dark, or dark on light.
    stiffness = 2 * weight
    while stiffness < _STIFFEST:
        pixels, least = blur.grid.inverse(scene), weight / stiffness
        slopes = gradient(pixels)
        slopes *= (slopes[0] ** 2 + slopes[1] ** 2 > least).astype("f4")
        pull = gradient_adjoint(slopes)
        if ink:
            pull += ink * np.where(side * (pixels - ground) > least**0.5, pixels, ground)
        scene = matched + stiffness * blur.grid.transform(pull)
        scene *= 1 / (blur.power + stiffness * (canvas.laplacian + ink))
        stiffness *= 2
    return scene, blur.spectrum * scene - observed


def _ground(pixels: Array, reach: int) -> Array:
    """The paper, or the night: the median of a neighbourhood wider than the blur."""
    step = max(4, reach // 7)
    coarse = ndimage.median_filter(pixels[::step, ::step], max(5, 4 * reach // (3 * step)))
    smooth = Image.fromarray(ndimage.gaussian_filter(coarse, 1))
    return np.asarray(smooth.resize((pixels.shape[1], len(pixels)), Image.Resampling.BILINEAR))


def fit_to_edges(region: Array, kernel: Array, style: Style, weight: float, turns: int) -> Array:
    """Alternate between the cartoon and the kernel that best blurs its gradients."""
    canvas = Canvas(region, len(kernel))
    for turn in range(turns):
        blur = canvas.blur(kernel)
        canvas.extend(blur, 3 if turn else 8)
        scene, residual = cartoon(canvas, blur, weight, style.ink)
        curvature = abs(scene) ** 2 * canvas.laplacian
        ridge = style.ridge * curvature.mean()
        pull = residual * scene.conj() * canvas.laplacian
        slope = kernels.near_origin(pull, canvas.grid, len(kernel)) + ridge * kernel
        slope += style.sparsity * curvature.mean() * kernels.haze_penalty(kernel)
        kernel = kernels.descend(kernel, slope, curvature + ridge, canvas.grid, steps=20)
        kernel = kernels.pruned(kernel, _FAINT)
    return kernel
