"""A field of PSFs in a file: its kernels side by side on one sheet, and a label for the rest."""

import json
import re
from collections import defaultdict

import numpy as np

from restore.arrays import Array, Shape
from restore.files import measured
from restore.files.errors import RefusalError
from restore.model.blur import PsfField

VERSION = 2
"""Releases that know only single PSFs refuse it, and so do not take the sheet for one."""
MARK = f"restore-psf {VERSION}"


def label_of(field: PsfField) -> str:
    nodes = None if field.nodes is None else [line.tolist() for line in field.nodes]
    facts = {"shape": field.kernels.shape, "nodes": nodes, "frame": field.frame}
    return f"{MARK} {json.dumps(facts, separators=(',', ':'))}"


def sheet_of(kernels: Array) -> Array:
    """(rows, columns, h, w) as (rows·h, columns·w), and likewise in three dimensions."""
    ndim = kernels.ndim // 2
    paired = kernels.transpose([axis + half for axis in range(ndim) for half in (0, ndim)])
    return paired.reshape(np.multiply(kernels.shape[:ndim], kernels.shape[ndim:]))


def picture_of(kernels: Array) -> Array:
    """The sheet, with each kernel scaled to a peak of 1."""
    own = tuple(range(kernels.ndim // 2, kernels.ndim))
    return sheet_of(kernels.clip(min=0) / kernels.max(axis=own, keepdims=True))


def saved_field(values: Array, label: str) -> PsfField:
    """The field that `label` describes. `values` are its kernels, or their sheet."""
    try:
        facts = json.loads(label[label.index("{", label.index(MARK)) :].partition("}")[0] + "}")
        shape, nodes, frame = tuple(facts["shape"]), facts["nodes"], facts["frame"]
        kernels = values if values.shape == shape else _parted(values, shape)
    except (KeyError, TypeError, ValueError):
        raise RefusalError("the field of PSFs does not match its label: it was edited") from None
    return PsfField(kernels, nodes, frame=frame)


def _parted(sheet: Array, shape: Shape) -> Array:
    ndim = len(shape) // 2
    pairs = list(zip(shape[:ndim], shape[ndim:], strict=True))
    if sheet.squeeze().shape != tuple(count * n for count, n in pairs if count * n > 1):
        raise ValueError("the sheet has another size")
    paired = sheet.reshape(np.ravel(pairs))
    return paired.transpose(*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2))


def measured_field(values: Array, raw: bool, recentre: bool) -> tuple[PsfField, list[str]]:
    """A user's grid, with each PSF prepared as a single one is, and a notice for each finding."""
    layout, kernels = PsfField(values).layout, []
    found: dict[str, list[tuple[Shape, str]]] = defaultdict(list)
    for index in np.ndindex(layout):
        kernel, notices = values[index].astype(float), list[str]()
        if min(kernel.shape[-2:]) > 1:
            cleaned, notices = measured.prepared(kernel, raw=raw, recentre=recentre)
            if recentre or not np.isclose(cleaned.sum(), kernel.sum(), rtol=1e-9, atol=0):
                kernel = cleaned
            else:  # An empty margin costs nothing here, and is not worth a notice.
                notices = [notice for notice in notices if not notice.startswith("PSF: ")]
        kernels.append(kernel)
        for notice in notices:
            found[re.sub(r"[-+.\d]+", "", notice)].append((index, notice))
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    padded = np.zeros((len(kernels), *size))
    for target, kernel in zip(padded, kernels, strict=True):
        firsts = size // 2 - np.array(kernel.shape) // 2
        target[tuple(map(slice, firsts, firsts + kernel.shape))] = kernel
    return PsfField(padded.reshape(*layout, *size)), [
        f"{len(same)} of the field's PSFs, such as {list(same[0][0])}: "
        + same[0][1].removeprefix("PSF: ")
        for same in found.values()
    ]
