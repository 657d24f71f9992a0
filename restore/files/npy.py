"""NumPy's ``.npy``: a bare array."""

from pathlib import Path

import numpy as np

from restore.arrays import Array
from restore.files.errors import RefusalError
from restore.files.picture import Picture, require_within


def read(path: Path, max_pixels: int) -> Picture:
    return Picture.of(read_array(path, max_pixels))


def read_array(path: Path, max_pixels: int) -> Array:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        if dtype.kind not in "buif":
            raise RefusalError(f"an image holds real numbers, not {dtype}")
        require_within(max_pixels, shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape)
        file.seek(0)
        array: Array = np.lib.format.read_array(file, allow_pickle=False)
    return array if dtype.isnative else array.byteswap(inplace=True).view(dtype.newbyteorder())


def write(path: Path, picture: Picture) -> list[str]:
    samples = np.ascontiguousarray(picture.samples)
    with path.open("wb") as file:
        # `np.save` would not notice a full disk in its last few kilobytes.
        header = np.lib.format.header_data_from_array_1_0(samples)
        np.lib.format.write_array_header_1_0(file, header)
        file.write(samples.data)
    return []
