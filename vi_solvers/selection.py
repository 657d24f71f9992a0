"""Choosing among many solutions: weights that reach the one asked for, and the test of that.

Along the set of solutions only the anchor moves the iterate, by the share sαₙ of what is left,
where s is 1 for an anchor and the modulus of x − f(x) for a contraction f. So the share
Π(1 − sαₙ) of the start's distance from the selected solution remains, whatever the residual says.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from vi_solvers.arrays import Array, dot, length, precision, separation
from vi_solvers.run import State
from vi_solvers.schedules import Schedule

# Shares of the start's distance: a run aims at the first, and has settled within the second.
_AIM, _SETTLED = 1e-6, 1e-3
# A run does not go on for weights that would shrink that distance by less than this factor.
_NOTICEABLE = 1.01
# With sαₙ ≈ 3/n that share falls as 1/n³. Weights for a weaker s than 0.1 would never fade.
_RATE, _WEAKEST = 3.0, 0.1
# The later the weights fade, the nearer the point at which the iterates freeze.
_EARLIEST_FADE, _LATEST_FADE = 200, 10_000
# After the fade nothing corrects a drift along the solutions, so the rest of the way must be short.
_UNGUIDED = 0.05
# Weights are looked ahead at for at most this many iterations.
_HORIZON = 100_000
_POWER_STEPS = 10


@dataclass(frozen=True)
class SelectingWeights:
    """αₙ = c/(n + delay), fading from n = `fade` on so that the residual can vanish.

    The weights still tend to 0 and sum to infinity, as the theorems ask.
    """

    c: float
    delay: float
    fade: int

    @classmethod
    def fitted(cls, strength: float, heaviest: float, max_iter: int) -> Self:
        """Weights below `heaviest` that have faded well before `max_iter`."""
        c = _RATE / min(max(strength, _WEAKEST), 1.0)
        return cls(c, c / heaviest, min(max(max_iter // 4, _EARLIEST_FADE), _LATEST_FADE))

    def __call__(self, n: int) -> float:
        return self.c / ((n + self.delay) * min(1 + (n / self.fade) ** 16, 1e10))


def modulus(field: Callable[[Array], Array], x: Array) -> float:
    """The least ⟨V(a) − V(b), a − b⟩/‖a − b‖² along a few steps of x ← x − V(x), at most 1.

    As in the power method, the steps turn towards the direction in which V is weakest.
    """
    least, value = 1.0, field(x)
    for _ in range(_POWER_STEPS):
        if not precision(x) ** 0.5 * length(x) < length(value) < math.inf:
            break
        following = field(x := x - value)
        least, value = min(least, dot(value - following, value) / dot(value, value)), following
    return max(least, 0.0)


class Selection:
    """A run's promise of one solution among many, pursued with `weights` at that `strength`."""

    def __init__(self, weights: Schedule, strength: float, max_iter: int) -> None:
        self.weights, self.strength, self.max_iter = weights, strength, max_iter
        self._fade = weights.fade if isinstance(weights, SelectingWeights) else None
        self._seen: list[Array] = []

    def observe(self, n: int, state: State) -> None:
        if n in (1, self._fade):
            self._seen.append(state.x)

    @cached_property
    def _remaining(self) -> list[float]:
        """The share of the start's distance after 0, 1, 2, … iterations, until the aim is met."""
        shares = [1.0]
        while shares[-1] > _AIM and len(shares) <= min(self.max_iter, _HORIZON):
            shares.append(shares[-1] * (1 - self.strength * self.weights(len(shares))))
        return shares

    @property
    def worth_running_to(self) -> int:
        """The last iteration that brings the selected solution noticeably nearer."""
        enough = max(_AIM, _NOTICEABLE * self._remaining[-1])
        return next(n for n, share in enumerate(self._remaining) if share <= enough)

    def has_settled(self, n: int, x: Array) -> bool:
        """Whether the start is forgotten, and x was nearly in place when the weights faded."""
        if self._remaining[min(n, len(self._remaining) - 1)] > _SETTLED:
            return False
        if len(self._seen) < 2:
            return True
        whole_way, unguided = (separation(x, seen) for seen in self._seen)
        return unguided <= _UNGUIDED * max(whole_way, length(x))
