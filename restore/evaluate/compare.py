"""Run several methods on one experiment, under one budget, and rank them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

import vi_solvers as vi
from restore import api
from restore.arrays import Array
from restore.choices import DEFAULT_ALG, PRIORS, require_choice
from restore.evaluate.baselines import BASELINES, Case, Point
from restore.evaluate.experiment import Experiment
from restore.evaluate.metrics import snr
from restore.files import FileError
from restore.results import DIVERGED, Progress
from restore.settings import Settings

DEFAULT_MAX_ITER = 100

_SECONDS_PER_SAMPLE = 3 / 256**2
_LEAST_SECONDS = 3.0
_ENDLESS = 1_000_000


@dataclass(frozen=True)
class Budget:
    """What each method may spend on one image. It stops at whichever limit comes first."""

    max_iter: int
    max_seconds: float = np.inf

    @classmethod
    def chosen(cls, max_iter: int | None, max_seconds: float | None, samples: int) -> "Budget":
        """The limits given. With neither, a time that only the costliest methods reach."""
        if max_iter is None and max_seconds is None:
            return cls(DEFAULT_MAX_ITER, max(_LEAST_SECONDS, _SECONDS_PER_SAMPLE * samples))
        return cls(max_iter or _ENDLESS, max_seconds or np.inf)

    def __str__(self) -> str:
        limits = [f"{self.max_iter} iterations"] * (self.max_iter != _ENDLESS)
        limits += [f"{self.max_seconds:.3g} s"] * (self.max_seconds < np.inf)
        return " or ".join(limits) or f"{_ENDLESS} iterations"


@dataclass(frozen=True, eq=False)
class Row:
    """One method on one image. Where it failed, `status` and `detail` say why, and no more."""

    alg: str
    input_snr_db: float
    status: str
    detail: str = ""
    snr_db: float | None = None
    psnr_db: float | None = None
    ssim: float | None = None
    iterations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    prior: str | None = None
    geometry: str | None = None
    weight: float | None = None
    curve: tuple[Point, ...] = field(default=(), repr=False)

    @property
    def gain_db(self) -> float | None:
        return None if self.snr_db is None else self.snr_db - self.input_snr_db


def method_names(selection: str | None = None) -> list[str]:
    """Expand a list such as ``papers,golden-ratio``. The baselines are always added."""
    starred = [name for name, method in vi.METHODS.items() if method.starred]
    groups = {"papers": starred, "all": list(vi.METHODS)}
    names: list[str] = []
    for item in map(
        str.strip, (f"{DEFAULT_ALG},papers" if selection is None else selection).split(",")
    ):
        require_choice("alg", item, [*groups, *vi.METHODS, *BASELINES])
        names += groups.get(item, [item])
    return list(dict.fromkeys([*names, *BASELINES]))


def as_they_run(settings: Settings, algs: Sequence[str]) -> list[str]:
    """The names, with the default's replaced by that of the method which the prior runs for it."""
    if refusal(settings, DEFAULT_ALG):
        return list(algs)
    default = api.method_name(api.resolve(replace(settings, alg=DEFAULT_ALG))[0])
    return list(dict.fromkeys(default if alg == DEFAULT_ALG else alg for alg in algs))


def ranked(rows: Sequence[Row]) -> list[Row]:
    """Best SNR first, and failures last."""
    return sorted(rows, key=lambda row: np.inf if row.snr_db is None else -row.snr_db)


def refusal(settings: Settings, alg: str) -> str | None:
    """Why a method does not take these settings; None if it does."""
    try:
        api.resolve(replace(settings, **_changes(settings, alg)))
    except FileError:
        raise
    except ValueError as error:
        return str(error)
    return None


def _changes(settings: Settings, alg: str) -> dict[str, Any]:
    """Half-quadratic splitting needs a denoiser, so among convex priors it brings its own."""
    needs_own = alg == "half-quadratic" and settings.prior in PRIORS.keys() - {"learned"}
    return {"alg": alg} | ({"prior": "learned"} if needs_own else {})


def warm_up(experiment: Experiment, alg: str) -> None:
    """Pay for imports and FFT plans now, so that the first method timed does not."""
    with suppress(Exception):  # The method's own row will tell of it.
        experiment.restored(alg=alg, max_iter=1)


def attempt(experiment: Experiment, alg: str, budget: Budget) -> tuple[Row, Array | None]:
    """Run one method or baseline. Whatever goes wrong in it becomes a row with no image."""
    before = snr(experiment.truth, experiment.degraded)
    if alg not in BASELINES and (reason := refusal(experiment.settings, alg)):
        return Row(alg, before, "refused", reason), None
    try:
        with np.errstate(all="ignore"):
            run = _run_baseline if alg in BASELINES else _run_method
            row, image = run(experiment, Row(alg, before, ""), budget)
    except Exception as error:
        return Row(alg, before, "failed", str(error) or type(error).__name__), None
    if row.status in DIVERGED or not np.isfinite(image).all():
        return replace(row, status="diverged", detail="its iterates are not finite"), None
    figures = experiment.scores(image)
    row = replace(row, snr_db=figures["snr_db"], psnr_db=figures["psnr_db"], ssim=figures["ssim"])
    if figures["snr_db"] < before and not row.detail:
        row = replace(row, detail="worse than its input")
    return row, image


def _run_method(experiment: Experiment, row: Row, budget: Budget) -> tuple[Row, Array]:
    watch, changes = _Watch(experiment.truth, budget), _changes(experiment.settings, row.alg)
    result = experiment.restored(watch, max_iter=budget.max_iter, **changes)
    seconds = watch.seconds()
    if watch.curve:
        # The last point is the image returned, which may have been projected on its constraints.
        earlier = [point for point in watch.curve if point[0] < result.iterations]
        watch.curve = [*earlier, (result.iterations, seconds, snr(experiment.truth, result.image))]
    return replace(
        row,
        status="out of time" if result.status == vi.Status.STOPPED else str(result.status),
        detail="with the learned prior" if "prior" in changes else "",
        iterations=result.iterations,
        evaluations=result.evaluations,
        seconds=seconds,
        prior=result.prior,
        geometry=result.geometry,
        weight=result.weight,
        curve=tuple(watch.curve),
    ), result.image


def _run_baseline(experiment: Experiment, row: Row, budget: Budget) -> tuple[Row, Array]:
    case = Case(experiment.truth, experiment.degraded, experiment.psf, experiment.settings.boundary)
    tuned = BASELINES[row.alg](case, budget.max_iter, budget.max_seconds)
    return replace(
        row,
        status="tuned",
        detail=tuned.detail,
        iterations=tuned.iterations,
        seconds=tuned.seconds,
        curve=tuned.curve,
    ), tuned.image


class _Watch:
    """A callback that scores the iterates off the clock, and stops the run when time is up."""

    def __init__(self, truth: Array, budget: Budget) -> None:
        self.truth, self.budget = truth, budget
        self.curve: list[Point] = []
        self.due: float = 1
        self.start = perf_counter()

    def seconds(self) -> float:
        return perf_counter() - self.start

    def __call__(self, progress: Progress) -> bool:
        seconds = self.seconds()
        if progress.iteration >= self.due:
            image = progress.image
            if image.shape == self.truth.shape:
                self.curve.append((progress.iteration, seconds, snr(self.truth, image)))
                self.due = 1.1 * progress.iteration  # Evenly spaced on the chart's log axis.
            else:
                self.due = np.inf  # The image is solved in parts, so no iterate is the whole.
            self.start = perf_counter() - seconds
        return seconds >= self.budget.max_seconds
