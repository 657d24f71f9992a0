"""The extragradient methods that `solve` chooses when none is named. They stay inside C."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np

from vi_solvers.acceleration.memory import Memory
from vi_solvers.acceleration.scaling import Scaling
from vi_solvers.acceleration.stepper import FITTING, FLATTEST, Sample, Stepper
from vi_solvers.arrays import Array, is_finite
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.methods.base import Method
from vi_solvers.methods.equilibrium_steps import AveragedMany
from vi_solvers.methods.parts import ArmijoStep, FirstStep
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem
from vi_solvers.run import Run, State

# A fit costs depth²·size operations. This many take about a millisecond.
_FIT_COST, _SHALLOWEST, _DEEPEST = 1e7, 5, 100
# An affine F is known exactly from `size` independent moves. A few more allow for dependent ones.
_SPARE = 3
# The base run takes over an excursion's point if it has at most this share of the record gap.
_RECORD = 0.5
# An excursion ends after this many evaluations in which its gap has not fallen to this share.
_PATIENCE, _PROGRESS = 40, 0.9
# Base runs take at least this many steps, and lengthen by this factor while excursions fail.
_SHORT_RUN, _BACK_OFF = 10.0, 1.5
# Multiples of a gap: an extrapolation is followed up to the first, shortens the next one beyond
# the second, and beyond the third has left the region that the memory describes.
_FOLLOWED, _OVERSHOT, _FOREIGN = 3.0, 10.0, 1e3


@dataclass(frozen=True, kw_only=True)
class Anderson(Method):
    """An adaptive extragradient method with scaled variables and Anderson acceleration.

    It alternates between a *base run* of extragradient steps and an *excursion* of extrapolations
    from the base run's end. The base run goes on from the excursion's best point only if that
    halves the least gap ‖x − P_C(x − λDF(x))‖ on record.

    That safeguard keeps the base method's theorem. The step λ and the scaling D change finitely
    often if F is Lipschitz. After that, either records are set for ever, so that their gaps tend
    to 0 and each of their cluster points is a solution; or the base runs join up into
    Korpelevich's method, which converges for a pseudomonotone F that has a solution.

    References
    ----------
    Anderson (1965), Iterative procedures for nonlinear integral equations, J. ACM 12, 547–560.
    """

    name = "anderson"
    source = "Korpelevich 1976, accelerated after Anderson 1965"
    step_rule = "self-adaptive for each variable, may grow"
    assumptions = "pseudomonotone, Lipschitz"
    needs_hilbert = True

    step: FirstStep = None
    memory: Annotated[
        int | None,
        Parameter("count", "moves remembered; 5 to 100 by the size if unset", "[1, 1000]"),
    ] = None

    def check(self, problem: Problem, geometry: Geometry) -> None:
        super().check(problem, geometry)
        if not geometry.plain:
            raise UnsupportedError(
                f"{self.name} scales the variables itself, and needs the plain Euclidean geometry, "
                f"not {geometry.name}; extragradient-armijo takes any"
            )

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        stepper = Stepper(run, start, self.step)
        memory = Memory(stepper, self.memory or _depth(start.size))
        search = _Search(stepper, memory, Scaling(stepper))
        base, record, steps = stepper.first, stepper.first, 1.0
        while True:
            base, best = yield from search.base_run(base, int(steps))
            best = yield from search.excursion(best)
            record = min(record, base, key=stepper.gap)
            if stepper.gap(best) <= _RECORD * stepper.gap(record):
                base, record, steps = best, best, max(steps / _BACK_OFF, _SHORT_RUN)
            else:
                steps = max(steps, _SHORT_RUN) * _BACK_OFF


def _depth(size: int) -> int:
    affordable = min(max(int(math.sqrt(_FIT_COST / size)), _SHALLOWEST), _DEEPEST)
    return min(affordable, size + _SPARE)


@dataclass(frozen=True)
class _Search:
    """The two phases of `Anderson`, which share a step, a memory and a scaling."""

    stepper: Stepper
    memory: Memory
    scaling: Scaling

    def rescaled(self) -> bool:
        return self.scaling.review(self.memory.samples)

    def extragradient(self, at: Sample) -> tuple[Sample, Sample]:
        self.memory.add(*(pair := self.stepper.extragradient(at)))
        return pair

    def base_run(self, at: Sample, steps: int) -> Generator[State, None, tuple[Sample, Sample]]:
        """Its last point, and the better of that and its mean, which cancels any circling."""
        stepper, total = self.stepper, np.zeros_like(at.x)
        for _ in range(steps):
            self.rescaled()
            middle, at = self.extragradient(at)
            total += middle.x
            yield stepper.state(at)
        if steps == 1:
            return at, at
        mean = stepper.sample(stepper.project(total / steps))
        if is_finite(mean.value):
            self.memory.add(mean)
        return at, min(at, mean, key=stepper.gap)

    def excursion(self, at: Sample) -> Generator[State, None, Sample]:
        """Extrapolate from `at` for as long as that makes progress, and return the best point."""
        stepper, memory, gap = self.stepper, self.memory, self.stepper.gap
        best, milestone, radius, last_progress = at, at, math.inf, stepper.run.evaluations
        while stepper.run.evaluations < last_progress + _PATIENCE and gap(at) > 0:
            if self.rescaled():
                _, at = self.extragradient(at)
            reach = min(radius, max(_FOREIGN * gap(at), stepper.norm(at.x)))
            trial = stepper.sample(memory.extrapolate(at, reach))
            distance = stepper.norm(trial.x - at.x)
            if gap(trial) < _FOREIGN * gap(at):
                memory.add(trial)
            if gap(trial) <= _FOLLOWED * gap(best):
                at, radius = trial, max(radius, 2 * distance)
                if (steepness := memory.steepness(3)) < FLATTEST / 2:
                    stepper.lengthen(FITTING / steepness / 2 if steepness else math.inf, at)
            else:
                if gap(trial) >= _OVERSHOT * gap(at):
                    radius = distance / 2
                _, at = self.extragradient(at)
            best = min(best, at, key=gap)
            if gap(best) < _PROGRESS * gap(milestone):
                milestone, last_progress = best, stepper.run.evaluations
            yield stepper.state(at)
        return best


@dataclass(frozen=True, kw_only=True)
class ExtragradientArmijo(AveragedMany, ArmijoStep):
    """Korpelevich's method with an Armijo search, in any geometry, and a Mann step for the maps.

    y = Π_C(x − λF(x)),   z = Π_C(x − λF(y)),   x⁺ = Π_C(βz + (1 − β) Σ sharesⱼ Tⱼz)
    """

    name = "extragradient-armijo"
    source = "Khobotov 1987; with maps, after Nadezhkina and Takahashi 2006"
    assumptions = "pseudomonotone, Lipschitz"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        x = run.project(start)
        rule = self.rule(run, x)
        for n in count(1):
            trial = rule.search(n, x)
            z = run.project(x, (-trial.step, trial.f_y))
            x = run.project(self.mann(run, n, z)) if run.problem.fixed_point_maps else z
            yield trial.state(x, z=z)
