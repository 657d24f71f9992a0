"""Anderson's extrapolation from the last few values of F."""

from collections import deque
from itertools import islice, pairwise

import numpy as np

from vi_solvers.acceleration.stepper import Sample, Stepper
from vi_solvers.arrays import Array, is_finite, precision

# Each refit follows the projection onto another face of C. More than this seldom helps.
_REFITS = 8
_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03)
# A refit is the last if its residual is within this factor of what the linear model promised.
_AS_PROMISED = 1.01


class Memory:
    """The latest samples (xᵢ, F(xᵢ)).

    An affine combination x̄ of the points has about the same combination F̄ of the values, and
    exactly that if F is affine. Holding values rather than residuals keeps the memory true when
    the step, the scaling or the active constraints change.
    """

    def __init__(self, stepper: Stepper, depth: int) -> None:
        self.stepper = stepper
        self.samples = deque([stepper.first], maxlen=depth + 1)

    def add(self, *samples: Sample) -> None:
        self.samples.extend(samples)

    def steepness(self, moves: int) -> float:
        """The largest step × slope over the last few moves."""
        latest = islice(reversed(self.samples), moves + 1)
        return max(self.stepper.steepness(a, b) for a, b in pairwise(latest))

    def extrapolate(self, at: Sample, reach: float) -> Array:
        """P_C(x̄ − λDF̄) for the combination whose residual x̄ − P_C(x̄ − λDF̄) is least.

        Gauss–Newton steps, each at most `reach` long, find it without evaluating F. Where the set
        cannot differentiate its projection, one step is taken with differences of residuals.
        """
        stepper, feasible_set = self.stepper, self.stepper.run.problem.feasible_set
        moves = np.diff([sample.x for sample in self.samples], axis=0)
        shifts = moves - stepper.steps * np.diff([sample.value for sample in self.samples], axis=0)
        weights = stepper.scaling**-0.5
        lengths = np.linalg.norm(moves * weights, axis=1)
        per_length = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)

        def fit(changes: Array, residual: Array) -> Array:
            mix: Array = per_length * _least_squares(
                changes * weights * per_length[:, None], -residual * weights
            )
            distance = stepper.norm(mix @ moves)
            return mix * (reach / distance) if distance > reach else mix

        x, z = at.x, at.x - stepper.steps * at.value
        y = stepper.project(z)
        for _ in range(_REFITS):
            residual, along_face = x - y, feasible_set.tangent(y.reshape(stepper.shape), shifts)
            if along_face is None:
                changes = np.diff([stepper.residual(sample) for sample in self.samples], axis=0)
                return stepper.project(z + fit(changes, residual) @ shifts)
            changes = moves - along_face
            mix = fit(changes, residual)
            move, shift, gap = mix @ moves, mix @ shifts, stepper.norm(residual)
            for share in _SHARES:
                trial = stepper.project(z + share * shift)
                if stepper.norm(x + share * move - trial) < gap:
                    break
            else:
                break
            x, y, z = x + share * move, trial, z + share * shift
            if stepper.norm(x - y) <= _AS_PROMISED * stepper.norm(residual + mix @ changes):
                break
        return y


def _least_squares(rows: Array, target: Array) -> Array:
    """The c with c·rows nearest to `target`. A slight ridge tames rows that are dependent."""
    wide = rows.astype(np.float64, copy=False)
    gram = wide @ wide.T
    ridge = max(1e-12, 100 * precision(rows) ** 2) * np.trace(gram)
    if not 0 < ridge < np.inf:
        return np.zeros(len(rows), rows.dtype)
    gram.flat[:: len(gram) + 1] += ridge
    mix: Array = np.linalg.solve(gram, wide @ target).astype(rows.dtype)
    return mix if is_finite(mix) else np.zeros_like(mix)
