"""What `solve` tells its caller, during a run and after it."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple

from vi_solvers.arrays import Array
from vi_solvers.run import State


class Status(StrEnum):
    """Why a run ended. Only `CONVERGED` says that `x` is the solution that was asked for."""

    CONVERGED = "converged"
    OUT_OF_ITERATIONS = "out of iterations"
    NOT_FINITE = "not finite"
    STOPPED = "stopped by the callback"
    RULE_MET = "stopping rule met"
    ENDED = "ended by the method"
    LEFT_THE_SET = "undefined outside the set"
    NOT_SELECTED = "solved, but selection not settled"


class Record(NamedTuple):
    """One iteration: the method's own estimate of the residual, and the evaluations so far."""

    iteration: int
    residual: float
    evaluations: int


class Progress:
    """What the callback sees. It may keep the arrays, but must not change them."""

    def __init__(self, record: Record, state: State) -> None:
        self.iteration, self.residual, self.evaluations = record
        self.details: dict[str, Any] = state.details
        self._state = state

    @property
    def x(self) -> Array:
        return self._state.x


class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : array
        The last finite iterate, in the shape and precision of the start.
    status : Status
    iterations, evaluations : int
        Evaluations are those of the operator or bifunction, searches and inner solves included.
    history : list of Record
    method : str
        The name of the method that ran.
    """

    def __init__(
        self,
        x: Array,
        status: Status,
        residual: float | Callable[[], float],
        evaluations: int,
        history: list[Record],
        method: str = "",
    ) -> None:
        self.method = method
        self.x, self.status, self._residual = x, status, residual
        self.iterations, self.evaluations, self.history = len(history), evaluations, history

    @property
    def residual(self) -> float:
        """The natural residual at `x`, maps included; with no `tol`, computed when first read."""
        if callable(self._residual):
            self._residual = self._residual()
        return self._residual

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_residual": self.residual}

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status.value!r}, method={self.method!r}, "
            f"iterations={self.iterations}, residual={self.residual:.3g}, "
            f"evaluations={self.evaluations}, x={self.x!r})"
        )
