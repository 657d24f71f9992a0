"""Scaled gradient projection with inertia, for unknowns that span many orders of magnitude."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from vi_solvers.arrays import Array, Map, dot
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.methods.base import Method
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem, VariationalInequality
from vi_solvers.run import Run, State
from vi_solvers.sets import Box

_CHUNK = 2**16
"""Entries that are updated at a time, so that no temporary is as large as a point."""
_AGAINST_THE_SLOPE = 0.9


class ScaledProblem(VariationalInequality):
    """Minimise a convex f over x ≥ `least` > 0, given its gradient in a diagonal metric.

    The operator is F(x) = D(x)∇f(x) with a positive diagonal D, which on a box leaves the solutions
    as they are. 1/D(x) should bound the curvature of f near x. For the Kullback-Leibler divergence
    of Ax from b, D(x) = x/Aᵀ1 does, and x − F(x) is then a step of Richardson and Lucy.

    Parameters
    ----------
    operator : callable
        F. It returns a new array, which the method overwrites.
    least : float
        The lower bound. It is above 0, where D would vanish and hold an entry for good.
    revise : callable, optional
        ``revise(x, n)`` is called before iteration n, and may adapt f to the iterate. It returns
        True until f is final, and the run does not converge before then.
    importance : array, optional
        Shaped like x. The run stops on the residual times these weights, so that entries which the
        data hardly determine need not settle.
    in_place : bool
        Whether each iterate may overwrite the last, which saves two arrays. A callback must then
        copy the points that it keeps.

    Examples
    --------
    >>> import numpy as np, vi_solvers as vi
    >>> a, b = np.array([[0.8, 0.2], [0.2, 0.8]]), np.array([1.6, 3.4])
    >>> problem = vi.methods.ScaledProblem(lambda x: x * (a.T @ (1 - b / (a @ x))), 1e-9)
    >>> vi.solve(problem, np.ones(2), "scaled-gradient", tol=1e-8).x.round(4)
    array([1., 4.])
    """

    def __init__(
        self,
        operator: Map,
        least: float,
        revise: Callable[[Array, int], bool] | None = None,
        importance: NDArray[Any] | None = None,
        in_place: bool = False,
    ) -> None:
        if not 0 < least < math.inf:
            raise ValueError(f"least must be positive and finite, not {least!r}")
        super().__init__(operator, Box(least))
        self.least, self.revise, self.importance = least, revise, importance
        self.in_place = in_place


@dataclass(frozen=True, kw_only=True)
class ScaledGradient(Method):
    """Nesterov's inertia on scaled steps, none of which takes an entry below κ of itself.

    x = max(z − λF(z), κz),   z⁺ = max(x + θₙ(x − x⁻), κx),   θₙ = n/(n + delay)

    Where F(z) < 0, z⁺ is at least 0.9x.
    Both are also held above the problem's bound. It keeps three arrays, and its iterates are the z.
    """

    name = "scaled-gradient"
    source = "Bonettini, Zanella and Zanni 2009; Biggs and Andrews 1997"
    step_rule = "fixed, in the problem's own scaling"
    assumptions = "a ScaledProblem"
    convergence = "none proved with inertia"
    needs_hilbert = True

    step: Annotated[float, Parameter("number", "λ, the step", "(0, 2)")] = 1.0
    inertia_delay: Annotated[float, Parameter("number", "the delay in θₙ", "(0, inf)")] = 3.0
    shrink: Annotated[float, Parameter("number", "κ, the least share kept", "(0, 1)")] = 0.1

    def check(self, problem: Problem, geometry: Geometry) -> None:
        if not (isinstance(problem, ScaledProblem) and geometry.plain):
            raise UnsupportedError(
                f"{self.name} brings its own metric: pose the problem as a ScaledProblem, "
                "in the Euclidean geometry"
            )

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        problem = run.problem
        assert isinstance(problem, ScaledProblem)
        z = np.maximum(start, problem.least)
        x = z.copy()
        for n in count(1):
            is_provisional = problem.revise is not None and problem.revise(x, n)
            ahead = np.ascontiguousarray(run.operator(z))
            moved = self._advance(z, x, ahead, n / (n + self.inertia_delay), problem)
            # The step that κ and λ allow is at least this share of the natural one.
            residual = moved / min(self.step, 1 - self.shrink)
            yield State(z, residual, proven=True, is_provisional=is_provisional)
            if problem.in_place:
                z[...] = ahead
            else:
                z = ahead
            del ahead

    def _advance(
        self, z: Array, x: Array, value: Array, inertia: float, problem: ScaledProblem
    ) -> float:
        """Turn x⁻ into x and F(z) into z⁺, in place, and return ‖x − z‖."""
        squares, least = 0.0, problem.least
        for first in range(0, z.size, _CHUNK):
            at, last, out = (a.reshape(-1)[first : first + _CHUNK] for a in (z, x, value))
            new = np.maximum(at - self.step * out, self.shrink * at).clip(least)
            move = new - at
            if problem.importance is not None:
                move *= problem.importance.reshape(-1)[first : first + _CHUNK]
            squares += dot(move, move)
            # Near 0 the metric vanishes, and an entry that inertia took there would not come back.
            kept = np.where(out < 0, _AGAINST_THE_SLOPE, self.shrink).astype(new.dtype) * new
            np.maximum(new + inertia * (new - last), kept).clip(least, out=out)
            last[:] = new
        return math.sqrt(squares)
