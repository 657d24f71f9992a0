"""A free map of the blur, for focus that changes with depth and for subjects that move.

One patch says little, but neighbours mostly have nearly the same blur. So what each patch shows
is passed along the rows and the columns of a survey, as in a hidden Markov chain.
"""

from functools import cache

import numpy as np

from restore.arrays import Array, Shape
from restore.estimate.blind import reader
from restore.estimate.blind.laws import field_of, kernel_of
from restore.estimate.blind.survey import ROUND, Survey
from restore.model.blur import PsfField

_TEMPER = 0.6
"""Patches overlap, so each counts for less than one witness."""
_JUMP, _DRIFT = 0.02, 0.13
"""From a patch to the next: the chance of another object, and the blur's relative change."""
_NEAR, _CONVINCING = 0.3, 0.5


def local_field(survey: Survey, frame: Shape, spec: str) -> PsfField:
    """Where no one blur is convincing, the kernel is a point, and the picture stays as it is."""
    seen = (survey.odds**_TEMPER).reshape(len(survey.rows), len(survey.columns), -1)
    along_rows = _from_neighbours(seen.swapaxes(0, 1)).swapaxes(0, 1)
    beliefs = reader.prior() * seen * along_rows * _from_neighbours(seen * along_rows**0.5)
    beliefs = beliefs.reshape(-1, seen.shape[-1])
    kernels = [_kernel(belief / belief.sum(), survey.reduction) for belief in beliefs]
    return field_of(kernels, [survey.rows - 0.5, survey.columns - 0.5], spec, frame)


def _from_neighbours(seen: Array) -> Array:
    """The odds that the other patches along the first axis give to each class."""
    prior, odds = reader.prior(), np.ones_like(seen)
    for order in (range(len(seen)), reversed(range(len(seen)))):
        message = np.ones_like(seen[0])
        for line in order:
            odds[line] *= message
            belief = prior * message * seen[line]
            message = belief / belief.sum(axis=-1, keepdims=True) @ _transitions() / prior
    return odds


def _kernel(belief: Array, reduction: float) -> Array:
    kinds, sizes = _classes()
    is_near = _distances() < _NEAR
    best = int(((is_near @ belief) * belief**0.2).argmax())
    weights = belief * is_near[best] * (kinds == kinds[best])
    if kinds[best] == "none" or belief @ is_near[best] < _CONVINCING:
        return np.ones((1, 1))
    # Squares, since opposite motions are the same.
    return kernel_of(kinds[best], reduction * np.sqrt(np.average(sizes**2, weights=weights)))


@cache
def _classes() -> tuple[Array, Array]:
    kinds, sizes = (
        np.full(reader.MOTIONS.stop, "none", "U8"),
        np.zeros(reader.MOTIONS.stop, complex),
    )
    ways = np.exp(1j * np.pi * np.arange(reader.DIRECTIONS) / reader.DIRECTIONS)
    families = ROUND | {"motion": (reader.MOTIONS, np.outer(ways, reader.LENGTHS).ravel())}
    for kind, (classes, steps) in families.items():
        kinds[classes], sizes[classes] = kind, steps
    return kinds, sizes


@cache
def _distances() -> Array:
    """Between the classes: how their spreads differ, relative to their size."""
    kinds, sizes = _classes()
    deviations = np.where(kinds == "none", 0, reader.spreads())
    stretch = np.where(kinds == "motion", deviations / 2 * np.exp(2j * np.angle(sizes)), 0)
    even = deviations - abs(stretch)
    apart = np.hypot(even[:, None] - even, abs(stretch[:, None] - stretch))
    apart /= (even[:, None] + even) / 2 + 1
    is_disk, is_trail = kinds == "disk", np.arange(len(kinds)) == reader.TRAIL
    apart += _DRIFT * (is_disk[:, None] != is_disk) + 9 * (is_trail[:, None] != is_trail)
    return np.asarray(apart, np.float32)


@cache
def _transitions() -> Array:
    near = np.exp(-((_distances() / _DRIFT) ** 2) / 2) * reader.prior()
    return np.asarray((1 - _JUMP) * near / near.sum(axis=1, keepdims=True) + _JUMP * reader.prior())
