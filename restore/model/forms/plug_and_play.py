"""The form in which a denoiser is the prior, and alternates with a fit to the data.

References
----------
Zhang, Li, Zuo, Zhang, Van Gool and Timofte, "Plug-and-play image restoration with deep denoiser
prior", IEEE TPAMI 44 (2022).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model.constraints import Map
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.lit_part import LitPart
from restore.model.forms.recipes import Recipe
from restore.model.forms.step_schedule import CLEAN, averaging, trained_parameters
from restore.model.forms.warm_start import warm_start
from restore.model.sensor.data_step import data_step

_FLOOR_COMPLETE, _FLOOR_MASKED = 2e-7, 1e-5
"""The least noise assumed: single precision's, or what the filling of a mask can attain."""


class Alternation:
    """One tile's data step and denoiser, with the schedule that was trained for them.

    Both work on tones, which `encode` and `decode` make from light and back.
    """

    def __init__(self, recipe: Recipe, tile: TileModel, count: int) -> None:
        observation, noise = tile.observation, tile.model.sensor.noise
        self._tile, self._count, self._gain = tile, count, averaging(observation)
        is_complete = observation.observed.all() and observation.saturated is None
        floor = self._gain * (_FLOOR_COMPLETE if is_complete else _FLOOR_MASKED)
        # A stronger prior acts as a larger variance would.
        strength = tile.model.strength * recipe.strength(noise, count)
        noise = replace(noise, level=max(noise.level * math.sqrt(strength), floor))
        tone, self._level = noise.tone, noise.tone_level / self._gain
        self.encode: Map = tone.encode if tone else np.asarray
        self.decode: Map = tone.decode if tone else np.asarray
        parameters, self._denoise, splits = recipe.steps(observation, noise, count)
        self.schedule = trained_parameters(parameters, self._level, count)
        self.data, self._lit = data_step(observation, noise, splits), LitPart(observation)
        self.estimate = self.encode(warm_start(self.data))
        """The latest."""

    def denoised(self, x: Array, sigma: float, n: int) -> Array:
        """Step n's estimate, within the constraints."""
        lit = self._lit
        part = self._denoise(lit.of(x), lit.of(self.estimate), self._gain * sigma, n)
        self.estimate = self._feasible(lit.replaced(x, part))
        if n == self._count and self._level < CLEAN:
            # Such data are more exact than any denoiser, so they have the last word.
            pull = self.schedule["penalty"](n), self.schedule["tilt"](n)
            return self._feasible(self.data.resolvent(self.estimate, *pull))
        return self.estimate

    def _feasible(self, x: Array) -> Array:
        tile = self._tile
        return self.encode(tile.feasible(self.decode(x))) if tile.mirror or tile.constraints else x


def half_quadratic_form(recipe: Recipe) -> Form:
    return Form(partial(_split, recipe), steps=recipe.count)


def _split(recipe: Recipe, tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    steps = Alternation(recipe, tile, tile.iterations)
    problem = vi.methods.SplitProblem(
        lambda x: steps.data.gradient(steps.decode(x)), steps.data.resolvent, steps.denoised
    )
    return Formulation(
        problem, steps.estimate, steps.decode, steps.encode, parameters=steps.schedule
    )
