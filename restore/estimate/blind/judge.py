"""The judge: a small network that looks at a trial restoration and tells how good it is.

For each cell of `CELL` pixels it guesses two things that only the truth could show: how much of
the change leads towards the true scene, and how much error is left. `scripts/train_judge.py`
trains it on generated scenes, restored under right and wrong blurs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from restore.arrays import Array, Mask
from restore.estimate.blind.weights import stored_weights

WEIGHTS = "judge.npz"
CELL = 8
LAYERS = (
    (3, 16, 4, 2, 1),
    (16, 24, 3, 2, 1),
    (24, 24, 3, 1, 1),
    (43, 48, 3, 1, 1),
    (48, 48, 3, 1, 2),
    (48, 2, 1, 1, 1),
)
"""Each convolution's inputs, outputs, side, stride and dilation."""
FAINT = 0.02
"""Responses below this, in the units of `planes_for`, count as none."""
LEAST_ERROR = 0.002**2
"""Rounding to eight bits leaves about that much in any picture."""
_SHY = 20
"""A cell counts for little once a twentieth of the pixels around it are missing."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Maps over the cells. Errors are mean squares."""

    merit: Array
    """The share of the change that would bring the picture closest to the truth."""
    change: Array
    after: Array
    is_seen: Array
    """Near 0 beside lamps and holes, where the judge takes a true change for an error."""

    @classmethod
    def joined(cls, verdicts: Sequence["Verdict"]) -> "Verdict":
        """The cells of several, in one row."""
        maps = zip(*((v.merit, v.change, v.after, v.is_seen) for v in verdicts), strict=True)
        return cls(*(np.concatenate(each, axis=None) for each in maps))

    @property
    def before(self) -> Array:
        """The error of the picture itself, by the law of cosines."""
        error: Array = np.maximum(self.after + (2 * self.merit - 1) * self.change, LEAST_ERROR)
        return error


def judge(trial: Array, usable: Mask) -> Verdict:
    planes = planes_for(trial)
    merit, log_error = np.moveaxis(_network(np.moveaxis(planes, 0, -1)), -1, 0)
    change = cell_means(trial[1] ** 2)
    after = (change + LEAST_ERROR) * np.exp(log_error.clip(-6, 6))
    return Verdict(merit.clip(0, 1), change, after, cell_means(usable.astype(np.float32)) ** _SHY)


def planes_for(trial: Array) -> Array:
    """What the network sees: whole cells of the picture's detail, the change and the residual."""
    picture, change, residual = trial
    detail = picture - ndimage.uniform_filter(picture, 15)
    return _whole_cells(np.array([20 * detail, 20 * change, 40 * residual]))


def cell_means(values: Array) -> Array:
    """The mean over each cell and its neighbours."""
    cells = _pooled(_whole_cells(values[None])[0, ..., None], CELL)[..., 0]
    smooth: Array = ndimage.uniform_filter(cells, 3, mode="nearest")
    return smooth


def _whole_cells(planes: Array) -> Array:
    return np.pad(planes, [(0, 0), *((0, -n % CELL) for n in planes.shape[1:])], "symmetric")


def _network(x: Array) -> Array:
    """Three layers find ripples and edges; the rest weigh the logarithms of their strengths."""
    first = _layer(x, 0).clip(0)
    third = _layer(_layer(first, 1).clip(0), 2).clip(0)
    strengths = [_pooled(abs(x), CELL), _pooled(first, CELL // 2), _pooled(third, CELL // 4)]
    x = np.log(np.concatenate(strengths, axis=-1) + FAINT)
    return _layer(_layer(_layer(x, 3).clip(0), 4).clip(0), 5)


def _pooled(x: Array, side: int) -> Array:
    rows = sum(x[start::side] for start in range(side))
    return np.asarray(sum(np.asarray(rows)[:, start::side] for start in range(side)) / side**2)


def _layer(x: Array, number: int) -> Array:
    _, _, side, stride, dilation = LAYERS[number]
    weight, bias = (stored_weights(WEIGHTS)[f"{part}{number}"] for part in ("weight", "bias"))
    height, width, margin = len(x), x.shape[1], dilation * (side - 1) // 2
    padded = np.pad(x, [(margin, margin), (margin, margin), (0, 0)], "edge")
    offsets = range(0, side * dilation, dilation)
    taps = [
        padded[i : i + height : stride, j : j + width : stride] for i in offsets for j in offsets
    ]
    patches = np.concatenate([tap[: height // stride, : width // stride] for tap in taps], axis=-1)
    response: Array = patches.reshape(-1, len(weight)) @ weight + bias
    return response.reshape(*patches.shape[:2], -1)
