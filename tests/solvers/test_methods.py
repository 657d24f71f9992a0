"""Every method against known solutions."""

import numpy as np
import pytest

import vi_solvers as vi
from vi_solvers import geometry, sets

NEED_STRUCTURE = ("primal-dual", "half-quadratic", "scaled-gradient", "semismooth-newton")
METHODS = {name: method for name, method in vi.METHODS.items() if name not in NEED_STRUCTURE}


def having(condition):
    return [name for name, method in METHODS.items() if condition(method)]


def test_the_registry_holds_every_name():
    assert len(vi.METHODS) == 40
    assert len(having(lambda method: method.starred)) == 10
    assert all(method.source and method.step_rule for method in vi.METHODS.values())


@pytest.mark.parametrize("name", METHODS)
def test_defaults_solve_a_problem_with_active_bounds(name, boxed, start, solution):
    result = vi.solve(boxed(), start, method=name, max_iter=700)
    assert np.linalg.norm(result.x - solution) < 0.01 * np.linalg.norm(solution)
    assert (start == 0.5).all()


@pytest.mark.parametrize("name", METHODS)
def test_float32_stays_float32_on_a_curved_boundary(name, affine, approach):
    solution = np.array([0.6, 0.0, -0.8])
    problem = affine(solution, -2 * solution, sets.Ball(), known=True)
    assert approach(problem, np.zeros(3, np.float32), name, solution).x.dtype == np.float32


@pytest.mark.parametrize("scale", [1e-4, 1e4])
@pytest.mark.parametrize("name", METHODS)
def test_defaults_do_not_depend_on_the_scale_of_the_operator(
    name, scale, boxed, start, solution, approach
):
    approach(boxed(scale=scale), start, name, solution, max_iter=1000)


@pytest.mark.parametrize(
    "space",
    [
        geometry.KullbackLeibler(),
        geometry.ItakuraSaito(),
        geometry.FermiDirac(),
        geometry.Lp(3),
        geometry.Lp(1.5),
        geometry.Mahalanobis(np.arange(1.0, 7)),
        geometry.Mahalanobis(np.eye(6) + 0.2),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", METHODS)
def test_each_geometry_is_solved_in_or_refused(name, space, boxed, start, solution, approach):
    if name == "anderson" and space.hilbert:
        with pytest.raises(vi.UnsupportedError, match="needs the plain Euclidean"):
            vi.solve(boxed(), start, name, geometry=space)
    elif METHODS[name].needs_hilbert and not space.hilbert:
        with pytest.raises(vi.UnsupportedError, match=f"{name} needs a Euclidean"):
            vi.solve(boxed(), start, name, geometry=space)
    else:
        # With no anchor's pull to wait out, this is quick.
        pull = {"anchoring": 1e-6} if "anchoring" in METHODS[name].parameters() else {}
        approach(boxed(known=True), start, vi.configure(name, **pull), solution, geometry=space)


@pytest.mark.parametrize("space", [geometry.KullbackLeibler(), geometry.ItakuraSaito()], ids=repr)
@pytest.mark.parametrize(
    "name", ["tseng-bregman", "tseng", "tseng-adaptive", "forward-reflected", "hyperplane-bregman"]
)
def test_entropic_steps_stay_safe_far_from_the_unit_cube(name, space, affine, approach):
    solution = np.array([200.0, 90, 150])
    problem = affine(solution, 0.0, sets.Orthant())
    approach(problem, np.full(3, 60.0), name, solution, geometry=space)


@pytest.mark.parametrize("name", ["ep-linesearch", "hyperplane-bregman"])
def test_a_step_may_leave_the_dual_domain_of_itakura_saito(name, affine, approach):
    solution = np.array([3.0, 0.5, 2])
    problem, method = affine(solution, 0.0, sets.Orthant()), vi.configure(name, step=1)
    approach(problem, np.full(3, 0.2), method, solution, geometry=geometry.ItakuraSaito())


@pytest.mark.parametrize("name", having(lambda method: not method.needs_cocoercive))
def test_a_rotation_is_solved(name, approach):
    solution = np.array([0.3, -0.2])
    problem = vi.VariationalInequality(lambda x: (x - solution)[::-1] * [1, -1], sets.Box(-1, 1))
    approach(problem, [0.9, 0.8], name, solution)


@pytest.mark.parametrize("name", having(lambda method: "pseudomonotone" in method.assumptions))
def test_a_pseudomonotone_problem_that_is_not_monotone(name, approach):
    centre = np.array([2.0, 0.5])

    def operator(x):
        return (x - centre) / (1 + (x - centre) @ (x - centre))

    a, b = np.array([-1.0, 0.5]), np.array([0.0, 0.5])
    assert (operator(a) - operator(b)) @ (a - b) < 0
    approach(vi.VariationalInequality(operator, sets.Box(-2, 1)), [-2, -1], name, [1, 0.5])


@pytest.mark.parametrize("name", having(lambda method: "continuous" in method.assumptions))
def test_an_operator_with_infinite_slope_at_the_solution(name, approach):
    centre = np.array([0.5, 1.5, -0.25])
    problem = vi.VariationalInequality(
        lambda x: np.sign(x - centre) * np.abs(x - centre) ** 0.5, sets.Box(-1, 1)
    )
    approach(problem, [-1, 0.2, 1], name, [0.5, 1, -0.25])


@pytest.mark.parametrize("name", having(lambda method: method.convergence.startswith("strong")))
def test_anchored_methods_select_the_nearest_of_many_solutions(name):
    # Every point of the line x₀ + x₁ = 1 solves it, and F runs across the line at a slant.
    def operator(x):
        return (x[0] + x[1] - 1) * np.ones(2)

    problem = vi.VariationalInequality(operator, sets.Box(-3, 3))
    parameters, anchor = METHODS[name].parameters(), np.array([1.0, -1.0])
    if "anchor" in parameters:
        method, nearest = vi.configure(name, anchor=anchor), [1.5, -0.5]
    elif "contraction" in parameters:
        method, nearest = vi.configure(name, contraction=lambda x: anchor), [1.5, -0.5]
    else:
        method, nearest = name, [0.5, 0.5] if "least norm" in METHODS[name].convergence else [-1, 2]
    result = vi.solve(problem, [0.0, 3.0], method, max_iter=400)
    np.testing.assert_allclose(result.x, nearest, atol=0.03)


def test_the_nearest_solution_is_measured_by_the_divergence():
    problem = vi.VariationalInequality(lambda x: (x.sum() - 1) * np.ones(3), sets.Orthant())
    method = vi.configure("tseng-bregman", anchor=[0.1, 0.2, 0.2])
    result = vi.solve(problem, [0.7, 0.1, 0.5], method, geometry=geometry.KullbackLeibler())
    np.testing.assert_allclose(result.x, [0.2, 0.4, 0.4], atol=0.005)


@pytest.mark.parametrize("name", having(lambda method: method.maps != vi.Maps.NONE))
def test_maps_pick_out_the_common_solution(name, approach):
    # F decides only the first entry, and the maps decide the others.
    maps = [lambda x: np.array([x[0], 0.25, x[2]]), lambda x: np.array([x[0], x[1], 0.75])]
    if METHODS[name].maps == vi.Maps.ONE:
        maps = [lambda x: np.array([x[0], 0.25, 0.75])]
    problem = vi.VariationalInequality(lambda x: (x - 2) * [1, 0, 0], sets.Box(0, 1), maps)
    approach(problem, [0.0, 1, 0], name, [1, 0.25, 0.75])


@pytest.mark.parametrize("name", METHODS)
def test_maps_beyond_a_method_are_refused(name):
    too_much = {
        vi.Maps.NONE: [np.negative],
        vi.Maps.ONE: [np.negative, np.negative],
        vi.Maps.MANY: [vi.SetValued(lambda x: [x])],
    }
    maps = too_much.get(METHODS[name].maps, too_much[vi.Maps.MANY])
    problem = vi.VariationalInequality(np.positive, fixed_point_maps=maps)
    if METHODS[name].maps == vi.Maps.SET_VALUED:
        assert vi.solve(problem, [0.0], name).converged
    else:
        with pytest.raises(vi.UnsupportedError, match=f"^{name} .*map"):
            vi.solve(problem, [1.0], name)


@pytest.mark.parametrize("name", METHODS)
def test_a_start_at_the_solution_is_kept(name):
    result = vi.solve(vi.VariationalInequality(np.positive), np.zeros(2), name, tol=0, max_iter=3)
    assert result.status == vi.Status.OUT_OF_ITERATIONS
    assert not result.x.any()


@pytest.mark.parametrize("name", METHODS)
def test_nan_from_the_operator_is_a_status(name, boxed, start):
    calls, honest = [], boxed()

    def failing(x):
        calls.append(1)
        return honest.operator(x) * (1 if len(calls) < 12 else np.nan)

    result = vi.solve(
        vi.VariationalInequality(failing, honest.feasible_set), start, name, tol=1e-30
    )
    assert result.status == vi.Status.NOT_FINITE
    assert np.isfinite(result.x).all()
    assert result.iterations < 15


@pytest.mark.filterwarnings("ignore:tseng-hybrid")
@pytest.mark.parametrize("name", having(lambda method: "max_projections" in method.parameters()))
def test_cuts_of_a_users_set_cost_a_bounded_number_of_projections(name, affine, approach):
    calls, solution = [], np.array([0.6, 0.0, -0.8])

    def projection(x):
        calls.append(1)
        return x / max(1, np.linalg.norm(x))

    problem = affine(solution, -2 * solution, sets.Custom(projection), known=True)
    result = approach(problem, np.zeros(3), vi.configure(name, max_projections=8), solution)
    assert len(calls) <= (8 + 3) * result.iterations + 1


@pytest.mark.parametrize("name", ["iusem", "ep-linesearch"])
def test_the_printed_step_crawls_where_the_guarded_one_does_not(name, boxed, start, solution):
    def error(guard):
        method = vi.configure(name, stall_guard=guard)
        return np.linalg.norm(vi.solve(boxed(), start, method, max_iter=700).x - solution)

    assert 10 * error(True) < error(False) < 0.15


@pytest.mark.parametrize("name", ["hyperplane", "hyperplane-bregman", "hyperplane-halpern"])
def test_cuts_stay_deep_under_pressure_on_a_curved_boundary(name, affine, approach):
    solution = np.array([0.6, 0.0, -0.8])
    problem = affine(solution, -200 * solution, sets.Ball())
    approach(problem, [0.0, 0.9, 0.0], name, solution, max_iter=500)


@pytest.mark.parametrize("name", ["tseng", "forward-reflected", "tseng-shrinking", "hyperplane"])
def test_an_estimated_step_recovers_from_a_steep_start(name, approach):
    problem = vi.VariationalInequality(lambda x: np.exp(x) - [np.e, 0.5], sets.Orthant())
    approach(problem, [9.0, 9.0], name, [1.0, 0.0], max_iter=400)


def test_an_operator_lost_to_rounding_is_not_taken_for_solved():
    no_solution = vi.VariationalInequality(np.ones_like)
    result = vi.solve(no_solution, np.zeros(4, np.float32), "tseng-armijo", max_iter=150)
    assert result.status == vi.Status.OUT_OF_ITERATIONS
    assert result.residual == pytest.approx(2)


def test_tseng_adaptive_needs_its_guard_on_a_sharply_curved_boundary():
    disc = sets.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x)
    problem = vi.VariationalInequality(lambda x: x - [12.0, 16.0], disc)

    def error(guard):
        method = vi.configure("tseng-adaptive", step=0.5, curvature_guard=guard)
        return np.linalg.norm(vi.solve(problem, [0.9, -0.1], method, max_iter=400).x - [0.6, 0.8])

    assert error(True) < 1e-3 < 0.1 < error(False)


def test_quadrature_weights_define_the_inner_product():
    weights, target = np.array([0.1, 0.6, 0.3]), np.array([3.0, -1.0, 2.0])
    problem = vi.VariationalInequality(lambda x: x - target, sets.Ball(0, 1, weights=weights))
    result = vi.solve(problem, np.zeros(3), "extragradient", geometry=geometry.Euclidean(weights))
    np.testing.assert_allclose(result.x, target / np.sqrt(weights @ target**2), atol=1e-5)
