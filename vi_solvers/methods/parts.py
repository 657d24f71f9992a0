"""The groups of parameters that many boxes share, each with the line of the box that uses it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from vi_solvers.arrays import Array, Map, dot, like
from vi_solvers.methods.base import Maps, Method
from vi_solvers.parameters import Checked, Parameter
from vi_solvers.run import Run, State
from vi_solvers.schedules import Constant, Formula, Schedule
from vi_solvers.selection import SelectingWeights, Selection, modulus
from vi_solvers.sets import ConvexSet
from vi_solvers.sets.cuts import Cuts
from vi_solvers.steps import Armijo, Estimated, Prescribed, StepRule, Trial, first_step

ZERO = Constant(0.0)
TENTH = Constant(0.1)
HALF = Constant(0.5)
# 1/(n + 1) at first, which finds the solution nearest the anchor. From n = 200 it fades, since
# the error is never smaller than the anchor's pull. It still tends to 0 and sums to infinity.
FADING = Formula("1/((n+1)*min(1+(n/200)^6, 1e6))")

Anchoring = Annotated[Schedule, Parameter("sequence", "weight of the anchor", "[0, 1)")]
Shrink = Annotated[float, Parameter("number", "factor by which a search shortens", "(0, 1)")]
FirstStep = Annotated[float | None, Parameter("number", "first step", "(0, inf)")]
InertiaBound = Annotated[
    Schedule | None,
    Parameter("sequence", "longest inertial move; the square of `anchoring` if unset", "[0, inf)"),
]
Mu = Annotated[
    float | None, Parameter("number", "μ of the step rule, below σ; 0.9σ if unset", "(0, inf)")
]


def checked_mu(method: Method, mu: float | None, run: Run) -> float:
    """μ, which must lie below the geometry's modulus σ."""
    sigma = run.geometry.modulus
    if mu is not None and mu >= sigma:
        raise ValueError(
            f"{method.name}: mu must lie in (0, {sigma:g}) in the {run.geometry.name} geometry, "
            f"not {mu:g}"
        )
    return mu or 0.9 * sigma


@dataclass(frozen=True, kw_only=True)
class FixedStep(Method):
    """A step λ below `step_limit`/L."""

    step_rule = "fixed"
    step_limit: ClassVar[float] = 1.0
    #: λL when no step is given.
    step_default: ClassVar[float] = 0.8

    step: Annotated[
        Schedule | None, Parameter("sequence", "step; taken from L if unset", "(0, inf)")
    ] = None

    def rule(self, run: Run, start: Array) -> StepRule:
        """The given step, or one from L. If L is estimated, the step follows the slope of F."""
        if self.step is not None:
            return Prescribed(run, partial(self._given_step, self.step, run.lipschitz))
        if run.lipschitz is not None:
            return Prescribed(run, Constant(self.step_default / run.lipschitz))
        mu = (self.step_default + self.step_limit) / 2 * run.geometry.modulus
        return Estimated(run, first_step(run, start, self.step_default), mu)

    def _given_step(self, steps: Schedule, lipschitz: float | None, n: int) -> float:
        step = steps(n)
        if lipschitz is not None and step * lipschitz >= self.step_limit:
            raise ValueError(
                f"{self.name}: step must lie below {self.step_limit:.3g}/L = "
                f"{self.step_limit / lipschitz:g}, not {step:g}"
            )
        return step


@dataclass(frozen=True, kw_only=True)
class ArmijoStep(Method):
    """The largest λ = γlᵐ with λ‖F(u) − F(y)‖ ≤ μ‖u − y‖."""

    step_rule = "Armijo search"

    step: Annotated[
        float | None,
        Parameter("number", "γ, where each search starts; near the last step if unset", "(0, inf)"),
    ] = None
    shrink: Shrink = 0.5
    mu: Mu = None

    def rule(self, run: Run, start: Array) -> StepRule:
        return Armijo(run, start, self.step, checked_mu(self, self.mu, run), self.shrink)


@dataclass(frozen=True, kw_only=True)
class Pulled(Method):
    """A method that is pulled, with vanishing weights, towards one solution among many."""

    anchoring: Anchoring = FADING

    def strength(self, start: Array) -> float | None:
        """The pull's modulus of strong monotonicity, or None if no solution was singled out."""
        return None

    def has_default_weights(self) -> bool:
        return isinstance(self.anchoring, Checked) and self.anchoring.terms == FADING

    def selecting(self, start: Array, max_iter: int) -> tuple[Self, Selection | None]:
        if (strength := self.strength(start)) is None:
            return self, None
        if not self.has_default_weights():
            return self, Selection(self.anchoring, strength, max_iter)
        weights = SelectingWeights.fitted(strength, self.heaviest(), max_iter)
        return replace(self, anchoring=weights), Selection(weights, strength, max_iter)

    def heaviest(self) -> float:
        """A bound on the weights that the box's other parameters leave room for."""
        return 0.5


@dataclass(frozen=True, kw_only=True)
class Anchored(Pulled):
    """Halpern's step towards an anchor, which selects the solution nearest to it."""

    convergence = "strong, to the solution nearest the anchor"

    anchor: Annotated[
        ArrayLike | Callable[[int], ArrayLike] | None,
        Parameter("point", "the anchor, or a function of n that gives it; the start if unset"),
    ] = None

    def strength(self, start: Array) -> float | None:
        return None if self.anchor is None else 1.0

    def halpern(self, run: Run, start: Array) -> Callable[[int, Array], Array]:
        """The function (n, z) ↦ ∇f*(αₙ∇f(anchor) + (1 − αₙ)∇f(z))."""
        given, blend = self.anchor, run.geometry.blend
        if callable(given):
            return lambda n, z: blend(self.anchoring(n), run.point(given(n), z, "the anchor"), z)
        anchor = run.point(given, start, "the anchor")
        return lambda n, z: blend(self.anchoring(n), anchor, z)


@dataclass(frozen=True, kw_only=True)
class TwoStarts(Method):
    """A method whose first iteration also looks at the point before the start."""

    previous: Annotated[
        ArrayLike | None, Parameter("point", "x₀, when the start is x₁; the start if unset")
    ] = None

    def starts(self, run: Run, start: Array) -> tuple[Array, Array]:
        return run.point(self.previous, start, "the previous point"), start


@dataclass(frozen=True, kw_only=True)
class BoundedInertia(Pulled, TwoStarts):
    """Inertia θₙ = min(θ, ξₙ/‖xₙ − xₙ₋₁‖), whose move is never longer than ξₙ."""

    inertia_bound: InertiaBound = None

    def inertia_weight(self, n: int, ceiling: float, moved: Callable[[], float]) -> float:
        bound = self.inertia_bound(n) if self.inertia_bound else self.anchoring(n) ** 2
        if ceiling == 0 or bound == 0:
            return 0.0
        distance = moved()
        return min(ceiling, bound / distance) if distance > 0 else ceiling


@dataclass(frozen=True, kw_only=True)
class Averaged(Method):
    """A Mann step between a point and its images under the maps."""

    maps = Maps.ONE

    averaging: Annotated[
        Schedule, Parameter("sequence", "weight of the point against its mapped image", "(0, 1)")
    ] = HALF

    def shares(self, n: int, count: int) -> list[float]:
        return [1 / count] * count

    def mann(self, run: Run, n: int, z: Array) -> Array:
        """∇f*(βₙ∇f(z) + (1 − βₙ) Σ sharesⱼ ∇f(Tⱼz)), or z if there is no map."""
        if not (maps := run.problem.fixed_point_maps):
            return z
        beta, shares = self.averaging(n), enumerate(self.shares(n, len(maps)))
        images = [((1 - beta) * share, run.mapped(z, j)) for j, share in shares]
        return run.geometry.average((beta, z), *images)


@dataclass(frozen=True, kw_only=True)
class Inertial(TwoStarts):
    """Forward inertia xₙ + θₙ(xₙ − xₙ₋₁), which could leave the domain of another geometry."""

    needs_hilbert = True

    inertia: Annotated[Schedule, Parameter("sequence", "θₙ, the inertia", "[0, 1)")] = TENTH


@dataclass(frozen=True, kw_only=True)
class Viscous(Pulled):
    """Moudafi's step towards the image of xₙ under a contraction."""

    convergence = "strong, to the solution that the contraction selects"

    contraction: Annotated[
        Map | None, Parameter("function", "the contraction; the constant start if unset")
    ] = None

    def strength(self, start: Array) -> float | None:
        contraction = self.viscosity(start)
        return None if self.contraction is None else modulus(lambda x: x - contraction(x), start)

    def viscosity(self, start: Array) -> Callable[[Array], Array]:
        given = self.contraction
        return lambda x: start if given is None else like(given(x), x, "the contraction")


@dataclass(frozen=True, kw_only=True)
class Cutting(Method):
    """A method that projects onto a set cut by half-spaces."""

    # A cut is as deep as the square of the gap, so rounding stops these methods at half the digits.
    default_rtol = 1e-6

    max_projections: Annotated[
        int, Parameter("count", "most projections that one cut set may cost", "[2, inf)")
    ] = 40

    def project(self, run: Run, cuts: Cuts, base: ConvexSet, x: Array) -> Array:
        space, rtol = run.geometry, 1e-2 if x.dtype == np.float32 else 1e-10
        return cuts.project(space, base, space.to_dual(x), self.max_projections, rtol)


@dataclass(frozen=True, kw_only=True)
class Polyak(Cutting):
    """A step to a separating hyperplane, followed by the projection onto C.

    Where a constraint holds the normal away from 0, that projection undoes nearly all of the step,
    and the error falls only as 1/√n. The guard then lengthens the step until the projected point
    reaches the hyperplane, as Solodov and Svaiter do.
    """

    stall_guard: Annotated[
        bool,
        Parameter("switch", "lengthen a step that gets under 10% of the way to its hyperplane"),
    ] = True

    def towards(self, run: Run, x: Array, normal: Array, excess: float, factor: float) -> Array:
        """Π_C ∇f*(∇f(x) − λ·normal), with λ = factor·excess/‖normal‖²."""
        space, size = run.geometry, run.geometry.dual_norm(normal)
        if not (excess > 0 and size > 0):
            return x
        step = factor * excess / size / size
        projected = run.project(x, (-step, normal))
        gained = dot(normal, x - projected) if self.stall_guard else 0.0
        # Without a modulus the printed step may also overshoot, which the exact one cannot.
        if not self.stall_guard or (space.strongly_convex and gained > 0.1 * factor * excess):
            return projected
        cut = Cuts(x, 1)
        cut.add(normal, excess, step * excess / gained if gained > 0 else step)
        return self.project(run, cut, run.problem.feasible_set, x)


def repeat(rule: StepRule, correct: Callable[[Trial], Array], x: Array) -> Iterator[State]:
    """The iteration of a method that is only a projected step and its correction."""
    for n in count(1):
        trial = rule.search(n, x)
        x = correct(trial)
        yield trial.state(x)
