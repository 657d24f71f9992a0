"""HEIC and other HEIF files, as phones write them."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pi_heif

from restore.files import colour, exif, profiles
from restore.files.picture import Metadata, Picture
from restore.files.series import Choice, Series, load_series


def read(path: Path, max_pixels: int, series: Choice = None) -> Picture:
    found = [Series("", image.size, partial(_picture, image)) for image in _images(path)]
    return load_series(found, series, max_pixels)


def written_as(path: Path) -> str:
    """JPEG, unless that would lose depth, alpha or an image."""
    first, *more = _images(path)
    return "tiff" if more or first.has_alpha or first.info["bit_depth"] > 8 else "jpeg"


def _images(path: Path) -> list[Any]:
    """Not yet decoded, and the primary one first."""
    file = pi_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    return sorted(file, key=lambda image: not image.info["primary"])


def _picture(image: Any) -> Picture:
    info = image.info
    samples = np.array(image)  # A copy, since the decoder's memory goes when `image` does.
    picture = Picture.of_samples(colour.widened(samples, info["bit_depth"]))
    if image.premultiplied_alpha and picture.alpha is not None:
        picture = picture.with_pixels(colour.scaled_by_alpha(picture.pixels, picture.alpha, -1))
    code = info.get("nclx_profile")
    is_composite = info.get("depth_images") or any("alpha" not in k for k in info.get("aux", ()))
    metadata = Metadata(
        icc=info.get("icc_profile") or None,
        exif=(info.get("exif") or b"").removeprefix(exif.PREFIX) or None,
        xmp=info.get("xmp"),
        cicp=code
        and profiles.code_points(code["color_primaries"], code["transfer_characteristics"]),
        extras={"HEIF's further layers (gain map, depth, mattes)": ()} if is_composite else {},
    )
    # The decoder has turned the pixels as the container says, which the EXIF data only repeats.
    return Picture(picture.pixels, picture.axes, picture.alpha, metadata=exif.as_upright(metadata))
