"""OME-Zarr's attributes (OME-NGFF): axes, scales and channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from restore.files import units
from restore.files.colour import full_scale
from restore.files.picture import Metadata, Picture

_TYPES = {"T": "time", "C": "channel"}


def axis_names(image: dict[str, Any]) -> list[str]:
    """The axes of time and channels go by their type, since they may have any name."""
    return [a["type"] if a.get("type") in _TYPES.values() else a["name"] for a in _axes(image)]


def metadata_of(image: dict[str, Any], letters: Sequence[str]) -> Metadata:
    multiscale = image["multiscales"][0]
    # The level's own transformations come first, then those that all levels share.
    parts = multiscale["datasets"][0], multiscale
    steps = [step for part in parts for step in part.get("coordinateTransformations") or ()]
    scales = [step["scale"] for step in steps if "scale" in step]
    sizes = np.prod(scales, axis=0).tolist() if scales else []
    axes = {
        a: (n, axis.get("unit")) for a, n, axis in zip(letters, sizes, _axes(image), strict=False)
    }
    spacing, unit = units.in_one_unit({a: v for a, v in axes.items() if a in "ZYX" and v[0] > 0})
    names = [str(c.get("label") or "") for c in (image.get("omero") or {}).get("channels", ())]
    is_moved = any(any(step.get("translation", ())) for step in steps)
    return Metadata(
        spacing=spacing,
        unit=unit,
        channel_names=tuple(names) if any(names) else (),
        interval=units.seconds(*axes["T"]) if "T" in axes else None,
        extras={"OME-Zarr image's position": ("zarr",)} if is_moved else {},
    )


def attributes(picture: Picture, letters: Sequence[str]) -> dict[str, Any]:
    """Version 0.5's, for one level at the path ``0``."""
    metadata = picture.metadata
    sizes = {axis: (n, units.unit_name(metadata.unit)) for axis, n in metadata.spacing.items()}
    if metadata.interval:
        sizes["T"] = metadata.interval, "second"
    steps = [sizes.get(letter, (1.0, None)) for letter in letters]
    axes = [
        {"name": letter.lower(), "type": _TYPES.get(letter, "space")} | ({"unit": u} if u else {})
        for letter, (_, u) in zip(letters, steps, strict=True)
    ]
    scale = {"type": "scale", "scale": [size for size, _ in steps]}
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}
    found: dict[str, Any] = {"version": "0.5", "multiscales": [image]}
    if names := metadata.channel_names:
        top = metadata.white_level or full_scale(picture.pixels.dtype)
        shown = {"color": "FFFFFF", "window": {"min": 0, "max": top, "start": 0, "end": top}}
        found["omero"] = {"channels": [{"label": name, **shown} for name in names]}
    return found


def _axes(image: dict[str, Any]) -> list[dict[str, Any]]:
    axes = image["multiscales"][0].get("axes", "tczyx")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
