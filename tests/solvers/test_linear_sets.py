"""Equations, sparse matrices and products of simplices, and the derivatives of projections."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import vi_solvers as vi
from vi_solvers import geometry, sets

quick = settings(max_examples=20, deadline=None, derandomize=True)


@quick
@given(
    seed=st.integers(0, 999),
    size=st.sampled_from([12, 320]),
    form=st.sampled_from([np.asarray, sparse.csr_matrix, sparse.coo_array]),
    weighted=st.booleans(),
    unit=st.sampled_from([1e-5, 1.0, 1e5]),
)
def test_no_feasible_point_lies_beyond_the_projection(seed, size, form, weighted, unit):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(8, size)) * (rng.random((8, size)) < 0.4)
    rows[3] = rows[0] - rows[1]
    limits = rows @ rng.random(size) + np.repeat([0, 0.1], 4)
    region = sets.Intersection(
        sets.Affine(form(rows[:4]), unit * limits[:4]),
        sets.Polyhedron(rows[4:], unit * limits[4:]),
        sets.Box(0, unit),
    )
    weights, point = rng.uniform(1, 9, size) ** weighted, 2 * rng.normal(size=size)
    x = region.project(unit * point, geometry.Euclidean(weights if weighted else None)) / unit
    np.testing.assert_allclose(rows[:4] @ x, limits[:4], atol=1e-10)
    assert (rows[4:] @ x <= limits[4:] + 1e-10).all() and x.min() >= 0 and x.max() <= 1
    normal = weights * (point - x)
    farthest = optimize.linprog(-normal, rows[4:], limits[4:], rows[:4], limits[:4], (0, 1)).x
    assert normal @ (farthest - x) < 1e-7


def test_many_sparse_inequalities_give_isotonic_regression():
    values = np.random.default_rng(0).normal(size=500) + np.arange(500) / 100
    rising = sets.Polyhedron(
        sparse.eye_array(499, 500) - sparse.eye_array(499, 500, k=1), np.zeros(499)
    )
    np.testing.assert_allclose(
        rising.project(values), optimize.isotonic_regression(values).x, atol=1e-10
    )


def test_equations_in_an_entropic_geometry_scale_rows_and_columns():
    margins = sets.Affine([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0]], [0.3, 0.7, 0.4])
    x = margins.project(np.ones(4), geometry.KullbackLeibler())
    np.testing.assert_allclose(x, np.outer([0.3, 0.7], [0.4, 0.6]).ravel(), atol=1e-7)


@pytest.mark.parametrize("size", [2, 400])
def test_contradictory_equations_are_an_empty_set(size):
    with pytest.raises(vi.EmptySetError):
        sets.Affine(sparse.csr_array(np.ones((2, size))), [1, 2]).project(np.zeros(size))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sets.Affine([[0, 0]], [1]), "0 = another"),
        (lambda: sets.Affine(sparse.csr_array([[np.nan]]), [1]), "must be finite"),
        (lambda: sets.Polyhedron(np.eye(2), [1, 1], equal=[0]), "one of those for each row"),
        (lambda: sets.Simplices([2, 0]), "whole numbers"),
        (lambda: sets.Simplices([2, 2], [1, 2, 3]), "3 totals do not fit 2"),
        (lambda: sets.Simplices([2], -1), "negative"),
    ],
)
def test_bad_sets_name_their_fault(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@quick
@given(sizes=st.lists(st.integers(1, 4), min_size=1, max_size=5))
def test_simplices_are_the_equations_that_they_stand_for(sizes):
    point, totals = np.random.default_rng(0).normal(size=sum(sizes)), np.arange(len(sizes)) + 0.5
    sums = sets.Affine(np.repeat(np.eye(len(sizes)), sizes, axis=1), totals)
    expected = sets.Intersection(sums, sets.Orthant()).project(point)
    np.testing.assert_allclose(sets.Simplices(sizes, totals).project(point), expected, atol=1e-7)


@pytest.mark.parametrize(
    "region",
    [
        sets.Box(-0.5, [0.1, 1, 1]),
        sets.Simplex(2),
        sets.Simplices([2, 4], [1, 3]),
        sets.Product([(sets.WholeSpace(), 2), (sets.Simplex(), 4)]),
        sets.Polyhedron(np.eye(6)[:3] + 0.3, [0, 0.1, 5], [True, False, False]),
        sets.Intersection(sets.Affine(np.arange(6), 2), sets.Orthant()),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_tangent_is_the_derivative_of_the_projection(region, seed):
    point, direction = np.random.default_rng(seed).normal(size=(2, 2, 3))
    y = region.project(point)
    slope = (region.project(point + 1e-5 * direction) - y) / 1e-5
    np.testing.assert_allclose(
        region.tangent(y, direction.reshape(1, 6))[0], slope.ravel(), atol=1e-5
    )


def test_link_flows_that_conserve_traffic_at_every_node():
    # Braess's network, whose four equations are dependent.
    incidence = [[-1, -1, 0, 0, 0], [1, 0, -1, 0, -1], [0, 1, 0, -1, 1], [0, 0, 1, 1, 0]]
    flows = sets.Intersection(
        sets.Affine(sparse.csr_array(incidence), [-6, 0, 0, 6]), sets.Orthant()
    )
    problem = vi.VariationalInequality(lambda v: v * [10, 1, 1, 10, 1] + [0, 50, 50, 0, 10], flows)
    np.testing.assert_allclose(vi.solve(problem, np.zeros(5)).x, [4, 2, 2, 4, 2], atol=1e-6)
