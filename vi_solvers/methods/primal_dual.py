"""The primal-dual hybrid gradient method, for problems with a saddle structure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from statistics import geometric_mean
from typing import Annotated

import numpy as np

from vi_solvers.arrays import Array, length, precision, separation
from vi_solvers.errors import UnsupportedError
from vi_solvers.geometry import Geometry
from vi_solvers.methods.base import Method
from vi_solvers.parameters import Parameter
from vi_solvers.problem import Problem
from vi_solvers.run import Run, State
from vi_solvers.saddle import SaddleProblem

_Parts = tuple[Array, list[Array]]

# The iterations after which an adaptive balance is refitted. They end, as the proof needs.
_REFITS = frozenset(round(5 * k**1.5) for k in range(1, 100))
# A multiplier this large is cut back by any dual set that has a bound, and its square is finite.
_FAR = 1e15


@dataclass(frozen=True, kw_only=True)
class PrimalDual(Method):
    """Over-relaxed primal-dual hybrid gradient. Where AᵀA = I it is over-relaxed ADMM.

    ỹ = prox_{σg*}(y + σAx),   x̃ = P(x − τAᵀ(2ỹ − y)),   (x, y) += ρ((x̃, ỹ) − (x, y))

    with στ‖A‖² = 1. The iterate reported is (x̃, ỹ). The two steps' optimality conditions
    bound its natural residual by the lengths of the two moves.

    The best balance is ‖y* − y‖/‖x* − x‖, which has units. An adaptive run takes `balance` as a
    multiple of a guess from the terms, and refits it to the distances travelled, finitely often.
    """

    name = "primal-dual"
    source = "Chambolle and Pock 2011; Condat 2013"
    step_rule = "fixed"
    assumptions = "a SaddleProblem"
    needs_hilbert = True

    relaxation: Annotated[float, Parameter("number", "ρ, the over-relaxation", "(0, 2)")] = 1.8
    balance: Annotated[float, Parameter("number", "σ‖A‖, the dual step", "(0, inf)")] = 1.0
    adaptive: Annotated[
        bool | None,
        Parameter("switch", "refit the balance; if unset, on unless it or `tol` is given"),
    ] = None

    def check(self, problem: Problem, geometry: Geometry) -> None:
        if not isinstance(problem, SaddleProblem):
            raise UnsupportedError(
                f"{self.name} needs the problem's saddle structure: pose it as a SaddleProblem"
            )
        super().check(problem, geometry)
        if not geometry.plain:
            raise UnsupportedError(
                f"{self.name} needs the plain Euclidean geometry, not {geometry.name}; "
                "precondition it by a change of variables in the coupling"
            )

    def iterate(self, run: Run, start: Array) -> Iterator[State]:
        problem = run.problem
        assert isinstance(problem, SaddleProblem)
        coupling = problem.coupling
        x, ys = problem.split(start.copy())
        adapts = run.unitless and self.balance == 1 if self.adaptive is None else self.adaptive
        balance = self.balance * (_natural_balance(problem, x) if adapts else 1.0)
        last, resolution = problem.split(start), 100 * precision(start) * length(start)
        for n in count(1):
            sigma, tau = balance / coupling.norm, 1 / (balance * coupling.norm)
            rounding = resolution * max(1 / tau, 1 / sigma)
            new_ys = [
                term.dual_prox(_add_to(image, sigma, y), sigma)
                for term, image, y in zip(problem.terms, coupling.apply(x), ys, strict=True)
            ]
            y_move = math.hypot(*map(_replace_by_move, ys, new_ys))
            pull = coupling.adjoint([new + move for new, move in zip(new_ys, ys, strict=True)])
            new_x = problem.primal_set.project_scratch(run.geometry, _add_to(pull, -tau, x))
            x_move = _replace_by_move(x, new_x)
            for move, new in zip((x, *ys), (new_x, *new_ys), strict=True):
                _add_to(move, self.relaxation - 1, new)
            run.evaluations += 1
            bound = math.hypot(
                x_move / tau + coupling.norm * y_move, y_move / sigma + coupling.norm * x_move
            )
            # A move below rounding may stand for a larger residual, so `solve` checks that one.
            yield State(partial(problem.point, new_x, new_ys), bound, proven=bound > rounding)
            if adapts and n in _REFITS:
                balance, last = _refitted(balance, last, (new_x, new_ys)), (new_x, new_ys)


def _natural_balance(problem: SaddleProblem, x: Array) -> float:
    """A first guess with the units of y over x: the smooth terms' weight, or else the sizes."""
    if curvatures := [term.curvature for term in problem.terms if term.curvature]:
        return 1 / geometric_mean(curvatures)
    farthest = [term.dual_prox(np.full(term.shape, _FAR, x.dtype), 1.0) for term in problem.terms]
    y_size = math.hypot(*(length(y) for y in farthest if length(y) < _FAR / 2))
    x_size = length(problem.primal_set.project(x))
    return y_size / x_size if x_size and y_size else 1.0


def _refitted(balance: float, old: _Parts, new: _Parts) -> float:
    """Half of the way, in the logarithm, to the ratio of the distances travelled."""
    x_move, y_move = separation(old[0], new[0]), math.hypot(*map(separation, old[1], new[1]))
    x_noise, y_noise = length(new[0]), math.hypot(*map(length, new[1]))
    if x_move > 16 * precision(new[0]) * x_noise and y_move > 16 * precision(new[0]) * y_noise:
        return math.sqrt(balance * y_move / x_move)
    return balance


def _add_to(scratch: Array, factor: float, other: Array) -> Array:
    """factor·scratch + other, in the memory of `scratch`."""
    if factor != 1:
        scratch *= factor
    scratch += other
    return scratch


def _replace_by_move(old: Array, new: Array) -> float:
    """Overwrite `old` with new − old, and return its length."""
    np.subtract(new, old, out=old)
    return length(old)
