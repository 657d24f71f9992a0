"""`solve` with no method named, and Newton's method, against independent truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import vi_solvers as vi
from vi_solvers import sets
from vi_solvers.examples import classic

BOTH = pytest.mark.parametrize("method", ["anderson", "semismooth-newton"])
quick = settings(max_examples=25, deadline=None, derandomize=True)


def complementarity(seed, size=8):
    """A monotone matrix, an offset, and the solution in the orthant that they were built around."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, size, size))
    matrix = a @ a.T / size + 0.2 * np.eye(size) + (b - b.T) / 2
    signed = rng.permutation(np.linspace(-1, 2, size))
    solution = signed.clip(min=0)
    return matrix, solution - signed - matrix @ solution, solution


def test_the_method_suits_the_problem_and_is_named():
    def chosen(problem, **options):
        result = vi.solve(problem, [0.3, 0.4], **options)
        np.testing.assert_allclose(result.x, 0.5, atol=1e-6)
        assert result.converged
        return result.method

    def shift(x):
        return x - 0.5

    vi_, f = vi.VariationalInequality, vi.QuadraticBifunction(np.eye(2), np.eye(2), [-1, -1])
    assert chosen(vi_(shift)) == "anderson"
    assert chosen(vi_(shift, jacobian=np.eye(2))) == "semismooth-newton"
    assert chosen(vi_(shift, sets.Simplex(), jacobian=np.eye(2))) == "anderson"
    assert chosen(vi_(shift), geometry=vi.geometry.FermiDirac()) == "extragradient-armijo"
    assert chosen(vi_(shift, None, [np.flip, np.sort])) == "extragradient-armijo"
    assert chosen(vi_(shift, None, [vi.SetValued(lambda x: [x, -x])])) == "ep-parallel"
    assert chosen(vi.EquilibriumProblem(f)) == "ep-extragradient"
    assert chosen(vi.EquilibriumProblem([f, f])) == "ep-parallel"
    assert vi.solve(vi_(shift), [0.0], stop="gap").method == "tseng-bregman"


@BOTH
def test_published_equilibria(method):
    outputs = vi.solve(*classic.cournot(), method).x
    np.testing.assert_allclose(outputs, [36.933, 41.818, 43.707, 42.659, 39.179], atol=1e-3)
    x = vi.solve(*classic.kojima_shindo(), method).x
    assert any(np.allclose(x, s, atol=1e-6) for s in ([1, 0, 3, 0], [1.5**0.5, 0, 0, 0.5]))


@BOTH
def test_flows_in_the_hundreds_with_prices_near_a_fifth(method):
    result = vi.solve(*classic.transport(), method)
    assert result.converged and result.evaluations < 500
    np.testing.assert_allclose(result.x[8:], [0.225, 0.153, 0.126], atol=1e-6)
    assert 0.09 * result.x[:6] @ [2.5, 1.7, 1.8, 2.5, 1.8, 1.4] == pytest.approx(153.675, 1e-5)


@pytest.mark.parametrize("form", [lambda m: m, lambda m: m.toarray(), aslinearoperator, None])
def test_a_stiff_string_with_each_form_of_jacobian_or_none(form):
    nodes = 400 if form else 150
    string, start = classic.obstacle(nodes)
    jacobian = form and (lambda u: form(string.jacobian))
    problem = vi.VariationalInequality(string.operator, string.feasible_set, jacobian=jacobian)
    result = vi.solve(problem, start)
    # Off the hill u″ = 1, and the string meets the hill tangentially at t = 1/√6.
    t, touch = np.linspace(0, 1, nodes + 2)[1:-1], 6**-0.5
    t = np.minimum(t, 1 - t)
    exact = np.where(t < touch, t * t / 2 + (4 - 9 * touch) * t, 0.25 - 4 * (t - 0.5) ** 2)
    assert result.converged and result.evaluations < (100 if form else 1000)
    np.testing.assert_allclose(result.x, exact, atol=3 / nodes**2)


def test_a_large_jacobian_known_only_by_its_action():
    matrix = sparse.diags_array([-2.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(1500, 1500))
    signed = np.sin(np.arange(1500) / 7)
    solution = signed.clip(-0.5, 0.5)
    problem = vi.VariationalInequality(
        lambda x: matrix @ (x - solution) + solution - signed,
        sets.Box(-0.5, 0.5),
        jacobian=aslinearoperator(matrix),
    )
    result = vi.solve(problem, np.zeros(1500))
    assert result.converged and result.iterations < 30
    np.testing.assert_allclose(result.x, solution, atol=1e-6)


def test_a_wrong_jacobian_only_costs_time():
    matrix, offset, solution = complementarity(0)
    problem = vi.VariationalInequality(
        lambda x: matrix @ x + offset, sets.Orthant(), (), None, -matrix
    )
    np.testing.assert_allclose(vi.solve(problem, np.ones(8)).x, solution, atol=1e-6)


@pytest.mark.parametrize(
    ("feasible_set", "jacobian", "message"),
    [
        (None, None, "needs the operator's Jacobian"),
        (sets.Ball(), np.eye(2), "needs a box, not this Ball"),
        (None, np.eye(3), r"shape \(3, 3\), and the point has 2"),
        (None, [1.0, 2.0], "must be a matrix"),
    ],
)
def test_newton_names_what_it_lacks(feasible_set, jacobian, message):
    with pytest.raises(ValueError, match=message):
        problem = vi.VariationalInequality(np.positive, feasible_set, jacobian=jacobian)
        vi.solve(problem, [1.0, 1.0], "semismooth-newton")


def test_a_game_has_the_value_of_its_linear_programme():
    problem, start = classic.matrix_game(12, 15, seed=2)
    losses = np.array([problem.operator(unit)[:12] for unit in np.eye(27)[12:]]).T
    result = vi.solve(problem, start)
    best = optimize.linprog(-np.ones(12), A_ub=losses.T + 1, b_ub=np.ones(15))
    assert result.converged and result.evaluations < 400
    assert (result.x[:12] @ losses).max() == pytest.approx(-1 / best.fun - 1, abs=1e-7)


@quick
@given(seed=st.integers(0, 999), method=st.sampled_from(["anderson", "semismooth-newton"]))
def test_each_variable_may_have_its_own_unit(seed, method):
    matrix, offset, solution = complementarity(seed)
    units = 10 ** np.random.default_rng(seed).uniform(-3, 3, 8)
    problem = vi.VariationalInequality(
        lambda x: (matrix @ (x / units) + offset) / units,
        sets.Orthant(),
        jacobian=matrix / np.outer(units, units),
    )
    result = vi.solve(problem, np.zeros(8), method)
    assert result.converged and result.evaluations < 500
    np.testing.assert_allclose(result.x / units, solution, atol=2e-3)


@quick
@given(seed=st.integers(0, 999), newton=st.booleans(), weights=st.sampled_from([None, 2.0]))
def test_the_default_evaluates_only_inside_the_set(seed, newton, weights):
    matrix, offset, _ = complementarity(seed)

    def operator(x):
        assert ((x >= 0) & (x <= 1)).all()
        return matrix @ x + offset + x**0.8

    problem = vi.VariationalInequality(
        operator, sets.Box(0, 1), jacobian=matrix if newton else None
    )
    start = np.random.default_rng(seed).normal(size=8)
    result = vi.solve(problem, start, geometry=vi.geometry.Euclidean(weights), max_iter=40)
    assert result.status in (vi.Status.CONVERGED, vi.Status.OUT_OF_ITERATIONS)


@BOTH
@pytest.mark.parametrize("start", [0.0, 1e-3, 500.0])
def test_a_value_that_is_not_finite_shortens_the_step(method, start):
    problem = vi.VariationalInequality(
        lambda x: np.log(x / [0.01, 3]), sets.Orthant(), jacobian=lambda x: np.diag(1 / x)
    )
    result = vi.solve(problem, [start, start], method)
    assert result.converged
    np.testing.assert_allclose(result.x, [0.01, 3], rtol=1e-5)


def test_a_named_method_that_fails_outside_the_set_says_so():
    problem = vi.VariationalInequality(lambda x: x**0.8 + [1 + x[1], -1 - x[0]], sets.Orthant())
    assert vi.solve(problem, [2.0, 0.1], "tseng").status == vi.Status.LEFT_THE_SET
    np.testing.assert_allclose(vi.solve(problem, [2.0, 0.1]).x, [0, 1], atol=1e-7)


def test_the_base_method_converges_when_every_extrapolation_misleads(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(
        "vi_solvers.acceleration.memory.Memory.extrapolate",
        lambda self, at, reach: at.x + rng.normal(size=2) * self.stepper.gap(at),
    )
    result = vi.solve(vi.VariationalInequality(lambda x: [x[1] - 2, 1 - x[0]]), [5.0, 5.0])
    assert result.converged
    np.testing.assert_allclose(result.x, [1, 2], atol=1e-6)
