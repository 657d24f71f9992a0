import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import vi_solvers as vi
from restore.model.sensor.terms import AtLeast, KullbackLeibler, Spread


@pytest.mark.parametrize("method", ["primal-dual", "tseng"])
def test_non_negative_least_squares_agrees_with_scipy(method):
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(12, 6)), rng.normal(size=12)
    problem = vi.SaddleProblem(
        vi.Coupling.of_matrices(matrix), [vi.terms.Squares(target)], vi.sets.Orthant()
    )
    result = vi.solve(problem, problem.point(np.zeros(6)), method, tol=1e-9)
    assert result.converged
    expected = optimize.nnls(matrix, target)[0]
    np.testing.assert_allclose(problem.split(result.x)[0], expected, atol=1e-7)


def test_primal_dual_shrinks_groups_in_single_precision_and_keeps_the_start():
    target = np.array([[3, 0.3], [4, 0.4]], np.float32)
    coupling = vi.Coupling(
        lambda x: [x.reshape(2, 2).copy(), x.reshape(2, 2).copy()],
        lambda ys: (ys[0] + ys[1]).ravel(),
        size=4,
        norm=2**0.5,
    )
    problem = vi.SaddleProblem(coupling, [vi.terms.Squares(target), vi.terms.Norm((2, 2), 1, 1)])
    start = problem.point(np.zeros(4, np.float32))
    result = vi.solve(problem, start, "primal-dual", tol=1e-5)
    assert result.converged and result.iterations < 150
    assert result.x.dtype == np.float32 and not start.any()
    np.testing.assert_allclose(problem.split(result.x)[0], [2.4, 0, 3.2, 0], atol=1e-4)


def test_primal_dual_refuses_a_problem_without_its_structure():
    with pytest.raises(ValueError, match="saddle structure"):
        vi.solve(vi.VariationalInequality(lambda x: x), [1.0], "primal-dual")


@given(st.floats(-3, 3), st.floats(0.1, 3), st.sampled_from([0.0, 0.5, 4.0]))
def test_each_dual_prox_is_moreaus_complement_of_the_functions_own(y, step, count):
    one = np.ones(1)
    root = 0.3**0.5
    terms = [
        (vi.terms.Squares(one, 2), lambda w: (w - 1) ** 2, -50),
        (vi.terms.Squares(one, 2, at_least=[True]), lambda w: min(w - 1, 0) ** 2, -50),
        (vi.terms.Squares(one, 2, counted=[False]), lambda w: 0, -50),
        (vi.terms.Norm((1,), 0.7), lambda w: 0.7 * abs(w), -50),
        (Spread(3 * one), lambda w: w * w / 6, -50),
        (AtLeast((1,), 0.4), lambda w: 0, 0.4),
        (
            KullbackLeibler(count * one, 0.2, 0.3, one > 0, None),
            lambda w: w / root - count * np.log(w / root + 0.2),
            -0.2 * root + 1e-12,
        ),
    ]
    for term, function, least in terms:
        nearest = optimize.minimize_scalar(
            lambda w, g=function: g(w) + step * (w - y / step) ** 2 / 2,
            bounds=(least, 50),
            options={"xatol": 1e-9},
        ).x
        assert term.dual_prox(y * one, step)[0] == pytest.approx(y - step * nearest, abs=1e-4)
