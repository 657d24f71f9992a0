"""A new OME-XML block (schema 2016-06) for pictures that came without one."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from restore.files import optics, units
from restore.files.errors import RefusalError
from restore.files.picture import Optics, Picture
from restore.files.tiff.ome import OPTICS_NAMESPACE, TYPES

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_MODES = {"widefield": "WideField", "confocal": "LaserScanningConfocalMicroscopy"}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def ome_stacks(picture: Picture) -> Iterator[Picture]:
    """The picture in OME's axes and types. An axis that OME lacks gives several images."""
    pixels, axes = picture.pixels, list(picture.axes)
    if pixels.dtype.kind in "ui" and pixels.itemsize > 4:
        raise RefusalError(f"OME-TIFF cannot hold {pixels.dtype} samples: use plain TIFF")
    pixels = pixels.astype({"?": "u1", "e": "f4"}.get(pixels.dtype.char, pixels.dtype), copy=False)
    alpha = None if picture.alpha is None else picture.alpha.astype(pixels.dtype, copy=False)
    if (depth := picture.depth_axis) is not None:
        axes[depth] = "Z"
    if axes[-1] == "E" and "C" not in axes and alpha is None:
        pixels, axes = np.moveaxis(pixels, -1, 0), ["C", *axes[:-1]]
    leading = range(axes.index("Y"))
    apart = [n for n in leading if axes[n] not in "TZC" or axes[n] in axes[n + 1 :]]
    for position in np.ndindex(*(pixels.shape[n] for n in apart)):
        place = dict(zip(apart, position, strict=True))
        index = tuple(place.get(n, slice(None)) for n in leading)
        letters = "".join(letter for n, letter in enumerate(axes) if n not in place)
        part = None if alpha is None else alpha[index]
        yield replace(picture, pixels=pixels[index], axes=letters, alpha=part)


def block(pictures: Sequence[Picture]) -> bytes:
    """For a little-endian file that holds each picture's planes in turn."""
    root = Element("OME", xmlns=_SCHEMA, Creator="restore")
    instrument, notes = Element("Instrument", ID="Instrument:0"), Element("StructuredAnnotations")
    first = 0
    for number, picture in enumerate(pictures):
        image = _add(root, "Image", ID=f"Image:{number}", Name=picture.metadata.name)
        known = picture.metadata.optics or Optics()
        if known.na or known.immersion:
            _add(instrument, "Objective", ID=f"Objective:{number}", LensNA=known.na)
            _add(image, "InstrumentRef", ID="Instrument:0")
            _add(
                image,
                "ObjectiveSettings",
                ID=f"Objective:{number}",
                RefractiveIndex=known.immersion,
            )
        pages = math.prod(picture.leading_shape)
        _add(_add_pixels(image, picture, number), "TiffData", IFD=first, PlaneCount=pages)
        first += pages
        further = {"SampleRefractiveIndex": known.sample, "PinholeAiryUnits": known.pinhole}
        if any(further.values()):
            _add(image, "AnnotationRef", ID=f"Annotation:{number}")
            note = _add(
                notes, "MapAnnotation", ID=f"Annotation:{number}", Namespace=OPTICS_NAMESPACE
            )
            entries = _add(note, "Value")
            for key in filter(further.get, further):
                _add(entries, "M", K=key).text = str(further[key])
    if len(instrument):
        root.insert(0, instrument)
    if len(notes):
        root.append(notes)
    # TIFF's text is ASCII, so anything else is written as a character reference.
    return b'<?xml version="1.0" encoding="UTF-8"?>' + bytes(tostring(root))


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    texts = {
        k: _NOT_XML.sub("\ufffd", str(v)) for k, v in attributes.items() if v not in (None, "")
    }
    return SubElement(parent, tag, texts)


def _add_pixels(image: Element, picture: Picture, number: int) -> Element:
    metadata, known = picture.metadata, picture.metadata.optics or Optics()
    leading = picture.axes[: picture.axes.index("Y")]
    sizes = dict.fromkeys("ZCT", 1) | dict(zip(leading + "YX", picture.pixels.shape, strict=False))
    samples = (picture.pixels.shape[-1] if picture.has_samples else 1) + (picture.alpha is not None)
    fields: dict[str, object] = {f"Size{axis}": size for axis, size in sizes.items()}
    fields["SizeC"] = sizes["C"] * samples
    unit = units.unit_symbol(metadata.unit) or "reference frame"
    # Many readers ignore the unit, and take micrometres.
    spacing, unit = (um, "µm") if (um := picture.voxel_micrometres) else (metadata.spacing, unit)
    for axis, size in spacing.items():
        fields |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    bits = math.log2((metadata.white_level or 0) + 1)
    pixels = _add(
        image,
        "Pixels",
        ID=f"Pixels:{number}",
        DimensionOrder="XY" + "".join(dict.fromkeys(leading[::-1] + "CZT")),
        Type=TYPES.get(picture.pixels.dtype.name, picture.pixels.dtype.name),
        BigEndian="false",
        Interleaved="true" if samples > 1 else None,
        SignificantBits=int(bits)
        if bits % 1 == 0 and optics.white_level(bits, picture.pixels)
        else None,
        TimeIncrement=metadata.interval,
        **fields,
    )
    for channel in range(sizes["C"]):
        lists = metadata.channel_names, known.emission, known.excitation
        name, emission, excitation = (v[channel] if channel < len(v) else None for v in lists)
        _add(
            pixels,
            "Channel",
            ID=f"Channel:{number}:{channel}",
            Name=name,
            SamplesPerPixel=samples,
            AcquisitionMode=_MODES.get(known.modality or ""),
            EmissionWavelength=emission,
            ExcitationWavelength=excitation,
        )
    return pixels
