"""What is told of a restoration. It comes from the model and the solver that ran."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.model import psf as psfs
from restore.model.model import Model
from restore.pipeline.solver import Solver
from restore.pipeline.tile import TileJob, Trace
from restore.results import Restoration, worst_status
from restore.settings import Settings
from restore.source import Source

_NOTABLE_LOSS = 1e-3
_SAFEGUARD = "it acts only on a step that fails its test, which on an image is rare"
_SELDOM_USED = dict.fromkeys(("shrink", "mu", "stall_guard", "max_projections"), _SAFEGUARD) | {
    "curvature_guard": "it acts only on a curved constraint",
    "previous": "it acts only through the first step's inertia",
}


def report(
    image: Array,
    job: TileJob,
    traces: Sequence[Trace],
    computed: Sequence[Trace],
    seconds: float,
    notices: Sequence[str],
) -> Restoration:
    """`computed` is where the tiles of a lazy image will leave their traces."""
    model, sensor = job.model, job.model.sensor
    histories = zip_longest(*(trace.history for trace in traces), fillvalue=0.0)
    return Restoration(
        image=image,
        psf=model.blur.kernel,
        psf_spec=model.blur.name,
        alg=job.solver.method.name,
        prior=model.prior.name,
        geometry=job.solver.geometry,
        weight=0.0 if model.prior.is_flat else model.weight / sensor.weight_unit,
        noise=sensor.noise.level / sensor.scale.white,
        status=worst_status(trace.status for trace in traces),
        iterations=max(len(trace.history) for trace in traces),
        evaluations=max(trace.evaluations for trace in traces),
        residual=max((trace.history[-1] for trace in traces if trace.history), default=0.0),
        history=tuple(map(max, histories)),
        seconds=seconds,
        notices=(*model.notices, *notices, *_overflow_notices(traces, image.dtype)),
        noise_model=sensor.noise.name,
        encoding="srgb" if sensor.scale.linear else "linear",
        left_out=dict(sensor.defects.shares),
        banding=bool(sensor.defects.stripes),
        sensor=sensor.noise.levels(sensor.scale),
        blur=model.blur,
        late_notices=partial(_overflow_notices, computed, image.dtype),
    )


def _overflow_notices(traces: Sequence[Trace], dtype: np.dtype[Any]) -> tuple[str, ...]:
    lost = max((trace.lost_light for trace in traces), default=0.0)
    if lost < _NOTABLE_LOSS:
        return ()
    return (
        f"Restored peaks did not fit the output's {dtype.name} range, and up to {lost:.1%} of the "
        "light was clipped. Give --dtype float32 to keep it.",
    )


def option_notices(
    settings: Settings, model: Model, solver: Solver, source: Source, tiles: int
) -> list[str]:
    """Say where an option that was given has no effect, or is likely a slip."""
    given, ran, prior = settings.given(), solver.method.name, model.prior.name
    is_schedule, noise = solver.form.is_schedule, settings.noise or 0
    usual_steps = solver.form.steps and solver.form.steps(model.sensor.noise)
    unused = {
        "alg": settings.alg != ran and f"the prior {prior} is run by {ran}",
        "noise": (model.sensor.noise.counts_photons and "Poisson noise follows from the counts")
        or ("weight" in given and noise and not is_schedule and "the weight takes its place"),
        "strength": "weight" in given and "it scales only the automatic weight",
        "region": not psfs.is_automatic(str(settings.psf)) and "the blur is not estimated",
        "tol": is_schedule and f"{ran} takes a fixed number of steps",
        "max_iter": solver.max_iter != settings.max_iter
        and f"{ran} takes {solver.max_iter} steps, unless its parameter steps says otherwise",
        "voxel_size": (max(model.spacing) > 1 and not model.prior.uses_spacing)
        and f"the prior {prior} takes no account of it",
        "best": not (prior == "learned" and is_schedule and solver.max_iter == usual_steps)
        and "it needs the learned prior, with its own method and number of steps",
        "tile": (tiles == 1 and 0 < 2 * (settings.tile or 0) <= max(source.space))
        and "this PSF, boundary, constraint or parameter needs the whole picture at once",
    }
    notices = [
        f"The {name} given is not used: {why}."
        for name, why in unused.items()
        if why and name in given
    ]
    seldom = dict(_SELDOM_USED)
    if model.constraints is None and not model.prior.is_map:
        seldom["averaging"] = "it weighs a constraint's or a denoiser's map, and there is none"
    notices += [
        f"The parameter {name} may change nothing: {seldom[name]}."
        for name in solver.given
        if name in seldom
    ]
    if noise > 0.5 and not unused["noise"]:
        notices.append(
            f"A noise of {noise:g} swamps the picture, since white counts as 1. "
            f"For {noise:g} in the image's units, give {noise / model.sensor.scale.unit:.3g}."
        )
    return notices
