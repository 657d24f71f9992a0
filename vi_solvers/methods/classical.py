"""Methods that project only onto the feasible set."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Annotated

from vi_solvers.arrays import Array, combine, dot
from vi_solvers.methods.base import BANACH, JOLAOSO, OYEWOLE, Maps
from vi_solvers.methods.parts import (
    HALF,
    ArmijoStep,
    BoundedInertia,
    FixedStep,
    Inertial,
    Polyak,
    repeat,
)
from vi_solvers.parameters import Parameter
from vi_solvers.run import Run, State
from vi_solvers.schedules import Schedule
from vi_solvers.steps import Cocoercive, StepRule, Trial, first_step


@dataclass(frozen=True, kw_only=True)
class Extragradient(FixedStep):
    """Korpelevich's method: y = P_C(x − λF(x)), x⁺ = P_C(x − λF(y))."""

    name = "extragradient"
    source = f"{JOLAOSO}, (1.4)"

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        return repeat(self.rule(run, start), lambda t: run.project(t.u, (-t.step, t.f_y)), start)


@dataclass(frozen=True, kw_only=True)
class ProjectedGradient(FixedStep):
    """x⁺ = P_C(x − λF(x)).

    L alone does not fix a safe λ, so the default starts at 1/L and shortens until F contracts.
    """

    name = "projected-gradient"
    source = f"{BANACH}, (1.2)"
    assumptions = "cocoercive, or strongly monotone and Lipschitz"
    needs_cocoercive = True
    step_limit = 2.0

    def rule(self, run: Run, start: Array) -> StepRule:
        if self.step is not None:
            return super().rule(run, start)
        return Cocoercive(run, first_step(run, start), 1.5 * run.geometry.modulus)

    def relax(self, run: Run, n: int, x: Array, y: Array) -> Array:
        return y

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        rule, x, f_x = self.rule(run, start), start, None
        for n in count(1):
            trial = rule.search(n, x, f_x)
            x = self.relax(run, n, x, trial.y)
            yield trial.state(x)
            f_x = trial.f_y if x is trial.y else None


@dataclass(frozen=True, kw_only=True)
class TakahashiToyoda(ProjectedGradient):
    """x⁺ = (1 − α)x + αT P_C(x − λF(x))."""

    name = "takahashi-toyoda"
    source = f"{BANACH}, introduction"
    assumptions = "cocoercive"
    maps = Maps.ONE

    relaxation: Annotated[
        Schedule, Parameter("sequence", "αₙ, the weight of the new point", "(0, 1)")
    ] = HALF

    def relax(self, run: Run, n: int, x: Array, y: Array) -> Array:
        return run.geometry.blend(self.relaxation(n), run.mapped(y), x)


@dataclass(frozen=True, kw_only=True)
class Iusem(Polyak, ArmijoStep):
    """x⁺ = P_C(x − λF(y)) with λ = ⟨F(y), x − y⟩/‖F(y)‖², and y from an Armijo search."""

    name = "iusem"
    source = f"{BANACH}, (1.4)"
    assumptions = "monotone, continuous"
    needs_hilbert = True

    mu: Annotated[float, Parameter("number", "μ of the step rule", "(0, 1)")] = 0.6

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        rule, x = self.rule(run, start), run.project(start)
        for n in count(1):
            trial = rule.search(n, x)
            x = self.towards(run, x, trial.f_y, dot(trial.f_y, x - trial.y), 1.0)
            yield trial.state(x)


@dataclass(frozen=True, kw_only=True)
class ProjectionContraction(BoundedInertia, FixedStep):
    """The inertial projection and contraction method of Cholamjiak, Thong and Cho.

    The weight βₖ that is missing from its last line draws the iterates towards the origin.
    """

    name = "projection-contraction"
    source = f"{OYEWOLE}, Algorithm 1 (reconstructed)"
    assumptions = "pseudomonotone, Lipschitz"
    convergence = "strong, to the solution of least norm"
    needs_hilbert = True

    inertia: Annotated[float, Parameter("number", "θ, the largest inertia", "[0, inf)")] = 0.1
    relaxation: Annotated[float, Parameter("number", "γ of the contraction", "(0, 2)")] = 1.5
    delta: Annotated[
        Schedule | None, Parameter("sequence", "δₖ, the weight of z; (1 − βₖ)/2 if unset", "[0, 1)")
    ] = None
    from_inertial: Annotated[bool, Parameter("switch", "use w for xₖ in the last line")] = False

    def strength(self, start: Array) -> float | None:
        # The origin is always its anchor. Weights of one's own may be meant to switch that off.
        return 1.0 if self.has_default_weights() else None

    def heaviest(self) -> float:
        return min(0.5, 1 - self.delta(1)) if self.delta else 0.5

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, rule = run.geometry, self.rule(run, start)
        previous, x = self.starts(run, start)
        for k in count(1):
            beta = self.anchoring(k)
            delta = self.delta(k) if self.delta else (1 - beta) / 2
            if beta + delta >= 1:
                raise ValueError(f"{self.name}: anchoring + delta must lie below 1 (n = {k})")
            theta = self.inertia_weight(k, self.inertia, partial(space.distance, x, previous))
            w = space.blend(-theta, previous, x)
            trial = rule.search(k, w)
            d = w - trial.corrected()
            square = dot(space.to_dual(d), d)
            eta = dot(space.to_dual(d), w - trial.y) / square if square else 0.0
            z = combine((-self.relaxation * eta, d), (1.0, w))
            previous, x = x, combine((1 - delta - beta, w if self.from_inertial else x), (delta, z))
            yield trial.state(x, z=z)


@dataclass(frozen=True, kw_only=True)
class InertialProximal(Inertial):
    """Alvarez and Attouch's method: x⁺ = (I + λ(F + N_C))⁻¹(xₙ + θₙ(xₙ − xₙ₋₁)).

    The resolvent is a strongly monotone inequality, solved by a bounded run of Tseng's method.
    """

    name = "inertial-proximal"
    source = f"{JOLAOSO}, (1.8) and (1.9)"
    step_rule = "any positive step, inner solve"
    assumptions = "monotone, continuous"

    step: Annotated[Schedule | None, Parameter("sequence", "λₙ; 2/L if unset", "(0, inf)")] = None
    relaxed: Annotated[bool, Parameter("switch", "let the inertia point backward, (1.9)")] = False
    inner_steps: Annotated[int, Parameter("count", "most steps of an inner solve", "[1, inf)")] = 20
    inner_tol: Annotated[
        float, Parameter("number", "inner residual, relative to the outer move", "[0, 1)")
    ] = 0.05

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        space, default = run.geometry, 2 * first_step(run, start)
        rule = StepRule(run, 0.35 * default, 0.9)
        previous, x = self.starts(run, start)
        for n in count(1):
            step = self.step(n) if self.step else default
            y = space.blend(self.inertia(n) if self.relaxed else -self.inertia(n), previous, x)
            previous, x = x, self._resolvent(run, rule, step, y)
            gap = space.distance(x, y)
            yield State(x, gap / min(step, self.inner_steps * rule.step), u=y, step=step, gap=gap)

    def _resolvent(self, run: Run, rule: StepRule, step: float, centre: Array) -> Array:
        space, x = run.geometry, centre
        for _ in range(self.inner_steps):
            f_x = run.operator(x)
            for _ in range(100):
                # The pull (x − centre)/step is taken implicitly, so it never limits the inner step.
                inner, share = rule.step, rule.step / (rule.step + step)
                y = run.project(space.blend(share, centre, x), (-share * step, f_x))
                if rule.review(trial := Trial(run, x, f_x, inner, y)):
                    break
            if trial.gap <= self.inner_tol * share * space.distance(y, centre):
                break
            x = trial.corrected()
        return y
