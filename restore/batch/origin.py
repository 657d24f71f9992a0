"""Telling a moved input folder, which resumes, from another one whose files have the same names."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from restore.batch.fingerprint import digest
from restore.batch.ledger import Ledger
from restore.batch.results import Entry, some
from restore.batch.task import Task
from restore.files import FileError


def name_of(source: Path, destination: Path) -> str:
    """The input folder as the record names it: relative, so that both can be moved together."""
    try:
        return Path(os.path.relpath(source.resolve(), destination.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return source.resolve().as_posix()


def settle(
    ledger: Ledger,
    source: Path,
    tasks: Sequence[Task],
    done: Sequence[Entry],
    failing: Sequence[str],
) -> list[str]:
    """Refuse to replace the results of another folder, and give notice of any that are replaced."""
    entries = ledger.record.entries
    redone = [entries[n] for n in (*(task.name for task in tasks), *failing) if n in entries]
    changed = {e["input"]: e for e in redone if ledger.ours(e["input"]) and _differs(source, e)}
    unchanged = [*done, *(e for e in redone if e["input"] not in changed and e["written"])]
    # A folder that is gone, and some of whose files are here, has been moved here.
    earlier = {entry.get("folder") for entry in unchanged}
    moved = {name for name in earlier if name is None or not (ledger.folder / name).exists()}
    own = {ledger.origin, None, *moved}
    foreign = [entry for entry in changed.values() if entry.get("folder") not in own]
    if foreign and not ledger.overwrite:
        other = os.path.normpath(ledger.folder.resolve() / foreign[0]["folder"])
        raise FileError(
            ledger.folder,
            f"it holds the results of other images named {some(e['input'] for e in foreign)}, from "
            f"the folder {other}: name another output folder, or replace them with --overwrite",
        )
    if adopted := [e | {"folder": ledger.origin} for e in done if e.get("folder") in moved]:
        ledger.record.add(*adopted)
    replaced = [
        task.name for task in tasks if task.name in changed and entries[task.name]["written"]
    ]
    if not replaced:
        return []
    return [f"these inputs are not as before, so their results are replaced: {some(replaced)}"]


def _differs(source: Path, entry: Entry) -> bool:
    with suppress(FileError):
        return bool(entry.get("input_sha256") != digest(source / entry["input"]))
    return True
