"""What passes between `solve` and a method: the run going in, and states coming out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vi_solvers.arrays import Array, Term, is_finite, like, real_array, spread
from vi_solvers.geometry import Euclidean, Geometry
from vi_solvers.problem import Problem, VariationalInequality


class State:
    """The outcome of one iteration.

    Parameters
    ----------
    x : array or callable
        The new iterate, or a function that assembles it when it is first asked for.
    residual : float
        An estimate of the natural residual from quantities that the method already has.
    proven : bool
        Whether `residual` is a proven upper bound at `x`, which spares `solve` checking it.
    is_provisional : bool
        Whether the problem is still to change, so that no residual shows it to be solved.
    **details
        Intermediate quantities, passed on to the callback. `gap` is the distance from the point
        where the step began to its projected step, on which some papers stop.
    """

    def __init__(
        self,
        x: Array | Callable[[], Array],
        residual: float,
        *,
        proven: bool = False,
        is_provisional: bool = False,
        **details: Any,
    ) -> None:
        self.proven, self.is_provisional = proven, is_provisional
        self._x, self.residual, self.details = x, float(residual), details

    @property
    def x(self) -> Array:
        if callable(self._x):
            self._x = self._x()
        return self._x


class Run:
    """One problem in one geometry, with a count of the operator's evaluations.

    A method that evaluates the problem by other means than `operator` adds to `evaluations`.
    """

    def __init__(self, problem: Problem, geometry: Geometry, unitless: bool = False) -> None:
        self.problem, self.geometry = problem, geometry
        self.evaluations = 0
        #: Whether the caller gave no `tol`, and so expects nothing to depend on the units.
        self.unitless = unitless
        #: The latest finite point at which F was not finite.
        self.undefined_at: Array | None = None
        self._remembered: tuple[Array, Array] | None = None

    @property
    def lipschitz(self) -> float | None:
        """The problem's Lipschitz constant, if it holds in the norms of this geometry."""
        weighs_problem = isinstance(self.problem, VariationalInequality)
        applies = self.geometry.plain or (weighs_problem and isinstance(self.geometry, Euclidean))
        return self.problem.lipschitz if applies else None

    def operator(self, x: Array) -> Array:
        """F(x), as an element of the dual space."""
        assert isinstance(self.problem, VariationalInequality)
        known, self._remembered = self._remembered, None
        if known is not None and (known[0] is x or np.array_equal(known[0], x)):
            return known[1]
        self.evaluations += 1
        value = like(self.problem.operator(x), x, "the operator")
        if not self.problem.defined_everywhere and not is_finite(value) and is_finite(x):
            self.undefined_at = x
        return self.geometry.covector(value)

    def remember(self, x: Array, value: Array) -> None:
        """Keep F(x), which spares an evaluation if the next one asked for is at `x`."""
        self._remembered = x, value

    def project(self, x: Array, *terms: Term) -> Array:
        """Π_C ∇f*(∇f(x) + Σ cᵢvᵢ)."""
        dual = self.geometry.shifted(x, *terms)
        return self.problem.feasible_set.project_scratch(self.geometry, dual)

    def mapped(self, x: Array, index: int = 0) -> Array:
        """Tx for the map of that index, counted cyclically; x itself if there is no map."""
        maps = self.problem.fixed_point_maps
        return like(maps[index % len(maps)](x), x, "a fixed-point map") if maps else x

    def point(self, value: Any, start: Array, what: str) -> Array:
        """A parameter that is a point, fitted to `start`, which also stands in for None."""
        if value is None:
            return start
        point = spread(real_array(value, what), start, what).copy()
        self.geometry.check_point(point, what)
        return point
