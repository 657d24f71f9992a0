"""A step for each variable, read from how far it and its entry of F have lately ranged."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vi_solvers.acceleration.stepper import Sample, Stepper
from vi_solvers.arrays import Array, block_lengths, precision

# Reviews come after 10 evaluations and then ever more seldom. The proof needs them to end.
_FIRST_REVIEW, _SPACING, _REVIEWS = 10, 1.2, 60
# Ranges differ by the first factor, on average, even among variables of one kind, such as the nodes
# of a mesh; those are best left unscaled. A scaling within the second factor is kept as it is.
_ALIKE, _TOLERATED = 4.0, 2.0
# One review goes half of the way in the logarithm, since ranges are rough, and never further
# than this factor.
_DAMPING, _LARGEST_CHANGE = 0.5, 50.0


class Scaling:
    """Moves each Dᵢ towards (range of xᵢ)/(range of Fᵢ).

    For a separable F that is Jacobi's preconditioner. For a saddle point it balances the primal
    step against the dual one by the distances that the two travel.
    """

    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.blocks = stepper.run.problem.feasible_set.blocks(stepper.first.x.size)
        self._due, self._reviews = _FIRST_REVIEW, _REVIEWS if self.blocks.any() else 0

    def review(self, samples: Sequence[Sample]) -> bool:
        """Rescale if a review is due and finds cause, and say whether that happened."""
        stepper = self.stepper
        if not self._reviews or stepper.run.evaluations < self._due:
            return False
        self._reviews -= 1
        self._due = int(_SPACING * stepper.run.evaluations) + _FIRST_REVIEW
        root = np.sqrt(stepper.scaling)
        moved = self._ranges([sample.x for sample in samples]) / root
        changed = self._ranges([sample.value for sample in samples]) * root
        free, held = (moved > 0) & (changed > 0), (moved == 0) & (changed > 0)
        if not free.any():
            return False
        wishes = np.log(moved[free] / changed[free])
        ratios = (moved / changed * stepper.scaling)[free]
        if np.log(ratios).std() < np.log(_ALIKE):
            return self._unscale(free)
        if wishes.std() <= np.log(_TOLERATED):
            return False
        factors = np.ones_like(moved)
        factors[free] = np.exp(_DAMPING * (wishes - np.median(wishes)))
        # A variable held at a bound shows no range, but its F must not limit the others' step.
        factors[held] = np.minimum(1.0, np.median(changed[free]) / changed[held])
        scaling = stepper.scaling * factors.clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
        # Squares of the scaled numbers must stay within the range of the dtype.
        limit = 1 / precision(stepper.first.x)
        stepper.adjust(stepper.step, scaling.clip(1 / limit, limit).astype(stepper.first.x.dtype))
        return True

    def _unscale(self, free: NDArray[np.bool_]) -> bool:
        stepper = self.stepper
        if isinstance(stepper.scaling, float):
            return False
        stepper.adjust(stepper.step * float(np.median(stepper.scaling[free])), 1.0)
        return True

    def _ranges(self, vectors: list[Array]) -> Array:
        """For each entry, the length of its block's ranges. Rounding error is no range."""
        low, high = np.min(vectors, axis=0), np.max(vectors, axis=0)
        ranges = high - low
        ranges[ranges <= 16 * precision(low) * np.abs(high)] = 0
        return block_lengths(ranges, self.blocks)
