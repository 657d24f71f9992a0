"""Newton's method for a variational inequality on a box: a mixed complementarity problem."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np

from vi_solvers.acceleration.stepper import defined_start
from vi_solvers.arrays import Array, is_finite, length
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.jacobians import Jacobian
from vi_solvers.methods.accelerated import Anderson
from vi_solvers.methods.base import Method
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem, VariationalInequality
from vi_solvers.run import Run, State

# The search tries the shares 1, ½, ¼, … of Newton's step, and asks for Armijo's usual decrease.
_SHARES, _DECREASE = 0.5 ** np.arange(12), 1e-4
# μ and τ change by this factor, and μ stays where a singular Jacobian is still solvable.
_CHANGE, _LEAST_DAMPING = 10.0, 1e-12
# Beyond this the Jacobian no longer counts in a step.
_MOST_DAMPING = 1e6
# An eased problem counts as solved once its residual is this share of the true one.
_INNER = 0.5
# Progress is a fall of the residual to this share of the least so far.
_PROGRESS = 0.9


@dataclass(frozen=True, kw_only=True)
class SemismoothNewton(Method):
    """Newton's method on the Fischer–Burmeister equation Φ(x) = 0, damped and smoothed.

    For a lower bound l, Φᵢ = φ(xᵢ − lᵢ, wᵢFᵢ(x)) with φ(a, b) = a + b − √(a² + b²), which is 0
    exactly when a ≥ 0, b ≥ 0 and ab = 0. The weight wᵢ is 1 over the length of the Jacobian's row.

    Two terms ease the way. Adding μ(x − centre) to wF makes each step solvable where the Jacobian
    is singular, as that of a linear programme is. Adding τ² under the root lets many bounds become
    active or free in one step. Both shrink whenever the eased problem is nearly solved.

    F is evaluated only in the box, and continued linearly outside it. If the residual stalls, as
    it may when F is not monotone, `anderson` takes ever longer turns from the best point.

    References
    ----------
    De Luca, Facchinei and Kanzow (1996), A semismooth equation approach to the solution of
    nonlinear complementarity problems, Mathematical Programming 75, 407–439.
    """

    name = "semismooth-newton"
    source = "De Luca, Facchinei and Kanzow 1996, damped and smoothed"
    step_rule = "Newton step with an Armijo search"
    assumptions = "a box, and a Jacobian"
    convergence = "superlinear near a regular solution"
    needs_hilbert = True

    damping: Annotated[float, Parameter("number", "the first μ", "(0, inf)")] = 1e-4
    patience: Annotated[
        int, Parameter("count", "evaluations with no progress that call in `anderson`", "[1, inf)")
    ] = 80

    def check(self, problem: Problem, geometry: Geometry) -> None:
        super().check(problem, geometry)
        if not isinstance(problem, VariationalInequality) or problem.jacobian is None:
            raise UnsupportedError(f"{self.name} needs the operator's Jacobian: pass jacobian=")
        if not geometry.plain:
            raise UnsupportedError(
                f"{self.name} needs the plain Euclidean geometry, not {geometry.name}"
            )

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        if (box := run.problem.feasible_set.as_box(start)) is None:
            kind = type(run.problem.feasible_set).__name__
            raise UnsupportedError(f"{self.name} needs a box, not this {kind}")
        x, turn = start, self.patience
        while True:
            x, turn = (yield from self._newton(_Equation(run, x, *box))), 2 * turn
            for state in islice(Anderson().iterate(run, x), turn):
                x = state.x
                yield state

    def _newton(self, equation: "_Equation") -> Generator[State, None, Array]:
        at = best = equation.first
        equation.linearise(at)
        typical = equation.size(at) / math.sqrt(at.z.size)
        easing, last_progress = _Easing(at.z, self.damping, typical), equation.run.evaluations
        while (
            equation.run.evaluations < last_progress + self.patience
            and easing.damping < _MOST_DAMPING
        ):
            if (following := equation.step(at, easing)) is None:
                easing = _Easing(at.z, easing.damping * _CHANGE, easing.smoothing)
            else:
                at = following
                equation.linearise(at)
                if equation.size(at, easing) <= _INNER * (true_size := equation.size(at)):
                    damping = max(easing.damping / _CHANGE, _LEAST_DAMPING)
                    easing = _Easing(at.z, damping, min(easing.smoothing / _CHANGE, true_size))
            if equation.size(at) < _PROGRESS * equation.size(best):
                best, last_progress = at, equation.run.evaluations
            yield equation.state(at)
        return best.x


class _Easing(NamedTuple):
    """The changes that make Φ easy to solve: μ(x − centre) added to wF, and τ in φ."""

    centre: Array | float = 0.0
    damping: float = 0.0
    smoothing: float = 0.0


_EXACT = _Easing()


class _Point(NamedTuple):
    """A flat iterate z, its projection x in the shape and precision of the start, and F(x)."""

    z: Array
    x: Array
    value: Array


class _Equation:
    """Φ, with the weights and the Jacobian of the point last given to `linearise`."""

    def __init__(self, run: Run, start: Array, lower: Array, upper: Array) -> None:
        self.run, self.lower, self.upper = run, lower, upper
        first = defined_start(run, start)
        x, value = first.x.reshape(start.shape), first.value.reshape(start.shape)
        self.first = _Point(first.x.astype(np.float64), x, value)

    def linearise(self, at: _Point) -> None:
        assert isinstance(self.run.problem, VariationalInequality)
        self.jacobian = Jacobian(self.run.problem.jacobian, at.x)
        lengths = self.jacobian.row_lengths()
        is_flat = lengths == 0
        if is_flat.all():
            lengths[:] = length(at.value) / (length(at.x) or 1.0) or 1.0
        else:
            lengths[is_flat] = np.median(lengths[~is_flat])
        self.weights = 1 / lengths

    def parts(self, at: _Point, easing: _Easing) -> tuple[Array, Array, Array]:
        """Φ, and its derivatives by x and by the damped wF."""
        outside = at.z - at.z.clip(self.lower, self.upper)
        value = at.value.reshape(-1) + (self.jacobian.times(outside) if outside.any() else 0.0)
        force = self.weights * value + easing.damping * (at.z - easing.centre)
        below, by_room, by_force = _fischer_burmeister(self.upper - at.z, -force, easing.smoothing)
        phi, by_x, by_below = _fischer_burmeister(at.z - self.lower, -below, easing.smoothing)
        return phi, by_x + by_below * by_room, by_below * by_force

    def size(self, at: _Point, easing: _Easing = _EXACT) -> float:
        return length(self.parts(at, easing)[0]) if is_finite(at.value) else math.inf

    def step(self, at: _Point, easing: _Easing) -> _Point | None:
        """The next point on the way to the eased problem's solution, or None if there is none."""
        phi, by_x, by_force = self.parts(at, easing)
        move = self.jacobian.solve(by_x + easing.damping * by_force, self.weights * by_force, -phi)
        if move is None:
            return None
        for share in _SHARES:
            z = at.z + share * move
            x = self.run.project(z.astype(at.x.dtype).reshape(at.x.shape))
            trial = _Point(z, x, self.run.operator(x))
            if self.size(trial, easing) <= (1 - _DECREASE * share) * length(phi):
                return trial
        return None

    def state(self, at: _Point) -> State:
        x = at.x.reshape(-1)
        residual = x - (x - self.weights * at.value.reshape(-1)).clip(self.lower, self.upper)
        self.run.remember(at.x, at.value)
        step = float(np.median(self.weights))
        return State(at.x, length(residual / self.weights), step=step, gap=length(residual))


def _fischer_burmeister(a: Array, b: Array, tau: float) -> tuple[Array, Array, Array]:
    """φ(a, b) and its two partial derivatives. An infinite a, from a missing bound, gives b."""
    is_bound = np.isfinite(a)
    a = np.where(is_bound, a, 0.0)
    radius = np.hypot(np.hypot(a, b), tau)
    # At the kink (0, 0) this picks the derivatives (1, 1), which keeps the system regular.
    divisor = np.where(radius > 0, radius, 1.0)
    # The first form is the same number, without the cancellation.
    phi = np.where(a + b > 0, (2 * a * b - tau * tau) / (np.abs(a + b) + divisor), a + b - radius)
    return (
        np.where(is_bound, phi, b),
        np.where(is_bound, 1 - a / divisor, 0.0),
        np.where(is_bound, 1 - b / divisor, 1.0),
    )
