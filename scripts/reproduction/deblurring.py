"""Jolaoso's Example 4.3 (Figures 5 to 7 and Table 2), as printed and in the Fourier geometry."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage.color import rgb2gray

import restore
import vi_solvers as vi
from reproduction.output import Report, grid, plot
from restore.arrays import Array
from restore.evaluate.metrics import snr
from restore.files import read_image
from restore.model.blur import Convolution
from restore.model.psf import gaussian
from restore.model.sensor.scale import full_scale

ALGORITHMS = {
    "Alg. 1": "subgradient-bregman",
    "Alg. 2": "tseng-bregman",
    "Alg. A": "tseng-armijo",
    "Alg. B": "subgradient-armijo",
}
WHITE = 255.0
PSF = gaussian(4, size=7)

_TITLE = "Jolaoso et al., Example 4.3"
_SEARCH = {"step": 2, "shrink": 0.36, "mu": 0.64}
_RELAXED_INERTIA = {
    "previous": 0,
    "inertia": 0.0266,
    "anchoring": "1/(200*(n+1))",
    "inertia_bound": "1/(200*(n+1))^2",
}


@dataclass
class Trace:
    """One run's latest image, and its SNR at each iteration. Scoring is left out of `seconds`."""

    sharp: Array
    image: Array
    snrs: list[float] = field(default_factory=list)
    seconds: float = 0.0

    def record(self, estimate: Callable[[], Array]) -> None:
        began = time.process_time()
        self.image = estimate()
        self.snrs.append(snr(self.sharp, self.image))
        self.seconds -= time.process_time() - began


def load(paths: Iterable[Path]) -> list[tuple[str, Array]]:
    """Each file's name, and its picture in grey levels from 0 to 255."""
    images = []
    for path in paths:
        picture = read_image(path)
        if picture.axes not in ("YX", "YXS"):
            raise ValueError(f"{path}: expected one grey or RGB picture, not axes {picture.axes}")
        pixels = np.asarray(picture.pixels)
        grey = pixels.astype(np.float64) / full_scale(pixels)
        if not 0 <= grey.min() < grey.max() <= 1:
            raise ValueError(f"{path}: expected finite intensities that vary, from black to white")
        images.append((path.name, WHITE * (rgb2gray(grey) if picture.has_samples else grey)))
    return images


def as_printed(blurred: Array, alg: str, iterations: int, trace: Trace) -> None:
    """Solve Bᵀ(Bx − b) on [0, 255] from x₀ = 0 and x₁ = 1, with the paper's parameters."""
    blur = Convolution(PSF, blurred.shape, np.float64)
    target = blur.adjoint(blurred)
    problem = vi.VariationalInequality(
        lambda x: blur.grid.filtered(x, blur.power) - target,
        vi.sets.Box(0, WHITE),
    )
    own = _RELAXED_INERTIA if vi.METHODS[alg].starred else {}
    vi.solve(
        problem,
        np.ones_like(blurred),
        vi.configure(alg, **_SEARCH, **own),
        tol=None,
        max_iter=iterations,
        callback=lambda progress: trace.record(lambda: progress.x),
    )


def in_fourier_geometry(blurred: Array, alg: str, iterations: int, trace: Trace) -> None:
    """The same method as `restore.deblur` runs it, with total variation."""
    restore.deblur(
        blurred,
        PSF,
        alg=alg,
        prior="tv",
        noise=0,
        boundary="periodic",
        tol=0,
        max_iter=iterations,
        callback=lambda progress: trace.record(lambda: progress.image),
    )


def reports(images: list[tuple[str, Array]], printed: int, fourier: int) -> Iterator[Report]:
    """One report for each image, from that many iterations of each way of solving."""
    ways = {
        "as printed": partial(as_printed, iterations=printed),
        "Fourier geometry": partial(in_fourier_geometry, iterations=fourier),
    }
    for number, (name, sharp) in enumerate(images, start=1):
        blurred = Convolution(PSF, sharp.shape, np.float64).apply(sharp)
        traces = {
            way: {label: _run(solver, alg, sharp, blurred) for label, alg in ALGORITHMS.items()}
            for way, solver in ways.items()
        }
        rows = [
            {
                "image": name,
                "way": way,
                "method": label,
                "iterations": len(trace.snrs),
                "seconds": f"{trace.seconds:.2f}",
                "blurred SNR": f"{snr(sharp, blurred):.2f}",
                "SNR": f"{snr(sharp, trace.image):.2f}",
            }
            for way, runs in traces.items()
            for label, trace in runs.items()
        ]
        curves = {
            f"{name}, {way}": {label: trace.snrs for label, trace in runs.items()}
            for way, runs in traces.items()
        }
        figures = {
            "": plot(f"{_TITLE} (Figure 7)", curves, "SNR (dB)", "linear"),
            "-pictures": _pictures(sharp, blurred, traces),
        }
        yield Report(f"jolaoso-4.3-image{number}", f"{_TITLE} (Table 2)", rows, figures)


def _run(solver: Callable[..., None], alg: str, sharp: Array, blurred: Array) -> Trace:
    trace, began = Trace(sharp, blurred), time.process_time()
    solver(blurred, alg, trace=trace)
    trace.seconds += time.process_time() - began
    return trace


def _pictures(sharp: Array, blurred: Array, traces: dict[str, dict[str, Trace]]) -> Figure:
    """Figures 5 and 6: a row for each way, led by the original and by the blurred image."""
    shown = {}
    leaders = {"original": sharp, f"blurred: {snr(sharp, blurred):.2f} dB": blurred}
    for (title, leader), (way, runs) in zip(leaders.items(), traces.items(), strict=True):
        shown[title] = leader
        for label, trace in runs.items():
            shown[f"{label}, {way}: {snr(sharp, trace.image):.2f} dB"] = trace.image
    figure, panels = grid(list(shown), 1 + len(ALGORITHMS), (3.0, 3.0))
    for panel, image in zip(panels, shown.values(), strict=True):
        panel.imshow(image, cmap="gray", vmin=0, vmax=WHITE)
        panel.set_axis_off()
    return figure
