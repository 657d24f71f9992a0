"""Reading an OME-XML block, and pointing it at the pages of a new file."""

from collections.abc import Sequence
from typing import Any
from xml.dom import minidom
from xml.dom.minidom import Document, Element

from restore.files import optics, units
from restore.files.picture import Optics, Picture

OPTICS_NAMESPACE = "restore/optics"
"""Of the annotation with the figures that OME has no field for."""
TYPES = {"float32": "float", "float64": "double", "bool": "bit"}


def within(parent: Document | Element, name: str) -> list[Element]:
    return list(parent.getElementsByTagNameNS("*", name))


def images_of(document: Document) -> list[Element]:
    """The images that have pages."""
    return [image for image in within(document, "Image") if within(image, "TiffData")]


def remove(element: Element) -> None:
    parent: Any = element.parentNode
    parent.removeChild(element)


def remove_images(document: Document, images: Sequence[Element]) -> None:
    names = {image.getAttribute("ID") for image in images}
    references = (e for e in within(document, "ImageRef") if e.getAttribute("ID") in names)
    for element in (*images, *references):
        remove(element)


def point_at(pixels: Element, runs: Sequence[dict[str, int]]) -> None:
    """Replace the TiffData elements with ones that have these attributes."""
    old, document = within(pixels, "TiffData"), pixels.ownerDocument
    assert document is not None
    # In this order, each step works near the start of the list, which may be very long.
    for element in old[1:]:
        remove(element)
    following = old[0]
    for attributes in reversed(runs):
        new = document.createElementNS(old[0].namespaceURI, old[0].tagName)
        for name, value in attributes.items():
            new.setAttribute(name, str(value))
        pixels.insertBefore(new, following)
        following = new
    remove(old[0])


def described(picture: Picture, document: Document, image: Element) -> Picture:
    """The picture with the calibration, channels and optics of its Image element."""
    pixels = within(image, "Pixels")[0]
    sizes = {axis: _length(pixels, f"PhysicalSize{axis}", "µm") for axis in "XYZ"}
    spacing = {axis: size for axis, size in sizes.items() if size}
    channels = within(pixels, "Channel")
    names = tuple(channel.getAttribute("Name") for channel in channels)
    step = pixels.getAttribute("TimeIncrement"), pixels.getAttribute("TimeIncrementUnit") or "s"
    return picture.with_metadata(
        spacing=spacing,
        unit="µm" if spacing else None,
        channel_names=names if any(names) else (),
        optics=_optics(document, image, channels),
        interval=units.seconds(*step),
        encoding=None if picture.has_samples else "linear",
        white_level=optics.white_level(pixels.getAttribute("SignificantBits"), picture.pixels),
    )


def for_pages(xml: str, pictures: dict[int, tuple[int, Picture]]) -> bytes:
    """The block for a little-endian file with only these images: (pages, picture) by number."""
    document = minidom.parseString(xml)
    images, first = images_of(document), 0
    remove_images(document, [image for n, image in enumerate(images) if n not in pictures])
    for number, (pages, picture) in pictures.items():
        pixels, dtype = within(images[number], "Pixels")[0], picture.pixels.dtype.name
        point_at(pixels, [{"IFD": first, "PlaneCount": pages}])
        pixels.setAttribute("BigEndian", "false")
        pixels.setAttribute("Type", TYPES.get(dtype, dtype))
        bits = pixels.getAttribute("SignificantBits")
        if (
            bits
            and picture.pixels.dtype.kind == "u"
            and not optics.white_level(bits, picture.pixels)
        ):
            pixels.removeAttribute("SignificantBits")  # Sharpened peaks have outgrown it.
        first += pages
    root = document.documentElement
    if root is not None and root.hasAttribute("UUID"):
        root.removeAttribute("UUID")  # It identifies the input file.
    return document.toxml("UTF-8")


def _length(element: Element, name: str, unit: str) -> float | None:
    """An attribute in `unit`, which is also OME's default for it."""
    size = units.positive(element.getAttribute(name))
    return size and units.converted(size, element.getAttribute(f"{name}Unit") or unit, unit)


def _optics(document: Document, image: Element, channels: list[Element]) -> Optics | None:
    nothing = document.createElement("none")
    settings = next(iter(within(image, "ObjectiveSettings")), nothing)
    lenses = within(document, "Objective")
    if settings is not nothing:
        lenses = [e for e in lenses if e.getAttribute("ID") == settings.getAttribute("ID")]
    lens = lenses[0] if len(lenses) == 1 else nothing
    linked = {reference.getAttribute("ID") for reference in within(image, "AnnotationRef")}
    further = {
        entry.getAttribute("K"): getattr(entry.firstChild, "data", None)
        for note in within(document, "MapAnnotation")
        if note.getAttribute("Namespace") == OPTICS_NAMESPACE and note.getAttribute("ID") in linked
        for entry in within(note, "M")
    }
    return optics.optics_of(
        optics.modality_of(channel.getAttribute("AcquisitionMode") for channel in channels),
        na=lens.getAttribute("LensNA"),
        immersion=units.positive(settings.getAttribute("RefractiveIndex"))
        or optics.index_of_medium(lens.getAttribute("Immersion")),
        sample=further.get("SampleRefractiveIndex"),
        emission=[_length(channel, "EmissionWavelength", "nm") for channel in channels],
        excitation=[_length(channel, "ExcitationWavelength", "nm") for channel in channels],
        pinhole=further.get("PinholeAiryUnits"),
    )
