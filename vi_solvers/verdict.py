"""From the tests on a point to the status of a run."""

from collections.abc import Callable

import numpy as np

from vi_solvers.arrays import Array, is_finite
from vi_solvers.result import Status
from vi_solvers.run import Run, State
from vi_solvers.selection import Selection
from vi_solvers.stopping import AbsoluteTest, RelativeTest


class Verdict:
    """Decides when a run has converged, and what to call one that has not."""

    def __init__(
        self, run: Run, start: Array, tol: float, rtol: float, selection: Selection | None
    ) -> None:
        self.run, self.selection = run, selection
        self.absolute = AbsoluteTest(run, tol) if tol else None
        self.relative = RelativeTest(run, start, rtol, selection is not None) if rtol else None
        self.tests = [test for test in (self.absolute, self.relative) if test is not None]
        self._resume_at = 0
        self._is_provisional = False

    def _solved(self, n: int, x: Callable[[], Array]) -> Status:
        is_settled = self.selection is None or self.selection.has_settled(n, x())
        return Status.CONVERGED if is_settled else Status.NOT_SELECTED

    def during(self, n: int, state: State) -> Status | None:
        """The status with which to stop after iteration n, or None to go on."""
        if self.selection is not None:
            self.selection.observe(n, state)
        self._is_provisional = state.is_provisional
        if state.is_provisional or n < self._resume_at:
            return None
        if not any(test.is_met(n, state) for test in self.tests):
            return None
        self._resume_at = self.selection.worth_running_to if self.selection else 0
        return None if n < self._resume_at else self._solved(n, lambda: state.x)

    def after(self, n: int, x: Array, status: Status) -> tuple[Status, float | None]:
        """The last word on a run that ended at `x`, and its natural residual if that is known."""
        is_open = status in (Status.OUT_OF_ITERATIONS, Status.RULE_MET, Status.ENDED)
        if is_open and not self._is_provisional:
            if any(test.holds(x) for test in self.tests):
                status = self._solved(n, lambda: x)
            elif any(test.saw_no_value for test in self.tests):
                status = Status.NOT_FINITE
        if status == Status.NOT_FINITE and _failed_outside(self.run):
            status = Status.LEFT_THE_SET
        return status, self.absolute.known_residual(x) if self.absolute else None


def _failed_outside(run: Run) -> bool:
    """Whether F failed at a point outside C, and has a value at the nearest point of C."""
    x = run.undefined_at
    # From about this size on, F overflows because the run has diverged.
    if x is None or float(np.abs(x).max()) > float(np.finfo(x.dtype).max) ** 0.25:
        return False
    with np.errstate(all="ignore"):
        inside = run.project(x)
        return not np.array_equal(inside, x) and is_finite(run.operator(inside))
