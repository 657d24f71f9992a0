"""The reader: a small network that tells how likely each simple blur is in one patch.

It sees the patch's spectrum and its steepest edges, direction by direction, and treats all
directions alike. `scripts/train_reader.py` trains it on generated scenes.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage, special

from restore.arrays import Array
from restore.estimate.blind.weights import stored_weights

WEIGHTS = "reader.npz"
PATCH, DIRECTIONS = 64, 24
SIGMAS, RADII = np.geomspace(0.75, 6, 10), np.geomspace(1.4, 12, 14)
LENGTHS = np.geomspace(2.5, 32, 16)
SHARP, TRAIL = 0, 1
GAUSSIANS = slice(2, 2 + len(SIGMAS))
DISKS = slice(GAUSSIANS.stop, GAUSSIANS.stop + len(RADII))
MOTIONS = slice(DISKS.stop, DISKS.stop + DIRECTIONS * len(LENGTHS))
"""The classes. A trail is a curved path; straight ones are laid out by direction, then length."""
SHARES = {"sharp": 0.13, "trail": 0.12, "gaussian": 0.12, "disk": 0.2, "motion": 0.43}
"""Of the patches that it is trained on."""

_ANGLES = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
_RINGS = np.r_[np.arange(1.5, 14.1, 0.9), np.arange(15.5, 32, 2)]
"""In cycles for each patch. Long blurs have their zeros close together, near the origin."""
_QUIET = 0.3 / 255
_BATCH = 64


def read(patches: Array) -> Array:
    """The probability of each class, for each of (count, `PATCH`, `PATCH`) grey patches."""
    batches = (features(patches[n : n + _BATCH]) for n in range(0, len(patches), _BATCH))
    return np.concatenate([special.softmax(_network(batch), axis=1) for batch in batches])


@cache
def prior() -> Array:
    """The probability of each class before a patch is seen."""
    counts = np.array([1, 1, len(SIGMAS), len(RADII), DIRECTIONS * len(LENGTHS)])
    return np.repeat([*SHARES.values()] / counts, counts).astype(np.float32)


def spreads() -> Array:
    """Each class's standard deviation along its long axis, in pixels. A trail's has no bound."""
    return np.concatenate([[0, np.inf], SIGMAS, RADII / 2, np.tile(LENGTHS / 12**0.5, DIRECTIONS)])


def features(patches: Array) -> Array:
    """Shape (count, `DIRECTIONS`, measures). Contrast changes only the last few."""
    patches = patches.astype(np.float32)
    power = sum(abs(fft.rfft2(slope * _window(PATCH))) ** 2 for slope in _slopes(patches))
    rings = np.reshape(power, (len(patches), -1)) @ _pooling()
    rings = np.log(rings + _QUIET**2 / 10).reshape(len(patches), DIRECTIONS, -1) / 2
    edges = []
    for _ in range(3):
        edges += _edge_strengths(patches)
        patches = ndimage.correlate1d(patches, [0.125, 0.375, 0.375, 0.125], 1)[:, 1::2]
        patches = ndimage.correlate1d(patches, [0.125, 0.375, 0.375, 0.125], 2)[:, :, 1::2]
    level = rings[..., :8].mean(axis=(1, 2))[:, None]
    # JPEG's blocks and the pixels themselves tell the axes from the diagonals.
    others = level / 2 + 1.5, patches.mean(axis=(1, 2))[:, None], np.cos(4 * _ANGLES) / 2
    measures = [*(2 * (edge - level + 1.8) for edge in edges), *others]
    columns = np.stack(np.broadcast_arrays(*measures), axis=-1)
    return np.concatenate([rings - level[..., None] + 1, columns], axis=-1, dtype=np.float32)


def _slopes(patches: Array) -> tuple[Array, Array]:
    """Upwards and rightwards."""
    padded = np.pad(patches, [(0, 0), (0, 1), (0, 1)], "edge")
    return padded[:, :-1, :-1] - padded[:, 1:, :-1], padded[:, :-1, 1:] - padded[:, :-1, :-1]


def _edge_strengths(patches: Array) -> list[Array]:
    """Logarithms of two norms of the slope in each direction, which its steepest places rule."""
    falling = patches[:, :-1, :-1] - patches[:, 1:, 1:]
    rising = patches[:, :-1, 1:] - patches[:, 1:, :-1]
    window = _window(len(falling[0])) ** 0.5
    slopes = np.stack([rising * window, -falling * window], axis=1).reshape(len(patches), 2, -1)
    turn = np.array([np.cos(_ANGLES - np.pi / 4), -np.sin(_ANGLES - np.pi / 4)], np.float32)
    squares = np.square(turn.T @ slopes)
    fourth = np.einsum("pdn,pdn->pd", squares, squares) / slopes.shape[2]
    return [np.log(fourth + 1e-18) / 4, np.log(squares.max(axis=2) + 1e-9) / 2 - 1]


@cache
def _window(side: int) -> Array:
    line = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side)
    window: Array = np.outer(line, line) / (line @ line)
    return window


@cache
def _pooling() -> Array:
    """From the spectrum's bins to the nodes of a polar grid."""
    up, right = np.meshgrid(-fft.fftfreq(PATCH), fft.rfftfreq(PATCH), indexing="ij")
    bins = PATCH * (right + 1j * up).reshape(-1, 1, 1) * np.exp(-1j * _ANGLES)[:, None]
    along = (abs(bins.real) - _RINGS) / (0.55 * np.gradient(_RINGS))
    across = bins.imag / np.maximum(0.55 * _RINGS * _ANGLES[1], 0.5)
    weights = np.exp(-(along**2 + across**2).clip(max=60) / 2).reshape(len(bins), -1)
    weights[weights < 1e-3] = 0
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _network(x: Array) -> Array:
    weights, turns = stored_weights(WEIGHTS), np.arange(DIRECTIONS)

    def layer(x: Array, name: str) -> Array:
        flat = x.reshape(-1, x.shape[-1]) @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
        return np.reshape(flat, (*x.shape[:-1], -1))

    views = x[:, (turns[:, None] + turns) % DIRECTIONS].reshape(len(x), DIRECTIONS, -1)
    x = layer(layer(views, "first").clip(0), "second").clip(0)
    overall = layer(np.concatenate([x.mean(axis=1), x.max(axis=1)], axis=1), "overall").clip(0)
    x = (layer(x, "third") + layer(overall, "context")[:, None]).clip(0)
    return np.concatenate([layer(overall, "round"), layer(x, "straight").reshape(len(x), -1)], 1)
