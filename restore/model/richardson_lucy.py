"""Richardson-Lucy steps, for the rough first looks at a scene that other estimates need."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from restore.arrays import Array, Mask
from restore.model.blur import Operator

FAINT = 1e-6
"""Light that stands for none, where a ratio is taken."""
_STEADY = 1e-4
"""Light below which a pixel's change is too noisy to extrapolate."""


def richardson_lucy(
    blur: Operator,
    data: Array,
    start: Array,
    background: float = 0.0,
    *,
    accelerated: bool = False,
    observed: Mask | None = None,
    saturated: Mask | None = None,
) -> Iterator[Array]:
    """Yield the scene after each step, for ever. A saturated pixel is a lower bound."""
    scene = previous = start
    for n in count():
        ahead = scene
        if accelerated:
            ahead = scene * ((scene + _STEADY) / (previous + _STEADY)) ** (n / (n + 3))
        ratio = data / np.maximum(blur.apply(ahead) + background, _STEADY if accelerated else FAINT)
        if observed is not None and saturated is not None:
            ratio[~observed | (saturated & (ratio < 1))] = 1
        scene, previous = np.maximum(ahead * blur.adjoint(ratio), 0), scene
        yield scene


def rough_scene(blur: Operator, counts: Array, steps: int, background: float = 0.0) -> Array:
    """That many plain steps, from the smoothed counts."""
    start = np.maximum(blur.apply(counts) - background, FAINT + 0.01 * background)
    return next(islice(richardson_lucy(blur, counts, start, background), steps - 1, None))
