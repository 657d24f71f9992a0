"""The forms in which a denoiser is the prior.

References
----------
Zhang, Li, Zuo, Zhang, Van Gool and Timofte, "Plug-and-play image restoration with deep denoiser
prior", IEEE TPAMI 44 (2022).
"""

import math
import os
from dataclasses import replace
from functools import partial

import numpy as np

import vi_solvers as vi
from restore.arrays import Array
from restore.model import denoiser
from restore.model.blur import reach
from restore.model.coordinates import Coordinates, metric
from restore.model.denoiser import STRIDE, DenoiseFunction, Denoiser
from restore.model.forms import Form, Formulation, TileModel
from restore.model.forms.step_schedule import CLEAN, trained_parameters
from restore.model.forms.warm_start import warm_start
from restore.model.observation import Observation
from restore.model.sensor.data_step import data_step
from vi_solvers.methods.half_quadratic import HalfQuadratic

Source = str | os.PathLike[str] | DenoiseFunction

_FLOOR_COMPLETE, _FLOOR_MASKED = 2e-7, 1e-5
"""The least noise assumed: single precision's, or what the filling of a mask can attain."""
_MAP_SIGMA, _MAP_PENALTY = 0.26, 0.35
"""As a fixed-point map the denoiser works at one level, that factor times the noise's root."""


def half_quadratic_form(source: Source) -> Form:
    return Form(partial(_split, source), is_schedule=True)


def fixed_point_form(source: Source) -> Form:
    return Form(partial(_with_map, source), max_iter=30)


def _split(source: Source, tile: TileModel, method: vi.Method, geometry: str) -> Formulation:
    """The data term's resolvent and the denoiser, with the schedule that was trained for them."""
    assert isinstance(method, HalfQuadratic)
    observation, blur = tile.observation, tile.observation.blur
    denoise = denoiser.load(source, observation.grid.workers)
    # The schedule is for a grey image, and the mean of three channels has less noise than each.
    averaging = 3**0.5 if len(observation.data) == 3 else 1.0
    is_complete = observation.observed.all() and observation.saturated is None
    floor = averaging * (_FLOOR_COMPLETE if is_complete else _FLOOR_MASKED)
    noise = replace(tile.model.sensor.noise, level=max(_assumed_noise(tile), floor))
    encode, decode = (noise.tone.encode, noise.tone.decode) if noise.tone else (np.asarray,) * 2
    step, level = data_step(observation, noise), noise.tone_level / averaging
    trained = trained_parameters(blur.power, level, method.steps)

    def feasible(x: Array) -> Array:
        return encode(tile.feasible(decode(x))) if tile.mirror or tile.constraints else x

    def prior_step(x: Array, sigma: float, n: int) -> Array:
        x = feasible(_denoised(denoise, observation, x, averaging * sigma, n - 1))
        if n == method.steps and level < CLEAN:
            # Such data are more exact than any denoiser, so they have the last word.
            x = feasible(step.resolvent(x, trained["penalty"](n), trained["tilt"](n)))
        return x

    problem = vi.methods.SplitProblem(
        lambda x: step.gradient(decode(x)), step.resolvent, prior_step
    )
    return Formulation(problem, encode(warm_start(step)), decode, encode, parameters=trained)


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


def _denoised(
    denoise: Denoiser, observation: Observation, image: Array, sigma: float, index: int
) -> Array:
    """Denoise the part of the grid that sheds light on the frame, and leave the rest."""
    shown, kept = [], []
    for frame, size, (before, after) in zip(
        observation.frame, observation.grid.shape, reach(observation.blur.psf.shape), strict=True
    ):
        low, high = (0, size) if frame.stop == size else (-before, frame.stop + after)
        context = STRIDE if frame.stop == size else 1
        # Whole strides on both sides give every tile, in every mirror, the same phase.
        start = STRIDE * ((low - context) // STRIDE)
        stop = STRIDE * -(-(high + context) // STRIDE)
        shown.append(np.arange(start, stop) % size)
        kept.append(slice(low - start, high - start))
    # The mirror changes with each step, so that the network's errors differ.
    axes = tuple(1 + axis for axis in (0, 1) if index >> axis & 1)
    part = image.take(shown[0], axis=1).take(shown[1], axis=2)
    part = np.flip(denoise(np.flip(part, axes), sigma), axes)
    denoised = image.copy()
    denoised[:, shown[0][kept[0], None], shown[1][kept[1]]] = part[:, kept[0], kept[1]]
    return denoised
