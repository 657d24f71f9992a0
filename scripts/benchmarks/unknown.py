"""What it costs to find a blur, beside a restoration that is given the true one."""

from functools import partial

import numpy as np
from generated import hand_shake, photograph
from skimage import data

import restore
from benchmarks.scenes import MOTION, snapshot
from benchmarks.table import Row, fastest
from restore.arrays import Array
from restore.pipeline.run import prepare
from restore.source import Origin


def unknown() -> list[Row]:
    rng = np.random.default_rng(0)
    scene = np.pad(data.stereo_motorcycle()[0], [(0, 300), (0, 59), (0, 0)], "symmetric") / 255
    trail = hand_shake(rng, 41)
    shaken = photograph(scene, trail, rng, 0.005, quality=95)
    small = _rows("800 × 800", np.rint(255 * scene).astype(np.uint8), shaken, trail)
    return small + _rows("12 MP", *snapshot(3000, 4000), MOTION)


def _rows(size: str, sharp: Array, blurred: Array, psf: Array) -> list[Row]:
    estimates = [
        partial(prepare, x, restore.Settings(), -1, [], Origin()) for x in (blurred, sharp)
    ]
    *runs, (given, _) = fastest([*estimates, partial(restore.deblur, blurred, psf)], 2)
    beside = f"restoration {given:.3g} s"
    return [
        Row(f"{size}, {kind}", f"{ours:.3g} s, `{found.job.model.blur.name}`", beside, ours / given)
        for kind, (ours, found) in zip(("blurred", "sharp"), runs, strict=True)
    ]
