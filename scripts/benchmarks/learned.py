"""The learned default and `best`, from one megapixel to a large camera's photograph."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import imageio.v3 as iio
import numpy as np
from skimage.restoration import richardson_lucy

import restore
from benchmarks.commands import RESTORE, with_peak
from benchmarks.in_process import SIDE
from benchmarks.scenes import MOTION, MOTION_SPEC, PSF, described, photograph, snapshot
from benchmarks.table import Row, fastest
from restore.arrays import Array


def megapixel() -> list[Row]:
    truth, blurred = photograph(SIDE)
    deblur = partial(restore.deblur, blurred, PSF)
    peer, usual = fastest([partial(richardson_lucy, blurred, PSF), deblur], rounds=5)
    (best,) = fastest([partial(deblur, best=True)], rounds=2)
    texts = [described(seconds, truth, image) for seconds, image in (peer, usual, best)]
    return [
        Row("1 MP, `learned`", texts[1], f"`richardson_lucy` {texts[0]}", usual[0] / peer[0]),
        Row("1 MP, `--best`", texts[2], f"`learned` {texts[1]}", best[0] / usual[0]),
    ]


def colour() -> list[Row]:
    truth, blurred = snapshot(3000, 4000)

    def by_channel() -> Array:
        planes = np.moveaxis(blurred, -1, 0) / np.float32(255)
        return np.dstack([richardson_lucy(plane, MOTION) for plane in planes])

    ((seconds, image),) = fastest([by_channel], rounds=1)
    beside = f"`richardson_lucy` {described(seconds, truth / np.float32(255), image)}"
    ours, text = _timed(truth, blurred)
    with TemporaryDirectory() as folder:
        source, output = Path(folder, "in.jpg"), Path(folder, "out.jpg")
        iio.imwrite(source, blurred, quality=95)
        taken, peak = with_peak(*RESTORE, "deblur", source, "-o", output, "--psf", MOTION_SPEC)
    return [
        Row("12 MP colour, `learned`", text, beside, ours / seconds),
        Row("12 MP colour, `learned`, CLI: peak GB", f"{taken:.3g} s", "", peak / 1e9),
    ]


def large() -> list[Row]:
    (small, beside), (big, ours) = (_timed(*snapshot(3000 * n, 4000 * n)) for n in (1, 2))
    work = "48 MP colour, `learned`, for each pixel"
    return [Row(work, ours, f"12 MP {beside}", big / 4 / small)]


def _timed(truth: Array, blurred: Array) -> tuple[float, str]:
    ((seconds, image),) = fastest([partial(restore.deblur, blurred, MOTION)], rounds=1)
    return seconds, described(seconds, truth / np.float32(255), image / np.float32(255))
