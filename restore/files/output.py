"""Choosing an output's name, and writing it whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from restore.files.errors import FileError, PathLike, blaming
from restore.files.formats import (
    FORMATS,
    family,
    format_named,
    format_of_suffix,
    is_zarr,
    result_format,
    split_name,
)


def choose_output(
    source: PathLike,
    output: PathLike | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    label: str = "restored",
    inputs: Iterable[PathLike] = (),
) -> tuple[Path, str]:
    """Return the path and the format for the image that is made from `source`.

    Without `output`, or with a folder for it, the name is the first free one of ``a-restored.png``,
    ``a-restored-2.png``, ... Otherwise `check_output` applies, to `source` and the other `inputs`.
    """
    fallback = result_format(source)
    if output is not None and not is_folder(output):
        path = check_output(output, overwrite=overwrite, inputs=(source, *inputs))
        return path, output_format(path, format, fallback)
    format = format_named(format) if format else fallback
    stem, suffix = split_name(Path(source).name, format)
    folder = Path(source).parent if output is None else Path(output)
    while output is None and is_zarr(folder) and folder.name:  # Not into the input's own store.
        folder, stem = folder.parent, f"{split_name(folder.name, format)[0]}-{stem}"
    path = check_output(free_name(folder, f"{stem}-{label}", suffix))
    return path, output_format(path, format, None)


def is_folder(path: PathLike) -> bool:
    """Whether the path is a folder to write into, which a Zarr store is not."""
    if format_of_suffix(path) == "zarr":
        return False
    with blaming(path, "cannot be written"):
        return os.fspath(path).endswith(("/", os.sep)) or (
            Path(path).is_dir() and not is_zarr(Path(path))
        )


def free_name(folder: PathLike, stem: str, suffix: str) -> Path:
    """The first of ``stem.suffix``, ``stem-2.suffix``, ... that does not exist in `folder`."""
    names = (f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(path for name in names if not os.path.lexists(path := Path(folder, name)))


def output_format(path: PathLike, format: str | None, fallback: str | None) -> str:
    """The format that `format` or the suffix names; for a name with no suffix, `fallback`."""
    named = format_of_suffix(path)
    if named not in (None, *FORMATS):
        raise FileError(path, f"{named} is not written: choose from {', '.join(FORMATS)}")
    if format is not None:
        format = format_named(format)
        if family(named) not in (None, family(format)):
            raise FileError(path, f"the suffix says {named}, but the format asked for is {format}")
        return named if named == "ome-tiff" else format
    chosen = named if Path(path).suffix else fallback
    if chosen is None:
        raise FileError(path, f"the suffix names no format: choose from {', '.join(FORMATS)}")
    return chosen


def check_output(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> Path:
    """Raise a `FileError` now if `path` is one of `inputs`, is taken, or cannot be written."""
    path = Path(path)
    with blaming(path, "cannot be written"):
        for source in map(Path, inputs):
            if source.exists() and _overlap(path, source):
                raise FileError(path, "this is an input, which is never overwritten")
        _require_free(path, overwrite)
        if not path.resolve().parent.is_dir():
            raise FileError(path, f"the folder {path.parent} does not exist")
        probe = _beside(path.resolve())
        try:
            probe.touch(exist_ok=False)
        except OSError as error:
            raise FileError(path, f"cannot be written: {str(error.strerror).lower()}") from error
        probe.unlink()
    return path


@contextmanager
def atomic(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Give a hidden path to write to, which becomes `path` only if the block succeeds."""
    with blaming(path, "cannot be written"):
        _require_free(Path(path), overwrite)
        draft = _beside(Path(path).resolve())
        try:
            yield draft
            flush(draft)
            publish(draft, Path(path), overwrite=overwrite)
        except OSError as error:
            if error.errno is None and draft.is_file():
                _write_more(draft)
            raise
        finally:
            remove(draft)


def write_file(path: PathLike, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write bytes, or text as UTF-8, atomically."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with atomic(path, overwrite=overwrite) as draft:
        draft.write_bytes(data)


def flush(path: Path) -> None:
    """Get a file's bytes to the disk, so that a power cut cannot leave its name without them."""
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def publish(draft: Path, path: Path, *, overwrite: bool) -> None:
    """Give a finished file or Zarr store its name, in one step."""
    _require_free(path, overwrite)
    target = path.resolve()
    if target.exists() and (draft.is_dir() or target.is_dir()):
        old = target.rename(_beside(draft))
        try:
            draft.rename(target)
        except BaseException:
            old.rename(target)
            raise
        remove(old)
    elif overwrite or draft.is_dir():
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    else:
        try:
            os.link(draft, target)  # Unlike a rename, this fails if another run was first.
        except OSError:
            _require_free(path, overwrite)
            draft.replace(target)  # FAT and some network drives have no links.
        remove(draft)


def remove(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft, ignore_errors=True)
    else:
        with suppress(OSError):
            draft.unlink()


def _write_more(draft: Path) -> None:
    """NumPy reports a short write without its cause. Writing on draws that from the system."""
    with draft.open("ab") as file:
        file.write(bytes(2**20))
    flush(draft)


def _beside(path: Path) -> Path:
    return path.with_name(f".restore-{secrets.token_hex(6)}.part")


def _overlap(path: Path, source: Path) -> bool:
    if path.exists() and path.samefile(source):
        return True
    # A Zarr store is a folder, so one may lie within the other.
    path, source = path.resolve(), source.resolve()
    return path.is_relative_to(source) or (is_zarr(path) and source.is_relative_to(path))


def _require_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not (path.is_file() or is_zarr(path)):
        raise FileError(path, "exists, and is neither a file nor a Zarr store")
    if os.path.lexists(path) and not overwrite:
        raise FileError(path, "already exists (replace it with --overwrite)")
