"""A quick restoration of a grey picture under a supposed blur, laid out for the judge."""

import numpy as np

from restore.arrays import Array, Mask
from restore.estimate.blind.picture import Gamma
from restore.model.blur import Blur
from restore.model.observation import grid_on, observe
from restore.model.rough import rough_total_variation

_UNIFORM, _VARYING = (14, 0.1), (30, 0.025)
"""Iterations and the data's penalty. No one metric suits all of a field, so it is slower."""
_LEAST_NOISE = 0.003


def trial(picture: Array, usable: Mask, blur: Blur, noise: float, gamma: Gamma | None) -> Array:
    """The picture, what restoring changes in it, and what the restoration leaves unexplained.

    `noise` is that of the stored values. `gamma` is the curve applied after the blur, if any.
    """
    data, noise = picture.astype(np.float32)[None], max(noise, _LEAST_NOISE)
    weight = 8e-4 * (noise / 0.01) ** 1.5
    operator = blur.on(grid_on(tuple(map(slice, (0, 0), picture.shape)), blur.kernel.shape))
    if gamma:
        weight *= gamma.slope(data) / 2
        data = gamma.undone(data)
    observation = observe(data, operator, usable[None])
    iterations, penalty = _UNIFORM if operator.is_diagonal else _VARYING
    scene = rough_total_variation(observation, weight, (penalty, 20 * weight), iterations)
    scene, again = (observation.crop(x)[0] for x in (scene, operator.apply(scene)))
    if gamma:
        scene, again = gamma.applied(scene), gamma.applied(again)
    scene = scene.clip(min(picture.min(), 0), max(picture.max(), 1))
    return np.array([picture, scene - picture, (picture - again) * usable], np.float32)
