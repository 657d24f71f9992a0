"""Deciding what is left to do, and entering what was done, without harming others' files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from restore import __version__
from restore.batch.fingerprint import differences, digest, given
from restore.batch.record import Record
from restore.batch.results import Entry
from restore.batch.scan import PSF_SUFFIX
from restore.batch.task import Reply, Task
from restore.files import FileError
from restore.files.errors import blaming
from restore.files.formats import is_zarr
from restore.files.output import publish, remove


class Ledger:
    """A file in the output folder is ours if the record holds its digest."""

    def __init__(
        self,
        record: Record,
        settings: dict[str, Any],
        inputs: Iterable[Path],
        overwrite: bool,
        origin: str,
    ) -> None:
        self.record, self.settings, self.overwrite = record, settings, overwrite
        self.folder, self.origin = record.path.parent, origin
        self._inputs = {_identity(path) for path in inputs} - {None}

    def is_done(self, task: Task) -> bool:
        entry = self.record.entries.get(task.name)
        return bool(
            entry
            and entry["status"] == "done"
            and not differences(entry, self.settings)
            and list(entry["written"]) == self._outputs(task)
            and entry.get("input_sha256") == digest(task.source)
            and entry.get("reference_sha256") == (task.reference and digest(task.reference))
            and all(self._digest(name) == sha for name, sha in entry["written"].items())
        )

    def require_room(self, task: Task) -> None:
        """Raise a `FileError` if an output would replace an input, or a file that is not ours."""
        for name in self._outputs(task):
            path = self.folder / name
            with blaming(path, "cannot be written"):
                if _identity(path) in self._inputs:
                    raise FileError(path, "this is an input, which is never overwritten")
                if path.is_dir() and not is_zarr(path):
                    raise FileError(path, "a folder is in the way")
                if os.path.lexists(path) and not (self.overwrite or name in self.ours(task.name)):
                    raise FileError(
                        path, "exists, and is not as this batch wrote it (--overwrite replaces it)"
                    )

    def enter(self, task: Task, reply: Reply) -> Entry:
        """Record the reply, and only then give its drafts their names."""
        if reply.error:
            return self.fail(task.name, reply.error)
        try:
            self.require_room(task)  # Again, since a long time may have passed.
            entry = self._entry(task.name, "done") | {
                "output": task.output,
                "result": reply.summary,
                "input_sha256": reply.input_sha256,
                "reference_sha256": reply.reference_sha256,
                "written": {name: sha for name, (_, sha) in reply.drafts.items()},
            }
            self.record.add(entry)
            for name, (draft, _) in reply.drafts.items():
                with blaming(path := self.folder / name, "cannot be written"):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    publish(draft, path, overwrite=True)
        except FileError as error:
            if Path(error.path) == self.record.path:
                raise
            return self.fail(task.name, str(error))
        finally:
            for draft, _ in reply.drafts.values():
                remove(draft)
        return entry

    def fail(self, name: str, error: str) -> Entry:
        entry = self._entry(name, "failed") | {"error": error}
        self.record.add(entry)
        return entry

    def _entry(self, name: str, status: str) -> Entry:
        return {
            "input": name,
            "output": None,
            "status": status,
            "error": None,
            "result": {},
            "settings": self.settings,
            "restore_version": __version__,
            "input_sha256": None,
            "reference_sha256": None,
            "written": {},
            "earlier": self.ours(name),
            "given": given(self.settings),
            "folder": self.origin,
        }

    def _outputs(self, task: Task) -> list[str]:
        return [task.output, task.output + PSF_SUFFIX][: 1 + self.settings["save_psf"]]

    def ours(self, name: str) -> dict[str, str]:
        """The files that earlier runs made from this input, and that nobody has changed since."""
        entry = self.record.entries.get(name)
        claims = (*entry["earlier"].items(), *entry["written"].items()) if entry else ()
        return {output: sha for output, sha in claims if self._digest(output) == sha}

    def _digest(self, name: str) -> str | None:
        path = self.folder / name
        try:
            return digest(path) if path.is_file() or is_zarr(path) else None
        except (FileError, OSError):
            return None


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every link to a file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
