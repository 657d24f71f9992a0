"""MRC2014, the format of electron microscopy."""

import warnings
from pathlib import Path

import mrcfile
import numpy as np

from restore.arrays import Array
from restore.files.errors import RefusalError
from restore.files.microscope.stacks import calibration, stacks
from restore.files.picture import Index, Picture
from restore.files.series import load_series

_IMOD_STAMP = b"IMOD"


def read(path: Path, max_pixels: int) -> Picture:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Old files lack the signature and the machine stamp.
        file = mrcfile.mmap(path, permissive=True)
    with file:
        header, data = file.header, file.data
        if data is None:
            raise RefusalError("the MRC file is damaged or truncated")
        stored = header.tobytes()
        if data.dtype == np.int8 and stored[152:156] == _IMOD_STAMP and not stored[156] & 1:
            data = data.view(np.uint8)  # IMOD's bytes are unsigned unless a flag says otherwise.
        order = [int(n) for n in (header.maps, header.mapr, header.mapc)]
        space = "".join("XYZ"[n - 1] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
        axes = "YX" if data.ndim == 2 else ("T" + space)[-data.ndim :]
        cells = {axis: int(header[f"m{axis.lower()}"]) for axis in axes if axis != "T"}
        voxel = {a: float(str(header.cella[a.lower()])) / n / 1e4 for a, n in cells.items() if n}

        def load(index: Index) -> Array:
            return np.array(data[index])

        sizes = dict(zip(axes, data.shape, strict=True))
        return load_series(stacks("", sizes, load, calibration(voxel, [], None)), None, max_pixels)
