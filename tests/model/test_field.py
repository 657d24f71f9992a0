"""A field of PSFs, against sums of SciPy's convolutions."""

from functools import reduce

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from restore import Grid, PsfField


def by_scipy(field: PsfField, x: np.ndarray, lines: list[np.ndarray]) -> np.ndarray:
    assert field.nodes is not None
    total = np.zeros_like(x)
    for index in np.ndindex(field.layout):
        tents = [
            np.interp(line, nodes, np.arange(len(nodes)) == i)
            for line, nodes, i in zip(lines, field.nodes, index, strict=True)
        ]
        weights, kernel = reduce(np.multiply.outer, tents), field.kernels[index]
        if x.ndim == 3:
            total += ndimage.convolve(weights * x, kernel, mode="wrap")
        else:
            total += weights * ndimage.convolve(x, kernel, mode="wrap")
    return total


@settings(max_examples=60, deadline=None)
@given(st.integers(1, 3), st.integers(0, 2**32))
def test_it_is_the_weighted_sum_of_convolutions_with_an_exact_adjoint(ndim: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    layout, size, shape = (tuple(rng.integers(1, most, ndim).tolist()) for most in (5, 7, 20))
    point = np.zeros(size)
    point[tuple(n // 2 for n in size)] = 1
    choices = np.array(
        [point, rng.random(size), point + (rng.random(size) < 0.1), rng.random(size)]
    )
    nodes = [rng.uniform(0.5, 9, n).cumsum() - 4 for n in layout]
    field = PsfField(choices[rng.integers(0, 4, layout)], nodes)
    lines = [np.roll(np.arange(n) + rng.integers(-5, 9), -rng.integers(4)) for n in shape]
    blur = field.on(Grid(shape, np.float64, positions=np.ix_(*lines)))
    x, y = rng.standard_normal((2, 2, *shape))
    np.testing.assert_allclose(blur.apply(x)[1], by_scipy(field, x[1], lines), atol=1e-12)
    np.testing.assert_allclose(np.vdot(blur.apply(x), y), np.vdot(x, blur.adjoint(y)), atol=1e-10)
