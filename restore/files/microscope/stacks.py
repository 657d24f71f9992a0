"""What the microscope formats share: from an array with named axes to series of TZCYX stacks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from restore.arrays import Array
from restore.files import optics
from restore.files.errors import RefusalError
from restore.files.picture import Index, Metadata, Optics, Picture
from restore.files.series import Series
from restore.files.units import positive

_KNOWN = ("T", "Z", "C", "Y", "X", "S")


def calibration(
    micrometres: Mapping[str, object],
    channel_names: list[str],
    instrument: Optics | None,
    seconds: object = None,
) -> Metadata:
    spacing = {axis: size for axis, value in micrometres.items() if (size := positive(value))}
    return Metadata(
        spacing={axis: float(f"{size:.12g}") for axis, size in spacing.items()},
        unit="µm" if spacing else None,
        channel_names=tuple(channel_names) if any(channel_names) else (),
        optics=instrument,
        interval=positive(seconds),
        extras={"microscope's settings beyond axes, calibration, channels and optics": ()},
    )


def stacks(
    name: str,
    sizes: Mapping[str, int],
    load: Callable[[Index], Array],
    metadata: Metadata,
    bits: object = None,
) -> list[Series]:
    """A series for each position along the axes that are not TZCYXS, such as stage positions.

    `load` gives the pixels at an index into an array whose axes are `sizes`.
    """
    others = [axis for axis in sizes if axis not in _KNOWN and sizes[axis] > 1]
    kept = [axis for axis in sizes if axis in "YX" or (axis in _KNOWN and sizes[axis] > 1)]
    shape = tuple(sizes[axis] for axis in kept if axis != "S")
    found = []
    for position in np.ndindex(*(sizes[axis] for axis in others)):
        place = dict(zip(others, position, strict=True))
        index = tuple(slice(None) if axis in kept else place.get(axis, 0) for axis in sizes)
        label = " ".join([name, *(f"{axis}{n + 1}" for axis, n in place.items())]).strip()
        found.append(Series(label, shape, partial(_picture, load, index, kept, metadata, bits)))
    return found


def _picture(
    load: Callable[[Index], Array], index: Index, axes: list[str], metadata: Metadata, bits: object
) -> Picture:
    stored = load(index)
    if stored.dtype.kind not in "uif":
        raise RefusalError(f"an image holds real numbers, not {stored.dtype}")
    order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
    pixels = stored.transpose(order)
    # Only an array that owns its memory outlives the file.
    copy = None if stored.flags.owndata else True
    pixels = np.array(pixels, stored.dtype.newbyteorder("="), order="C", copy=copy)
    letters = "".join(axes[axis] for axis in order)
    if "S" in letters:  # A colour camera's software may well have applied a gamma.
        return replace(Picture.of_samples(pixels, letters[:-3]), metadata=metadata)
    level = optics.white_level(bits, pixels)
    return Picture(
        pixels, letters, metadata=replace(metadata, encoding="linear", white_level=level)
    )
