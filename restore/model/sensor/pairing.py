"""The projection onto the pairs ``(Bx, x)``, which is the one step of ADMM that needs the blur."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from restore.arrays import Array
from restore.model.blur import Operator
from restore.model.grid import Grid

Pairing = Callable[[Array, Array], tuple[Array, Array]]


def nearest_pairs(blur: Operator, ratio: float, start: Array) -> list[tuple[slice, Pairing]]:
    """``(u, v) ↦ (Bx, x)`` for the x that minimises ``‖Bx − u‖² + ratio·‖x − v‖²``.

    There is a map for each group of channels. A convolution has one channel in a group, which
    keeps the arrays small. Another blur takes a few conjugate-gradient steps from the last x.
    """
    if not blur.is_diagonal:
        return [(slice(None), _approximate(blur, ratio, start))]
    inverse = 1 / (blur.power + ratio)
    spectra = blur.spectrum, blur.spectrum.conj() * inverse, ratio * inverse
    shape = len(start), *blur.spectrum.shape[1 - start.ndim :]
    by_channel = zip(*(np.broadcast_to(spectrum, shape) for spectrum in spectra), strict=True)
    return [(slice(n, n + 1), partial(_exact, blur.grid, *own)) for n, own in enumerate(by_channel)]


def _exact(
    grid: Grid, transfer: Array, from_u: Array, from_v: Array, u: Array, v: Array
) -> tuple[Array, Array]:
    spectrum, other = grid.transform(u), grid.transform(v)
    spectrum *= from_u
    other *= from_v
    spectrum += other
    np.multiply(spectrum, transfer, out=other)
    return grid.inverse(other, True), grid.inverse(spectrum, True)


def _approximate(blur: Operator, ratio: float, start: Array) -> Pairing:
    (guide, steps), pair = blur.guide(ratio), (blur.apply(start), start)

    def approximate(u: Array, v: Array) -> tuple[Array, Array]:
        # Bx is carried along with x, so that a step costs the blur and its adjoint only once.
        nonlocal pair
        (seen, x), direction, last = pair, np.zeros((), start.dtype), math.inf
        for _ in range(steps):
            residual = blur.adjoint(u - seen) + ratio * (v - x)
            guided = guide(residual)
            size = float(np.vdot(residual, guided))
            if size <= 0:
                break
            direction, last = guided + size / last * direction, size
            image = blur.apply(direction)
            length = size / float(np.vdot(image, image) + ratio * np.vdot(direction, direction))
            seen, x = seen + length * image, x + length * direction
        pair = seen, x
        return pair

    return approximate
