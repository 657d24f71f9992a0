"""Thong et al.'s methods, which project the start onto half-spaces that hold every solution."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Annotated

from vi_solvers.arrays import Array, combine, dot
from vi_solvers.methods.base import JOLAOSO
from vi_solvers.methods.parts import ZERO, Cutting, FixedStep, Inertial
from vi_solvers.parameters import Parameter
from vi_solvers.run import Run, State
from vi_solvers.schedules import Schedule
from vi_solvers.sets import ConvexSet, WholeSpace
from vi_solvers.sets.cuts import Cuts


@dataclass(frozen=True, kw_only=True)
class TsengHybrid(Cutting, Inertial, FixedStep):
    """xₙ₊₁ is the projection of x₁ onto Cₙ ∩ Qₙ, where Cₙ = {w : ‖zₙ − w‖ ≤ ‖uₙ − w‖}.

    Qₙ = {w : ⟨w − xₙ, x₁ − xₙ⟩ ≤ 0} is the last two half-spaces, merged by their multipliers.
    """

    name = "tseng-hybrid"
    source = f"{JOLAOSO}, (1.10)"
    convergence = "strong, to the solution nearest the start"
    step_default = 0.6

    inertia: Annotated[Schedule, Parameter("sequence", "θₙ, any bounded sequence")] = ZERO
    retention: Annotated[
        Schedule, Parameter("sequence", "αₙ, the weight of uₙ in zₙ", "[0, 1)")
    ] = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name == TsengHybrid.name and self.max_projections != Cutting.max_projections:
            reason = "its two half-spaces are projected onto exactly"
            warnings.warn(f"{self.name}: max_projections has no effect, as {reason}", stacklevel=3)

    def region(self, run: Run, start: Array) -> tuple[ConvexSet, Cuts]:
        return WholeSpace(), Cuts(start, 2)

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, rule, (base, cuts) = run.geometry, self.rule(run, start), self.region(run, start)
        previous, x = self.starts(run, start)
        for n in count(1):
            u = space.blend(-self.inertia(n), previous, x)
            trial = rule.search(n, u)
            z = space.blend(self.retention(n), u, trial.corrected())
            normal = space.to_dual(u - z)
            cuts.recentre(x)
            cuts.add(normal, dot(normal, combine((0.5, x - u), (0.5, x - z))))
            previous, x = x, self.project(run, cuts, base, start)
            yield trial.state(x, z=z)


@dataclass(frozen=True, kw_only=True)
class TsengShrinking(TsengHybrid):
    """xₙ₊₁ is the projection of x₁ onto C, cut by all the half-spaces Cₖ so far.

    Beyond `max_cuts`, a slack half-space is forgotten or the two oldest are merged. That keeps xₙ
    the projection of x₁, which is all that the proof needs of the past.
    """

    name = "tseng-shrinking"
    source = f"{JOLAOSO}, (1.11)"

    max_cuts: Annotated[
        int, Parameter("count", "most half-spaces kept, one vector each", "[2, 1000]")
    ] = 12

    def region(self, run: Run, start: Array) -> tuple[ConvexSet, Cuts]:
        return run.problem.feasible_set, Cuts(start, self.max_cuts)
