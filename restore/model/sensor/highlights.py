"""Lights far brighter than the sensor's limit, estimated apart from the rest of the scene.

A prior made for ordinary contrast cannot grow a lamp to ten times white, and what it leaves
unexplained rings across the picture. Richardson-Lucy steps can, being multiplicative.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from restore.arrays import Array
from restore.model.blur import Convolution
from restore.model.observation import Observation
from restore.model.richardson_lucy import richardson_lucy

_ITERATIONS, _TRIAL = 20, 4
_HEADROOM = 1.4
"""What lies below this multiple of the clipping level is left to the prior."""


class Highlights(NamedTuple):
    """A first estimate of what the clipping hid."""

    unclipped: Array
    """The data, with the saturated pixels raised to their likely values."""
    lights: Array | None
    """The part of the scene that is well above the clipping level, if there is one."""


def find_highlights(observation: Observation, noise: float) -> Highlights:
    """Estimate the highlights of each channel that has saturated pixels."""
    if observation.saturated is None:
        return Highlights(observation.data, None)
    data, blur = observation.data, Convolution(observation.blur.psf, observation.grid)
    observed, clipped, _ = np.broadcast_arrays(observation.observed, observation.saturated, data)
    unclipped, lights = data.copy(), np.zeros_like(data)
    for channel in np.flatnonzero(clipped.any(axis=(1, 2))):
        saturated, black = clipped[channel], data[channel].min()
        plane = data[channel] - black
        white = plane[saturated].max()
        near = blur.adjoint(saturated.astype(data.dtype)) > 0.02
        known = {"observed": observed[channel], "saturated": saturated}
        steps = richardson_lucy(blur, plane, plane, accelerated=True, **known)
        for count, scene in enumerate(islice(steps, _ITERATIONS)):
            # Most clipping is mild, and is not worth the other iterations.
            if count == _TRIAL and scene[near].max(initial=0) <= 1.15 * white:
                break
        unclipped[channel][saturated] = black + np.maximum(blur.apply(scene), plane)[saturated]
        excess = np.maximum(scene - _HEADROOM * white, 0) * near
        if excess.any():
            # Richardson-Lucy also grows specks out of noise, but their glow stays within it.
            glowing = blur.apply(excess) > 2 * noise
            lights[channel] = excess * (blur.adjoint(glowing.astype(data.dtype)) > 0.1)
    return Highlights(unclipped, lights if lights.any() else None)
