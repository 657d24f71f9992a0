"""What `converged` promises: independence of the units, and the solution that was asked for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vi_solvers as vi
from vi_solvers import sets

quick = settings(max_examples=25, deadline=None, derandomize=True)
MATRIX, SOLUTION = np.array([[2.0, 1, 0], [-1, 1, 0.5], [0, -0.5, 3]]), np.array([0.0, 0.7, 1.3])
LINE = vi.VariationalInequality(lambda x: (x.sum() - 1) * np.ones(2))


def in_units(force, size):
    def operator(x):
        error = x / size - SOLUTION
        return force * (MATRIX @ error + error**3 + [1, 0, 0])

    def jacobian(x):
        return force / size * (MATRIX + 3 * np.diag(x / size - SOLUTION) ** 2)

    return vi.VariationalInequality(operator, sets.Box(0, 4 * size), jacobian=jacobian)


@quick
@given(
    method=st.sampled_from(["anderson", "semismooth-newton", "golden-ratio", "tseng-armijo"]),
    force=st.integers(-20, 20),
    size=st.integers(-20, 20),
)
def test_a_change_of_units_that_rounds_nothing_changes_nothing(method, force, size):
    force, size = 4.0**force, 4.0**size
    usual = vi.solve(in_units(1, 1), np.full(3, 2.0), method)
    result = vi.solve(in_units(force, size), np.full(3, 2 * size), method)
    assert result.converged and result.evaluations == usual.evaluations
    np.testing.assert_allclose(result.x / size, usual.x, atol=1e-12)


@quick
@given(
    force=st.floats(-9, 9),
    size=st.floats(-6, 6),
    start=st.sampled_from([0.0, 1.0, 1e4]),
    dtype=st.sampled_from([np.float32, np.float64]),
    method=st.sampled_from([None, "anderson"]),
)
def test_the_default_is_as_accurate_in_any_units(force, size, start, dtype, method):
    force, size = 10**force, 10**size
    result = vi.solve(in_units(force, size), np.full(3, start * size, dtype), method)
    assert result.converged and result.x.dtype == dtype
    np.testing.assert_allclose(
        result.x / size, SOLUTION, atol=3e-6 if dtype == np.float64 else 3e-3
    )


@pytest.mark.parametrize(("force", "size"), [(1e6, 1), (1e-6, 1), (1, 1e5)])
def test_primal_dual_follows_the_units_unless_tol_is_given(force, size):
    terms = [
        vi.terms.Squares([3 * size, size / 2], force / size**2),
        vi.terms.Norm((2,), force / size),
    ]
    lasso = vi.SaddleProblem(vi.Coupling.of_matrices(np.eye(2), np.eye(2)), terms)
    result = vi.solve(lasso, np.zeros(6), "primal-dual", max_iter=300)
    assert result.converged
    np.testing.assert_allclose(result.x[:2] / size, [2, 0], atol=1e-3)
    fixed = vi.configure("primal-dual", adaptive=False)
    runs = [vi.solve(lasso, np.zeros(6), m, tol=0, max_iter=9).x for m in ("primal-dual", fixed)]
    assert np.array_equal(*runs)


def test_tol_is_absolute_rtol_is_relative_and_either_is_enough():
    def iterations(force, **options):
        return vi.solve(in_units(force, 1), np.ones(3), "golden-ratio", **options).iterations

    assert iterations(1e-9, tol=1e-6) == 1 < iterations(1, tol=1e-6)
    assert iterations(1e-9, rtol=1e-3) == iterations(1, rtol=1e-3) < iterations(1)
    assert iterations(1, tol=1e-12, rtol=1e-3) == iterations(1, tol=None, rtol=1e-3) < 100
    assert iterations(1, rtol=0, max_iter=300) == 300


@pytest.mark.parametrize("method", [None, "golden-ratio"])
@pytest.mark.parametrize(
    ("operator", "start", "solution"),
    [
        (lambda x: x * x * x - 2, 2 ** (1 / 3), 2 ** (1 / 3)),
        (lambda x: x - 3, 3.0, 3.0),
        (lambda x: x - 3, 1e12, 3.0),
        (lambda x: np.exp(x) - np.e, 18.0, 1.0),
        (np.tanh, 1.0, 0.0),
        (np.tanh, 0.0, 0.0),
    ],
)
def test_starts_that_are_solved_already_or_very_far(operator, start, solution, method):
    result = vi.solve(vi.VariationalInequality(operator), [start], method)
    assert result.converged and result.x[0] == pytest.approx(solution, abs=1e-5)
    assert start != solution or result.iterations == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "operator",
    [
        lambda x: np.full(2, -1e-9),
        lambda x: [-1, x[1] - 1],
        lambda x: -1 / (1 + x),
        lambda x: [x[1] - 1, -1 - x[0] * 0],
    ],
)
def test_a_problem_with_no_solution_does_not_converge(operator, dtype):
    problem = vi.VariationalInequality(operator, sets.Orthant())
    assert not vi.solve(problem, np.ones(2, dtype), max_iter=150).converged


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_multipliers_that_run_off_do_not_make_an_infeasible_programme_solved(dtype):
    # x ≤ 1 and x ≥ 2, each with its multiplier.
    problem = vi.VariationalInequality(lambda z: [z[1] - z[2], 1 - z[0], z[0] - 2], sets.Orthant())
    result = vi.solve(problem, np.zeros(3, dtype), max_iter=1100)
    assert not result.converged and result.x.max() > 1e6


def test_a_variable_in_tiny_units_is_not_hidden_by_a_large_one():
    units = np.array([1e6, 1e-5])
    problem = vi.VariationalInequality(lambda x: (x - units) * [1, 0.01])
    result = vi.solve(problem, [0.0, 0.0], "golden-ratio")
    assert result.converged
    np.testing.assert_allclose(result.x, units, rtol=0.01)


def having(parameter):
    return [name for name, method in vi.METHODS.items() if parameter in method.parameters()]


@pytest.mark.parametrize("name", having("anchor"))
def test_a_named_anchor_is_reached_from_another_solution(name):
    result = vi.solve(LINE, [3.0, -2.0], vi.configure(name, anchor=[0.5, 0.5]))
    assert result.converged
    np.testing.assert_allclose(result.x, 0.5, rtol=0.003)


@pytest.mark.parametrize("name", having("contraction"))
def test_a_weak_contraction_selects_its_solution(name):
    result = vi.solve(LINE, [3.0, -2.0], vi.configure(name, contraction=lambda x: 0.8 * x + 0.1))
    assert result.converged
    np.testing.assert_allclose(result.x, 0.5, rtol=0.003)


def test_projection_contraction_leaves_a_solution_for_the_least_one():
    problem = vi.VariationalInequality(lambda x: np.full(2, x.sum()))
    result = vi.solve(problem, [3.0, -3.0], "projection-contraction")
    assert result.converged and np.abs(result.x).max() < 1e-4


@pytest.mark.parametrize("name", ["tseng-hybrid", "tseng-shrinking"])
def test_a_hybrid_method_converges_only_to_the_solution_nearest_the_start(name):
    # A projected step from the start would meet the face x₂ = 0 and slide along it.
    problem = vi.VariationalInequality(lambda x: (x.sum() - 1) * np.ones(3), sets.Orthant())
    start = np.array([2.0, -1.0, 1.5])
    result = vi.solve(problem, start, name, tol=3e-3)
    assert result.converged
    np.testing.assert_allclose(result.x, sets.Simplex().project(start), atol=0.01)


@pytest.mark.parametrize(
    ("anchoring", "max_iter", "iterations"), [({}, 9, 9), ({"anchoring": "1/(1e5*n)"}, 500, 1)]
)
def test_a_selection_that_cannot_settle_says_so(anchoring, max_iter, iterations):
    method = vi.configure("tseng-bregman", anchor=[0.5, 0.5], **anchoring)
    result = vi.solve(LINE, [3.0, -2.0], method, tol=1e-6, max_iter=max_iter)
    assert (result.status, result.iterations) == (vi.Status.NOT_SELECTED, iterations)


def test_a_selection_that_froze_far_from_its_end_is_not_trusted():
    problem = vi.VariationalInequality(lambda x: (x - 1) * [1, 0.03])
    method = vi.configure("subgradient-halpern", anchor=[0, -5])
    assert (
        vi.solve(problem, [0.0, 0.0], method, tol=1e-4, max_iter=900).status
        == vi.Status.NOT_SELECTED
    )
