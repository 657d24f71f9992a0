"""The record in the output folder, which survives a crash at any moment.

Each entry is appended to a journal before its image gets its name. The journal is folded into the
record when a run ends, or else when the next one starts.
"""

import errno
import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from restore import files
from restore.batch.fingerprint import given
from restore.batch.results import Entry
from restore.files import FileError
from restore.files.errors import blaming
from restore.files.output import publish, remove

NAME = "restore-batch.json"
VERSION = 2
_FORMAT = "restore-batch"
_KEYS = {"input": str, "status": str, "written": dict, "earlier": dict, "given": list}
# Version 1 did not say which settings the user gave. These were its defaults that are not null.
_FIRST_DEFAULTS = {
    "psf": "auto", "alg": "primal-dual", "strength": 1.0, "noise_model": "gaussian",
    "background": 0.0, "boundary": "open", "constraints": [], "params": {}, "linear": False,
    "psf_raw": False, "psf_recentre": False, "save_psf": False,
}  # fmt: skip
_BUSY = "another batch is writing to this folder"
_held: set[Path] = set()
_held_lock = threading.Lock()


class Record:
    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self.scratch = folder / ".restore-batch"
        """Holds the journal and unfinished files, and is gone after a run that ends in order."""
        self.journal = self.scratch / "journal"
        self.entries: dict[str, Entry] = {}

    def add(self, *entries: Entry) -> None:
        with blaming(self.path, "cannot be written"), self.journal.open("ab") as file:
            file.write(json.dumps(_document(list(entries)), allow_nan=False).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self.entries |= {entry["input"]: entry for entry in entries}

    def load(self, overwrite: bool) -> None:
        with blaming(self.path, "cannot be read"):
            if self.path.exists() and not self._merge(self.path.read_bytes()) and not overwrite:
                raise FileError(
                    self.path, "damaged, or not a batch record (--overwrite replaces it)"
                )
            if self.journal.exists():
                for line in self.journal.read_bytes().splitlines():
                    self._merge(line)  # A crash may have cut the last line short.

    def fold(self) -> None:
        """Bring the record up to date, and clear away the journal and unfinished files."""
        with blaming(self.path, "cannot be written"):
            for leftover in self.scratch.iterdir():
                if leftover.name not in ("journal", "lock"):
                    remove(leftover)
            if not self.journal.exists():
                return
            document = _document([self.entries[name] for name in sorted(self.entries)])
            draft = self.scratch / "record.part"
            try:
                files.write_file(draft, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
            except FileError as error:
                raise FileError(self.path, error.cause) from error
            publish(draft, self.path, overwrite=True)
            self.journal.unlink()

    def _merge(self, text: bytes) -> bool:
        try:
            document = json.loads(text)
            if document["format"] != _FORMAT:
                return False
            is_newer = document["version"] > VERSION
            entries = [] if is_newer else document["files"]
            if document["version"] == 1:
                entries = list(map(_from_version_1, entries))
            if not all(isinstance(e[key], kind) for e in entries for key, kind in _KEYS.items()):
                return False
        except (ValueError, KeyError, TypeError, AttributeError):
            return False
        if is_newer:
            raise FileError(
                self.path, f"record version {document['version']} needs a newer restore"
            )
        self.entries |= {entry["input"]: entry for entry in entries}
        return True


@contextmanager
def open_record(folder: Path, overwrite: bool) -> Iterator[Record]:
    """Create the folder, shut out other runs, and give the record as the last run left it."""
    record = Record(folder)
    with blaming(folder, "cannot be written"):
        if folder.exists() and not folder.is_dir():
            raise FileError(folder, "exists, and is not a folder")
        record.scratch.mkdir(parents=True, exist_ok=True)
    with _held_by_this_thread(folder), _locked(record.scratch / "lock", folder):
        record.load(overwrite)
        record.fold()
        try:
            yield record
        except BaseException:
            with suppress(FileError):  # The journal stays, and the first error matters more.
                record.fold()
            raise
        record.fold()


def _from_version_1(entry: Entry) -> Entry:
    return entry | {"given": given(entry.get("settings", {}), _FIRST_DEFAULTS), "folder": None}


def _document(entries: list[Entry]) -> dict[str, Any]:
    return {"format": _FORMAT, "version": VERSION, "files": entries}


@contextmanager
def _held_by_this_thread(folder: Path) -> Iterator[None]:
    """The system's lock is the process's: a second thread would get it too, and then drop it."""
    real = folder.resolve()
    with _held_lock:
        if real in _held:
            raise FileError(folder, _BUSY)
        _held.add(real)
    try:
        yield
    finally:
        _held.discard(real)


@contextmanager
def _locked(path: Path, folder: Path) -> Iterator[None]:
    """Hold a lock that the system drops when this process dies, and that no worker inherits."""
    with blaming(folder, "cannot be written"):
        file = path.open("ab")
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # Others mean a drive without locks.
                raise FileError(folder, _BUSY) from None
        # A run that ended just now has deleted the file, and a third may hold a new one.
        if not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
            raise FileError(folder, _BUSY)
        try:
            yield
        finally:
            if sys.platform == "win32":
                file.close()  # Windows cannot delete an open file.
            with suppress(OSError):
                path.unlink()
                path.parent.rmdir()
