"""One file of an OME set that spans several: the description of its own planes alone.

Each file is restored by itself, so that a batch does every plane once.
"""

import math
from pathlib import Path
from xml.dom import minidom
from xml.dom.minidom import Element

import numpy as np
import tifffile

from restore.files.tiff import ome
from restore.files.tiff.ome import within
from restore.files.units import positive

Plane = tuple[int, ...]
"""An index along Z, C and T."""

_NOUNS = {"Z": "slices", "C": "channels", "T": "time points"}
_STEPS = {"Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def own_part(xml: str, path: Path, pages: int) -> tuple[str | None, list[str]]:
    """The block for this file, or None if its planes make no whole stack, and notices."""
    document = minidom.parseString(xml)
    uuid = within(document, "OME")[0].getAttribute("UUID")
    if pointers := within(document, "BinaryOnly"):
        companion = path.with_name(Path(pointers[0].getAttribute("MetadataFile")).name)
        if not companion.is_file():
            return None, [f"its OME description is in another file, {companion.name!r}, not found"]
        document = minidom.parseString(_description_in(companion))
    files = {(_text(e), e.getAttribute("FileName")) for e in within(document, "UUID")}
    own = {text for text, _ in files if text == uuid}
    own = own or {text for text, name in files if name == path.name or len(files) == 1}

    images, partial, absent = ome.images_of(document), set(), []
    for image in images:
        pixels = within(image, "Pixels")[0]
        if not (planes := _own_planes(pixels, own, pages)):
            absent.append(image)
            continue
        kept = dict(
            zip("ZCT", (sorted(set(axis)) for axis in zip(*planes, strict=True)), strict=True)
        )
        if math.prod(map(len, kept.values())) != len(planes):
            return None, []
        if cut := {axis for axis, size in _sizes(pixels).items() if len(kept[axis]) < size}:
            partial |= cut
            _restrict(pixels, planes, kept)
        for element in within(pixels, "UUID"):  # It would send a reader to look for the file.
            ome.remove(element)
    if len(absent) == len(images):
        return None, []
    ome.remove_images(document, absent)
    missing = [_NOUNS[axis] for axis in sorted(partial)] + ["images"] * bool(absent)
    where = "are in other files, which are restored apart" if len(files) > 1 else "are not in it"
    notices = [f"some {' and '.join(missing)} of the file's OME set {where}"] * bool(missing)
    return document.toxml(), notices


def _description_in(path: Path) -> str | bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        return str(tiff.ome_metadata)


def _text(element: Element) -> str:
    return str(getattr(element.firstChild, "data", "")).strip()


def _sizes(pixels: Element) -> dict[str, int]:
    """The number of planes along each axis, the slowest first. An RGB plane is three channels."""
    sizes = {
        a: int(pixels.getAttribute(f"Size{a}"))
        for a in pixels.getAttribute("DimensionOrder")[:1:-1]
    }
    return sizes | {"C": max(1, sizes["C"] // _samples(pixels))}


def _samples(pixels: Element) -> int:
    counts = (channel.getAttribute("SamplesPerPixel") for channel in within(pixels, "Channel"))
    return int(next(counts, "") or 1)


def _own_planes(pixels: Element, own: set[str], pages: int) -> dict[Plane, int]:
    """The page of each plane that is in this file."""
    sizes, planes = _sizes(pixels), {}
    shape = tuple(sizes.values())
    for run in within(pixels, "TiffData"):
        first = [int(run.getAttribute(f"First{axis}") or 0) for axis in sizes]
        is_elsewhere = any(_text(uuid) not in own for uuid in within(run, "UUID"))
        if is_elsewhere or any(n >= size for n, size in zip(first, shape, strict=True)):
            continue
        start, page = int(np.ravel_multi_index(first, shape)), int(run.getAttribute("IFD") or 0)
        stated = run.getAttribute("PlaneCount") or run.getAttribute("NumPlanes")
        count = int(stated or run.hasAttribute("IFD")) or pages
        for n in range(min(count, math.prod(shape) - start, pages - page)):
            place = dict(zip(sizes, np.unravel_index(start + n, shape), strict=True))
            planes[tuple(int(place[axis]) for axis in "ZCT")] = page + n
    return planes


def _restrict(pixels: Element, planes: dict[Plane, int], kept: dict[str, list[int]]) -> None:
    numbers = {axis: {old: new for new, old in enumerate(kept[axis])} for axis in kept}

    def renumbered(plane: Plane, prefix: str) -> dict[str, int]:
        return {prefix + axis: numbers[axis][n] for axis, n in zip("ZCT", plane, strict=True)}

    for axis, indices in kept.items():
        count = len(indices) * (_samples(pixels) if axis == "C" else 1)
        pixels.setAttribute(f"Size{axis}", str(count))
        step = positive(pixels.getAttribute(_STEPS.get(axis, "none")))
        if step and len(indices) > 1 and (stride := indices[1] - indices[0]) > 1:
            pixels.setAttribute(_STEPS[axis], str(step * stride))
    for index, channel in enumerate(within(pixels, "Channel")):
        if index not in numbers["C"]:
            ome.remove(channel)
    for element in within(pixels, "Plane"):
        plane = tuple(int(element.getAttribute(f"The{axis}") or 0) for axis in "ZCT")
        if plane not in planes:
            ome.remove(element)
            continue
        for name, number in renumbered(plane, "The").items():
            element.setAttribute(name, str(number))
    ome.point_at(pixels, [{"IFD": n, **renumbered(p, "First")} for p, n in planes.items()])
