"""The one loop that runs every method: stopping, status, history and callback."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, finite_array, is_finite
from vi_solvers.choice import choose_method
from vi_solvers.errors import NotFiniteError, UnsupportedError
from vi_solvers.geometry import Euclidean, Geometry
from vi_solvers.methods import Method, configure
from vi_solvers.problem import Problem
from vi_solvers.residual import natural_residual
from vi_solvers.result import Progress, Record, Result, Status
from vi_solvers.run import Run, State
from vi_solvers.stopping import attainable
from vi_solvers.verdict import Verdict

Stop = Literal["residual", "step", "gap"]

# The papers' stopping rules are absolute, and use this when no `tol` is given.
_RULE_TOL = 1e-6


def solve(
    problem: Problem,
    x0: ArrayLike,
    method: str | Method | None = None,
    *,
    geometry: Geometry | None = None,
    tol: float | Literal["auto"] | None = "auto",
    max_iter: int = 5000,
    callback: Callable[[Progress], object] | None = None,
    stop: Stop = "residual",
    rtol: float | None = None,
) -> Result:
    """Solve a variational inequality or an equilibrium problem.

    With only a problem and a start, the method is chosen to suit the problem, F is evaluated only
    in C, and the test for convergence does not depend on the units of F or of x.

    Parameters
    ----------
    problem : VariationalInequality or EquilibriumProblem
    x0 : array
        The start, of any shape. It is not modified. The run is in float32 if `x0` is.
    method : str or Method, optional
        A name in `METHODS`, or an instance with its own parameters (see `configure`). By default
        it is `anderson`; `semismooth-newton` on a box with a Jacobian; `extragradient-armijo` with
        maps or a geometry; and an `ep-` method for a bifunction. `Result.method` names it.
    geometry : Geometry, optional
        Euclidean by default.
    tol : float or None, optional
        An absolute bound on the natural residual ‖x − P_C(x − F(x))‖ and on each ‖x − Tx‖.
        With 0 or None, and no `rtol`, the run goes on to `max_iter`.
    max_iter : int
    callback : callable, optional
        Called with a `Progress` after each iteration. A true value stops the run.
    stop : {"residual", "step", "gap"}
        The papers stop when ‖xₙ₊₁ − xₙ‖ ("step") or ‖uₙ − yₙ‖ ("gap") is within `tol`, 1e-6 by
        default. Neither shows that the problem is solved, so the status is then "stopping rule
        met" unless the residual passes too. A plain VI then runs `tseng-bregman` by default.
    rtol : float, optional
        The share of the start's residual that may remain, both taken with a step that suits the
        slope of F. If `tol` is not given it is 1e-8 for most methods, and about 1e-5 in float32.
        If both are given, meeting either is enough.

    Returns
    -------
    Result

    Examples
    --------
    >>> import vi_solvers as vi
    >>> problem = vi.VariationalInequality(lambda x: x - [2.0, 0.5], vi.sets.Box(0, 1))
    >>> result = vi.solve(problem, [0.0, 0.0])
    >>> result.x.round(4), result.method
    (array([1. , 0.5]), 'anderson')
    """
    _check_limits(tol, rtol, max_iter, stop)
    geometry = Euclidean() if geometry is None else geometry
    method, start = _prepare(problem, x0, method, geometry, stop)
    run = Run(problem, geometry, unitless=tol == "auto")
    if isinstance(tol, str):
        tol = None if stop == "residual" else _RULE_TOL
        if rtol is None and tol is None:
            rtol = attainable(method.default_rtol, start)
    method, selection = method.selecting(start, max_iter)
    verdict = Verdict(run, start, tol or 0.0, rtol or 0.0, selection)

    states = method.iterate(run, start)
    # A state's residual was measured before its x was formed, so the last two may be spoilt.
    recent = deque([State(start, math.inf)], maxlen=2)
    history: list[Record] = []
    status: Status | None = None
    for n in range(1, max_iter + 1):
        state = _advance(states)
        if isinstance(state, Status):
            status = state
            break
        measure = math.inf if stop == "residual" else _measure(stop, method, run, recent[-1], state)
        recent.append(state)
        history.append(Record(n, state.residual, run.evaluations))
        if callback is not None and callback(Progress(history[-1], state)):
            status = Status.STOPPED
        elif stop == "residual":
            status = verdict.during(n, state)
        elif tol and measure <= tol:
            status = Status.RULE_MET
        if status is not None:
            break

    x, status = recent[-1].x, status or Status.OUT_OF_ITERATIONS
    if not is_finite(x):
        status, x = Status.NOT_FINITE, recent[0].x if is_finite(recent[0].x) else start
    status, residual = verdict.after(len(history), x, status)
    x = x.copy() if np.may_share_memory(x, start) else x
    known = partial(natural_residual, run, x) if residual is None else residual
    return Result(x.reshape(np.shape(x0)), status, known, run.evaluations, history, method.name)


def _check_limits(tol: object, rtol: object, max_iter: object, stop: str) -> None:
    if not (tol is None or tol == "auto" or _lies_below(tol, math.inf)):
        raise ValueError(f"tol must be a finite number, 0 or more, not {tol!r}")
    if not (rtol is None or _lies_below(rtol, 1.0)):
        raise ValueError(f"rtol must lie in [0, 1), not {rtol!r}")
    if not isinstance(max_iter, Integral) or int(max_iter) < 0:
        raise ValueError(f"max_iter must be a whole number, 0 or more, not {max_iter!r}")
    if stop not in ("residual", "step", "gap"):
        raise ValueError(f"unknown stopping rule {stop!r}; choose from residual, step, gap")
    if rtol and stop != "residual":
        raise ValueError(f"rtol bounds the residual; the rule {stop!r} takes only tol")


def _lies_below(value: Any, limit: float) -> bool:
    try:
        return bool(0 <= value < limit)
    except TypeError:
        return False


def _prepare(
    problem: Problem, x0: ArrayLike, named: str | Method | None, geometry: Geometry, stop: Stop
) -> tuple[Method, Array]:
    if not isinstance(problem, Problem):
        raise ValueError("the problem must be a VariationalInequality or an EquilibriumProblem")
    if not isinstance(geometry, Geometry):
        raise ValueError(f"the geometry must be an instance from vi_solvers.geometry: {geometry!r}")
    start = np.ascontiguousarray(finite_array(x0, "x0"))
    if start.size == 0:
        raise ValueError("x0 is empty")
    method = None if named is None else configure(named)
    if method is not None:
        method.check(problem, geometry)
    geometry.check_point(start, "x0")
    try:
        problem.feasible_set.check(geometry, start)
    except UnsupportedError as error:
        raise UnsupportedError(f"{method.name}: {error}" if method else str(error)) from None
    if method is not None:
        return method, start
    method = choose_method(problem, geometry, start, for_a_papers_rule=stop != "residual")
    # The boxes of the ep- methods evaluate at the start as it is, even outside C.
    is_projected = method.takes_bifunctions
    return method, problem.feasible_set.project(start, geometry) if is_projected else start


def _advance(states: Iterator[State]) -> State | Status:
    try:
        # Overflow is expected in rejected trials, and otherwise shows in the status.
        with np.errstate(all="ignore"):
            state = next(states)
    except StopIteration:
        return Status.ENDED
    except NotFiniteError:
        return Status.NOT_FINITE
    return state if math.isfinite(state.residual) else Status.NOT_FINITE


def _measure(stop: Stop, method: Method, run: Run, last: State, state: State) -> float:
    if stop == "step":
        return run.geometry.distance(state.x, last.x)
    if "gap" not in state.details:
        raise UnsupportedError(f"{method.name} has no gap to stop on")
    return float(state.details["gap"])
