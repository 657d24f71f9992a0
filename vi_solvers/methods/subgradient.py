"""Subgradient extragradient methods: the second projection is onto a half-space."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Annotated

from vi_solvers.arrays import Array, Map, combine, dot, like
from vi_solvers.methods.base import CENG, JOLAOSO, OYEWOLE, Maps
from vi_solvers.methods.parts import (
    Anchored,
    ArmijoStep,
    Averaged,
    BoundedInertia,
    FirstStep,
    FixedStep,
    Inertial,
    TwoStarts,
    Viscous,
    repeat,
)
from vi_solvers.methods.relaxed import RelaxedInertial
from vi_solvers.parameters import Parameter
from vi_solvers.run import Run, State
from vi_solvers.schedules import Formula, Schedule
from vi_solvers.sections import Linear, Minimiser
from vi_solvers.selection import modulus
from vi_solvers.steps import Trial, first_step, within_rounding

THIRD = Formula("1/3")


def half_space_step(trial: Trial) -> Array:
    """Π_T ∇f*(∇f(u) − λF(y)), where T = {x : ⟨∇f(u) − λF(u) − ∇f(y), x − y⟩ ≤ 0}."""
    space = trial.run.geometry
    first = Minimiser(trial.y, space, space.shifted(trial.u, (-trial.step, trial.f_u)))
    return Linear(trial.f_y).minimise(space, trial.step, trial.u, first.half_space()).y


@dataclass(frozen=True, kw_only=True)
class SubgradientExtragradient(FixedStep):
    """The method of Censor, Gibali and Reich; in a Banach geometry, of Chidume and Nnakwe."""

    name = "subgradient-extragradient"
    source = f"{JOLAOSO}, (1.5); {OYEWOLE}, (1.7)"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        return repeat(self.rule(run, start), half_space_step, start)


@dataclass(frozen=True, kw_only=True)
class SubgradientArmijo(ArmijoStep):
    """The subgradient extragradient method with an Armijo search (Khanh et al.)."""

    name = "subgradient-armijo"
    source = f"{JOLAOSO}, Algorithm B"
    assumptions = "pseudomonotone, Lipschitz"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        return repeat(self.rule(run, start), half_space_step, start)


@dataclass(frozen=True, kw_only=True)
class SubgradientBregman(RelaxedInertial):
    """Relaxed inertial subgradient extragradient method with Halpern anchoring."""

    name = "subgradient-bregman"
    source = f"{JOLAOSO}, Algorithm 1"

    def correct(self, trial: Trial) -> Array:
        return half_space_step(trial)


@dataclass(frozen=True, kw_only=True)
class SubgradientBregmanFixedPoint(Averaged, SubgradientBregman):
    """`SubgradientBregman` with a Mann step for one map."""

    name = "subgradient-bregman-fp"
    source = f"{JOLAOSO}, Algorithm 3"


@dataclass(frozen=True, kw_only=True)
class SubgradientHalpern(Anchored, FixedStep):
    """The anchored subgradient extragradient method of Kraikaew and Saejung."""

    name = "subgradient-halpern"
    source = f"{CENG}, (1.3)"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        rule, halpern, x = self.rule(run, start), self.halpern(run, start), start
        for n in count(1):
            trial = rule.search(n, x)
            z = half_space_step(trial)
            x = halpern(n, z)
            yield trial.state(x, z=z)


@dataclass(frozen=True, kw_only=True)
class SubgradientInertial(Inertial, FixedStep):
    """The inertial subgradient extragradient method of Thong and Hieu."""

    name = "subgradient-inertial"
    source = f"{CENG}, (1.4)"
    step_default = 0.7

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        rule = self.rule(run, start)
        previous, x = self.starts(run, start)
        for n in count(1):
            trial = rule.search(n, run.geometry.blend(-self.inertia(n), previous, x))
            previous, x = x, half_space_step(trial)
            yield trial.state(x)


@dataclass(frozen=True, kw_only=True)
class PopovSubgradient(TwoStarts, FixedStep):
    """Malitsky and Semenov's method, with one evaluation an iteration. xₙ₊₁ comes before yₙ₊₁.

    `previous` is y₀. y₁ is computed from it, since T₁ contains C only then.
    """

    name = "popov-subgradient"
    source = f"{JOLAOSO}, (1.7)"
    step_limit = 1 / 3
    step_default = 0.3

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, feasible_set, rule = run.geometry, run.problem.feasible_set, self.rule(run, start)
        y, x = self.starts(run, start)
        f_y = run.operator(y)
        for n in count(1):
            step = rule.at(n)
            found = Linear(f_y).minimise(space, step, x, feasible_set)
            gap = space.distance(x, found.y)
            y, f_y = found.y, rule.evaluate(y, f_y, step, found.y)
            x = Linear(f_y).minimise(space, step, x, found.half_space()).y
            yield State(x, gap / step, y=y, step=step, gap=gap)


@dataclass(frozen=True, kw_only=True)
class SubgradientViscosity(Viscous, BoundedInertia):
    """Inertial subgradient extragradient method with viscosity and hybrid steepest descent.

    It takes the maps in turn, and converges to the common solution x* for which
    ⟨(ρG − f)x*, p − x*⟩ ≥ 0 for all others p, where f is `contraction` and G is `steering`.
    """

    name = "subgradient-viscosity"
    source = f"{CENG}, Algorithm 3.1"
    starred = True
    step_rule = "self-adaptive"
    assumptions = "pseudomonotone, Lipschitz"
    maps = Maps.MANY
    needs_hilbert = True

    step: FirstStep = None
    mu: Annotated[float, Parameter("number", "μ of the step rule", "(0, 1)")] = 0.9
    inertia: Annotated[float, Parameter("number", "α, the largest inertia", "[0, inf)")] = 0.1
    retention: Annotated[Schedule, Parameter("sequence", "γₙ, the weight of xₙ", "(0, 1)")] = THIRD
    steering: Annotated[
        Map | None, Parameter("function", "the strongly monotone map; the identity if unset")
    ] = None
    rho: Annotated[float, Parameter("number", "ρ, the weight of `steering`", "(0, inf)")] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        # The range is (0, 2η/κ²), whose constants are known only for the identity.
        if self.steering is None and self.rho >= 2:
            raise ValueError(f"{self.name}: rho must lie in (0, 2) unless steering is given")

    def steered(self, x: Array) -> Array:
        return x if self.steering is None else like(self.steering(x), x, "steering")

    def strength(self, start: Array) -> float | None:
        if self.contraction is None and self.steering is None and self.rho == 1:
            return None
        contraction = self.viscosity(start)
        return modulus(lambda x: self.rho * self.steered(x) - contraction(x), start)

    def heaviest(self) -> float:
        return min(0.5, 1 - self.retention(1)) / max(self.rho, 1.0)

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, contraction = run.geometry, self.viscosity(start)
        step = self.step or first_step(run, start, self.mu)
        previous, x = self.starts(run, start)
        for n in count(1):
            beta, gamma = self.anchoring(n), self.retention(n)
            if beta + gamma >= 1:
                raise ValueError(f"{self.name}: anchoring + retention must lie below 1 (n = {n})")
            alpha = self.inertia_weight(n, self.inertia, partial(space.distance, x, previous))
            w = run.mapped(x, n - 1)
            if alpha:
                w = space.blend(-alpha, run.mapped(previous, n - 1), w)
            trial = Trial(run, w, run.operator(w), step)
            z = half_space_step(trial)
            pull = [(beta, contraction(x)), (-beta * self.rho, self.steered(z))]
            previous, x = x, combine(*pull, (gamma, x), (1 - gamma, z))
            yield trial.state(x, z=z)
            coupling = dot(trial.f_u - trial.f_y, z - trial.y)
            allowed = self.mu * (trial.gap * trial.gap / 2 + space.divergence(z, trial.y))
            if step * coupling > allowed and not within_rounding(space, trial.gap, w):
                step = allowed / coupling
