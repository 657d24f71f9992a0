"""DeltaVision's DV, which is Priism's kind of MRC."""

from pathlib import Path

import numpy as np
from mrc import DVFile, lenses

from restore.files import optics
from restore.files.microscope.stacks import calibration, stacks
from restore.files.picture import Picture
from restore.files.series import load_series


def read(path: Path, max_pixels: int) -> Picture:
    file = DVFile(path)  # Left to close with its map: closing it under an array would crash.
    header = file.hdr
    sizes = {axis: max(size, 1) for axis, size in file.sizes.items()}
    waves = [getattr(header, f"wave{n + 1}", 0) for n in range(sizes["C"])]
    lens = lenses.D.get(header.lens_num, {})
    instrument = optics.optics_of(
        "widefield" if lens else None,
        na=lens.get("lensNA"),
        immersion=optics.index_of_medium(lens.get("immersion")),
        emission=waves,
    )
    # The header's floats have 32 bits, and would show 0.3 as 0.30000001.
    voxel = {axis: np.float32(getattr(header, f"d{axis.lower()}")) for axis in "ZYX"}
    metadata = calibration(voxel, [f"{w} nm" if w > 0 else "" for w in waves], instrument)
    return load_series(stacks("", sizes, file.data.__getitem__, metadata), None, max_pixels)
