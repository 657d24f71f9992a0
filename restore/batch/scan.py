"""Finding a folder's images, and a name for each one's output."""

import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from itertools import chain, count
from pathlib import Path, PurePosixPath

from restore.batch import record
from restore.batch.results import Entry
from restore.files import FileError, result_format
from restore.files.errors import blaming
from restore.files.formats import TABLE, format_of_suffix, is_zarr, sniff, split_name

SUBFOLDER, UNSUPPORTED, RESULTS = "subfolder", "unsupported format", "folder of results"
PSF_SUFFIX = ".psf.npy"


@dataclass
class Scan:
    """A folder's contents, by their POSIX paths relative to it."""

    images: dict[str, str] = field(default_factory=dict)
    """The format that each one's result has by default."""
    unreadable: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)


def scan(root: Path, *, recursive: bool, globs: Sequence[str], leave_out: Collection[Path]) -> Scan:
    """Sort a folder's contents. `leave_out` holds resolved paths that are not inputs."""
    found = Scan()

    def visit(folder: Path, ancestors: frozenset[Path]) -> None:
        with blaming(folder, "cannot be read"):
            paths = sorted(folder.iterdir())
        for path in paths:
            name = path.relative_to(root).as_posix()
            try:
                with blaming(path, "cannot be read"):
                    real, is_folder = (
                        Path(os.path.realpath(path)),
                        path.is_dir() and not is_zarr(path),
                    )
                if real in leave_out or real in ancestors:
                    continue
                if path.name.startswith("."):
                    found.skipped[name] = "hidden"
                elif is_folder and os.path.lexists(path / record.NAME):
                    found.skipped[name] = RESULTS
                elif is_folder and recursive:
                    visit(path, ancestors | {real})
                elif is_folder:
                    found.skipped[name] = SUBFOLDER
                elif globs and not any(_matches(name, glob) for glob in globs):
                    found.skipped[name] = "not matched"
                elif reason := _why_no_image(path):
                    found.skipped[name] = reason
                else:
                    found.images[name] = result_format(path)
            except FileError as error:
                found.unreadable[name] = str(error)

    visit(root, frozenset({root.resolve()}))
    return found


def _matches(name: str, glob: str) -> bool:
    """Without a slash, a pattern is for the file's name in any folder."""
    name, glob = _folded(name), _folded(glob).removeprefix("./")
    if "/" not in glob:
        return fnmatchcase(name.rpartition("/")[2], glob)
    return fnmatchcase(name, glob) or fnmatchcase(name, glob.replace("**/", ""))


def _why_no_image(path: Path) -> str | None:
    """A file that is named like an image counts as one, so that its damage is reported."""
    if format_of_suffix(path):
        return None
    kind = sniff(path) if path.is_file() or path.is_dir() else None
    return None if kind in TABLE else UNSUPPORTED if kind else "not an image"


def _folded(name: str) -> str:
    """Many drives take names that differ in case or Unicode form for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def output_names(formats: Mapping[str, str], entries: Mapping[str, Entry]) -> dict[str, str]:
    """A distinct name for each input in its output format, which later runs keep.

    The name is the input's, with the format's suffix. Where two would meet, each keeps its old
    suffix too: ``a.png.tif`` and ``a.jpg.tif``.
    """
    owners = {
        _folded(output): name
        for name, entry in entries.items()
        for output in (*entry["earlier"], *entry["written"])
    }
    parts = {name: split_name(PurePosixPath(name).name, format) for name, format in formats.items()}
    usual = {name: str(PurePosixPath(name).with_name("".join(parts[name]))) for name in formats}
    wanted = Counter(map(_folded, usual.values()))
    names = {}
    for name in sorted(formats, key=lambda name: (usual[name] != name, name)):
        suffix = parts[name][1]
        previous = entries.get(name, {}).get("output")
        choices: Iterable[str] = chain(
            [previous] if previous in (usual[name], name + suffix) else [],
            [usual[name]] if usual[name] == name or wanted[_folded(usual[name])] == 1 else [],
            (f"{name}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1)),
        )
        names[name] = next(c for c in choices if owners.setdefault(_folded(c), name) == name)
    return names


class References:
    """The sharp images: each has its input's path, or that path with another format's suffix."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise FileError(root, "the folder of references does not exist")
        self.root = root
        self._by_stem = cache(_images_by_stem)

    def of(self, name: str) -> Path | None:
        path = self.root / name
        if path.exists():
            return path
        matches = self._by_stem(path.parent).get(_folded(path.stem), [])
        if len(matches) > 1:
            names = " or ".join(match.name for match in matches)
            raise FileError(path, f"missing, and the reference could be {names}")
        return matches[0] if matches else None


def _images_by_stem(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for path in filter(format_of_suffix, sorted(folder.glob("*"))):
        found.setdefault(_folded(path.stem), []).append(path)
    return found
