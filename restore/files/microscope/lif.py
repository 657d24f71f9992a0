"""Leica's LIF."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from restore.arrays import Array
from restore.files import optics
from restore.files.microscope.stacks import calibration, stacks
from restore.files.picture import Index, Optics, Picture
from restore.files.series import Choice, Series, load_series
from restore.files.units import positive

_EMISSION, _EXCITATION = "λ", "Λ"


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    with liffile.LifFile(path) as file:
        found, others = [], []
        for image in file.images:
            if image.is_flim or not {"Y", "X"} <= image.sizes.keys():
                others.append(repr(image.path))
            else:
                found += _series(image)
        picture = load_series(found, series, max_pixels)
    if others and series is None:
        notice = f"these series are no pictures in x and y, and are left out: {', '.join(others)}"
        return picture.with_notices(notice)
    return picture


def _series(image: Any) -> list[Series]:
    sizes, coords = dict(image.sizes), image.coords
    steps = {axis: abs(line[1] - line[0]) for axis, line in coords.items() if len(line) > 1}
    # A spectrum stands in for the channels, unless there are both.
    sweep = next((a for a in (_EMISSION, _EXCITATION) if a in sizes and "C" not in sizes), None)
    sizes = {"C" if axis == sweep else axis: size for axis, size in sizes.items()}
    waves = {sweep: list(coords[sweep] * 1e9)} if sweep in coords else {}
    names, instrument = _channels(image.xml_element, sizes.get("C", 1), waves)
    voxel = {axis: steps[axis] * 1e6 for axis in "ZYX" if axis in steps}
    depth = image.xml_element.find("Data/Image/ImageDescription/Channels/ChannelDescription")

    def load(index: Index) -> Array:
        return np.array(image.asarray(out="memmap")[index])

    metadata = calibration(voxel, names, instrument, steps.get("T"))
    return stacks(image.path, sizes, load, metadata, depth.get("Resolution"))


def _channels(
    element: Element, count: int, waves: dict[Any, list[float]]
) -> tuple[list[str], Optics | None]:
    hardware = "Data/Image/Attachment[@Name='HardwareSetting']"
    scanner = element.find(f"{hardware}/ATLConfocalSettingDefinition")
    camera = element.find(f"{hardware}/ATLCameraSettingDefinition")
    settings: dict[str, str] = {}
    modality, channels = None, []
    if scanner is not None:
        settings = scanner.attrib
        modality = None if settings.get("IsSTEDActive") == "1" else "confocal"
        scans = element.findall(f"{hardware}//LDM_Block_Sequential_List/*") or [scanner]
        channels = [band for scan in scans for band in _detected_bands(scan, scanner)]
    elif camera is not None:
        settings, modality = camera.attrib, "widefield"
        channels = [
            (info.get("UserDefName", ""), positive(info.get("EmissionWavelength")))
            for info in camera.iter("WideFieldChannelInfo")
        ]
    else:  # LAS AF kept its settings as a list of records.
        records = element.iterfind("Data/Image/Attachment//FilterSettingRecord")
        settings = {record.get("Attribute", ""): record.get("Variant", "") for record in records}
    if waves or len(channels) != count:
        channels = [(f"{wave:.0f} nm", None) for sweep in waves.values() for wave in sweep]
    instrument = optics.optics_of(
        modality,
        na=settings.get("NumericalAperture"),
        immersion=settings.get("RefractionIndex"),
        emission=waves.get(_EMISSION) or [wave for _, wave in channels],
        excitation=waves.get(_EXCITATION, ()),
        pinhole=settings.get("PinholeAiry"),
    )
    return [name for name, _ in channels], instrument


def _detected_bands(scan: Element, scanner: Element) -> list[tuple[str, float | None]]:
    """The name of each detector that was on, and the middle of its band in nanometres."""
    found = []
    bands = {b.get("Channel"): b for s in (scanner, scan) for b in s.iterfind("Spectro/MultiBand")}
    for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"), Element("none"))
        low, high = (positive(band.get(edge)) for edge in ("LeftWorld", "RightWorld"))
        name = band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name", "")
        found.append((name, (low + high) / 2 if low and high else None))
    return found
