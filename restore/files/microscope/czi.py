"""Zeiss's CZI: blocks of pixels, each with its place along every axis."""

import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from restore.arrays import Array
from restore.files import optics
from restore.files.errors import RefusalError
from restore.files.microscope.stacks import calibration, stacks
from restore.files.picture import Index, Metadata, Picture
from restore.files.series import Choice, Series, load_series
from restore.files.units import positive

_AXES = "TCZYX"
_NONE, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
_SPLIT_BYTES = b"\3\1\1"  # The header that says all low bytes are stored before all high bytes.
_IMAGE = "Metadata/Information/Image"


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    with warnings.catch_warnings(), czifile.CziFile(str(path)) as file:
        warnings.filterwarnings("ignore", module="czifile")
        if not (xml := file.metadata()) and file.header.metadata_position:
            raise RefusalError("the CZI file is truncated: its metadata is missing")
        root = ElementTree.fromstring(xml or "<none/>")
        blocks = [block for block in file.subblock_directory if block.stored_shape == block.shape]
        if file.subblock_directory and not blocks:
            raise RefusalError("the CZI file holds only resampled pixels: export it as OME-TIFF")
        # Scenes, views, angles and the like are images of their own.
        groups = defaultdict(list)
        for block in sorted(blocks, key=lambda block: block.mosaic_index or 0):
            place = zip(block.axes[:-1], block.start, strict=False)
            key = tuple(sorted((axis, n) for axis, n in place if axis not in _AXES))
            groups[key, block.shape[-1]].append(block)
        shared = set.intersection(*(set(key) for key, _ in groups)) if groups else set()
        found = [
            stack
            for (key, _), group in sorted(groups.items())
            for stack in _series(root, _name(root, [p for p in key if p not in shared]), group)
        ]
        picture = load_series(found, series, max_pixels)
        if len(blocks) < len(file.subblock_directory):
            return picture.with_notices("the file's reduced copies (pyramid levels) are left out")
        return picture


def _name(root: ElementTree.Element, place: list[tuple[str, int]]) -> str:
    scenes = {s.get("Index"): s.get("Name") for s in root.iterfind(f"{_IMAGE}//Scenes/Scene")}
    return " ".join((axis == "S" and scenes.get(str(n))) or f"{axis}{n + 1}" for axis, n in place)


def _span(block: Any) -> Array:
    """The block's start and end along each of `_AXES`."""
    ends = {
        a: (n, n + size) for a, n, size in zip(block.axes, block.start, block.shape, strict=True)
    }
    return np.array([ends.get(axis, (0, 1)) for axis in _AXES])


def _series(root: ElementTree.Element, name: str, blocks: list[Any]) -> list[Series]:
    spans = np.array([_span(block) for block in blocks])
    first = spans[..., 0].min(axis=0)
    spans -= first[:, None]
    sizes = dict(zip(_AXES, spans[..., 1].max(axis=0).tolist(), strict=True))
    sizes["S"] = blocks[0].shape[-1]
    metadata = _metadata(root, slice(first[1], first[1] + sizes["C"]))
    bits = root.findtext(f"{_IMAGE}/ComponentBitCount")
    gaps: list[str] = []

    def load(index: Index) -> Array:
        dtype = np.result_type(*{np.dtype(block.dtype).base for block in blocks})
        pixels = np.zeros(tuple(sizes.values()), dtype)
        is_covered = np.zeros(pixels.shape[:-1], bool)
        for block, span in zip(blocks, spans, strict=True):
            place = tuple(slice(*ends) for ends in span)
            stored = [block.axes.index(axis) for axis in _AXES if axis in block.axes]
            data = np.moveaxis(_decoded(block), stored, range(-len(stored) - 1, -1))
            pixels[place], is_covered[place] = data.reshape(pixels[place].shape), True
        if not is_covered.all():
            gaps.append(
                "parts of the CZI mosaic or stack were not acquired, and are taken as black"
            )
        return pixels[index]

    def with_gaps(stack: Series) -> Picture:
        return stack.load().with_notices(*gaps)

    return [
        replace(s, load=partial(with_gaps, s)) for s in stacks(name, sizes, load, metadata, bits)
    ]


def _decoded(block: Any) -> Array:
    """czifile's own decoder lacks Zstandard, with which ZEN now compresses."""
    data, kind = block.data_segment().data(raw=True), block.compression
    dtype = np.dtype(block.dtype).base
    if kind in (_JPEG, _JPEG_XR):
        decode = imagecodecs.jpeg8_decode if kind == _JPEG else imagecodecs.jpegxr_decode
        return np.asarray(decode(data)).reshape(block.shape)
    if kind == _ZSTD_WITH_HEADER:
        is_split, data = data.startswith(_SPLIT_BYTES), imagecodecs.zstd_decode(data[data[0] :])
        if is_split and dtype.itemsize == 2:
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    elif kind in (_LZW, _ZSTD):
        data = (imagecodecs.lzw_decode if kind == _LZW else imagecodecs.zstd_decode)(data)
    elif kind != _NONE:
        raise RefusalError(f"CZI compression {kind} is not supported: export it as OME-TIFF")
    pixels = np.frombuffer(data, dtype).reshape(block.shape)
    return pixels[..., [2, 1, 0, 3][: block.shape[-1]]] if block.shape[-1] > 1 else pixels


def _metadata(root: ElementTree.Element, used: slice) -> Metadata:
    channels = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")[used]
    lenses = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    reference = root.find(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")
    if reference is not None:
        lenses = [lens for lens in lenses if lens.get("Id") == reference.get("Id")]
    lens = lenses[0] if len(lenses) == 1 else ElementTree.Element("none")

    def each(field: str) -> list[str | None]:
        return [channel.findtext(field) for channel in channels]

    instrument = optics.optics_of(
        optics.modality_of(each("AcquisitionMode")),
        na=lens.findtext("LensNA"),
        immersion=positive(lens.findtext("ImmersionRefractiveIndex"))
        or optics.index_of_medium(lens.findtext("Immersion")),
        sample=root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex"),
        emission=each("EmissionWavelength"),
        excitation=each("ExcitationWavelength"),
        pinhole=next(filter(positive, each("PinholeSizeAiry")), None),
    )
    metres = {a: root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") for a in "ZYX"}
    times = f"{_IMAGE}/Dimensions/T/Positions"
    offsets = np.array(root.findtext(f"{times}/List/Offsets", "").split(), float)
    steps = np.diff(offsets)
    is_even = len(steps) and np.ptp(steps) <= 0.05 * steps.mean()
    return calibration(
        {axis: 1e6 * (positive(size) or 0) for axis, size in metres.items()},
        [channel.get("Name", "") for channel in channels],
        instrument,
        steps.mean() if is_even else root.findtext(f"{times}/Interval/Increment"),
    )
