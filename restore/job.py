"""Restoring one file, from its axes to its output: what `restore deblur` and batch both call."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from restore import api, files
from restore.api import psf_axes
from restore.estimate.blur import given_blur
from restore.evaluate.reference import mean_scores, read_reference, scale_notices
from restore.evaluate.text import plain_data
from restore.files import FileError, Picture, mosaic, spill
from restore.files.images import codec_threads
from restore.instrument import instrument_of
from restore.model import psf as psfs
from restore.model.blur import Blur, PsfField
from restore.planes import Outcome, restore_picture
from restore.results import DEFERRED, UNCHANGED, Callback, Progress
from restore.settings import PathLike, Settings, Support, is_model_file
from restore.stages import Stage, announce

__all__ = ["Outcome", "input_files", "psf_axes", "restore_file", "restore_picture"]

STREAM_BYTES = 100_000_000
"""A smaller Zarr store is restored in memory, where the solver's status is known."""


def restore_file(
    source: PathLike,
    output: PathLike | None,
    settings: Settings,
    *,
    format: str | None = None,
    overwrite: bool = False,
    max_pixels: int = files.MAX_PIXELS,
    reference: PathLike | None = None,
    save_psf: PathLike | None = None,
    callback: Callback | None = None,
    series: int | str | None = None,
) -> Outcome:
    """Read, restore and write one file. Whatever can be checked is, before the long work.

    `files.choose_output` says what `output` and `format` may be. `reference` is the sharp image,
    which adds the figures of `mean_scores` to the summary. `series` chooses one image of a file
    that holds several, as for `files.read_image`.
    """
    inputs = [*input_files(settings), *([] if reference is None else [reference])]
    where: dict[str, Any] = {"format": format, "overwrite": overwrite, "inputs": inputs}
    path, format = files.choose_output(source, output, **where)
    if save_psf is not None:
        if Path(save_psf).resolve() == path.resolve():
            raise FileError(save_psf, "the PSF and the image cannot share one file")
        ndim = psf_axes(api.resolve(settings)[0])
        files.check_psf_output(save_psf, ndim=ndim, overwrite=overwrite, inputs=[source, *inputs])

    with codec_threads((files.format_of(source), format), settings.workers):
        # Zarr to Zarr streams, unless the figures need the whole image.
        is_lazy = format == "zarr" and reference is None
        picture = files.read_image(source, max_pixels, lazy=is_lazy, series=series)
        files.check_fit(path, picture, format)
        if picture.pixels.nbytes < STREAM_BYTES:
            picture = picture.with_pixels(np.asarray(picture.pixels))
        picture = spill.spilled(picture, path.parent)
        truth = None if reference is None else read_reference(reference, picture, max_pixels)
        if save_psf is not None:
            ndim = instrument_of(picture, api.resolve(settings)[0]).ndim
            files.check_psf_output(save_psf, ndim=ndim, overwrite=overwrite)
        restore = _restore_mosaic if mosaic.is_mosaic(picture) else restore_picture
        outcome = restore(picture, settings, callback)
        summary = {"input": os.fspath(source), **outcome.summary}
        if truth is not None:
            truth, picture = files.developed(truth), files.developed(picture)
            summary |= mean_scores(truth, files.developed(outcome.picture), picture)
            summary["notices"] += scale_notices(truth, picture)
        del picture, truth  # The encoder needs the room.

        announce(lambda: Stage("writing"))
        # A free name may be taken by now.
        path, format = files.choose_output(source, output, **where)
        result = _with_history(outcome.picture, summary)
        is_as_stored = result.is_as_stored and settings.dtype is None
        if summary["status"] == DEFERRED:
            _stream(path, result, overwrite, summary, callback)
            summary["notices"] += sorted({n for r in outcome.results for n in r.late_notices()})
        elif summary["status"] == UNCHANGED and is_as_stored and format == result.format:
            files.write_file(path, Path(source).read_bytes(), overwrite=overwrite)
        else:
            summary["notices"] += files.write_image(path, result, format, overwrite)
    summary["output"] = os.fspath(path)
    if save_psf is not None:
        saved = outcome.blur if isinstance(outcome.blur, PsfField) else outcome.psf
        files.write_psf(save_psf, saved, overwrite)
        summary["psf_file"] = os.fspath(save_psf)
        if len({result.psf.tobytes() for result in outcome.results}) > 1:
            own = "PSF estimate" if _is_estimated(settings) else "PSF"
            summary["notices"].append(f"each part has its own {own}: the first was saved")
    return replace(outcome, summary=plain_data(summary), output=path)


def _restore_mosaic(picture: Picture, settings: Settings, callback: Callback | None) -> Outcome:
    """One colour site at a time, since as one grey picture it would lose its colours."""
    sites, resolved, blur = by_site(picture, settings)
    outcome = restore_picture(sites, resolved, callback)
    if sites.axes == picture.axes:
        return outcome
    outcome = replace(outcome, picture=mosaic.joined(outcome.picture.pixels, picture))
    if blur is None:
        return outcome
    name = settings.psf if isinstance(settings.psf, str) else api.psf_file(settings)
    summary = outcome.summary | {"psf": name or outcome.summary["psf"]}
    return replace(outcome, psf=blur.kernel, summary=summary, blur=blur)


def by_site(picture: Picture, settings: Settings) -> tuple[Picture, Settings, Blur | None]:
    """A mosaic's sites, their settings and the blur given; or itself, if it cannot be parted."""
    found = "the picture is a colour camera's Bayer mosaic"
    resolved, notices = api.resolve(settings)
    instrument = instrument_of(picture, resolved)
    resolved, notices = instrument.settings, notices + instrument.notices
    has_mask = any(isinstance(c, Support) for c in resolved.constraint_list)
    is_kernel = isinstance(resolved.psf, str | np.ndarray | list | tuple | PsfField)
    if has_mask or not is_kernel or picture.more or picture.alpha is not None:
        notice = f"{found}, whose colours are lost when it is restored as grey: demosaic it first"
        return picture.with_notices(notice), settings, None

    notice = f"{found}, so each of its four colour sites is restored on its own"
    blur = given_blur(resolved.psf, space=picture.plane_shape)
    if isinstance(blur, PsfField):
        blur, of_site = mosaic.site_field(blur, picture)
        resolved = replace(resolved, psf=of_site, psf_raw=False, psf_recentre=False)
    elif blur:
        resolved = replace(
            resolved, psf=mosaic.site_psf(blur.kernel), psf_raw=False, psf_recentre=False
        )
    else:
        notice += ", and the PSF is in units of two pixels"
    return mosaic.split(picture).with_notices(notice, *notices), resolved, blur


def _with_history(picture: Picture, summary: dict[str, Any]) -> Picture:
    history = f"deblurred, PSF {Path(summary['psf']).name}, {summary['prior']} prior"
    if summary["status"] == UNCHANGED:
        history = "left unchanged"
    first, *more = (part.with_metadata(history=history) for part in picture.parts())
    return replace(first, more=tuple(more))


def _stream(
    path: Path, lazy: Picture, overwrite: bool, summary: dict[str, Any], callback: Callback | None
) -> None:
    """Write a lazy picture, which is when its tiles are solved, and mend the summary to say so."""
    from restore.files.zarr_store import watching

    def report(fraction: float) -> None:
        if callback:
            callback(Progress(0, 0.0, 0, fraction, lambda: lazy.pixels))

    start = time.perf_counter()
    with watching(report):
        summary["notices"] += files.write_image(path, lazy, "zarr", overwrite)
    summary["seconds"] += time.perf_counter() - start
    summary |= dict.fromkeys(("iterations", "evaluations", "residual"))
    for part in (summary, *summary.get("parts", ())):
        if part["status"] == DEFERRED:
            part["status"] = "streamed"


def input_files(settings: Settings) -> list[str]:
    """The files that the settings name, which no output may replace."""
    texts = [c for c in settings.constraint_list if isinstance(c, str)]
    masks = [c.removeprefix("support:") for c in texts if c.startswith("support:")]
    named = (
        *api.psf_files(settings),
        settings.mask,
        is_model_file(settings.prior) and settings.prior,
        *masks,
    )
    return [os.fspath(n) for n in named if isinstance(n, str | os.PathLike)]


def _is_estimated(settings: Settings) -> bool:
    return isinstance(settings.psf, str) and psfs.is_automatic(settings.psf)
