"""The recipe of `best`: the default's steps, and then a second run with a stronger denoiser.

A network's mirror images agree too well for their mean to gain anything. What it lacks is the
picture's own recurring patches, and for strong colours a luminance that follows them.
"""

import numpy as np

from restore.arrays import Array
from restore.model.filters import OPPONENT
from restore.model.forms.recipes import OwnNetworks, Recipe, StepDenoiser, Steps
from restore.model.forms.step_schedule import Step, stretched
from restore.model.observation import Observation
from restore.model.sensor.noise import Noise
from restore.model.similar_patches import SimilarPatches

_PLAIN, _PATCHED = 4, 10
"""The second run's steps with the network alone, and with the patches' filter after it."""
_SIDES = 6, 5
"""Of a grey patch in that run and in the last step. Colour has more values, and takes one less."""
_PATCH_SIGMA, _PATCH_SHARE = 0.9, 0.7
"""The level of the patches' filter over the network's, and its say beside the network."""
_LAST_ROW, _LAST_PENALTY = 3, 0.16
"""The last step has no network. It filters at the level of that row of the schedule."""
_DEFAULT_SHARE = 0.2
"""The say of the default's result, whose errors are other ones."""


class Best(Recipe):
    """About ten times the work of `OwnNetworks`."""

    def count(self, noise: Noise) -> int:
        return OwnNetworks().count(noise) + _PLAIN + _PATCHED + 1

    def steps(self, observation: Observation, noise: Noise, count: int) -> Steps:
        shared, first = super().steps(observation, noise, count), OwnNetworks().count(noise)
        if count != self.count(noise):
            return shared
        own, second = OwnNetworks().steps(observation, noise, first), _SecondRun(shared.denoise)
        log_sigma = Step(*shared.parameters[_LAST_ROW]).log_sigma + np.log(_PATCH_SIGMA)
        last = Step(log_sigma, np.log(_LAST_PENALTY), tilt=0, momentum=0, feedback=0)

        def step(image: Array, earlier: Array, sigma: float, n: int) -> Array:
            denoise, number = (own.denoise, n) if n <= first else (second, n - first)
            return denoise(image, earlier, sigma, number)

        rows = (
            stretched(own.parameters, first),
            stretched(shared.parameters, _PLAIN + _PATCHED),
            last,
        )
        return Steps(np.vstack(rows), step)


class _SecondRun:
    """The denoiser of one tile's steps after the default's."""

    def __init__(self, network: StepDenoiser) -> None:
        self._network = network

    def __call__(self, image: Array, earlier: Array, sigma: float, n: int) -> Array:
        side, last_side = (side - (len(image) == 3) for side in _SIDES)
        if n == 1:
            self._default = earlier
        if n > _PLAIN + _PATCHED:
            result = _filtered(SimilarPatches(earlier, last_side), image, earlier, sigma)
            return _towards(result, self._default, _DEFAULT_SHARE)
        if len(image) == 3 and n % 2:
            turn = _colour_turn(earlier)
            pilot = self._network(np.tensordot(turn, image, 1), earlier, sigma, n)
            pilot = np.tensordot(turn.T, pilot, 1)
        else:
            pilot = self._network(image, earlier, sigma, n)
        if n <= _PLAIN:
            return pilot
        if n == _PLAIN + 1:
            self._patches = SimilarPatches(pilot, side)
        return _filtered(self._patches, image, pilot, _PATCH_SIGMA * sigma)


def _filtered(patches: SimilarPatches, image: Array, pilot: Array, sigma: float) -> Array:
    return _towards(pilot, patches.denoised(image, pilot, sigma), _PATCH_SHARE)


def _towards(image: Array, other: Array, share: float) -> Array:
    return np.asarray(image + share * (other - image))


def _colour_turn(image: Array) -> Array:
    """The orthogonal matrix that makes grey of the direction in which the colours vary most."""
    changes = np.hstack([np.diff(image[:, ::4, ::4], axis=axis).reshape(3, -1) for axis in (1, 2)])
    directions = np.linalg.eigh(changes @ changes.T)[1].T[::-1]
    directions *= np.copysign(1, directions.sum(axis=1, keepdims=True))
    turn: Array = (OPPONENT.T @ directions).astype(image.dtype)
    return turn
