"""Photon noise: the Kullback-Leibler data term, and a scene that is never below its floor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from restore.arrays import Array
from restore.model.coordinates import Block
from restore.model.filters import Filter, from_opponent, pixel_filter, to_opponent
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale
from restore.model.sensor.terms import AtLeast, KullbackLeibler, Spread

if TYPE_CHECKING:
    from restore.model.local_weights import LocalWeights, Weigher

# The penalties r of Q = Σ rᵢKᵢᵀKᵢ change the speed and not the solution.
_DATA_PENALTY, _EXPLICIT_DATA_PENALTY = 0.5, 0.1
"""The data's, over the brightness."""
_FLOOR_PENALTY = 0.2
"""The floor's, where the whole scene lies on it. A bright scene is only slowed by it."""
_DARK = 0.05
"""Below this share of the typical brightness, the scene counts as lying on the floor."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonNoise(Noise):
    """``(value + shift) / photon`` is a Poisson count. All levels are in working units.

    The shift takes off the camera's offset, and adds as many counts as have the read noise's
    variance, which is the usual stand-in for Gaussian noise on top of Poisson noise.
    """

    name, counts_photons, max_iter, tol = "poisson", True, 200, 0.03

    photon: float
    shift: float
    background: float
    """The level that is taken off the result."""
    floor: float
    """The result's least level: the offset that was found, less the background."""
    brightness: float
    """The level above the floor at which the typical photon is found."""
    weigher: "Weigher"
    is_automatic: bool
    """Whether the prior has local weights and a curvature term. If not, it is the plain one."""
    pilot: Array | None = None
    """On one tile: a rough scene, above the floor."""
    weights: "LocalWeights | None" = None
    """On one tile: the automatic weights."""

    @property
    def least_value(self) -> float:
        return -self.shift

    @property
    def own_method(self) -> str | None:
        return "scaled-gradient" if self.is_automatic else None

    def levels(self, scale: Scale) -> dict[str, float]:
        offset = self.floor + self.background
        found = self.photon, offset, math.sqrt(self.photon * max(offset + self.shift, 0))
        return {
            k: v * scale.gain for k, v in zip(("gain", "offset", "read_noise"), found, strict=True)
        }

    @property
    def rounding(self) -> float:
        """Light that the FFT's rounding cannot tell from none."""
        return 1e-3 * self.photon + 1e-6 * self.brightness

    def prior_weights(self, observation: Observation) -> Array | float:
        if self.weights is None:
            return 1.0
        edge: Array = self.weights.edge.mean(axis=0)
        return edge / (self.weigher.strength * self.weigher.typical_edge(self.brightness))

    def penalties(
        self, observation: Observation, prior_penalty: float, interior: float, explicit: bool
    ) -> tuple[float, float]:
        data_penalty = _EXPLICIT_DATA_PENALTY if explicit else _DATA_PENALTY
        return data_penalty, prior_penalty / (2 * self._peak(observation))

    def data_block(self, observation: Observation, penalty: float) -> Block:
        """Σ M·(Bx + β − b·log(Bx + β)), the Kullback-Leibler divergence up to a constant."""
        penalty /= self.brightness + self.floor + self.background + self.shift
        term = KullbackLeibler(
            np.maximum(observation.data + self.shift, 0),
            self.background + self.shift,
            penalty,
            observation.observed,
            observation.saturated,
        )
        return Block(observation.blur.filter(len(observation.data)), penalty, term)

    def scene_blocks(
        self, observation: Observation, spacing: Sequence[float], penalty: float, explicit: bool
    ) -> list[Block]:
        """The curvature, if the weights are automatic, and then x ≥ floor."""
        peak, blocks = self._peak(observation), []
        if self.weights is not None:
            curvature = self.weights.curvature
            typical = float(np.exp(np.average(np.log(curvature), weights=self.pilot)))
            # Large variances make F steep, which an `explicit` method must step along.
            variances = np.minimum(typical / curvature, 3 if explicit else np.inf)
            laplacian = observation.grid.laplacian(spacing)
            bending = Filter(laplacian, laplacian**2, from_opponent, to_opponent)
            blocks.append(Block(bending, typical, Spread(variances)))
        darkness = float(np.mean(self._rough(observation) < _DARK * peak))
        penalty += _FLOOR_PENALTY * self.brightness * (darkness / peak) ** 2
        term = AtLeast(observation.data.shape, self.floor * penalty**0.5)
        return [*blocks, Block(pixel_filter(observation.grid), penalty, term)]

    def first_guess(self, observation: Observation) -> Array:
        assert self.pilot is not None
        return self.pilot + self.floor

    def finished(self, observation: Observation, scene: Array) -> Array:
        """A prior dims the scene a little; scale it to explain as many counts as were recorded."""
        scene, data = np.maximum(scene, self.floor), observation.crop(observation.data)
        is_exact = observation.observed
        if observation.saturated is not None:
            is_exact = is_exact & ~observation.saturated
        axes, where = observation.grid.axes, observation.crop(is_exact)
        recorded, explained = (
            counts.sum(axes, np.float64, keepdims=True, where=where)
            for counts in (data - self.background, observation.blur.apply_to(scene, data.shape[1:]))
        )
        scene *= np.where(explained > 0, np.maximum(recorded, 0) / np.maximum(explained, 1e-30), 1)
        return scene

    def _rough(self, observation: Observation) -> Array:
        assert self.pilot is not None
        return observation.crop(self.pilot)

    def _peak(self, observation: Observation) -> float:
        """The level at which the typical photon is found in the scene."""
        rough = self._rough(observation)
        return max(self.brightness, float(np.square(rough).sum() / rough.sum()))
