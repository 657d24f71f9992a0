"""What every noise model offers, as the commonest one does: white Gaussian noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import vi_solvers as vi
from restore.arrays import Array
from restore.model.coordinates import Block
from restore.model.observation import Observation

# The penalties r of Q = Σ rᵢKᵢᵀKᵢ change the speed and not the solution.
_EDGE_PENALTY, _INTERIOR_PENALTY = 0.1, 0.3
"""The data's: a low one settles the unobserved margin sooner, and a high one the rest."""
_STIFFEST = 2000.0
"""Unobserved pixels hardly move if the data's penalty is more than this times the prior's."""


@dataclass(frozen=True)
class Noise:
    """White Gaussian noise, whose data term is ``½‖M(Bx − b)‖²``. Other models override this."""

    name: ClassVar[str] = "gaussian"
    counts_photons: ClassVar[bool] = False
    """Whether the scene is never negative, and its sum is a measurement that must be kept."""
    max_iter: ClassVar[int] = 100
    tol: ClassVar[float | None] = None
    """The default tolerance, where it is not the method's."""

    level: float
    """The standard deviation, in working units."""

    def data_block(self, observation: Observation, penalty: float) -> Block:
        """The data term's block of the VI. It is one-sided at saturated pixels."""
        target = math.sqrt(penalty) * observation.data
        term = vi.terms.Squares(target, 1 / penalty, observation.observed, observation.saturated)
        return Block(observation.blur.filter(len(target)), penalty, term)

    def penalties(
        self, observation: Observation, prior_penalty: float, interior: float, explicit: bool
    ) -> tuple[float, float]:
        """The data's and the prior's penalty. An `explicit` method steps along F itself."""
        penalty = _EDGE_PENALTY + interior * (_INTERIOR_PENALTY - _EDGE_PENALTY)
        if not observation.observed.all():
            penalty = min(penalty, _STIFFEST * prior_penalty)
        return penalty, prior_penalty

    def scene_blocks(
        self, observation: Observation, spacing: Sequence[float], penalty: float, explicit: bool
    ) -> list[Block]:
        """What it asks of the scene itself. The last block, if any, acts on the pixels."""
        return []

    def prior_weights(self, observation: Observation) -> Array | float:
        """Factors for the prior's weight at each pixel."""
        return 1.0

    def first_guess(self, observation: Observation) -> Array:
        return observation.data

    def finished(self, observation: Observation, scene: Array) -> Array:
        """The scene as it is returned."""
        return scene
