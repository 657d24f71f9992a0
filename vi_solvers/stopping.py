"""When a point counts as solved: the absolute test of `tol` and the relative test of `rtol`."""

import math
from collections.abc import Sequence

import numpy as np

from vi_solvers.arrays import Array, block_lengths, precision
from vi_solvers.problem import VariationalInequality
from vi_solvers.residual import Gap, measuring_geometry, natural_residual
from vi_solvers.run import Run, State

# The gap must also be within this many `rtol` of ‖x‖, which only a far start makes the harder test.
_OF_THE_POINT = 100.0
# Below this share of the start's size, x may be heading for the origin.
_NEAR_ORIGIN = 1e-2
# A gap is rounding error below a few units in the last place of x, or below the accuracy of the
# iterative projections.
_LAST_PLACES, _PROJECTION_ERROR = 4, 3e-13
# Projecting x − λF(x) rounds at the size of λF(x), which counts up to this many times ‖x‖.
_MOST_PRESSURE = 10.0
# Beyond this many times the start's size, rounding excuses only a gap within √rtol of the start's.
_MOST_GROWTH = 100.0
# Each variable's gap must be within this many `rtol` of its own sizes.
_OF_ITS_OWN = 1e4
# From this iteration on, every doubling of the count brings a fresh look at the slope.
_REGULAR_LOOKS = 16


def attainable(rtol: float, x: Array) -> float:
    """`rtol`, raised to what the precision of `x` allows: about 1e-5 in float32."""
    return max(rtol, 100 * precision(x))


class AbsoluteTest:
    """The natural residual is at most `tol`."""

    def __init__(self, run: Run, tol: float) -> None:
        self.run, self.tol, self._next_check = run, tol, 1
        self._known: tuple[Array, float] | None = None
        self.saw_no_value = False

    def known_residual(self, x: Array) -> float | None:
        return self._known[1] if self._known is not None and self._known[0] is x else None

    def holds(self, x: Array) -> bool:
        residual = natural_residual(self.run, x)
        self._known, self.saw_no_value = (x, residual), not math.isfinite(residual)
        return residual <= self.tol

    def is_met(self, n: int, state: State) -> bool:
        """Whether iteration n passes. It is checked only if the method's estimate says so."""
        if state.residual > self.tol or (n < self._next_check and not state.proven):
            return False
        if state.proven or self.holds(state.x):
            return True
        # The estimate was too hopeful. Waiting keeps the checks to O(log n) evaluations.
        self._next_check, self._known = n + 1 + n // 10, None
        return False


class RelativeTest:
    """A test that gives the same verdict whatever the units of F and of x.

    Let g(x) = ‖x − P_C(x − λF(x))‖, where 1/λ is the slope of F at x, so that g is a length. Then
    x passes if g(x) ≤ rtol·g(x₀) and g(x) ≤ 100·rtol·‖x‖, or if g(x) is only rounding error. The
    first condition alone would be too easy from a far start, and impossible from a solution. The
    second is waived near an origin that is itself a solution.

    A norm hides variables whose units are far smaller than the others', so each block of the set
    must also be roughly solved by its own measure.
    """

    @np.errstate(all="ignore")
    def __init__(self, run: Run, start: Array, rtol: float, selects: bool) -> None:
        self.selects = selects
        self.run, self.rtol, self.space = run, rtol, measuring_geometry(run, start)
        # F need not be defined outside C.
        self._start = Gap(run, self._project(start))
        self._outside, self._size = (
            self.space.distance(start, self._start.x),
            self.space.norm(start),
        )
        self._origin: Gap | None = None
        self._largest = np.abs(self._start.values[0]) if self._start.values else 0 * start
        self._step: float | None = None
        self._hopeful, self._next_look = math.inf, _REGULAR_LOOKS
        self.saw_no_value = False
        if isinstance(run.problem, VariationalInequality) and self._start.values:
            run.remember(self._start.x, self._start.values[0])

    @np.errstate(all="ignore")
    def holds(self, x: Array) -> bool:
        excess = self._full_excess(Gap(self.run, x))
        self.saw_no_value = math.isnan(excess)
        return excess <= 1

    @np.errstate(all="ignore")
    def is_met(self, n: int, state: State) -> bool:
        """Whether iteration n passes. Each failure says how far the estimate has yet to fall."""
        is_regular = n >= self._next_look
        if state.residual > self._hopeful and not is_regular:
            return False
        gap = Gap(self.run, state.x)
        if gap.values:
            self._largest = np.fmax(self._largest, np.abs(gap.values[0]))
        # An earlier step, or the method's own, is good enough to fail on.
        step = None if is_regular else self._step or state.details.get("step")
        excess = self._excess(gap, step) if step else 0.0
        if excess <= 1:
            excess = self._full_excess(gap)
        self._next_look = 2 * n if is_regular else self._next_look
        if excess <= 1:
            return True
        # Estimates are rough, so look a little early; but halving bounds the number of looks.
        share = min(0.5, 4 / excess) if excess < math.inf else 0.5
        self._hopeful = share * state.residual if state.residual else -math.inf
        return False

    def _excess(self, gap: Gap, step: float) -> float:
        """The gap as a multiple of what is allowed."""
        found, size = gap(step), self.space.norm(gap.x)
        if not found > 0:
            return found
        allowed = _OF_THE_POINT * self.rtol * size
        at_start = self.rtol * (self._start(step) + self._outside)
        if self.selects:
            # The start may be a solution, only not the one that is wanted.
            at_start += self.rtol * self.space.distance(gap.x, self._start.x)
        if math.isnan(at_start):
            at_start = self.rtol * size
        if found <= at_start and found > allowed and self._heads_for_origin(gap, step):
            allowed = _OF_THE_POINT * self.rtol * self._size
        pressure = min(step * self._force(gap.values), _MOST_PRESSURE * size)
        rounding = max(_LAST_PLACES * precision(gap.x), _PROJECTION_ERROR) * (size + pressure)
        if size > _MOST_GROWTH * self._size:
            # With no solution, x runs off until any gap looks like rounding error.
            rounding = min(rounding, at_start / math.sqrt(self.rtol))
        allowed = max(min(allowed, at_start), rounding)
        return found / allowed if allowed else math.inf

    def _heads_for_origin(self, gap: Gap, step: float) -> bool:
        size, origin = self.space.norm(gap.x), np.zeros_like(gap.x)
        if size > _NEAR_ORIGIN * self._size or not self.space.hilbert:
            return False
        if self._origin is None:
            if self.space.norm(self._project(origin)) > self.rtol * size:
                return False
            self._origin = Gap(self.run, self._project(origin))
        return self._origin(step) <= _NEAR_ORIGIN * gap(step)

    def _full_excess(self, gap: Gap) -> float:
        """The whole test. It finds the slope from a small change of each entry, in proportion."""
        x, space, nudge = gap.x, self.space, precision(gap.x) ** (1 / 3)
        pattern = np.random.default_rng(0).uniform(-1, 1, x.shape).astype(x.dtype)
        probe = self._project(x * (1 + nudge * pattern))
        distance, changes = space.distance(x, probe), []
        if distance > 16 * precision(x) * space.norm(x):
            pairs = zip(gap.values, Gap(self.run, probe).values, strict=False)
            changes = [a - b for a, b in pairs]
        change, force = self._force(changes), self._force(gap.values)
        if not 0 < change < math.inf:
            # F is flat, or x is a vertex: take the step that would move x by its own size.
            size = space.norm(x) or self._size or 1.0
            self._step = size / force if 0 < force < math.inf else 1.0
            return self._excess(gap, self._step)
        self._step = distance / change
        excess = self._excess(gap, self._step)
        if not excess <= 1:
            return excess
        return self._block_excess(gap, self._step, changes[0] / nudge, pattern)

    def _block_excess(self, gap: Gap, step: float, terms: Array, pattern: Array) -> float:
        """The worst block's gap, against the size of F's terms there and the block's own width."""
        problem, x = self.run.problem, gap.x
        blocks = problem.feasible_set.blocks(x.size)
        if not (self.space.plain and isinstance(problem, VariationalInequality) and blocks.any()):
            return 0.0
        gaps = block_lengths(x - self._project(x - step * gap.values[0]), blocks)
        own = step * block_lengths(np.abs(terms) + self._largest, blocks)
        far = max(self.space.norm(x), self._size) * (pattern + np.sign(pattern))
        widths = block_lengths(self._project(x + far) - self._project(x - far), blocks)
        allowed = _OF_ITS_OWN * self.rtol * np.where(widths > 0, np.minimum(own, widths), own)
        rounding = _LAST_PLACES * precision(x) * step * self._force([terms])
        return float(np.max(gaps / np.fmax(allowed, rounding)))

    def _force(self, values: Sequence[Array]) -> float:
        return max((self.space.dual_norm(v.astype(np.float64)) for v in values), default=0.0)

    def _project(self, x: Array) -> Array:
        return self.run.problem.feasible_set.project_dual(self.space, self.space.to_dual(x))
