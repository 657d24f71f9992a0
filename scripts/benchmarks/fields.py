"""A camera that rolls and a lens with soft corners, restored with the true field of PSFs.

The pictures are not made by the field: they are means of turned scenes, and blends of disks.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from generated import photograph
from scipy import ndimage, signal
from skimage import data

import restore
from benchmarks.scenes import psnr
from benchmarks.table import Row, fastest
from restore.arrays import Array
from restore.model import psf as psfs
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear

SIDE, NODES, NOISE, QUALITY = 1024, 15, 0.005, 95
_DRIFT, _CORNER_TRAIL = np.array([4.0, -6.0]), 20.0
"""In pixels: the camera's own movement, and what its roll adds in a corner."""
_RADII = 1.5, 6.0
"""Of the lens's disk, in the middle and in a corner."""
_TIMES = np.linspace(-0.5, 0.5, 41)


def rolled(light: Array, count: int) -> tuple[Array, restore.PsfField]:
    """An (H, W, C) scene's light after a roll, and the field of count × count PSFs for it."""
    centre = (np.array(light.shape[:2]) - 1) / 2
    angles = _TIMES * _CORNER_TRAIL / np.hypot(*centre)
    turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in angles]
    poses = [(m, centre - m @ centre + t * _DRIFT) for m, t in zip(turns, _TIMES, strict=True)]
    planes = [
        sum(ndimage.affine_transform(plane, *pose, order=1, mode="mirror") for pose in poses)
        for plane in np.moveaxis(light, -1, 0)
    ]

    def kernel(place: Array) -> Array:
        moves = np.array([place - turn @ place - shift for turn, shift in poses])
        shares = (1 - abs(np.arange(-15, 16) - moves[..., None])).clip(0)
        return np.asarray(shares[:, 0].T @ shares[:, 1])

    return np.dstack(planes) / len(poses), _field(kernel, light, count)


def softened(light: Array, count: int) -> tuple[Array, restore.PsfField]:
    """As `rolled`, for a disk that grows with the square of the distance from the middle."""
    centre, radii = (np.array(light.shape[:2]) - 1) / 2, np.linspace(*_RADII, 19)
    disks = np.array([np.pad(d, (15 - len(d)) // 2) for d in map(psfs.disk, radii)])

    def shares(places: Array) -> Array:
        step = (len(radii) - 1) * np.square(places - centre).sum(axis=-1) / (centre @ centre)
        return np.asarray((1 - abs(np.subtract.outer(np.arange(len(radii)), step))).clip(0))

    padded = np.pad(light, [(7, 7), (7, 7), (0, 0)], "reflect")
    layers = (signal.fftconvolve(padded, disk[..., None], "valid", (0, 1)) for disk in disks)
    weights = shares(np.moveaxis(np.indices(light.shape[:2]), 0, -1))[..., None]
    seen = np.asarray(sum(w * layer for w, layer in zip(weights, layers, strict=True)))
    return seen, _field(lambda place: np.tensordot(shares(place), disks, 1), light, count)


def _field(kernel: Callable[[Array], Array], light: Array, count: int) -> restore.PsfField:
    rows, columns = (np.linspace(0, n - 1, count) for n in light.shape[:2])
    kernels = np.array([[kernel(np.array([y, x])) for x in columns] for y in rows])
    return restore.PsfField(kernels, (rows, columns))


def developed(light: Array) -> Array:
    """With photon noise and gamma, as a JPEG."""
    rng = np.random.default_rng(0)
    return photograph(linear_to_srgb(light.clip(0)), np.ones((1, 1)), rng, NOISE, quality=QUALITY)


def fields() -> list[Row]:
    """Beside the same scene, blurred everywhere by the PSF from halfway to a corner.

    The learned prior was trained on neither of the scene's photographs.
    """
    left, right, _ = data.stereo_motorcycle()
    photographs = left, data.chelsea(), data.chelsea()[::-1, ::-1], right[:, ::-1]
    half = SIDE // 2
    quarters = [np.pad(p, [(0, half), (0, half), (0, 0)], "symmetric") for p in photographs]
    truth = np.vstack([np.hstack([q[:half, :half] for q in quarters[i : i + 2]]) for i in (0, 2)])
    truth, rows = truth / 255, []
    for name, blur in (("roll", rolled), ("soft corners", softened)):
        light, field = blur(srgb_to_linear(truth), NODES)
        one = field.kernel_at((SIDE / 4, SIDE / 4))
        even = photograph(truth, one, np.random.default_rng(0), NOISE, quality=QUALITY)
        pairs = (developed(light), field), (even, one)
        for prior in ("learned", "tv"):
            runs = fastest([partial(restore.deblur, *pair, prior=prior) for pair in pairs], 2)
            ours, beside = (
                f"{seconds:.3g} s, {psnr(truth, image / 255) - psnr(truth, seen / 255):+.1f} dB"
                for (seconds, image), (seen, _) in zip(runs, pairs, strict=True)
            )
            work = f"1 MP in colour, {name}, `{prior}`"
            rows.append(Row(work, ours, f"one PSF {beside}", runs[0][0] / runs[1][0]))
    return rows
