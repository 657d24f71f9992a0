"""The projection onto the pairs ``(Bx, x)``, which is the one step of ADMM that needs the blur."""

from collections.abc import Callable

import numpy as np

from restore.arrays import Array
from restore.model.blur import Operator
from restore.model.conjugate_gradients import conjugate_gradients

Pairing = Callable[[Array, Array], tuple[Array, Array]]

_STEPS = 3
_LEAK = 0.003
"""What the true blur may pass where its typical PSF passes nothing."""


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

    guide, pair = 1 / (blur.power + ratio + _LEAK), (blur.apply(start), start)

    def approximate(u: Array, v: Array) -> tuple[Array, Array]:
        nonlocal pair
        x = pair[1] + conjugate_gradients(
            lambda step: blur.adjoint(blur.apply(step)) + ratio * step,
            blur.adjoint(u - pair[0]) + ratio * (v - pair[1]),
            _STEPS,
            lambda residual: grid.filtered(residual, guide),
        )
        pair = blur.apply(x), x
        return pair

    return approximate
