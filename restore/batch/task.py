"""What a worker does. It writes drafts only: the keeper of the record gives them their names."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from restore import job
from restore.batch.fingerprint import digest
from restore.batch.scan import PSF_SUFFIX
from restore.files import FileError
from restore.files.output import remove
from restore.results import DIVERGED
from restore.settings import Settings


@dataclass(frozen=True)
class Task:
    name: str
    source: Path
    output: str
    format: str
    reference: Path | None
    size: int


@dataclass(frozen=True)
class Shared:
    """What all tasks of a batch have in common."""

    settings: Settings
    scratch: Path
    max_pixels: int
    save_psf: bool
    series: int | str | None = None


@dataclass(frozen=True)
class Reply:
    error: str | None = None
    is_fatal: bool = False
    """Whether the other files would fail for the same reason."""
    summary: dict[str, Any] = field(default_factory=dict)
    input_sha256: str | None = None
    reference_sha256: str | None = None
    drafts: dict[str, tuple[Path, str]] = field(default_factory=dict)
    """For each output's name, its draft and the draft's digest."""


def perform(shared: Shared, task: Task) -> Reply:
    """Restore one file. A cluster may run a task twice, so each attempt has drafts of its own."""
    folder = shared.scratch.parent
    if not shared.scratch.is_dir():
        problem = "a worker cannot see this folder: all must share it, under the same path"
        return Reply(str(FileError(folder, problem)), is_fatal=True)
    image = shared.scratch / f"{secrets.token_hex(8)}.part"
    psf = image.with_suffix(".npy") if shared.save_psf else None
    drafts = {task.output: image} | ({task.output + PSF_SUFFIX: psf} if psf else {})
    try:
        # Taken first, so that a file that changes under us counts as changed in the next run.
        source, reference = digest(task.source), digest(task.reference) if task.reference else None
        summary = job.restore_file(
            task.source,
            image,
            shared.settings,
            format=task.format,
            max_pixels=shared.max_pixels,
            reference=task.reference,
            save_psf=psf,
            series=shared.series,
        ).summary
        if summary["status"] in DIVERGED:
            raise ValueError(f"{summary['alg']} diverged")
        return Reply(
            summary={k: v for k, v in summary.items() if k not in ("input", "output", "psf_file")},
            input_sha256=source,
            reference_sha256=reference,
            drafts={name: (draft, digest(draft)) for name, draft in drafts.items()},
        )
    except Exception as error:
        for draft in drafts.values():
            remove(draft)
        if isinstance(error, FileError) and Path(error.path).parent == shared.scratch:
            is_full = "no space left" in error.cause or "quota exceeded" in error.cause
            return Reply(str(FileError(folder / task.output, error.cause)), is_fatal=is_full)
        return failure(task, error)


def failure(task: Task, cause: BaseException | str) -> Reply:
    if isinstance(cause, MemoryError):
        cause = "not enough memory: try fewer --workers"
    elif not isinstance(cause, str | ValueError):
        cause = f"{type(cause).__name__}: {cause}"
    return Reply(str(cause if isinstance(cause, FileError) else FileError(task.source, str(cause))))
