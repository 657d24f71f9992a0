"""A field of PSFs, against sums of SciPy's convolutions."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from restore import Grid, PsfField
from restore.model.sensor.pairing import nearest_pairs
from restore.pipeline.tiles import Tile, whole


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
@given(st.integers(2, 3), st.integers(0, 2**32))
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


def abrupt(shape: tuple[int, int]):
    """Sharp parts among streaks, on the grid of a tile."""
    streak, point = np.eye(9), np.pad([[1]], 4)
    kernels = np.array([streak, point, streak[::-1]])[np.arange(20).reshape(4, 5) % 3]
    field = PsfField(kernels).for_picture(shape)
    return field.on(whole(shape, "open").grid(field, np.float64, 1))


def test_the_bound_holds_for_the_dense_matrix_and_is_not_loose():
    blur = abrupt((16, 20))
    points = np.eye(np.prod(blur.grid.shape)).reshape(-1, *blur.grid.shape)
    matrix = blur.apply(blur.grid.filtered(points, blur.bound(1) ** -0.5)).reshape(len(points), -1)
    assert 0.4 < np.linalg.eigvalsh(matrix @ matrix.T)[-1] <= 1


def test_a_few_local_steps_find_the_nearest_pair():
    blur, ratio = abrupt((100, 120)), 0.03
    u, v = np.random.default_rng(0).random((2, 1, *blur.grid.shape))
    ((_, nearest),) = nearest_pairs(blur, ratio, v)
    for _ in range(12):
        seen, x = nearest(u, v)
    np.testing.assert_allclose(seen, blur.apply(x), atol=1e-10)
    before, after = (blur.adjoint(blur.apply(z) - u) + ratio * (z - v) for z in (v, x))
    assert np.linalg.norm(after) < 0.05 * np.linalg.norm(before)


def test_a_tile_pays_only_for_the_distinct_kernels_that_reach_it():
    kernels = np.random.default_rng(0).random((20, 20, 5, 5))
    tile = Tile(*[(slice(410, 480),) * 2] * 2)
    for given_kernels, count in ((kernels, 9), (np.ones_like(kernels), 1)):
        field = PsfField(given_kernels, [np.arange(20) * 50] * 2)
        strips = field.on(tile.grid(field, np.float32, 1)).strips
        assert sum(len(strip.patches) for strip in strips) == count


def test_by_default_each_psf_belongs_to_the_middle_of_its_cell():
    field = PsfField(np.random.default_rng(0).random((2, 3, 5, 5))).for_picture((10, 33))
    np.testing.assert_allclose(field.kernel_at((7, 16)), field.kernels[1, 1])
    np.testing.assert_allclose(field.kernel_at((4.5, -9)), field.kernels[:, 0].mean(axis=0))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((3, 5, 5)),), "rows, columns, h, w"),
        (([[np.ones((3, 3)), np.ones((5, 5))]],), "one shape"),
        ((np.ones((2, 2, 3, 3)) * np.eye(2)[..., None, None],), r"\[0, 1\].*all zero"),
        ((np.ones((2, 2, 3, 3)), ([0, 1], [0, 1, 2])), "as many nodes"),
        ((np.ones((2, 2, 3, 3)), ([0, 1], [4, 4])), "increase"),
        ((np.ones((2, 129, 3, 3)),), "at most 128"),
    ],
)
def test_a_bad_grid_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        PsfField(*arguments)
