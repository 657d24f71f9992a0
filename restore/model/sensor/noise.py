"""What every noise model offers, as the commonest one does: white Gaussian noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from restore.arrays import Array
from restore.model.coordinates import Block
from restore.model.observation import Observation
from restore.model.sensor.scale import Scale
from restore.model.sensor.squares import Huber
from restore.model.sensor.tone import Tone

# The penalties r of Q = Σ rᵢKᵢᵀKᵢ change the speed and not the solution.
_EDGE_PENALTY, _INTERIOR_PENALTY = 0.1, 0.3
"""The data's: a low one settles the unobserved margin sooner, and a high one the rest."""
_STIFFEST = 2000.0
"""Unobserved pixels hardly move if the data's penalty is more than this times the prior's."""
_OUTLIER_SIGMAS, _OUTLIER_FLOOR = 5.0, 0.03
"""Noise stays within so many deviations, and a prior's own bias within this share of white."""
_LEAST_PRECISION = 0.02
"""A pixel that counts for less is left out of the VI, whose steps it would shorten."""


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
    is_robust: bool = field(default=False, kw_only=True)
    """Whether a pixel may be plain wrong, so that a large misfit must not pull ever harder."""
    is_magnified: bool = field(default=False, kw_only=True)
    """Whether gamma will magnify the result's errors in the shadows, with no `tone` to say so."""

    @property
    def least_value(self) -> float | None:
        """The level to which lower data are raised, if it has one."""
        return None

    @property
    def own_method(self) -> str | None:
        """The method that suits it better than the prior's own, where that can run."""
        return None

    def levels(self, scale: Scale) -> dict[str, float]:
        """What was found of the sensor, in the image's units."""
        return {}

    @property
    def tone(self) -> Tone | None:
        """The curve through which the prior sees the scene, if not as it is."""
        return None

    @property
    def tone_level(self) -> float:
        """`level`, seen through that curve."""
        return self.level

    @property
    def outlier_size(self) -> float:
        return _OUTLIER_SIGMAS * self.level + _OUTLIER_FLOOR if self.is_robust else math.inf

    def precision(self, light: Array) -> Array | None:
        """The variance at `level` over that at each of these values; None if they are the same."""
        return None

    def data_block(self, observation: Observation, penalty: float) -> Block:
        """The data term's block of the VI. It is one-sided at saturated pixels."""
        target, precision = math.sqrt(penalty) * observation.data, observation.precision
        weights = observation.observed.astype(target.dtype)
        if precision is not None:
            weights = weights * precision * (precision > _LEAST_PRECISION)
        steepest = min(self.outlier_size, 1e9) * np.sqrt(weights / penalty)
        term = Huber(target, weights / penalty, steepest, observation.saturated)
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
        return observation.first_guess

    def finished(self, observation: Observation, scene: Array) -> Array:
        """The scene as it is returned."""
        return scene if observation.lights is None else scene + observation.lights
