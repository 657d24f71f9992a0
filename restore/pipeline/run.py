"""The one way that an image travels: arranged, modelled, solved tile by tile, and reported."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from restore.arrays import converted
from restore.estimate.blur import blur_axes, given_blur, resampled_blur, spec_voxel
from restore.estimate.model import estimate_model
from restore.model import constraints as constraint_names
from restore.model import psf as psfs
from restore.model.model import Model
from restore.model.sensor.scale import extremes
from restore.pipeline import forecast
from restore.pipeline.alpha import has_alpha
from restore.pipeline.axes import Layout, checked_image, unmasked
from restore.pipeline.channels import restore_channels
from restore.pipeline.machine import keep_freed_memory, one_blas_thread, worker_count
from restore.pipeline.memory import Plan, plan_tiles
from restore.pipeline.report import option_notices, report
from restore.pipeline.solver import choose_solver
from restore.pipeline.threads import WorkerPool
from restore.pipeline.tile import TileJob, Trace
from restore.results import DEFERRED, UNCHANGED, Callback, Restoration
from restore.settings import PerChannel, Settings
from restore.source import Origin, Source, is_lazy
from restore.stages import announce

_NO_FILE = Origin()


def restore_array(
    image: Any,
    settings: Settings,
    channel_axis: int | None = None,
    masks: Sequence[Any] = (),
    callback: Callback | None = None,
    origin: Origin = _NO_FILE,
) -> Restoration:
    """Restore a NumPy or Dask array, with settings whose files have been loaded."""
    if callback is not None and not callable(callback):
        raise ValueError(f"the callback must be a function, not {callback!r}")
    image, unhidden = unmasked(image)
    image = checked_image(image)
    if unhidden is not None or not has_alpha(image, channel_axis):
        masks = masks if unhidden is None else [*masks, unhidden]
        return _restore(image, settings, channel_axis, masks, callback, origin)
    masks = [np.asarray(image[..., -1] > 0), *masks]
    result = _restore(image[..., :-1], settings, -1, masks, callback, origin)
    return replace(
        result,
        image=np.concatenate([result.image, image[..., -1:]], axis=-1).astype(result.image.dtype),
        notices=(*result.notices, "The last channel was taken as alpha, and kept as it is."),
    )


@one_blas_thread()
def _restore(
    image: Any,
    settings: Settings,
    channel_axis: int | None,
    masks: Sequence[Any],
    callback: Callback | None,
    origin: Origin,
) -> Restoration:
    if isinstance(settings.psf, PerChannel):
        held = origin.other_bytes + (0 if is_lazy(image) else 2 * image.nbytes)
        restore = partial(_restore, origin=replace(origin, other_bytes=held))
        return restore_channels(restore, image, settings, channel_axis, masks, callback)
    started = time.perf_counter()
    prepared = prepare(image, settings, channel_axis, masks, origin)
    job, source, layout, plan = prepared.job, prepared.source, prepared.layout, prepared.plan
    computed: list[Trace] = []
    if prepared.is_unchanged:
        restored, traces = converted(image, job.dtype), [Trace(UNCHANGED)]
    elif is_lazy(image):
        from restore.pipeline.lazy import restore_lazily

        restored = layout.unarranged(restore_lazily(job, source, plan.tiles, computed))
        traces = [Trace(DEFERRED)]
    else:
        restored = np.empty(image.shape, job.dtype)
        pool = WorkerPool(job, source, layout.arranged(restored), callback)
        traces = pool.run(plan.tiles, worker_count(settings), plan.at_once)
    return report(restored, job, traces, computed, time.perf_counter() - started, prepared.notices)


@dataclass(frozen=True, eq=False)
class Prepared:
    """An image whose tiles can now be solved, in any order."""

    job: TileJob
    source: Source
    layout: Layout
    plan: Plan
    notices: Sequence[str]
    is_unchanged: bool


def prepare(
    image: Any, settings: Settings, channel_axis: int | None, masks: Sequence[Any], origin: Origin
) -> Prepared:
    """Arrange an image, estimate its model and choose its solver."""
    keep_freed_memory()
    settings = replace(settings, workers=worker_count(settings))
    Layout.of(image.shape, channel_axis, 1)  # A bad channel axis comes before a bad PSF.
    space = Layout.of(image.shape, channel_axis, blur_axes(settings)).without_channels
    blur = given_blur(
        settings.psf, image.shape, channel_axis is not None, space, settings.voxel_size
    )
    blur, remarks = resampled_blur(blur, settings)
    constraints = constraint_names.parse(settings.constraint_list)
    layout = Layout.of(image.shape, channel_axis, 2 if blur is None else blur.kernel.ndim)
    source = layout.source(image, masks, constraints.support if constraints else None)
    source = replace(source, encoding=origin.encoding, white_level=origin.white_level)
    source = replace(source, wraps=settings.boundary == "periodic")
    blur = blur and blur.for_picture(source.space)

    announce(partial(forecast.estimating, source, settings, is_blind=blur is None))
    model = estimate_model(
        source, blur, constraints, replace(settings, voxel_size=spec_voxel(settings))
    )
    announce(partial(forecast.solving, source, settings, model))
    solver = choose_solver(model, settings)
    plan = plan_tiles(model, solver, source, settings, origin.other_bytes)
    dtype = np.dtype(settings.dtype or image.dtype)
    job = TileJob(model, solver, layout.picture_layout(), settings.background, dtype)
    notices = [*remarks, *plan.notices]
    notices += option_notices(settings, model, solver, source, len(plan.tiles))

    is_unchanged = _changes_nothing(model, source, settings)
    source = model.sensor.defects.marked_on(source)
    return Prepared(job, source, layout, plan, notices, is_unchanged)


def _changes_nothing(model: Model, source: Source, settings: Settings) -> bool:
    """No blur, nothing to smooth, and no hole or constraint to see to."""
    found_sharp = isinstance(settings.psf, str) and psfs.is_automatic(settings.psf)
    if not (model.blur.is_identity and (found_sharp or model.prior.is_flat)):
        return False
    if model.constraints is not None or settings.background or settings.mask is not None:
        return False
    pixels = source.pixels
    return (float(pixels.min()), float(pixels.max())) == extremes(pixels)
