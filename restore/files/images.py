"""Reading and writing images of any format. A codec is imported when a file needs it."""

import logging
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from restore.arrays import Array, Mask
from restore.files import convert, profiles
from restore.files.errors import FileError, PathLike, blaming
from restore.files.formats import FORMATS, TABLE, codec, format_of
from restore.files.output import atomic, output_format
from restore.files.picture import MAX_PIXELS, Picture, require_within
from restore.files.series import Choice, index_of

# With no handler at all, Python would print libpng's remarks on harmless flaws.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def read_image(
    path: PathLike, max_pixels: int = MAX_PIXELS, *, lazy: bool = False, series: Choice = None
) -> Picture:
    """Read an image as a viewer shows it, at its full depth, whatever its suffix.

    A file that declares more than `max_pixels` is refused before it is decoded. With `lazy`, a Zarr
    store gives a Dask array, of any size. Of a file with several images, such as a microscope's
    scenes, all are read (see `Picture.parts`), or the one that `series` names or numbers from 1.
    A camera raw comes in linear light, and `developed` makes it sRGB. Every failure is a
    `FileError`.
    """
    format = format_of(path)
    with blaming(path, f"the {format.upper()} file is damaged or truncated"), _quiet_pillow():
        read = codec(format, f"{TABLE[format].reader}.read")
        if TABLE[format].has_series:
            read = partial(read, series=series)
        elif series is not None:
            index_of(series, [""])
        picture: Picture = read(Path(path), max_pixels)
        if format == "zarr" and not lazy:
            require_within(max_pixels, picture.leading_shape + picture.plane_shape)
            picture = replace(picture, pixels=np.asarray(picture.pixels))
    first, *more = (replace(profiles.with_encoding(p), format=format) for p in picture.parts())
    picture = replace(first, more=tuple(more))
    if picture.axes.endswith("QYX"):
        planes, height, width = picture.pixels.shape[-3:]
        if 4 * width <= min(planes, height):
            picture = picture.with_notices(
                f"the file names no axes, so it is read as {planes} planes of {height}×{width}; "
                f"if it is {width} planes of {planes}×{height}, move the last axis to the front"
            )
    return picture


def write_image(
    path: PathLike, picture: Picture | Array, format: str | None = None, overwrite: bool = False
) -> tuple[str, ...]:
    """Write a picture atomically, and return a notice for whatever the format could not hold.

    The format is `format`, or else the suffix's. The same picture always gives the same bytes.
    """
    with atomic(path, overwrite=overwrite) as draft, _quiet_pillow():
        if not isinstance(picture, Picture):
            picture = Picture.of(picture)
        format = output_format(path, format, picture.format if picture.format in FORMATS else None)
        picture = convert.fitted(picture, format)
        notices = codec(format, str(TABLE[format].writer))(draft, picture)
    return tuple(dict.fromkeys((*picture.notices, *notices)))


def check_fit(path: PathLike, picture: Picture, format: str) -> None:
    """Raise now the `FileError` that writing would, if `format` cannot hold the picture."""
    with blaming(path, "cannot be written"):
        convert.require_fit(picture, format)
        codec(format, str(TABLE[format].writer))


def read_mask(path: PathLike) -> Mask:
    """Read an image as a mask: false where it is black or transparent."""
    picture = read_image(path)
    if picture.more:
        raise FileError(path, f"ambiguous: it holds {len(picture.more) + 1} images, not one mask")
    mask: Mask = np.nan_to_num(picture.pixels) != 0
    if picture.has_samples:
        mask = np.asarray(mask.any(axis=-1))
    return mask if picture.alpha is None else mask & (picture.alpha > 0)


@contextmanager
def codec_threads(formats: Collection[str], workers: int | None) -> Iterator[None]:
    """Zarr is computed by Dask as it is read and written: keep that to `workers` local threads."""
    if "zarr" not in formats or find_spec("dask") is None:
        yield
        return
    import dask

    # One worker takes no pool at all: in a forked process, an inherited pool has no threads.
    with dask.config.set(
        scheduler="synchronous" if workers == 1 else "threads", num_workers=workers
    ):
        yield


@contextmanager
def _quiet_pillow() -> Iterator[None]:
    """Pillow warns of flawed EXIF blocks, which are passed on as they are."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL\.|skimage\.color|restore\.files\.colour")
        yield
