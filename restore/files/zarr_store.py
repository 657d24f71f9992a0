"""Zarr arrays and OME-Zarr images, read and written lazily through Dask."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.extras import install_hint
from restore.files import ngff
from restore.files.errors import RefusalError, blaming
from restore.files.picture import Metadata, Picture

try:
    import dask.array
    import dask.callbacks
    import zarr
except ImportError as error:
    raise RefusalError(f"Zarr {install_hint('dask')}") from error

_AXES = {"time": "T", "channel": "C", "band": "C", "rgb": "S"} | {a: a.upper() for a in "tczyxs"}
_NAMES = "_ARRAY_DIMENSIONS"  # xarray's convention for Zarr 2.


@dataclass(frozen=True, eq=False)
class ZarrDetails:
    version: int = 3
    storage: dict[str, Any] = field(default_factory=dict)
    """The chunks, shards, compressors and fill value, as keywords of `zarr.create_array`."""
    names: tuple[str | None, ...] | None = None
    attributes: dict[str, Any] | None = None
    group: dict[str, Any] | None = None
    """The attributes of the group around the array, if there is one."""
    member: str = ""
    order: tuple[int, ...] | None = None
    """The stored axis that each of the picture's axes is."""


class _Chunks:
    """A stored array for Dask. A damaged chunk shows late, and must still name its store."""

    def __init__(self, path: Path, array: Any) -> None:
        self.path, self.array = path, array
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype.newbyteorder("=")

    def __getitem__(self, index: Any) -> Array:
        with blaming(self.path, "a chunk of the Zarr store is damaged"):
            return np.asarray(self.array[index], self.dtype)


def read(path: Path, max_pixels: int) -> Picture:
    """Nothing is decoded here, so the limit is left to whoever loads the pixels."""
    array, details, notices = zarr.open(str(path), mode="r"), ZarrDetails(), []
    image: dict[str, Any] = {}
    if isinstance(array, zarr.Group):
        group = copy.deepcopy(dict(array.attrs))
        members = sorted(array.keys())
        if scales := group.get("ome", group).get("multiscales"):
            del scales[1:], scales[0]["datasets"][1:]
            image = group.get("ome", group)
            member = scales[0]["datasets"][0]["path"]
            if others := [name for name in members if name != member.split("/")[0]]:
                notices.append(f"only the full resolution is kept, not: {', '.join(others)}")
        elif len(members) == 1 and isinstance(array[members[0]], zarr.Array):
            member = members[0]
        else:
            raise RefusalError(
                f"a Zarr group of ({', '.join(members)}): give the path of one image"
            )
        array, details = array[member], ZarrDetails(group=group, member=member)

    stored_names = getattr(array.metadata, "dimension_names", None)
    picture = Picture.of(dask.array.from_array(_Chunks(path, array), array.chunks, name=False))
    names = ngff.axis_names(image) if image else None
    letters = _letters(names or stored_names or array.attrs.get(_NAMES, ()), array.shape)
    order = None
    if letters:
        order = tuple(sorted(range(array.ndim), key=lambda axis: "YXSE".find(letters[axis])))
        picture = Picture(picture.pixels.transpose(order), "".join(letters[n] for n in order))
    details = replace(
        details,
        version=array.metadata.zarr_format,
        storage={k: getattr(array, k) for k in ("chunks", "shards", "compressors", "fill_value")},
        names=stored_names,
        attributes=dict(array.attrs),
        order=order,
    )
    metadata = ngff.metadata_of(image, letters) if image and letters else Metadata()
    extras = {"Zarr attributes": ("zarr",)} if set(array.attrs) - {_NAMES} else {}
    metadata = replace(metadata, native=details, extras={**metadata.extras, **extras})
    return replace(picture, metadata=metadata, notices=tuple(notices))


def _letters(names: Sequence[object], shape: tuple[int, ...]) -> list[str]:
    """A picture's letter for each named axis, or nothing if the names do not show the plane."""
    letters = [_AXES.get(str(name).lower(), "Q") for name in names]
    unknown = [axis for axis, letter in enumerate(letters) if letter == "Q"]
    if not {"Y", "X"} & set(letters) and 2 <= len(unknown) < len(letters):
        letters[unknown[-2]], letters[unknown[-1]] = "Y", "X"  # As in (row, col, channel).
    if len(letters) != len(shape) or not letters.count("Y") == letters.count("X") == 1:
        return []
    return ["E" if a == "S" and n != 3 else a for a, n in zip(letters, shape, strict=True)]


@contextmanager
def watching(report: Callable[[float], object]) -> Iterator[None]:
    """Report the share of Dask's tasks that is done, as a lazy picture is written."""

    def after_task(key: object, result: object, graph: object, state: Any, worker: object) -> None:
        done = len(state["finished"])
        report(done / (done + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))))

    with dask.callbacks.Callback(posttask=after_task):
        yield


def write(path: Path, picture: Picture) -> list[str]:
    details = picture.metadata.native
    notices: list[str] = []
    if not isinstance(details, ZarrDetails):
        details = _details(picture, notices)
    pixels = dask.array.asarray(picture.samples)
    if details.order:
        pixels = pixels.transpose([details.order.index(axis) for axis in range(pixels.ndim)])
    options = {
        "shape": pixels.shape,
        "dtype": pixels.dtype,
        **details.storage,
        "attributes": details.attributes,
        "dimension_names": details.names,
    }
    if details.group is None:
        target = zarr.create_array(str(path), zarr_format=details.version, **options)
    else:
        if details.version == 2:  # OME-Zarr nests its chunks in folders.
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        group = zarr.create_group(str(path), zarr_format=details.version, attributes=details.group)
        target = group.create_array(details.member, **options)
    # Blocks that match the store's files can be written at the same time without a lock.
    dask.array.store(pixels.rechunk(target.shards or target.chunks), target, lock=False)
    return notices


def _details(picture: Picture, notices: list[str]) -> ZarrDetails:
    """OME-Zarr for a picture with a calibration or channel names, or else a bare array."""
    letters, metadata = picture.axes, picture.metadata
    if picture.alpha is not None:
        letters = letters[: letters.index("Y")] + "YXS"
    bare = ZarrDetails(names=tuple(a.lower() if a in "TCZYXS" else None for a in letters))
    if not (metadata.spacing or metadata.channel_names or metadata.interval):
        return bare
    letters = letters.translate(str.maketrans("SEIQ", "CCZZ"))
    if len(set(letters) & set("TCZYX")) < len(letters):
        notices.append(f"OME-Zarr has no axes {picture.axes}, so the calibration is left out")
        return bare
    stored = sorted(letters, key="TCZYX".index)
    return ZarrDetails(
        names=tuple(axis.lower() for axis in stored),
        group={"ome": ngff.attributes(picture, stored)},
        member="0",
        order=tuple(map(stored.index, letters)),
    )
