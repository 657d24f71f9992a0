"""The forms in which a denoiser is the prior.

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
from restore.model import denoiser
from restore.model.coordinates import Coordinates, metric
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.recipes import Recipe, Source
from restore.model.forms.step_schedule import CLEAN, averaging, describe, trained_parameters
from restore.model.forms.warm_start import warm_start
from restore.model.sensor.data_step import data_step
from vi_solvers.methods.half_quadratic import HalfQuadratic

_FLOOR_COMPLETE, _FLOOR_MASKED = 2e-7, 1e-5
"""The least noise assumed: single precision's, or what the filling of a mask can attain."""
_MAP_SIGMA, _MAP_PENALTY = 0.26, 0.35
"""As a fixed-point map the denoiser works at one level, that factor times the noise's root."""


def half_quadratic_form(recipe: Recipe) -> Form:
    return Form(partial(_split, recipe), recipe.steps, is_schedule=True)


def fixed_point_form(source: Source) -> Form:
    return Form(partial(_with_map, source), max_iter=30)


def _split(recipe: Recipe, tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    """The data term's resolvent and the denoiser, with the schedule that was trained for them."""
    assert isinstance(method, HalfQuadratic)
    observation, gain = tile.observation, averaging(tile.observation)
    is_complete = observation.observed.all() and observation.saturated is None
    floor = gain * (_FLOOR_COMPLETE if is_complete else _FLOOR_MASKED)
    noise = replace(tile.model.sensor.noise, level=max(_assumed_noise(tile), floor))
    encode, decode = (noise.tone.encode, noise.tone.decode) if noise.tone else (np.asarray,) * 2
    step, level = data_step(observation, noise), noise.tone_level / gain
    features = describe(observation, noise)
    trained = trained_parameters(recipe.coefficients @ features, level, method.steps)
    denoise = recipe.denoiser(observation, features, method.steps)
    estimate = encode(warm_start(step))

    def feasible(x: Array) -> Array:
        return encode(tile.feasible(decode(x))) if tile.mirror or tile.constraints else x

    def prior_step(x: Array, sigma: float, n: int) -> Array:
        nonlocal estimate
        estimate = feasible(denoise(x, estimate, gain * sigma, n))
        if n == method.steps and level < CLEAN:
            # Such data are more exact than any denoiser, so they have the last word.
            return feasible(step.resolvent(estimate, trained["penalty"](n), trained["tilt"](n)))
        return estimate

    problem = vi.methods.SplitProblem(
        lambda x: step.gradient(decode(x)), step.resolvent, prior_step
    )
    return Formulation(problem, estimate, decode, encode, parameters=trained)


def _with_map(source: Source, tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    """F(x) = BᵀM(Bx − b) in the geometry of Q = BᵀB + penalty, with the denoiser as the map.

    A full step of F is then the data term's proximal step, so the methods alternate it with the
    denoiser as half-quadratic splitting does. No point both solves the VI and is fixed, so no
    theorem applies: the iterates settle between the two.
    """
    observation, noise = tile.observation, _assumed_noise(tile)
    denoise = denoiser.load(source, observation.grid.workers)
    sigma = _MAP_SIGMA * math.sqrt(noise)
    blocks = [tile.model.sensor.noise.data_block(observation, 1.0)]
    q = metric(blocks) + _MAP_PENALTY * (noise / sigma) ** 2
    coordinates = Coordinates(observation.grid, len(observation.data), q)
    encode, decode = coordinates.encode, coordinates.decode
    problem = vi.VariationalInequality(
        coordinates.gradient(blocks),
        fixed_point_maps=[lambda u: encode(tile.feasible(denoise(decode(u), sigma)))],
        lipschitz=1.0,
    )
    unit = math.sqrt(observation.data.size) * tile.model.weight
    return Formulation(problem, encode(observation.data), decode, encode, unit)


def _assumed_noise(tile: TileModel) -> float:
    """A stronger prior acts as a larger variance would."""
    return tile.model.sensor.noise.level * math.sqrt(tile.model.strength)
