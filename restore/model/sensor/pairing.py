"""The projection onto the pairs ``(Bx, x)``, which is the one step of ADMM that needs the blur."""

import math
from collections.abc import Callable

import numpy as np

from restore.arrays import Array
from restore.model.blur import Operator

Pairing = Callable[[Array, Array], tuple[Array, Array]]


def nearest_pair(blur: Operator, ratio: float, start: Array) -> Pairing:
    """``(u, v) ↦ (Bx, x)`` for the x that minimises ``‖Bx − u‖² + ratio·‖x − v‖²``.

    Unless the blur is a convolution, it takes a few conjugate-gradient steps from the last x.
    """
    grid = blur.grid
    if blur.is_diagonal:
        inverse = (1 / (blur.power + ratio)).astype(blur.spectrum.dtype)
        from_u, from_v = blur.spectrum.conj() * inverse, ratio * inverse

        def exact(u: Array, v: Array) -> tuple[Array, Array]:
            spectrum, other = grid.transform(u), grid.transform(v)
            spectrum *= from_u
            other *= from_v
            spectrum += other
            np.multiply(spectrum, blur.spectrum, out=other)
            return grid.inverse(other, True), grid.inverse(spectrum, True)

        return exact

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
