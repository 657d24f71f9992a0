"""Files of a PSF or a field of PSFs: an image, ``.npy``, ``.mat`` or a text matrix."""

import base64
import io
import math
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.files import colour, matrix, measured, npy
from restore.files import field as fields
from restore.files.errors import FileError, PathLike, RefusalError, blaming
from restore.files.formats import format_of_suffix, sniff
from restore.files.images import read_image
from restore.files.output import check_output, write_file
from restore.files.picture import MAX_PIXELS, Picture
from restore.model.blur.field import PsfField, is_grid
from restore.model.blur.measured import MeasuredPsf
from restore.model.psf import normalised

VERSION = 1
"""That of a single PSF. A field has its own."""
MAX_TEXT_BYTES = 2**25
MAX_SAVED_TEXT_BYTES = 2**28
"""What `write_psf` saved needs no guessing, and is read many times as fast."""

_MARK = f"restore-psf {VERSION}"
_LONGEST_LABEL = 2**14
_TEXT = {".txt": " ", ".csv": ",", ".tsv": "\t"}
_SUFFIXES = (".npy", ".tif", ".tiff", ".png", ".mat", *_TEXT)


@dataclass(frozen=True, eq=False)
class _Stored:
    values: Array
    label: str = ""
    """Where `write_psf` puts its mark."""
    notices: list[str] = field(default_factory=list)
    channel_axis: int | None = None
    voxel: Mapping[str, float] = field(default_factory=dict)
    """In micrometres."""
    may_be_grid: bool = False
    """Whether four or six axes can only mean a grid of PSFs, as those of an image cannot."""


def read_psf(
    path: PathLike, raw: bool = False, recentre: bool = False
) -> tuple[Array, tuple[str, ...]]:
    """Return a file's PSF as float64 with sum 1, and notices.

    Unless `raw`, a camera offset is removed and an empty margin trimmed. `recentre` moves the
    centre of mass to index ``n // 2``. What `write_psf` saved comes back exactly.
    """
    kernels, notices = read_psfs(path, raw, recentre)
    if len(kernels) > 1:
        raise FileError(path, f"ambiguous: it holds {len(kernels)} channels, not one PSF")
    if isinstance(kernels[0], PsfField):
        raise FileError(path, "it holds a field of PSFs, not one: read it with read_field")
    return np.asarray(kernels[0]), notices


def read_field(path: PathLike) -> PsfField:
    """Return a file's field of PSFs. What `write_psf` saved comes back exactly."""
    found = read_psfs(path)[0][0]
    if not isinstance(found, PsfField):
        raise FileError(path, "it holds no field of PSFs")
    return found


def is_saved_field(path: PathLike) -> bool:
    """Whether `write_psf` saved a field there. False for a file that cannot be read as a PSF."""
    try:
        with blaming(path, "not a readable PSF"):
            return Path(path).suffix.lower() in _SUFFIXES and fields.MARK in _read(Path(path)).label
    except FileError:
        return False


def read_psfs(
    path: PathLike, raw: bool = False, recentre: bool = False
) -> tuple[list[Array | MeasuredPsf | PsfField], tuple[str, ...]]:
    """`read_psf` for each channel of a file. Those whose voxel size it gives come with that."""
    with blaming(path, "not a readable PSF"):
        stored = _read(Path(path))
        mark = re.search(r"restore-psf (\d+)", stored.label)
        if mark and int(mark[1]) > fields.VERSION:
            raise RefusalError(f"PSF format version {mark[1]} needs a newer restore")
        is_saved = mark is not None and mark[0] == fields.MARK
        if is_saved or (stored.may_be_grid and is_grid(stored.values.shape)):
            found, remarks = _field(stored, is_saved, raw, recentre)
            return [found], tuple(remarks)
        kernels: list[Array | MeasuredPsf | PsfField] = []
        notices = [] if mark and not recentre else list(stored.notices)
        axis = stored.channel_axis
        for values in [stored.values] if axis is None else np.moveaxis(stored.values, axis, 0):
            kernel, remarks = _kernel(values, bool(mark), raw, recentre)
            voxel = [stored.voxel.get(letter, 0.0) for letter in "ZYX"[-kernel.ndim :]]
            kernels.append(MeasuredPsf(kernel, voxel=tuple(voxel)) if all(voxel) else kernel)
            notices += remarks
        return kernels, tuple(dict.fromkeys(notices))


def _field(
    stored: _Stored, is_saved: bool, raw: bool, recentre: bool
) -> tuple[PsfField, list[str]]:
    try:
        if not is_saved:
            found, notices = fields.measured_field(stored.values, raw, recentre)
            return found, stored.notices + notices
        found = fields.saved_field(stored.values, stored.label)
        if not recentre:
            return found, []
        moved, notices = fields.measured_field(found.kernels, raw=True, recentre=True)
        return PsfField(moved.kernels, found.nodes, frame=found.frame), notices
    except ValueError as error:
        raise RefusalError(str(error)) from None


def _kernel(values: Array, is_saved: bool, raw: bool, recentre: bool) -> tuple[Array, list[str]]:
    psf = np.atleast_2d(values)
    while psf.ndim > 2 and 1 in (psf.shape[0], psf.shape[-1]):
        psf = psf[0] if psf.shape[0] == 1 else psf[..., 0]
    if psf.ndim > 3:
        raise RefusalError(
            f"a PSF has two or three axes, not the shape {psf.shape}; "
            "a grid of PSFs is a .npy file of the shape (rows, columns, h, w)"
        )
    try:
        kernel = normalised(psf)
    except ValueError as error:
        raise RefusalError(str(error)) from None
    if is_saved and not recentre:
        return psf if psf.dtype == float and abs(psf.sum() - 1) < 1e-6 else kernel, []
    psf, notices = measured.prepared(psf.astype(float), raw=raw or is_saved, recentre=recentre)
    return normalised(psf), notices


def write_psf(
    path: PathLike,
    psf: Array | PsfField,
    overwrite: bool = False,
    voxel: Sequence[float] | None = None,
) -> None:
    """Save a kernel or a field as ``.npy``, TIFF, PNG, ``.mat`` or text, with a version mark.

    A TIFF also keeps a kernel's `voxel` size, in micrometres.
    """
    with blaming(path, "cannot be written"):
        content = encode_psf(psf, Path(path).suffix, voxel)
    write_file(path, content, overwrite=overwrite)


def check_psf_output(
    path: PathLike, *, ndim: int = 2, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Raise now the `FileError` that `write_psf` would."""
    with blaming(path, "cannot be written"):
        _require_suffix(Path(path).suffix.lower(), ndim)
    check_output(path, overwrite=overwrite, inputs=inputs)


def encode_psf(psf: Array | PsfField, suffix: str, voxel: Sequence[float] | None = None) -> bytes:
    """The bytes of a PSF file with this suffix."""
    suffix = suffix.lower()
    if not isinstance(psf, PsfField):
        _require_suffix(suffix, np.ndim(psf))
        return _encoded(np.atleast_2d(psf), suffix, _MARK, voxel)
    _require_suffix(suffix, psf.kernel.ndim)
    values = psf.kernels if suffix == ".npy" else fields.sheet_of(psf.kernels)
    shown = fields.picture_of(psf.kernels) if suffix == ".png" else None
    content = _encoded(np.atleast_2d(values), suffix, fields.label_of(psf), shown=shown)
    if suffix in (*_TEXT, ".png") and len(content) > MAX_SAVED_TEXT_BYTES:
        raise RefusalError("so large a field is saved as .npy, .tif or .mat")
    return content


def _encoded(
    psf: Array,
    suffix: str,
    label: str,
    voxel: Sequence[float] | None = None,
    shown: Array | None = None,
) -> bytes:
    psf, buffer, is_field = np.ascontiguousarray(psf, "<f8"), io.BytesIO(), label != _MARK
    if suffix in _TEXT:
        np.savetxt(buffer, psf, "%.17g" if is_field else "%.16e", _TEXT[suffix], header=label)
    elif suffix == ".npy":
        # The header is Python source, so it can end in a comment.
        header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {psf.shape}, }} # {label}"
        length = max(118, 64 * math.ceil((len(header) + 11) / 64) - 10)
        buffer.write(b"\x93NUMPY\1\0" + length.to_bytes(2, "little"))
        buffer.write(f"{header:{length - 1}}\n".encode())
        buffer.write(psf.tobytes())
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(buffer, {"psf": _depth_last(psf)} | ({"label": label} if is_field else {}))
        buffer.seek(0)
        mark = fields.MARK if is_field else _MARK
        buffer.write(f"MATLAB 5.0 MAT-file, {mark}".ljust(116).encode())  # In place of the date.
    elif suffix == ".png":
        from PIL import Image, PngImagePlugin

        text = PngImagePlugin.PngInfo()
        text.add_text("PSF", f"{label} {base64.b64encode(zlib.compress(psf.tobytes())).decode()}")
        Image.fromarray(_shown(psf if shown is None else np.atleast_2d(shown))).save(
            buffer, "PNG", pnginfo=text
        )
    else:
        import tifffile

        axes = "ZYX"[-psf.ndim :]
        sizes = {f"PhysicalSize{axis}": size for axis, size in zip(axes, voxel or (), strict=False)}
        options: dict[str, Any] = {"ome": True} if voxel else {}
        options |= {"metadata": {"axes": axes} | sizes, "software": label}
        tifffile.imwrite(buffer, psf, photometric="minisblack", **options)
    return buffer.getvalue()


def _require_suffix(suffix: str, ndim: int) -> None:
    if suffix not in _SUFFIXES:
        raise RefusalError(f"a PSF is saved as one of {', '.join(_SUFFIXES)}")
    if ndim > 2 and (suffix in _TEXT or suffix == ".png"):
        raise RefusalError("a 3-D PSF is saved as .npy, .tif or .mat")


def _shown(psf: Array) -> Array:
    shown: Array = np.rint(psf.clip(min=0) / psf.max() * 65535).astype(np.uint16)
    return shown


def _depth_last(psf: Array) -> Array:
    """MATLAB indexes a stack as (y, x, z)."""
    return np.moveaxis(psf, 0, -1) if psf.ndim == 3 else psf


def _read(path: Path) -> _Stored:
    kind = sniff(path)
    if kind is None and path.is_dir():
        raise FileError(path, "a folder, not a PSF")
    if kind not in (None, "npy"):
        return _from_picture(read_image(path))
    with path.open("rb") as file:
        head = file.read(128)
        if fields.MARK.encode() in head and not head.startswith(b"MATLAB "):
            head += file.readline(_LONGEST_LABEL)  # A field's label runs on to the line's end.
    if not head:
        raise FileError(path, "the file is empty")
    label = head.decode("latin-1")
    if kind == "npy":
        return _Stored(npy.read_array(path, MAX_PIXELS), label, may_be_grid=True)
    if head.startswith(b"MATLAB ") and b"MAT-file" in head:
        return _from_matlab(path, label)
    if path.suffix.lower() == ".mat" and b"\0" in head[:4]:  # Version 4 has no signature.
        return _from_matlab(path, label)
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise RefusalError("a workbook or an archive: save the PSF as CSV or .npy")
    size = path.stat().st_size
    if size <= MAX_SAVED_TEXT_BYTES and label.startswith(f"# {fields.MARK} "):
        with path.open(encoding="latin-1") as lines:
            return _Stored(np.loadtxt((line.replace(",", " ") for line in lines), ndmin=2), label)
    if MAX_TEXT_BYTES < size <= MAX_SAVED_TEXT_BYTES and label.startswith(f"# {_MARK}\n"):
        return _Stored(np.loadtxt(path, delimiter="," if "," in label else None, ndmin=2), label)
    if size > MAX_TEXT_BYTES:
        raise RefusalError(
            f"not an image, and a text matrix has at most {MAX_TEXT_BYTES >> 20} MB: "
            "save the PSF as .npy"
        )
    text = matrix.decode(path.read_bytes())
    try:
        values, notices = matrix.parse(text)
    except RefusalError:
        if format_of_suffix(path):
            raise RefusalError("not an image in a known format, nor a text matrix") from None
        raise
    return _Stored(values, text[:128], notices)


def _from_matlab(path: Path, label: str) -> _Stored:
    from scipy.io import loadmat

    if label.startswith("MATLAB 7.3"):
        raise RefusalError("MATLAB 7.3 files are not supported: use save(..., '-v7')")
    variables = loadmat(path)
    if fields.MARK in label:
        label = "".join(map(str, variables.get("label", ()))) or label
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "buif" and value.size
    }
    matrices = [name for name in arrays if arrays[name].size > 1] or list(arrays)
    names = [name for name in matrices if name.lower() in ("psf", "kernel")] or matrices
    if not names:
        raise RefusalError("the MATLAB file holds no real matrix")
    if len(names) > 1:
        raise RefusalError(f"ambiguous: it holds {', '.join(names)}; name the one to use `psf`")
    values, notices = arrays[names[0]], []
    if len(matrices) > 1:
        notices.append(f"the PSF is the variable `{names[0]}`")
    if values.ndim == 3:
        values = np.moveaxis(values, -1, 0)
        notices.append("the MATLAB PSF's axes were taken as (y, x, z)")
    if has_grid := values.ndim == 4 and is_grid(values.shape):
        values = values.transpose(2, 3, 0, 1)
        notices.append("the MATLAB field's axes were taken as (y, x, row, column)")
    return _Stored(values, label, notices, may_be_grid=has_grid)


def _from_picture(picture: Picture) -> _Stored:
    if picture.more:
        raise RefusalError(
            f"ambiguous: it holds {len(picture.more) + 1} different images, not one PSF"
        )
    for axis, size in zip(picture.axes, picture.pixels.shape, strict=True):
        if axis in "TE" and size > 1:
            noun = "time points" if axis == "T" else "channels"
            raise RefusalError(f"ambiguous: it holds {size} {noun}; save one, or label them as z")
    values, notices = picture.pixels, []
    if picture.has_samples:
        if not colour.is_grey(values):
            notices.append("the PSF is in colour: the mean of red, green and blue is used")
        values = values.mean(axis=-1)
    if picture.alpha is not None:
        values = values * (picture.alpha / colour.full_scale(picture.alpha.dtype))

    native = picture.metadata.native
    texts = [chunk[1] for chunk in getattr(native, "chunks", ())]
    texts += [tag[3] for tag in getattr(native, "tags", ()) if isinstance(tag[3], bytes)]
    label = next((text for text in texts if b"restore-psf " in text), b"").decode("latin-1")
    if label.startswith(f"PSF\0{_MARK} "):
        exact = np.frombuffer(zlib.decompress(base64.b64decode(label.split()[-1])), "<f8")
        # An editor may have changed the pixels and kept the text.
        if np.array_equal(_shown(exact), values.ravel()):
            values = exact.reshape(values.shape).copy()
    if label.startswith(f"PSF\0{fields.MARK} "):
        exact = np.frombuffer(zlib.decompress(base64.b64decode(label.split()[-1])), "<f8")
        if exact.size != values.size or not np.array_equal(
            _shown(
                fields.picture_of(fields.saved_field(exact.reshape(values.shape), label).kernels)
            ),
            values,
        ):
            raise RefusalError("the picture of the field of PSFs was edited")
        values = exact.reshape(values.shape)
    channel_axis = picture.axes.index("C") if "C" in picture.axes else None
    return _Stored(values, label, notices, channel_axis, picture.voxel_micrometres)
