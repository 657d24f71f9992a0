"""A batch from start to end: find the images, leave out the finished ones, restore the rest."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from restore import api, files, job
from restore.arrays import Array
from restore.batch import cluster, origin, pool, scan
from restore.batch.fingerprint import describe, is_in_doubt
from restore.batch.ledger import Ledger
from restore.batch.record import open_record
from restore.batch.results import BatchProgress, BatchResult, Entry, some
from restore.batch.task import Shared, Task
from restore.files import FileError
from restore.files.errors import blaming
from restore.files.output import output_format
from restore.pipeline.machine import worker_count
from restore.settings import PathLike, Settings, is_model_file


def deblur_folder(
    source: PathLike,
    destination: PathLike,
    psf: PathLike | Array = "auto",
    *,
    recursive: bool = False,
    glob: str | Sequence[str] = (),
    format: str | None = None,
    overwrite: bool = False,
    reference: PathLike | None = None,
    save_psf: bool = False,
    max_pixels: int = files.MAX_PIXELS,
    scheduler: str | None = None,
    progress: Callable[[BatchProgress], None] | None = None,
    series: int | str | None = None,
    **options: Any,
) -> BatchResult:
    """Restore every image in `source` into `destination`, and keep a record there.

    Calling it again resumes: only files that are new, changed, failed or have other settings are
    done. A bad file does not stop the rest, and raises nothing: look at the result's ``failed``.

    Parameters
    ----------
    psf, **options
        As for `restore.deblur`. ``workers`` counts processes, each with one thread.
    recursive
        Take subfolders too, and mirror them.
    glob
        Take only names that match one of these patterns, in any case.
    format
        The outputs' format; by default each input's own.
    overwrite
        Replace files in `destination` that no batch wrote, that were changed since, or that were
        made from another folder's files of the same names.
    reference
        A folder of sharp images with the inputs' names, for SNR, PSNR and SSIM.
    save_psf
        Save each image's PSF beside it, as ``NAME.psf.npy``.
    scheduler
        The address of a ``dask.distributed`` scheduler whose workers share the folders.
    progress
        Called as each file ends.
    series
        Take only this image of each file, by its name or its number from 1.

    Examples
    --------
    >>> result = restore.deblur_folder("scans", "sharp", "gaussian:1.5")  # doctest: +SKIP
    >>> [entry["error"] for entry in result.failed]  # doctest: +SKIP
    []
    """
    start = time.perf_counter()
    settings = Settings(psf=psf, **options)
    resolved, psf_notices = api.resolve(settings)
    format = format and files.format_named(format)
    source, destination = _folders(source, destination)
    references = None if reference is None else scan.References(Path(reference).absolute())
    helpers = [Path(name) for name in job.input_files(settings)]
    leave_out = [destination, *helpers, *([references.root] if references else [])]
    globs = [glob] if isinstance(glob, str) else list(glob)
    found = scan.scan(
        source, recursive=recursive, globs=globs, leave_out={path.resolve() for path in leave_out}
    )
    notices = _skip_notices(found)
    if not (found.images or found.unreadable):
        hints = [*(["none matches the glob"] if globs else []), *notices]
        raise FileError(source, "; ".join(["the folder holds no images", *hints]))

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        record = stack.enter_context(open_record(destination, overwrite))
        inputs = [*helpers, *(source / name for name in (*found.images, *found.skipped))]
        if references:
            inputs += references.root.rglob("*")
        described = describe(resolved) | {"format": format, "save_psf": bool(save_psf)}
        described["series"] = None if series is None else str(series)
        ledger = Ledger(record, described, inputs, overwrite, origin.name_of(source, destination))
        formats = {name: format or own for name, own in found.images.items()}
        tasks, done, errors = _plan(source, formats, references, ledger)
        errors |= found.unreadable
        notices += origin.settle(ledger, source, tasks, done, failing=[*errors])
        if doubtful := [name for name, value in described.items() if is_in_doubt(value)]:
            notices.append(
                f"every run does all files again, since the code given as {' and '.join(doubtful)} "
                "depends on something that cannot be compared, such as a file"
            )

        meter = _Meter(tasks, len(errors), progress)
        for name in sorted(errors):
            meter.count(ledger.fail(name, errors[name]), 0)
        at_once = min(worker_count(settings), len(tasks)) if client is None else 1
        shared = Shared(
            _portable(resolved, at_once), record.scratch, max_pixels, bool(save_psf), series
        )
        replies = (
            pool.run(shared, tasks, worker_count(settings))
            if client is None
            else cluster.run(shared, tasks, client, meter.notify)
        )
        for task, reply in stack.enter_context(closing(replies)):
            if reply.is_fatal:
                raise OSError(f"{reply.error}; the same command resumes the batch")
            if psf_file := api.psf_file(settings):
                reply.summary["psf"] = psf_file
            meter.count(ledger.enter(task, reply), task.size)

    entries = sorted(meter.entries, key=lambda entry: entry["input"])
    restored = tuple(entry for entry in entries if entry["status"] == "done")
    failed = tuple(entry for entry in entries if entry["status"] != "done")
    if references and (bare := [e for e in (*restored, *done) if not e["reference_sha256"]]):
        notices.append(f"no reference, and so no SNR, for {some(e['input'] for e in bare)}")
    seconds = time.perf_counter() - start
    notices = [*psf_notices, *notices]
    return BatchResult(record.path, restored, done, failed, found.skipped, seconds, tuple(notices))


def _folders(source: PathLike, destination: PathLike) -> tuple[Path, Path]:
    if not Path(source).is_dir():
        exists = Path(source).exists()
        raise FileError(
            source, "not a folder (`restore deblur` takes a file)" if exists else "no such folder"
        )
    if Path(destination).exists() and Path(destination).samefile(source):
        raise FileError(destination, "the output folder must differ from the input folder")
    return Path(source).absolute(), Path(destination).absolute()


def _portable(resolved: Settings, at_once: int) -> Settings:
    """For a worker: one thread, its share of the memory, and perhaps another working directory."""
    prior = resolved.prior
    memory = resolved.memory and max(1, int(resolved.memory) // max(1, at_once))
    if isinstance(prior, str | os.PathLike) and is_model_file(prior):
        prior = Path(prior).absolute()
    return replace(resolved, prior=prior, workers=1, memory=memory)


def _plan(
    source: Path, formats: dict[str, str], references: scan.References | None, ledger: Ledger
) -> tuple[list[Task], tuple[Entry, ...], dict[str, str]]:
    """Return the tasks, the entries of finished files, and the errors that show before any work."""
    tasks, done, errors = [], [], {}
    for name, output in sorted(scan.output_names(formats, ledger.record.entries).items()):
        path = source / name
        try:
            with blaming(path, "cannot be read"):
                truth = references.of(name) if references else None
                format = output_format(output, formats[name], None)
                task = Task(name, path, output, format, truth, path.stat().st_size)
            if ledger.is_done(task):
                done.append(ledger.record.entries[name])
            else:
                ledger.require_room(task)
                tasks.append(task)
        except FileError as error:
            errors[name] = str(error)
    return tasks, tuple(done), errors


def _skip_notices(found: scan.Scan) -> list[str]:
    texts = {
        scan.SUBFOLDER: "subfolders were skipped (--recursive takes them): {}",
        scan.RESULTS: "the results of other batches were skipped: {}",
        scan.UNSUPPORTED: "images in formats that are not supported were skipped: {}",
    }
    names = {reason: [n for n, why in found.skipped.items() if why == reason] for reason in texts}
    return [text.format(some(names[reason])) for reason, text in texts.items() if names[reason]]


class _Meter:
    """Gathers the entries of this run, and tells the caller how far it has come."""

    def __init__(
        self, tasks: Sequence[Task], failures: int, send: Callable[[BatchProgress], None] | None
    ) -> None:
        self.entries: list[Entry] = []
        self._total, self._send = len(tasks) + failures, send
        self._bytes, self._bytes_done = sum(task.size for task in tasks), 0
        self._start = time.perf_counter()

    def count(self, entry: Entry, size: int) -> None:
        self.entries.append(entry)
        self._bytes_done += size
        self._report(entry, None)

    def notify(self, notice: str) -> None:
        self._report(None, notice)

    def _report(self, entry: Entry | None, notice: str | None) -> None:
        fraction = self._bytes_done / self._bytes if self._bytes else 1.0
        left = (time.perf_counter() - self._start) * (1 / fraction - 1) if fraction else None
        if self._send:
            self._send(BatchProgress(len(self.entries), self._total, fraction, left, entry, notice))
