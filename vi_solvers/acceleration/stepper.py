"""Extragradient steps whose length follows the slope of F, and that never leave C."""

import math
from dataclasses import dataclass

import numpy as np

from vi_solvers.arrays import Array, dot, is_finite, length, precision
from vi_solvers.errors import NotFiniteError
from vi_solvers.run import Run, State
from vi_solvers.steps import SHORTEST

# Step × slope of F. The proof needs it below 1; a step is refitted to the middle value.
STEEPEST, FITTING, FLATTEST = 0.9, 0.65, 0.2
# One change is at most by this factor, since a slope is known only where it was measured.
_LARGEST_CHANGE = 10.0
# Inside the band the step creeps up, to find the steepest slope that the run really meets.
_CREEP = 1.05
# After this many lengthenings the step only shortens, so it is constant in the end.
_LENGTHENINGS = 10_000
# With no solution the iterates drift for ever. Moves below this many starts cannot overflow.
_LONGEST_MOVE = 1e15
# The first step moves by at most this share of the start's size.
_FIRST_MOVE = 0.1


@dataclass(eq=False)
class Sample:
    """A flat point of C with its value of F, and its residual under the steps `measured_with`."""

    x: Array
    value: Array
    residual: Array | None = None
    measured_with: object = None


class Stepper:
    """The map x ↦ P_C(x − λDF(x)), with a step λ and a positive diagonal scaling D.

    D is constant on each of the set's `blocks`, so P_C is also the projection in the norm
    ‖x‖² = ⟨x, D⁻¹x⟩, in which all lengths here are taken.
    """

    def __init__(self, run: Run, start: Array, step: float | None) -> None:
        self.run, self.shape = run, start.shape
        self.first = defined_start(run, start)
        self._size = length(self.first.x) or length(start) or 1.0
        self._lengthenings = _LENGTHENINGS
        if step is None and run.lipschitz is not None:
            step = FITTING / run.lipschitz
        self.adjust(step or _FIRST_MOVE * self._size / (_size_of(self.first.value) or 1.0), 1.0)

    def adjust(self, step: float, scaling: Array | float) -> None:
        self.step, self.scaling, self.steps = step, scaling, step * scaling

    def lengthen(self, factor: float, at: Sample) -> None:
        if self._lengthenings and self.step * self.force(at.value) < _LONGEST_MOVE * self._size:
            self._lengthenings -= 1
            self.adjust(self.step * min(factor, _LARGEST_CHANGE), self.scaling)

    def norm(self, move: Array) -> float:
        return math.sqrt(dot(move, move / self.scaling))

    def force(self, value: Array) -> float:
        """The dual norm, for values of F."""
        return _size_of(value * self.scaling**0.5)

    def project(self, z: Array) -> Array:
        feasible_set = self.run.problem.feasible_set
        return feasible_set.project_dual(self.run.geometry, z.reshape(self.shape)).reshape(-1)

    def sample(self, x: Array) -> Sample:
        return Sample(x, self.run.operator(x.reshape(self.shape)).reshape(-1))

    def residual(self, at: Sample) -> Array:
        """x − P_C(x − λDF(x))."""
        if at.residual is None or at.measured_with is not self.steps:
            at.residual = at.x - self.project(at.x - self.steps * at.value)
            at.measured_with = self.steps
        return at.residual

    def gap(self, at: Sample) -> float:
        """The length of the residual, or infinity where F is not finite."""
        return self.norm(self.residual(at)) if is_finite(at.value) else math.inf

    def steepness(self, a: Sample, b: Sample) -> float:
        """λ times the slope of F between two points."""
        distance = self.norm(a.x - b.x)
        return self.step * self.force(a.value - b.value) / distance if distance else 0.0

    def extragradient(self, at: Sample) -> tuple[Sample, Sample]:
        """y = P_C(x − λDF(x)) and x⁺ = P_C(x − λDF(y)), with λ shortened until both are safe."""
        shortest, rounding = SHORTEST * self.step, 16 * precision(at.x) * self.norm(at.x)
        while self.step > shortest:
            y = self.sample(self.project(at.x - self.steps * at.value))
            steepness = self.steepness(at, y) if is_finite(y.value) else math.inf
            is_noise = steepness < math.inf and self.norm(at.x - y.x) <= rounding
            if steepness <= STEEPEST or is_noise:
                following = self.sample(self.project(at.x - self.steps * y.value))
                if is_finite(following.value):
                    if steepness < FITTING:
                        refit = FITTING / steepness if steepness else math.inf
                        self.lengthen(refit if steepness < FLATTEST else _CREEP, following)
                    return y, following
                steepness = math.inf
            self.adjust(self.step * max(1 / _LARGEST_CHANGE, FITTING / steepness), self.scaling)
        raise NotFiniteError

    def state(self, at: Sample) -> State:
        x, residual = at.x.reshape(self.shape), self.residual(at)
        self.run.remember(x, at.value.reshape(self.shape))
        return State(x, _size_of(residual / self.steps), step=self.step, gap=length(residual))


def _size_of(value: Array) -> float:
    """The Euclidean norm, also where the squares overflow or vanish, as F's may in float32."""
    largest = float(np.abs(value).max())
    return largest * length(value / largest) if 0 < largest < math.inf else largest


def defined_start(run: Run, start: Array) -> Sample:
    """The start's projection onto C, or a point of C near it if F is not finite there.

    A market's operator is often infinite at the obvious start, where prices or outputs are 0.
    """
    x = run.project(start)
    inward = (float(np.abs(x).max()) or 1.0) * np.ones_like(x)
    for share in (0.0, 0.1, -0.1):
        # Shrinking x too moves a vertex of a simplex, which a shift alone leaves where it is.
        point = run.project(x, (-abs(share), x), (share, inward)) if share else x
        if is_finite(value := run.operator(point)):
            return Sample(point.reshape(-1), value.reshape(-1))
    raise NotFiniteError
