"""Widefield stacks: the time beside Richardson-Lucy's, and the memory with and without tiles."""

import math
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import specimens
import tifffile
from specimens import Recording

import restore
from benchmarks.commands import RESTORE, with_peak
from benchmarks.table import Row, fastest
from restore.arrays import Array, Shape
from restore.model.observation import grid_for
from restore.model.optics import Microscope

_CELL = (64, 96, 96)
"""A larger scene repeats one of this shape."""


def _recording(frame: Shape, psf_shape: Shape) -> Recording:
    rng = np.random.default_rng(1)
    cell = specimens.fibres(_CELL, rng) + 3 * specimens.spots(_CELL, rng)
    shape = np.add(frame, psf_shape) - 1
    scene = np.tile(cell.astype(np.float32), -(-shape // _CELL))[tuple(map(slice, shape))]
    psf = Microscope(1.3, 520, 1.515).psf((0.25, 0.1, 0.1), psf_shape).astype(np.float32)
    return specimens.recorded("fibres and spots", scene, psf, 800, rng)


def stack() -> list[Row]:
    recording = _recording((32, 192, 192), (25, 41, 41))

    def rival() -> Array:
        return next(islice(specimens.richardson_lucy(recording), 49, None))

    ours = partial(restore.deblur, recording.image, recording.psf, workers=1)
    runs = fastest([ours, rival], rounds=2)
    texts = [f"{seconds:.3g} s, {recording.snr(image):.2f} dB" for seconds, image in runs]
    beside = f"Richardson-Lucy, 50 iterations, {texts[1]}"
    return [Row("32×192×192 stack, one core", texts[0], beside, runs[0][0] / runs[1][0])]


def tiles() -> list[Row]:
    recording, rows = _recording((40, 768, 768), (41, 81, 81)), []
    voxels = math.prod(grid_for(recording.image.shape, recording.psf.shape, "open"))
    with TemporaryDirectory() as folder:
        source, psf, output = (Path(folder, name) for name in ("in.tif", "psf.npy", "out.tif"))
        tifffile.imwrite(source, recording.image.astype(np.uint16))
        np.save(psf, recording.psf)
        command = (*RESTORE, "deblur", source, "--psf", psf, "-o", output, "--overwrite", "-q")
        for option, value, figure, unit in (
            ("--memory", "1.5G", "peak GiB", 2**30),
            ("--tile", "0", "peak bytes a padded voxel", voxels),
        ):
            seconds, peak = with_peak(*command, "--dtype", "float32", option, value)
            ours = f"{seconds:.3g} s, {recording.snr(tifffile.imread(output)):.2f} dB"
            work = f"40×768×768, PSF 41×81×81, CLI, `{option} {value}`: {figure}"
            rows.append(Row(work, ours, "", peak / unit))
    return rows
