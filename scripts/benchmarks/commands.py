"""The command line's memory, start-up and scaling over workers."""

import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import imageio.v3 as iio
import numpy as np

from benchmarks.scenes import PSF_SPEC, described, photograph
from benchmarks.table import Row, fastest

RESTORE = (sys.executable, "-m", "restore")
# A child inherits its parent's peak, so a small process stands between us and the one measured.
_PEAK_OF_COMMAND = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def _run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def with_peak(*command: str | Path) -> tuple[float, float]:
    """The command's seconds, and its peak memory in bytes."""
    measured = partial(_run, sys.executable, "-c", _PEAK_OF_COMMAND, *command)
    ((seconds, peak),) = fastest([measured], rounds=1)
    return seconds, int(peak)


def memory() -> list[Row]:
    truth, blurred = photograph(10_000)
    with TemporaryDirectory() as folder:
        source, output = Path(folder, "in.tif"), Path(folder, "out.tif")
        iio.imwrite(source, np.rint(65535 * blurred).astype(np.uint16))
        command = (*RESTORE, "deblur", source, "-o", output, "--psf", PSF_SPEC, "--quiet")
        seconds, peak = with_peak(*command, "--prior", "tv")
        ours = described(seconds, truth, iio.imread(output) / np.float32(65535))
    return [Row("100 MP, 16-bit, `tv`, CLI: peak GB", ours, "", peak / 1e9)]


def batch() -> list[Row]:
    truth, blurred = photograph(1024)
    with TemporaryDirectory() as folder:
        inputs, runs = Path(folder, "in"), count()
        inputs.mkdir()
        for number in range(40):
            turned = np.rot90(blurred, number)
            iio.imwrite(inputs / f"{number}.png", np.rint(255 * turned).astype(np.uint8))

        def restore_folder(workers: int) -> Path:
            outputs = Path(folder, f"out{next(runs)}")
            options = ("--psf", PSF_SPEC, "--prior", "tv", "--workers", str(workers), "--quiet")
            _run(*RESTORE, "batch", inputs, outputs, *options)
            return outputs

        one, two = fastest([partial(restore_folder, n) for n in (1, 2)], rounds=3)
        texts = [described(t, truth, iio.imread(out / "0.png") / 255) for t, out in (one, two)]
    work = "40 images of 1 MP, `tv`, 2 workers, times as fast"
    return [Row(work, texts[1], f"1 worker {texts[0]}", one[0] / two[0])]


def start_up() -> list[Row]:
    commands = [(*RESTORE, "--help"), (sys.executable, "-c", "import scipy.fft")]
    (ours, _), (peer, _) = fastest([partial(_run, *command) for command in commands], rounds=7)
    return [
        Row("`restore --help`", f"{ours:.3g} s", f"`import scipy.fft` {peer:.3g} s", ours / peer)
    ]
