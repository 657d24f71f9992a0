"""Half-quadratic splitting, against closed forms."""

import numpy as np
import pytest

import vi_solvers as vi

B = np.array([3.0, 0.5, -2.0])
METRIC = np.array([1.0, 4.0, 9.0])


def split(denoiser):
    def resolvent(centre, penalty, tilt):
        pull = penalty * METRIC**tilt
        return (B + pull * centre) / (1 + pull)

    return vi.methods.SplitProblem(lambda x: x - B, resolvent, denoiser)


def run(problem, **parameters):
    return vi.solve(problem, np.zeros(3), vi.configure("half-quadratic", **parameters), tol=0)


def test_full_feedback_is_admm_and_solves_the_lasso():
    result = run(split(lambda x, level, n: x - x.clip(-level, level)), steps=60, feedback=1)
    np.testing.assert_allclose(result.x, [2, 0, -1], atol=1e-9)
    assert (result.status, result.iterations, result.evaluations) == (vi.Status.ENDED, 60, 60)


def test_two_steps_follow_the_formula():
    problem = split(lambda x, level, n: x / (1 + level))
    result = run(problem, steps=2, level="n", penalty=2, tilt=0.5, momentum=0.3, feedback=0.6)
    pull = 2 * np.sqrt(METRIC)
    z = u = B / (1 + pull) / 2
    x = (B + pull * (1.3 * z - 0.6 * u)) / (1 + pull) + 0.6 * u
    np.testing.assert_allclose(result.x, x / 3)


def test_a_problem_with_no_resolvent_is_refused():
    with pytest.raises(vi.UnsupportedError, match="SplitProblem"):
        run(vi.VariationalInequality(lambda x: x))
