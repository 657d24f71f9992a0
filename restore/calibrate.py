"""Making a PSF file from a spec or from a picture of beads: what `restore psf` calls."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from restore import files
from restore.arrays import Array
from restore.estimate.beads import distil_psf
from restore.estimate.blur import given_blur
from restore.evaluate.sections import sections
from restore.files import measured
from restore.files.psf import is_saved_field
from restore.model import psf as psfs
from restore.settings import PathLike


@dataclass(frozen=True, eq=False)
class _Made:
    kernel: Array
    origin: str
    voxel: Sequence[float] | None
    """In micrometres."""
    notices: Sequence[str] = ()


def make_psf(
    source: str, output: PathLike, voxel_size: Sequence[float] | None, overwrite: bool = False
) -> dict[str, Any]:
    """Write each channel's PSF and a picture of its sections, and return their figures.

    `source` is a spec, or a file that shows beads or stars. Several channels get numbered files.
    A saved field of PSFs is only written again, in the output's format.
    """
    output, inputs = Path(output), [] if psfs.is_spec(source) else [source]
    files.check_psf_output(output, overwrite=True, inputs=inputs)
    if inputs and is_saved_field(source):
        files.check_psf_output(output, overwrite=overwrite)
        files.write_psf(output, field := files.read_field(source), overwrite)
        shape = {"nodes": field.layout, "shape": field.kernel.shape, "output": os.fspath(output)}
        return {"input": source, "field": shape, "channels": [], "notices": []}
    made = _from_beads(source, voxel_size) if inputs else _from_spec(source, voxel_size)
    numbered = [output.with_stem(f"{output.stem}-{n + 1}") for n in range(len(made))]
    paths = numbered if len(made) > 1 else [output]
    pictures = [path.with_name(f"{path.stem}-sections.png") for path in paths]
    for path in (*paths, *pictures):
        ndim = made[0].kernel.ndim if path in paths else 2
        files.check_psf_output(path, ndim=ndim, overwrite=overwrite, inputs=inputs)

    channels = []
    for psf, path, picture in zip(made, paths, pictures, strict=True):
        files.write_psf(path, psf.kernel, overwrite, psf.voxel)
        files.write_image(picture, sections(psf.kernel, psf.voxel), overwrite=overwrite)
        widths = psfs.fwhm(psf.kernel)
        channels.append(
            {
                "origin": psf.origin,
                "shape": psf.kernel.shape,
                "voxel_um": psf.voxel,
                "fwhm_voxels": widths,
                "fwhm_um": psf.voxel and np.multiply(widths, psf.voxel).tolist(),
                "output": os.fspath(path),
                "sections": os.fspath(picture),
            }
        )
    notices = list(dict.fromkeys(notice for psf in made for notice in psf.notices))
    return {"input": source, "channels": channels, "notices": notices}


def _from_spec(text: str, voxel_size: Sequence[float] | None) -> list[_Made]:
    if psfs.is_automatic(text):
        raise ValueError(f"{text} needs a picture: use `restore deblur IMAGE --save-psf FILE`")
    if not psfs.is_microscope(text):
        kernel = psfs.from_spec(text)
        return [_Made(kernel, text, _last(voxel_size, kernel.ndim))]
    made = []
    for spec in psfs.channel_specs(psfs.completed(text, {"voxel": voxel_size})):
        blur = given_blur(spec)
        assert blur is not None
        made.append(_Made(blur.kernel, blur.name, psfs.parameters(spec)["voxel"]))
    return made


def _from_beads(path: str, voxel_size: Sequence[float] | None) -> list[_Made]:
    """Of a time series, the first time point."""
    picture = files.read_image(path)
    pixels = np.asarray(picture.pixels.mean(axis=-1) if picture.has_samples else picture.pixels)
    letters = picture.axes[: pixels.ndim]
    depth = picture.depth_axis if picture.leading_shape and max(picture.leading_shape) > 1 else None
    index = [slice(None) if a in "CYX" or n == depth else 0 for n, a in enumerate(letters)]
    kept = [a for a, item in zip(letters, index, strict=True) if item != 0]
    images = pixels[tuple(index)]
    made = []
    for image in np.moveaxis(images, kept.index("C"), 0) if "C" in kept else [images]:
        image = image[0] if image.ndim == 3 and len(image) == 1 else image
        try:
            mean, count = distil_psf(image)
        except ValueError as error:
            raise files.FileError(path, str(error)) from None
        kernel, notices = measured.prepared(mean, raw=False, recentre=False)
        own = [picture.voxel_micrometres.get(axis) for axis in "ZYX"[-kernel.ndim :]]
        voxel = _last(voxel_size, kernel.ndim) or _last(list(filter(None, own)), kernel.ndim)
        origin = f"{count} bead" + "s" * (count != 1)
        made.append(_Made(psfs.normalised(kernel), origin, voxel, notices))
    return made


def _last(sizes: Sequence[float] | None, ndim: int) -> list[float] | None:
    return list(sizes[-ndim:]) if sizes and len(sizes) >= ndim else None
