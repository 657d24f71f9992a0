"""The scaled form: photon counts, with the scene itself as the metric of each step.

Its step with no prior is Richardson and Lucy's. That reaches a black background in tens of
iterations, which the Fourier geometry does in hundreds, and it needs no multipliers.
"""

from dataclasses import replace

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.forms import Form, Formulation, TileModel
from restore.model.local_weights import LocalWeights
from restore.model.sensor.poisson import PoissonNoise
from vi_solvers.arrays import length

_REVISIONS = (7, 13, 21, 31, 43)
"""The iterations at which the weights are taken anew from the scene. More gain little."""
_NO_LIGHT = 1e-6
"""In photons."""
_SENSITIVITY_STEPS = 255
"""Bᵀ1 only scales the steps, so one byte holds it well enough."""


class _Descent:
    """D(x)∇f(x), where x is the light above the floor, and f the divergence plus the penalty."""

    def __init__(self, tile: TileModel) -> None:
        noise, observation = tile.model.sensor.noise, tile.observation
        assert isinstance(noise, PoissonNoise)
        self.noise, self.observation, self.spacing = noise, observation, tile.model.spacing
        self.is_weighed = not tile.model.prior.is_flat
        self.weights: LocalWeights | None = None
        self.data, observed = map(observation.crop, (observation.data, observation.observed))
        self.unobserved = None if observed.all() else np.broadcast_to(~observed, self.data.shape)
        known = np.broadcast_to(observed, self.data.shape)
        seen = observation.blur.adjoint_from(known.astype(self.data.dtype))
        self.unit = max(1.0, float(seen.max())) / _SENSITIVITY_STEPS
        self.sensitivity = np.ceil(seen / self.unit).clip(1, _SENSITIVITY_STEPS).astype(np.uint8)
        self.least = _NO_LIGHT * noise.photon
        self.dark = noise.floor + noise.background

    def start(self) -> Array:
        level = max(float(self.data.mean()) - self.dark, 0.05 * self.noise.photon)
        return np.full(self.sensitivity.shape, level, self.data.dtype)

    def revise(self, x: Array, n: int) -> bool:
        if self.is_weighed and n in _REVISIONS:
            self.weights = None  # Their room is needed.
            self.weights = self.noise.weigher.weights(x)
        return n < _REVISIONS[-1]

    def __call__(self, x: Array) -> Array:
        gradient = self.observation.blur.adjoint_from(self._misfit(x))
        if self.weights is None:
            gradient *= x
            gradient /= self.sensitivity * x.dtype.type(self.unit)
            return gradient
        for part, slope, bound in self.weights.slabs(x, self.spacing):
            slope += gradient[part]
            bound += self.sensitivity[part] * x.dtype.type(self.unit) / x[part]
            np.divide(slope, bound, out=gradient[part])
        return gradient

    def _misfit(self, x: Array) -> Array:
        """1 − b/(Bx + β) on the frame, both shifted by the read noise's variance."""
        observation, shift = self.observation, self.noise.shift + self.noise.rounding
        expected = observation.blur.apply_to(x, self.data.shape[1:])
        np.maximum(expected, 0, out=expected)
        expected += self.dark + shift
        ratio = self.data + shift
        ratio /= expected
        misfit = np.subtract(1, ratio, out=ratio)
        if observation.saturated is not None:
            misfit[observation.crop(observation.saturated) & (misfit > 0)] = 0
        if self.unobserved is not None:
            misfit[self.unobserved] = 0
        return misfit


def _pose(tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    descent = _Descent(tile)
    floor, least = descent.noise.floor, descent.least
    return Formulation(
        vi.methods.ScaledProblem(
            descent, least, descent.revise, descent.sensitivity, in_place=True
        ),
        descent.start(),
        lambda x: x + (floor - least),
        lambda scene: np.maximum(scene - floor, least),
        max(length(descent.data - descent.dark), descent.noise.photon) / descent.unit,
    )


SCALED = Form(_pose, tol=0.0015, bytes_per_voxel=48)


def with_pilot(tile: TileModel) -> TileModel:
    """For another form: the tile with the rough scene and the weights that this one would reach."""
    sensor = tile.model.sensor
    if not isinstance(sensor.noise, PoissonNoise):
        return tile
    descent = _Descent(tile)
    problem = vi.methods.ScaledProblem(descent, descent.least, descent.revise)
    scene = vi.solve(problem, descent.start(), "scaled-gradient", tol=0, max_iter=_REVISIONS[-1]).x
    weights = descent.weights if sensor.noise.is_automatic else None
    noise = replace(sensor.noise, pilot=scene, weights=weights)
    return replace(tile, model=replace(tile.model, sensor=replace(sensor, noise=noise)))
