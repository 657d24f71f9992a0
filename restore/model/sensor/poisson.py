"""Poisson noise: the Kullback-Leibler data term, and the priors' scaling with brightness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.coordinates import Block
from restore.model.filters import Filter, pixel_filter
from restore.model.observation import Observation
from restore.model.richardson_lucy import rough_scene
from restore.model.sensor.noise import Noise
from restore.model.sensor.terms import KullbackLeibler, PositiveSpread, Spread

_DATA_PENALTY, _EXPLICIT_DATA_PENALTY = 0.5, 0.1
_PILOT_STEPS, _EMPTY = 16, 0.008
_TRUSTED_COUNT = 100.0
"""Above this many photons a pixel says enough about its own brightness."""
_POSITIVITY_PENALTY = 0.2
_DARK = 0.05
"""The share of the typical brightness below which the prior grows no stronger."""


@dataclass(frozen=True)
class PoissonNoise(Noise):
    """What the Poisson model knows of the whole image, in working units."""

    name, counts_photons, max_iter, tol = "poisson", True, 200, 0.03

    background: float
    brightness: float
    """The intensity at which the typical photon is found."""
    per_unit: float
    """Photons for each unit of intensity."""
    concentration: float
    """How many times brighter the scene's features are than their blurred images."""
    darkness: float
    """The share of the scene that is nearly black."""
    damping: float = 0.0
    """The ε of ε·Σ x²/2m, with m the local brightness. If 0, the prior is the plain one too."""

    curvature: float = 0.0
    """The μ of μ·Σ (Δx)²/2s^1.6, with s the relative brightness of a rough restoration."""

    def local_brightness(self, observation: Observation) -> Array:
        """The data, smoothed where the counts are low."""
        smooth = np.maximum(observation.blur.apply(observation.data), 0)
        trust = smooth / (smooth + _TRUSTED_COUNT / self.per_unit)
        level: Array = smooth + trust * (observation.data - smooth)
        return level + 1e-4 * self.brightness

    def prior_weights(self, observation: Observation) -> Array | float:
        """Factors for the prior's weight that fall as the noise rises, with the light's root."""
        if not self.damping:
            return 1.0
        level: Array = self.local_brightness(observation).mean(axis=0)
        return (level / self.brightness + _DARK) ** -0.5

    def penalties(
        self, observation: Observation, prior_penalty: float, interior: float, explicit: bool
    ) -> tuple[float, float]:
        data_penalty = _EXPLICIT_DATA_PENALTY if explicit else _DATA_PENALTY
        return data_penalty, prior_penalty / (2 * self.brightness * self.concentration)

    def scene_blocks(
        self, observation: Observation, spacing: Sequence[float], penalty: float, explicit: bool
    ) -> list[Block]:
        rounding = [self.curvature_block(observation, spacing)] if self.curvature else []
        return [*rounding, self.positivity_block(observation, penalty, explicit)]

    def curvature_block(self, observation: Observation, spacing: Sequence[float]) -> Block:
        """Keeps unresolved spots round, where total variation alone would break them up."""
        from scipy import ndimage

        blur = observation.blur
        rough = rough_scene(blur, observation.data, _PILOT_STEPS, self.background)
        rough = ndimage.gaussian_filter(rough, 0.7, mode="wrap", axes=blur.grid.axes)
        level = rough.mean(axis=0) / (self.brightness * self.concentration) + _EMPTY
        laplacian = blur.grid.laplacian(spacing)
        variances = np.broadcast_to(3 * level**1.6, observation.data.shape)
        return Block(Filter(laplacian, laplacian**2), 3 * self.curvature, Spread(variances))

    def data_block(self, observation: Observation, penalty: float) -> Block:
        """Σ M·(Bx + β − b·log(Bx + β)), the Kullback-Leibler divergence up to a constant."""
        penalty /= self.brightness
        term = KullbackLeibler(
            observation.data, self.background, penalty, observation.observed, observation.saturated
        )
        return Block(observation.blur.filter(len(observation.data)), penalty, term)

    def positivity_block(self, observation: Observation, least: float, explicit: bool) -> Block:
        """x ≥ 0, with the damping, which keeps light from collapsing into single voxels.

        A large penalty speeds up a dark scene, where the constraint is active, and slows a bright
        one. It also makes F steep, so it is held down for `explicit` methods, which step along F.
        """
        wanted = _POSITIVITY_PENALTY * (self.darkness / self.concentration) ** 2 + self.damping
        penalty = least + wanted / self.brightness
        term: vi.terms.Term = vi.terms.InCone(observation.data.shape, vi.sets.Box(upper=0))
        if self.damping:
            variances = self.local_brightness(observation) / self.damping
            penalty = min(penalty, 2 / float(variances.max())) if explicit else penalty
            term = PositiveSpread(penalty * variances)
        return Block(pixel_filter(observation.grid), penalty, term)

    def first_guess(self, observation: Observation) -> Array:
        return np.maximum(self.local_brightness(observation) - self.background, 0)

    def finished(self, observation: Observation, scene: Array) -> Array:
        """A prior dims the scene a little; scale it to explain as many counts as were recorded."""
        scene, axes, seen = np.maximum(scene, 0), observation.grid.axes, observation.observed
        recorded, explained = (
            (seen * counts).sum(axis=axes, keepdims=True, dtype=np.float64)
            for counts in (observation.data - self.background, observation.blur.apply(scene))
        )
        scene *= np.maximum(recorded, 0) / np.maximum(explained, 1e-30)
        return scene
