"""The method that runs when the caller names none."""

from vi_solvers.arrays import Array
from vi_solvers.geometry import Geometry
from vi_solvers.methods import Method, configure
from vi_solvers.problem import Problem, SetValued, VariationalInequality
from vi_solvers.sections import bifunction_count


def choose_method(
    problem: Problem, geometry: Geometry, start: Array, *, for_a_papers_rule: bool = False
) -> Method:
    """The fastest method that takes the problem and the geometry, and evaluates F only in C."""
    maps = problem.fixed_point_maps
    if not isinstance(problem, VariationalInequality) or any(
        isinstance(t, SetValued) for t in maps
    ):
        if not maps and bifunction_count(problem) == 1:
            return configure("ep-extragradient")
        # Any solution will do, and an anchor would only slow the way to one.
        return configure("ep-parallel", anchoring=0)
    if for_a_papers_rule and not maps:
        # An extrapolation's short move says nothing of the distance to a solution.
        return configure("tseng-bregman")
    if maps or not geometry.plain:
        return configure("extragradient-armijo")
    if problem.jacobian is not None and problem.feasible_set.as_box(start) is not None:
        return configure("semismooth-newton")
    return configure("anderson")
