"""Camera raw and DNG, through LibRaw.

The picture is the sensor's own red, green and blue: demosaiced, white balanced and linear, and
clipped at one level. The colour matrix would smear that level, so it waits until the picture is
written (`profiles.developed`).
"""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import rawpy
import tifffile

from restore.arrays import Array
from restore.files.errors import RefusalError
from restore.files.picture import Metadata, Picture, require_within
from restore.files.tiff import details

WHITE = 65535
_XYZ_FROM_SRGB = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
# A sensor that saturates below its declared level shows it as many sites at one high value.
_PILE_SITES, _PILE_LEVEL = 50, 0.75


def read(path: Path, max_pixels: int) -> Picture:
    try:
        with path.open("rb") as file, _opened(file) as raw:
            require_within(max_pixels, (raw.sizes.height, raw.sizes.width))
            blacks, matrix = raw.black_level_per_channel, _to_srgb(raw)
            span = _clipping_level(raw) - min(blacks)
            pixels = raw.postprocess(
                output_color=rawpy.ColorSpace.sRGB if matrix is None else rawpy.ColorSpace.raw,
                output_bps=16,
                gamma=(1, 1),
                use_camera_wb=True,
                no_auto_bright=True,
                adjust_maximum_thr=0,
                user_sat=span,
            )
    except rawpy.LibRawError as error:
        cause = error.args[0].decode() if isinstance(error.args[0], bytes) else error
        raise RefusalError(
            f"the camera raw file is truncated, or of a kind that LibRaw cannot read ({cause})"
        ) from error
    # Rounding, and a black that differs by site, leave clipped sites a little short of white.
    pixels[pixels >= WHITE * (1 - (max(blacks) - min(blacks) + 0.5) / span)] = WHITE
    block = _exif(path)
    metadata = Metadata(
        exif=block,
        encoding="linear",
        white_level=WHITE,
        to_srgb=np.eye(3) if matrix is None else matrix,
        extras={} if block else {"raw file's EXIF data": ()},
    )
    plain = Picture.of_samples(pixels)
    return Picture(plain.pixels, plain.axes, metadata=metadata)


def _opened(file: BinaryIO) -> Any:
    # A forked worker would hang in OpenMP's inherited threads, but a batch keeps it to one thread.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rawpy is being used in a process", RuntimeWarning)
        return rawpy.imread(file)


def _clipping_level(raw: Any) -> int:
    black = max(raw.black_level_per_channel)
    declared = [raw.white_level, *(raw.camera_white_level_per_channel or ())]
    level = min(n for n in declared if n - black >= (raw.white_level - black) / 2)
    sites = raw.raw_image_visible
    top = int(sites.max())
    if _PILE_LEVEL * level < top < level and np.count_nonzero(sites == top) >= _PILE_SITES:
        return top
    return int(level)


def _to_srgb(raw: Any) -> Array | None:
    """The matrix from white-balanced camera colours, which keeps white."""
    if raw.num_colors != 3:
        return None
    if raw.color_matrix.any():
        return np.array(raw.color_matrix[:, :3], float)
    if not raw.rgb_xyz_matrix.any():
        return None
    from_srgb = raw.rgb_xyz_matrix[:3] @ _XYZ_FROM_SRGB
    return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True))


def _exif(path: Path) -> bytes | None:
    """Most raw files are TIFFs, whose first page holds the camera's settings."""
    with suppress(ValueError, IndexError), details.complaints(), tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        return details.exif_of(page, details.carried_tags(page, with_description=True))
    return None
