"""Methods for equilibrium problems. On a variational inequality each argmin is a projection."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Annotated

from vi_solvers.arrays import Array, combine
from vi_solvers.methods.base import MEWOMO, Maps
from vi_solvers.methods.equilibrium_steps import (
    AveragedMany,
    Equilibrium,
    FixedPairs,
    Pair,
    first_pair_step,
)
from vi_solvers.methods.parts import (
    Anchored,
    Averaged,
    BoundedInertia,
    FirstStep,
    Polyak,
    Shrink,
    Viscous,
)
from vi_solvers.parameters import Parameter
from vi_solvers.run import Run, State
from vi_solvers.schedules import Constant, Schedule
from vi_solvers.sections import bifunction_count, section
from vi_solvers.steps import runs_away, shortening, within_rounding


@dataclass(frozen=True, kw_only=True)
class EpSubgradientBregman(Anchored, BoundedInertia, AveragedMany, Equilibrium):
    """Inertial Halpern subgradient extragradient method with a self-adaptive step."""

    name = "ep-subgradient-bregman"
    source = f"{MEWOMO}, Algorithm 3.1"
    starred = True
    step_rule = "self-adaptive"

    step: FirstStep = None
    mu: Annotated[float, Parameter("number", "μ of the step rule", "(0, 1)")] = 0.9
    inertia_delay: Annotated[
        float, Parameter("number", "θ in the ceiling (n − 1)/(n + θ − 1)", "[3, inf)")
    ] = 3.0
    inertia: Annotated[
        float, Parameter("number", "a further ceiling on θₙ; 0 turns it off", "[0, 1]")
    ] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.previous is not None:
            reason = "the box's first inertia, (n − 1)/(n + θ − 1) at n = 1, is 0"
            warnings.warn(f"{self.name}: previous has no effect, since {reason}", stacklevel=3)

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, halpern = run.geometry, self.halpern(run, start)
        step = self.step or first_pair_step(run, start, self.mu)
        previous, x = self.starts(run, start)
        for n in count(1):
            ceiling = min(self.inertia, (n - 1) / (n + self.inertia_delay - 1))
            theta = self.inertia_weight(n, ceiling, partial(space.distance, x, previous))
            pair = Pair(run, space.blend(theta, previous, x), step, half_space=True)
            previous, x = x, halpern(n, self.mann(run, n, pair.z))
            yield pair.state(x)
            step = min(step, pair.longest_step(self.mu, step))


@dataclass(frozen=True, kw_only=True)
class SubgradientAdaptive(EpSubgradientBregman):
    """`EpSubgradientBregman` for f(x, y) = ⟨F(x), y − x⟩."""

    name = "subgradient-adaptive"
    source = f"{MEWOMO}, Algorithm 4.1"
    assumptions = "pseudomonotone, Lipschitz"
    takes_bifunctions = False


@dataclass(frozen=True, kw_only=True)
class EpExtragradient(FixedPairs):
    """The extragradient method of Quoc, Muu and Nguyen."""

    name = "ep-extragradient"
    source = f"{MEWOMO}, (1.2)"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        pairs, x = self.pairs(run, start), start
        for n in count(1):
            pair = pairs(n, x)
            x = pair.z
            yield pair.state(x)


@dataclass(frozen=True, kw_only=True)
class EpSubgradientHalpern(Anchored, FixedPairs):
    """Hieu's Halpern subgradient extragradient method."""

    name = "ep-subgradient-halpern"
    source = f"{MEWOMO}, (1.3)"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        pairs, halpern, x = self.pairs(run, start), self.halpern(run, start), start
        for n in count(1):
            pair = pairs(n, x, half_space=True)
            x = halpern(n, pair.z)
            yield pair.state(x)


@dataclass(frozen=True, kw_only=True)
class EpViscosity(Viscous, FixedPairs):
    """Muangchoo's viscosity method, whose second step is shorter by the factor μ."""

    name = "ep-viscosity"
    source = f"{MEWOMO}, introduction"

    mu: Annotated[float, Parameter("number", "μ, which damps the second step", "(0, 1)")] = 0.9

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        pairs, contraction, x = self.pairs(run, start), self.viscosity(start), start
        for n in count(1):
            pair = pairs(n, x, half_space=True, damping=self.mu)
            x = run.geometry.blend(self.anchoring(n), contraction(x), pair.z)
            yield pair.state(x)


@dataclass(frozen=True, kw_only=True)
class EpHalpern(Anchored, Averaged, FixedPairs):
    """An extragradient pair, a Mann step, the anchor, and a last projection."""

    name = "ep-halpern"
    source = f"{MEWOMO}, Algorithm 7.1"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        pairs, halpern, x = self.pairs(run, start), self.halpern(run, start), start
        for n in count(1):
            candidates = [pairs(n, x, index=i) for i in range(bifunction_count(run.problem))]
            pair = candidates[0]
            if len(candidates) > 1:
                pair = max(candidates, key=lambda pair: run.geometry.divergence(pair.z, pair.w))
            x = run.project(halpern(n, self.mann(run, n, pair.z)))
            yield pair.state(x)


@dataclass(frozen=True, kw_only=True)
class EpParallel(AveragedMany, EpHalpern):
    """`EpHalpern` for several bifunctions and set-valued maps: the pair that goes furthest wins.

    The box's moving anchor qₙ is an `anchor` that is a function of n.
    """

    name = "ep-parallel"
    source = f"{MEWOMO}, Algorithm 7.3"
    maps = Maps.SET_VALUED


@dataclass(frozen=True, kw_only=True)
class EpLinesearch(Anchored, Averaged, Polyak, Equilibrium):
    """A search between xₙ and yₙ, a subgradient step, a Mann step and the anchor."""

    name = "ep-linesearch"
    source = f"{MEWOMO}, Algorithm 7.2"
    step_rule = "Armijo search along the residual"
    assumptions = "pseudomonotone, continuous"

    step: Annotated[Schedule | None, Parameter("sequence", "λₙ; 2/L if unset", "(0, 1]")] = None
    shrink: Shrink = 0.5
    mu: Annotated[float, Parameter("number", "α of the search", "(0, 1)")] = 0.5
    relaxation: Annotated[
        float | None, Parameter("number", "ν of the subgradient step; 1.5σ if unset", "(0, 2)")
    ] = None

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, halpern, x = run.geometry, self.halpern(run, start), run.project(start)
        # A default above 1 only rescales f, which leaves the problem what it was.
        steps = self.step or Constant(2 * first_pair_step(run, x, 1.0))
        nu, feasible_set = self.relaxation or 1.5 * space.modulus, run.problem.feasible_set
        for n in count(1):
            at_x, step = section(run, x), steps(n)
            while runs_away(space, x, y := at_x.minimise(space, step, x, feasible_set).y):
                step /= 2
            gap, wanted = space.distance(x, y), self.mu / step * space.divergence(y, x)
            for rho in shortening(self.shrink, gap):
                z = combine((1 - rho, x), (rho, y))
                at_z = section(run, z)
                if at_z.difference(x, y) >= wanted or within_rounding(space, rho * gap, x):
                    break
            w = self.towards(run, x, at_z.gradient(x), at_z.difference(x, z), nu)
            x = run.project(halpern(n, self.mann(run, n, w)))
            yield State(x, gap / step, y=y, z=z, w=w, step=step, gap=gap)
