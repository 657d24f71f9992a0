"""Operations on free-form kernels, which are square, of odd size, and sum to 1."""

import math

import numpy as np
from scipy import fft, ndimage

from restore.arrays import Array, Shape

_NEIGHBOURS = np.ones((3, 3), bool)
_HAZE = 0.01
_SPECK = 0.03
"""An island with less than this share of the light is taken for noise."""


def near_origin(spectrum: Array, grid: Shape, size: int) -> Array:
    """The middle `size` × `size` samples of the periodic function with that spectrum."""
    lags = np.arange(size) - size // 2
    middle: Array = fft.irfft2(spectrum, grid)[np.ix_(lags % grid[0], lags % grid[1])]
    return middle


def descend(kernel: Array, slope: Array, curvature: Array, grid: Shape, steps: int) -> Array:
    """Minimise a quadratic over non-negative kernels by accelerated projected gradient steps.

    The quadratic has the gradient `slope` at `kernel`, and a Hessian whose spectrum on `grid`
    is `curvature`. Only short lags matter, so the steps run on a grid twice the kernel's size.
    """
    size = len(kernel)
    small = fft.next_fast_len(2 * size - 1, real=True)
    lags = fft.rfft2(near_origin(curvature, grid, 2 * size - 1), (small, small))
    bound = abs(lags).max()
    if not bound > 0:
        return kernel
    lags, slope, inner = lags / bound, slope / bound, slice(size - 1, 2 * size - 1)
    current = ahead = start = kernel.astype(np.float32)
    for step in range(steps):
        # An axis at a time: rows that are zero or unused are skipped, and the calls are cheaper.
        moved = fft.fft(fft.rfft(ahead - start, small), small, axis=0)
        pull = slope + fft.irfft(fft.ifft(lags * moved, axis=0)[inner], small)[:, inner]
        current, previous = np.maximum(ahead - pull, 0), current
        ahead = current + step / (step + 3) * (current - previous)
    return current / current.sum() if current.any() else kernel


def typical_height(kernel: Array) -> float:
    """The geometric mean of the heights, by weight: one bright pause hardly raises it."""
    lit = kernel[kernel > 0]
    return math.exp(lit @ np.log(lit) / lit.sum())


def haze_penalty(kernel: Array) -> Array:
    """The slope of a logarithmic penalty, which is steep in the haze and spares the trail."""
    nearby = ndimage.gaussian_filter(kernel, 0.8)
    height = typical_height(nearby)
    slope: Array = height / (1 + 2 * nearby / height)
    return slope


def pruned(kernel: Array, faint: float, fringe: bool = False) -> Array:
    """Drop specks, and what is below `faint` times the typical height, but for a `fringe`."""
    threshold = max(faint * typical_height(kernel), _HAZE * kernel.max())
    islands, _ = ndimage.label(kernel > threshold, _NEIGHBOURS)
    light = np.bincount(islands.ravel(), kernel.ravel())
    light[0] = 0
    keep = (light >= min(_SPECK, light.max()))[islands]
    kept = kernel * (ndimage.binary_dilation(keep, _NEIGHBOURS) if fringe else keep)
    result: Array = kept / kept.sum()
    return result


def centred(kernel: Array, largest: int) -> Array:
    """Put the centre of mass in the middle of the smallest square that holds the kernel."""
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    radius = min(abs(np.argwhere(kernel) - centre).max(), (largest - 1) // 2)
    top, left = centre
    cut = np.pad(kernel, radius)[top : top + 2 * radius + 1, left : left + 2 * radius + 1]
    result: Array = cut / cut.sum() if cut.any() else np.ones((1, 1))
    return result


def enlarged(kernel: Array, factor: float, size: int) -> Array:
    places = (np.arange(size) - size // 2) / factor + len(kernel) // 2
    at = np.meshgrid(places, places, indexing="ij")
    larger: Array = ndimage.map_coordinates(kernel, at, order=1, mode="grid-constant")
    larger /= larger.sum()
    return larger


def spread(kernel: Array) -> float:
    """The standard deviation along the kernel's long axis, in pixels."""
    return math.sqrt(max(np.linalg.eigvalsh(_covariance(kernel))[-1], 0))


def spread_along(kernel: Array, angle: float) -> float:
    """That in one direction, in radians from rightwards towards upwards."""
    way = np.array([-math.sin(angle), math.cos(angle)])
    return math.sqrt(max(way @ _covariance(kernel) @ way, 0))


def _covariance(kernel: Array) -> Array:
    return np.cov(np.indices(kernel.shape).reshape(2, -1), aweights=kernel.ravel(), bias=True)


def length(kernel: Array) -> float:
    """That of the even, straight trail with the same spread."""
    return math.sqrt(12) * spread(kernel)


def likeness(a: Array, b: Array) -> float:
    """The correlation of two kernels at their best alignment: 1 if they are the same."""
    grid = tuple(fft.next_fast_len(m + n, real=True) for m, n in zip(a.shape, b.shape, strict=True))
    overlaps = fft.irfft2(fft.rfft2(a, grid) * fft.rfft2(b, grid).conj(), grid)
    return float(overlaps.max() / (np.linalg.norm(a) * np.linalg.norm(b)))


def shrunk(kernel: Array, reduction: float) -> Array:
    """The same blur in a picture that is smaller by `reduction`."""
    if reduction <= 1:
        return kernel
    for side in kernel.shape:
        radius = math.ceil(side // 2 / reduction)
        apart = np.arange(-radius, radius + 1)[:, None] - (np.arange(side) - side // 2) / reduction
        kernel = (np.sinc(apart) * np.sinc(apart / 2) * (abs(apart) < 2) @ kernel).T
    kernel = kernel.clip(0)
    return kernel / float(kernel.sum())
