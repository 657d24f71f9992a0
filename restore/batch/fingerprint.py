"""Telling whether a file or a setting has changed since an earlier run."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from restore.batch.behaviour import behaviour_digest, is_library
from restore.batch.results import Entry
from restore.files.errors import blaming
from restore.model.blur import PsfField
from restore.model.blur.measured import MeasuredPsf
from restore.settings import Settings, is_model_file


def digest(path: Path) -> str:
    """The SHA-256 of a file, or of a Zarr store's names and files. Times are not trusted."""
    with blaming(path, "cannot be read"):
        if path.is_dir():
            members = sorted(member for member in path.rglob("*") if member.is_file())
            listing = [(member.relative_to(path).as_posix(), digest(member)) for member in members]
            return hashlib.sha256(ascii(listing).encode()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def describe(resolved: Settings) -> dict[str, Any]:
    """The settings that decide the pixels, as JSON. Files and arrays stand by their content."""
    described = {field.name: _plain(getattr(resolved, field.name)) for field in fields(resolved)}
    del described["workers"], described["memory"]
    if isinstance(resolved.prior, str | os.PathLike) and is_model_file(resolved.prior):
        described["prior"] = {"sha256": digest(Path(resolved.prior))}
    return described


def given(described: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> list[str]:
    """The names of the settings that differ from `defaults`, or else from today's."""
    if defaults is None:
        defaults = {field.name: _plain(_default(field)) for field in fields(Settings)}
        defaults |= {"format": None, "save_psf": False}
    return sorted(name for name in described if described[name] != defaults.get(name))


def differences(entry: Entry, described: Mapping[str, Any]) -> list[str]:
    """The settings in which a run differs from the one that made `entry`.

    Only those count that the user gave in either, so a new option or default changes nothing.
    """
    before = entry.get("settings", {})
    names = sorted({*entry["given"], *given(described)})
    return [n for n in names if before.get(n) != described.get(n) or is_in_doubt(before.get(n))]


def is_in_doubt(described: object) -> bool:
    """Whether a setting holds code that may have changed with no trace in its description."""
    if isinstance(described, dict):
        return described.get("sha256", "") is None or any(map(is_in_doubt, described.values()))
    return isinstance(described, list) and any(map(is_in_doubt, described))


def _default(field: Field[Any]) -> object:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if isinstance(value, np.generic | PurePath):
        return repr(value)
    if isinstance(value, np.ndarray):
        content = hashlib.sha256(value.tobytes()).hexdigest()
        return {"shape": list(value.shape), "dtype": value.dtype.name, "sha256": content}
    if isinstance(value, MeasuredPsf):
        return _plain(value.kernel)
    if type(value) is PsfField:
        return {"PsfField": _plain([value.kernels, value.nodes, value.frame])}
    if type(value) is dict:
        return {str(key): _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return list(map(_plain, value))
    kind = type(value)
    if is_dataclass(kind) and is_library(kind.__module__):
        return {kind.__name__: {f.name: _plain(getattr(value, f.name)) for f in fields(kind)}}
    name = getattr(value, "__qualname__", kind.__qualname__)
    return {"function": name, "sha256": behaviour_digest(value)}
