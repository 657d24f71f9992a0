"""The loop: statuses, counts, the callback, and what it accepts."""

import math
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vi_solvers as vi
from vi_solvers.arrays import combine, separation
from vi_solvers.schedules import Formula


def test_converged_means_the_natural_residual_at_the_returned_point(boxed, start):
    problem = boxed()
    result = vi.solve(problem, start, "tseng", tol=1e-9)
    residual = np.linalg.norm(result.x - (result.x - problem.operator(result.x)).clip(0.1, 0.9))
    assert result.status == vi.Status.CONVERGED == "converged"
    assert result.residual == pytest.approx(residual, rel=1e-6) and residual <= 1e-9
    assert [record.iteration for record in result.history] == [*range(1, result.iterations + 1)]


def test_an_unfixed_map_prevents_convergence_at_a_few_extra_evaluations():
    problem = vi.VariationalInequality(np.zeros_like, None, [lambda x: x + 1], lipschitz=1)
    result = vi.solve(problem, [0.0], "tseng-bregman-fp", max_iter=500)
    assert result.status == vi.Status.OUT_OF_ITERATIONS
    assert result.residual == pytest.approx(1)
    assert result.evaluations < 2 * 500 + 60


def test_the_edge_of_an_entropic_domain_is_not_mistaken_for_a_solution():
    problem = vi.VariationalInequality(lambda x: x - 0.5, vi.sets.Orthant())
    method = vi.configure("tseng", step=0.5)
    result = vi.solve(problem, [1e-30], method, geometry=vi.geometry.KullbackLeibler(), max_iter=5)
    assert not result.converged and result.residual == pytest.approx(0.5)


@pytest.mark.parametrize(("name", "each"), [("tseng-bregman", 2), ("forward-reflected", 1)])
def test_the_loop_adds_no_evaluation(name, each, boxed, start):
    calls, honest = [], boxed(known=True)

    def counted(x):
        calls.append(1)
        return honest.operator(x)

    problem = vi.VariationalInequality(counted, honest.feasible_set, lipschitz=honest.lipschitz)
    result = vi.solve(problem, start, vi.configure(name, step=0.1), tol=None, max_iter=20)
    assert result.evaluations == len(calls) == each * 20
    assert pickle.loads(pickle.dumps(result)).residual == result.residual > 0


def test_the_callback_sees_each_iterate_and_can_stop(boxed, start):
    seen = []

    def callback(progress):
        seen.append((progress.x, progress.x.copy()))
        return progress.iteration == 4

    result = vi.solve(boxed(), start, callback=callback)
    assert (result.status, result.iterations) == (vi.Status.STOPPED, 4)
    assert all(np.array_equal(kept, copy) for kept, copy in seen)
    assert np.array_equal(result.x, seen[-1][1])


@pytest.mark.parametrize("stop", ["step", "gap"])
def test_a_papers_stopping_rule_does_not_claim_convergence(stop, boxed, start):
    method = vi.configure("tseng-bregman", step=0.01, anchoring="1/(n+1)")
    result = vi.solve(boxed(), start, method, tol=1e-2, stop=stop)
    assert result.status == vi.Status.RULE_MET
    assert result.residual > 0.1


def test_divergence_returns_the_last_finite_point():
    method = vi.configure("projected-gradient", step=50)
    result = vi.solve(vi.VariationalInequality(np.positive), np.ones(2, np.float32), method)
    assert result.status == vi.Status.NOT_FINITE
    assert np.isfinite(result.x).all() and np.abs(result.x).min() > 1e10


def test_a_method_of_ones_own_may_be_lazy_and_end_early():
    assembled = []

    @dataclass(frozen=True, kw_only=True)
    class Halving(vi.Method):
        def iterate(self, run, start):
            for n in (1, 2, 3):
                yield vi.State(lambda n=n: assembled.append(n) or start / 2**n, 1.0)

    result = vi.solve(vi.VariationalInequality(np.positive), [8.0], Halving(), tol=1e-6)
    assert (result.status, result.x.tolist(), assembled) == (vi.Status.ENDED, [1.0], [3])


@pytest.mark.parametrize("x0", [3, [1, 2], np.ones((2, 1, 3)), np.ones((4, 4))[::2].T])
def test_starts_of_any_shape_and_layout(x0):
    result = vi.solve(vi.VariationalInequality(lambda x: x - 0.5), x0, "golden-ratio")
    assert result.x.shape == np.shape(x0)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-5)


def test_no_iterations_give_a_copy_of_the_start(boxed, start):
    result = vi.solve(boxed(), start, max_iter=0)
    assert np.array_equal(result.x, start) and not np.shares_memory(result.x, start)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [np.nan]}, "x0 must be finite"),
        ({"x0": []}, "empty"),
        ({"x0": [1j]}, "real numbers"),
        ({"x0": [1.0, 2.0]}, "operator returned shape"),
        ({"x0": [0.0], "geometry": vi.geometry.KullbackLeibler()}, "strictly between"),
        ({"geometry": "kl"}, "geometry must be an instance"),
        ({"method": "newton"}, "unknown method 'newton'; choose from .*tseng"),
        ({"method": "primal-dual"}, "primal-dual needs"),
        ({"method": vi.configure("tseng", step=0.5)}, "tseng: step must lie below 1/L"),
        ({"method": vi.configure("popov-subgradient", step=0.2)}, "below 0.333/L"),
        ({"method": vi.configure("tseng-bregman", mu=1)}, r"mu must lie in \(0, 1\)"),
        ({"method": vi.configure("tseng-bregman", anchoring="n/3")}, "at n = 3"),
        ({"method": vi.configure("subgradient-viscosity", retention=0.6)}, "below 1"),
        ({"tol": -1}, "tol"),
        ({"tol": "tight"}, "tol must be a finite number"),
        ({"rtol": 1}, r"rtol must lie in \[0, 1\)"),
        ({"rtol": 0.1, "stop": "step"}, "takes only tol"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"stop": "never"}, "stopping rule"),
    ],
)
def test_bad_calls_name_their_cause(options, message):
    problem = vi.VariationalInequality(lambda x: x[:1], lipschitz=2)
    with pytest.raises(ValueError, match=message):
        vi.solve(problem, **{"x0": [1.0]} | options)


@pytest.mark.parametrize("name", vi.METHODS)
def test_every_numeric_parameter_is_checked_against_its_range(name):
    for key, parameter in vi.METHODS[name].parameters().items():
        if parameter.kind in ("number", "count", "sequence"):
            low, high = map(float, parameter.allowed[1:-1].split(","))
            outside = low - (parameter.allowed[0] == "["), high + (parameter.allowed[-1] == "]")
            for value in (*outside, math.nan, "fast"):
                with pytest.raises(ValueError, match=f"^{name}: {key}"):
                    vi.configure(name, **{key: value})


def test_configure_reads_text_and_lists_valid_names():
    method = vi.configure("inertial-proximal", step="2/n^2", relaxed="yes", inner_steps="7")
    method = vi.configure(method, inner_tol="1/8", inertia=0.25)
    assert (method.step(2), method.relaxed, method.inner_steps) == (0.5, True, 7)
    assert (method.inner_tol, method.inertia(9)) == (0.125, 0.25)
    assert pickle.loads(pickle.dumps(method)) == method
    with pytest.raises(ValueError, match="tseng has no parameter 'mu'; choose from step"):
        vi.configure("tseng", mu=0.5)
    with pytest.raises(ValueError, match=r"rho must lie in \(0, 2\)"):
        vi.configure("subgradient-viscosity", rho=2)
    with pytest.raises(ValueError, match="below 1/mu"):
        vi.configure("hyperplane", step=2, mu=0.5)


@pytest.mark.parametrize("text", ["print(1)", "n.real", "'1'", "k", "1/", "9^9^9", "1/(n-1)", ""])
def test_a_formula_is_only_arithmetic(text):
    with pytest.raises(ValueError, match=r"formula|no value"):
        Formula(text)(1)


@given(size=st.sampled_from([1, 7, 32768, 70001]), a=st.floats(-3, 3), b=st.sampled_from([0, 1, 2]))
def test_piecewise_arithmetic_agrees_with_numpy(size, a, b):
    x, y = np.random.default_rng(size).normal(size=(2, size)).astype(np.float32)
    total = combine((np.float64(a), x), (b, y))
    assert total.dtype == np.float32
    assert np.allclose(total, a * x + b * y, atol=1e-5)
    assert separation(x, y) == pytest.approx(np.linalg.norm(x - y), rel=1e-4)


def test_importing_loads_neither_scipy_nor_daqp():
    check = "import sys, vi_solvers; sys.exit(bool({'scipy', 'daqp'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
