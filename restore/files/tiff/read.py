"""Reading every image of a TIFF, with the axes that the file gives it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import numpy as np
import tifffile

from restore.arrays import Array, Shape
from restore.files import colour, exif
from restore.files.errors import RefusalError
from restore.files.formats import codec
from restore.files.picture import Picture
from restore.files.series import Choice, Series, load_series
from restore.files.tiff import details, kinds, ome, ome_set, samples
from restore.files.tiff.details import TiffDetails

_BROKEN = (
    "offset to page",
    "page offset",
    "offset to first page",
    "corrupted tag list",
    "circular",
)
_DNG_VERSION = 50706
_RAW_PHOTOMETRICS = (32803, 34892)  # A colour filter array, and linear raw.
_MASK = 4
# What slide scanners store beside the slide.
_SIDE_PICTURES = ("Thumbnail", "Label", "Macro", "Overview", "Map")
_SLIDES = ("svs", "ndpi", "qpi", "scn", "bif", "philips")


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    with details.complaints() as complaints:
        options, notices = _ome_options(path)
        with tifffile.TiffFile(path, _multifile=False, **options) as tiff:
            count = len(tiff.pages)
            if not count or any(sign in text for text in complaints for sign in _BROKEN):
                raise RefusalError("the TIFF file is truncated or damaged: pages are missing")
            if _is_camera_raw(tiff.pages.first):
                raw: Picture = codec("camera raw", "raw.read")(path, max_pixels)
                return raw
            if foreign := details.foreign_tags(tiff.pages.first):
                notices.append(
                    f"these TIFF tags of the file's maker are left out: {', '.join(foreign)}"
                )
            if _has_axes(tiff):
                found, has_smaller = _described_series(tiff)
            else:
                if tiff.pages.first.is_ome or tiff.is_imagej:
                    notices.append(
                        "the ImageJ or OME axes do not fit this file, which is read as pages"
                    )
                found, has_smaller = _page_series(tiff)
            picture = load_series(found, series, max_pixels)
    if has_smaller:
        notices.append("the file's reduced copies (pyramid levels or thumbnails) are left out")
    return replace(picture, notices=()).with_notices(*notices, *picture.notices)


def _ome_options(path: Path) -> tuple[dict[str, Any], list[str]]:
    """tifffile's keywords that make it read an OME-TIFF, Micro-Manager's too, as one file."""
    with tifffile.TiffFile(path) as tiff:
        if not (tiff.pages and tiff.is_ome):
            return {}, []
        xml, notices = None, list[str]()
        with suppress(ExpatError, ValueError, LookupError):
            xml, notices = ome_set.own_part(tiff.ome_metadata, path, len(tiff.pages))
    options = {"omexml": xml, "is_shaped": False} if xml else {"is_ome": False}
    return options | {"is_mmstack": False}, notices


def _is_camera_raw(first: Any) -> bool:
    pages = (first, *(first.pages or ()))
    return _DNG_VERSION in first.tags or any(p.photometric in _RAW_PHOTOMETRICS for p in pages)


def _has_axes(tiff: Any) -> bool:
    """Whether the file describes its images, and the description accounts for every page."""
    if not tiff.series or any(series.kind in ("generic", "uniform") for series in tiff.series):
        return False
    if any(page is None for series in tiff.series for page in series.pages):
        return False
    if all(series.keyframe.is_reduced for series in tiff.series):
        return False
    if any(_is_mask(series.keyframe) for series in tiff.series):
        return False
    if len(tiff.series) > 1 and _was_written_page_by_page(tiff):
        return False
    described = sum(len(level.pages) for series in tiff.series for level in series.levels)
    return described >= len(tiff.pages) or not (tiff.is_ome or tiff.is_imagej or tiff.is_shaped)


def _was_written_page_by_page(tiff: Any) -> bool:
    """In a loop, tifffile makes each plane of a stack a series, described by its shape alone."""
    return all(
        series.kind == "shaped" and series.shape == series.keyframe.shape for series in tiff.series
    ) and all(description.keys() == {"shape"} for description in tiff.shaped_metadata)


def _described_series(tiff: Any) -> tuple[list[Series], bool]:
    """The images that the file describes, and whether it holds smaller copies too."""
    document = minidom.parseString(tiff.ome_metadata) if tiff.series[0].kind == "ome" else None
    images = ome.images_of(document) if document else []
    found = []
    for index, series in enumerate(tiff.series):
        if series.keyframe.is_reduced or (series.kind in _SLIDES and series.name in _SIDE_PICTURES):
            continue
        stack = TiffDetails("ome" if series.kind in ("ome", "lsm", "svs") else "shaped")
        describe: Callable[[Picture], Picture] | None = None
        if document and len(images) == len(tiff.series):
            stack = replace(stack, ome=tiff.ome_metadata, ome_image=index)
            describe = partial(ome.described, document=document, image=images[index])
        elif series.kind == "imagej":
            stack = TiffDetails("imagej", description=dict(tiff.imagej_metadata))
            resolution = details.resolution_of(series.keyframe)
            describe = partial(kinds.imagej, keys=stack.description, resolution=resolution)
        elif series.kind == "shaped":
            keys = dict(tiff.shaped_metadata[index])
            stack = replace(stack, description=keys, axes=series.axes if "axes" in keys else None)
        elif series.kind == "lsm":
            describe = partial(kinds.lsm, info=tiff.lsm_metadata)
        elif series.kind == "svs":
            describe = partial(kinds.svs, description=series.keyframe.description)
        load = partial(_read_series, series, stack, describe)
        found.append(Series(series.name or "", _without_samples(series), load))
    has_levels = any(len(series.levels) > 1 for series in tiff.series)
    return found, has_levels or len(found) < len(tiff.series)


def _read_series(
    series: Any, stack: TiffDetails, describe: Callable[[Picture], Picture] | None
) -> Picture:
    if series.dataoffset is None:
        _require_whole(series.pages)
    elif series.dataoffset + series.nbytes > series.parent.filehandle.size:
        raise RefusalError("the TIFF file is truncated")
    return _picture(series.asarray(), series.axes, series.keyframe, stack, describe)


def _page_series(tiff: Any) -> tuple[list[Series], bool]:
    """Pages that are all alike make one stack. Otherwise each is an image of its own."""
    tiff.pages.useframes = False
    chain = [page.aspage() for page in tiff.pages]
    # A thumbnail may come first, with the picture itself in a directory below it.
    chosen = [_largest(page) if page.subifds else page for page in chain]
    full = [page for page in chosen if not page.is_reduced] or chosen
    pages = [page for page in full if not _is_mask(page)] or full
    masks = {page.offset: after for page, after in pairwise(full) if _is_mask(after)}
    has_smaller = len(full) < len(chain) or any(page.subifds for page in chain)
    first = pages[0]
    if len(pages) > 1 and not masks and all(_likeness(p) == _likeness(first) for p in pages):
        shape = len(pages), *_without_samples(first)
        return [Series("", shape, partial(_read_stack, pages))], has_smaller
    loads = (partial(_read_page, page, masks.get(page.offset)) for page in pages)
    shapes = map(_without_samples, pages)
    return [Series("", *pair) for pair in zip(shapes, loads, strict=True)], has_smaller


def _largest(page: Any) -> Any:
    below = [other.aspage() for other in page.pages or ()]
    return max((page, *below), key=lambda other: other.imagelength * other.imagewidth)


def _is_mask(page: Any) -> bool:
    return bool(page.is_mask or page.photometric == _MASK)


def _read_stack(pages: list[Any]) -> Picture:
    _require_whole(pages)
    first = pages[0]
    stack = np.empty((len(pages), *first.shape), first.dtype)
    for plane, page in zip(stack, pages, strict=True):
        plane[...] = page.asarray()
    tags = tuple(details.carried_tags(p, with_description=not _is_described(p)) for p in pages)
    stored = TiffDetails(page_tags=tags if any(own != tags[0] for own in tags) else ())
    # The pages of an OME-TIFF may be channels or times, and must not pass for depth.
    return _picture(stack, ("P" if first.is_ome else "I") + first.axes, first, stored)


def _read_page(page: Any, mask: Any) -> Picture:
    _require_whole([page, mask] if mask else [page])

    def masked(picture: Picture) -> Picture:
        if picture.alpha is not None or mask.shape != picture.leading_shape + picture.plane_shape:
            return picture.with_notices("the transparency mask does not fit, and is left out")
        dtype = picture.pixels.dtype
        alpha = (mask.asarray() != 0) * dtype.type(colour.full_scale(dtype))
        stored: Any = picture.metadata.native
        return replace(picture, alpha=alpha).with_metadata(native=replace(stored, has_mask=True))

    return _picture(page.asarray(), page.axes, page, TiffDetails(), masked if mask else None)


def _is_described(page: Any) -> bool:
    """Whether the page's description is of the file's layout, and so no text to carry over."""
    return bool(page.is_imagej or page.is_ome or page.is_shaped)


def _likeness(page: Any) -> tuple[object, ...]:
    colormap = None if page.colormap is None else page.colormap.tobytes()
    layout = page.shape, page.axes, page.dtype, page.bitspersample, page.extrasamples
    return *layout, page.photometric, colormap, page.tags.valueof(exif.ORIENTATION, 1)


def _without_samples(image: Any) -> Shape:
    sizes = zip(image.axes, image.shape, strict=True)
    return tuple(size for axis, size in sizes if axis != "S" or size > 4)


def _require_whole(pages: Any) -> None:
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=math.inf) > page.parent.filehandle.size:
            raise RefusalError("the TIFF file is truncated")


def _picture(
    array: Array,
    axes: str,
    page: Any,
    stack: TiffDetails,
    describe: Callable[[Picture], Picture] | None = None,
) -> Picture:
    if array.dtype.kind not in "buif" or array.size == 0:
        raise RefusalError(f"an image holds real numbers, not {array.size} of type {array.dtype}")
    described = stack.kind != "plain" or _is_described(page)
    stored = replace(
        stack,
        photometric=int(page.photometric) if 262 in page.tags else samples.BLACK_IS_ZERO,
        bits=int(np.max(page.bitspersample)),
        compression=int(page.compression),
        planar=page.samplesperpixel > 1 and page.planarconfig == 2,
        bigtiff=page.parent.is_bigtiff,
        resolution=details.resolution_of(page),
        tags=details.carried_tags(page, with_description=not described),
    )
    axes = _named_axes(array.shape, axes, page)
    plane = "YXS" if page.samplesperpixel > 1 and "S" in axes else "YX"
    order = tuple(sorted(range(array.ndim), key=lambda axis: plane.find(axes[axis])))
    leading = "".join(axes[axis] for axis in order[: -len(plane)]).replace("S", "C")
    if plane == "YX" and stack.kind == "shaped" and order != tuple(range(array.ndim)):
        stored = replace(stored, order=order)
    if plane == "YX" and page.samplesperpixel > 1:
        picture = Picture(array.transpose(order), leading + plane)
        stored = replace(stored, photometric=samples.BLACK_IS_ZERO, planar=False)
    else:
        picture, stored = samples.decoded(array.transpose(order), leading, page, stored)
    if stack.kind == "shaped" and not stack.axes and stored.planar and picture.alpha is not None:
        picture = picture.with_notices(
            "the file marks its last plane as alpha, which is not restored; "
            "save a stack with photometric='minisblack'"
        )
    metadata = details.metadata_of(page, stored)
    if stored.photometric != page.photometric and page.photometric in samples.NOT_RGB:
        metadata = replace(metadata, icc=None)
    picture = replace(picture, metadata=metadata)
    if describe:
        picture = describe(picture)
    orientation = page.tags.valueof(exif.ORIENTATION, 1)
    return exif.upright(picture, int(orientation))


def _named_axes(shape: Shape, axes: str, page: Any) -> str:
    """The axes with one Y and one X, and with S where the page's samples are a pixel's."""
    if page.samplesperpixel > 1 and "S" not in axes and not page.parent.is_lsm:
        # Unless told otherwise, tifffile stores any axis of 3 or 4 as RGB(A), whatever its name.
        is_planar = page.planarconfig == 2
        position = len(axes) - (3 if is_planar else 1)
        is_photograph = page.samplesperpixel == 3 and page.bitspersample == 8
        if axes[position] not in ("ZTYXC" if is_planar and not is_photograph else "ZTYX"):
            axes = f"{axes[:position]}S{axes[position + 1 :]}"
    if axes == "QYX" and shape[-1] == 2 < shape[0]:
        return "YXQ"  # Two channels, as in a bare array.
    if axes.count("Y") == axes.count("X") == 1:
        return axes
    if len(shape) < 2 + ("S" in axes):
        raise RefusalError(f"an array of shape {shape} is not an image")
    return str(page.axes.rjust(len(shape), "Q")[-len(shape) :])
