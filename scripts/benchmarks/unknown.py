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


def unknown() -> list[Row]:
    rng = np.random.default_rng(0)
    scene = np.pad(data.stereo_motorcycle()[0], [(0, 300), (0, 59), (0, 0)], "symmetric") / 255
    trail = hand_shake(rng, 41)
    shaken = photograph(scene, trail, rng, 0.005, quality=95)
    sharp, moved = snapshot(3000, 4000)
    return [
        _row("800 × 800, camera shake", shaken, trail),
        _row("12 MP, straight motion", moved, MOTION),
        _row("800 × 800, sharp", np.rint(255 * scene).astype(np.uint8), trail),
        _row("12 MP, sharp", sharp, MOTION),
    ]


def _row(work: str, picture: Array, psf: Array) -> Row:
    estimate = partial(prepare, picture, restore.Settings(), -1)
    (ours, prepared), (given, _) = fastest([estimate, partial(restore.deblur, picture, psf)], 2)
    found = prepared.job.model.blur.name
    return Row(
        work, f"estimate {ours:.3g} s, `{found}`", f"restoration {given:.3g} s", ours / given
    )
