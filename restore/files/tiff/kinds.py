"""The calibration that ImageJ, Zeiss's LSM and Aperio's SVS each keep in their own way."""

import re
from collections.abc import Mapping
from typing import Any

from restore.files import optics, units
from restore.files.microscope.stacks import calibration
from restore.files.picture import Picture


def imagej(
    picture: Picture, keys: Mapping[str, Any], resolution: tuple[Any, ...] | None
) -> Picture:
    sizes: dict[str, tuple[float, str | None]] = {}
    if unit := keys.get("unit"):
        across, down = (bottom / top for top, bottom in (resolution or [(1, 1)] * 2)[:2])
        sizes = {"X": (across, unit), "Y": (down, keys.get("yunit", unit))}
        # ImageJ leaves out a spacing of 1, and a stack taken downwards has a negative one.
        step = str(keys.get("spacing", 1 if "slices" in keys else 0)).lstrip("-")
        if depth := units.positive(step):
            sizes["Z"] = depth, keys.get("zunit", unit)
    spacing, unit = units.in_one_unit(sizes)
    labels = keys.get("Labels")
    names = labels if isinstance(labels, list) and len(labels) == keys.get("channels") else ()
    return picture.with_metadata(
        spacing=spacing,
        unit=unit,
        channel_names=tuple(str(name).partition("\n")[0] for name in names),
        interval=units.seconds(keys.get("finterval"), keys.get("tunit", "s")),
    )


def lsm(picture: Picture, info: Mapping[str, Any]) -> Picture:
    objective = str(info.get("ScanInformation", {}).get("Objective", ""))
    aperture = re.search(r"x */ *(\d[.,]\d+)", objective)
    is_water = re.search(r"\d\s*W\b", objective)
    instrument = optics.optics_of(
        "confocal",
        na=aperture and aperture[1].replace(",", "."),
        immersion=optics.index_of_medium("water" if is_water else objective),
        emission=[1e9 * (low + high) / 2 for low, high in info.get("ChannelWavelength", ())],
    )
    found = calibration(
        {axis: 1e6 * float(info.get(f"VoxelSize{axis}", 0)) for axis in "ZYX"},
        info.get("ChannelColors", {}).get("ColorNames", []),
        instrument,
        info.get("TimeIntervall"),
    )
    fields = ("spacing", "unit", "channel_names", "optics", "interval", "extras")
    return picture.with_metadata(
        encoding="linear", **{name: getattr(found, name) for name in fields}
    )


def svs(picture: Picture, description: str) -> Picture:
    stated = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", description)
    size = stated and units.positive(stated[1].replace(",", "."))
    spacing = dict.fromkeys("YX", size) if size else {}
    extras: dict[str, tuple[str, ...]] = {"slide scanner's description": ()}
    return picture.with_metadata(spacing=spacing, unit="µm" if size else None, extras=extras)
