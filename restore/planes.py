"""Restoring each plane or z-stack of a file's picture, as its axes and metadata direct."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from restore import api
from restore.arrays import Array, Mask, converted
from restore.evaluate.text import plain_data
from restore.files import Picture, spill
from restore.files.colour import full_scale
from restore.files.picture import Index
from restore.instrument import Instrument, instrument_of
from restore.model.blur import Blur
from restore.results import Callback, Progress, Restoration
from restore.settings import PerChannel, Settings, Support
from restore.summary import summarise


@dataclass(frozen=True, eq=False)
class Outcome:
    """A restored picture, with what was assumed and what was reached."""

    picture: Picture
    psf: Array
    """The kernel that was used; where each channel or time point has its own, the first."""
    summary: dict[str, Any]
    """Ready for strict JSON. Its ``notices`` are for the user."""
    output: Path | None = None
    results: tuple[Restoration, ...] = field(default=(), repr=False)
    """Each part's own, without its image."""
    blur: Blur | None = field(default=None, repr=False)
    """The whole of the blur whose typical kernel is `psf`."""


def restore_picture(
    picture: Picture, settings: Settings, callback: Callback | None = None
) -> Outcome:
    """Restore every image of a picture: channels and time points one by one, RGB jointly.

    A z-stack is restored in 3-D with a 3-D PSF, and slice by slice with a 2-D one. Transparent
    and no-data pixels count as unobserved, and keep their stored values. The file's optics stand
    in for `auto`, and complete a microscope's spec.
    """
    start = time.perf_counter()
    resolved, notices = api.resolve(settings)
    parts = list(picture.parts())
    instruments = [instrument_of(part, resolved) for part in parts]
    notices += tuple(notice for instrument in instruments for notice in instrument.notices)
    solver = _PlaneSolver(parts, settings.dtype, callback)
    first, *more = map(solver.restore, parts, instruments)
    if not solver.results:
        raise ValueError("the image is wholly transparent or without data: nothing to restore")
    summary = summarise(solver.results, (*picture.notices, *notices))
    if any(isinstance(instrument.settings.psf, PerChannel) for instrument in instruments):
        summary["psf"] = "; ".join(dict.fromkeys(result.psf_spec for result in solver.results))
    summary["psf"] = api.psf_file(settings) or summary["psf"]
    summary["seconds"] = time.perf_counter() - start
    restored, results = replace(first, more=tuple(more)), tuple(solver.results)
    return Outcome(
        restored, results[0].psf, plain_data(summary), results=results, blur=results[0].blur
    )


class _PlaneSolver:
    """Restores the parts of one file in turn, and reports their progress as that of one job."""

    def __init__(self, parts: list[Picture], dtype: str | None, callback: Callback | None) -> None:
        self.dtype, self.callback = dtype, callback
        self.size = sum(part.pixels.size for part in parts)
        self.held = sum(self._bytes(part.pixels) for part in parts)
        self.results: list[Restoration] = []
        self.done = 0
        self.stopped = False

    def _bytes(self, pixels: Array) -> int:
        """The memory that these pixels and their result take."""
        each = pixels.dtype.itemsize + np.dtype(self.dtype or pixels.dtype).itemsize
        return each * pixels.size if isinstance(pixels, np.ndarray) else 0

    def restore(self, picture: Picture, instrument: Instrument) -> Picture:
        indices = list(_separate_images(picture))
        if isinstance(picture.pixels, np.ndarray) and len(indices) > 1:
            pixels = np.empty_like(picture.pixels, self.dtype, order="C")
            for index in indices:
                pixels[index] = self._run(picture, index, instrument.settings_at(index))
        else:
            images = [self._run(picture, i, instrument.settings_at(i)) for i in indices]
            pixels = _assembled(images, indices[0], picture)
        return _retyped(picture, pixels)

    def _run(self, picture: Picture, index: Index, settings: Settings) -> Array:
        image: Array = picture.pixels[index]
        mask = picture.observed(index)
        if self.stopped or (mask is not None and not mask.any()):
            return converted(image, np.dtype(self.dtype or image.dtype))
        constraints = tuple(
            Support(_part_of(c.mask, picture, index)) if isinstance(c, Support) else c
            for c in settings.constraint_list
        )
        settings = replace(settings, constraints=constraints)
        is_rgb = picture.axes.endswith("S")
        # Without a fourth axis, a stack of at most four columns would pass for colour.
        lift = (None,) if not is_rgb and image.ndim == 3 and image.shape[-1] <= 4 else ()

        def report(progress: Progress) -> bool:
            spill.release(picture.pixels)
            fraction = (self.done + progress.fraction * image.size) / self.size
            if self.callback and self.callback(replace(progress, fraction=fraction)):
                self.stopped = True
            return self.stopped

        result = api.run(
            image[lift],
            settings,
            channel_axis=-1 if is_rgb else None,
            mask=None if mask is None else mask[lift],
            callback=report if isinstance(image, np.ndarray) else None,
            encoding=picture.metadata.encoding,
            white_level=picture.metadata.white_level,
            other_bytes=self.held - self._bytes(image),
        )
        self.done += image.size
        self.results.append(replace(result, image=np.empty(0)))
        restored: Array = result.image[0] if lift else result.image
        if mask is not None:
            np.copyto(restored, converted(image, restored.dtype), where=~mask)
        if (nodata := picture.metadata.nodata) is not None:
            # It would become a hole.
            np.copyto(restored, converted(image, restored.dtype), where=restored == nodata)
        return restored


def _retyped(picture: Picture, pixels: Array) -> Picture:
    """The picture with its restored pixels. Alpha follows them into another dtype."""
    alpha, dtype = picture.alpha, pixels.dtype
    if alpha is not None and alpha.dtype != dtype:
        alpha = converted(alpha / full_scale(alpha.dtype) * full_scale(dtype), dtype)
    return replace(picture.with_pixels(pixels), alpha=alpha)


def _separate_images(picture: Picture) -> Iterator[Index]:
    """An index for each plane or z-stack that is restored on its own."""
    depth = picture.depth_axis
    whole = [letter in "YXS" or axis == depth for axis, letter in enumerate(picture.axes)]
    counts = [1 if kept else n for kept, n in zip(whole, picture.pixels.shape, strict=True)]
    for position in np.ndindex(*counts):
        yield tuple(slice(None) if kept else n for kept, n in zip(whole, position, strict=True))


def _part_of(mask: Mask, picture: Picture, index: Index) -> Mask:
    """A mask that covers the whole file is cut like it. Any other serves each image as it is."""
    is_whole = mask.shape == picture.leading_shape + picture.plane_shape
    return mask[index[: mask.ndim]] if is_whole else mask


def _assembled(images: list[Array], index: Index, picture: Picture) -> Array:
    """Join without a copy for one image, and lazily for Dask arrays."""
    axes = [axis for axis, item in enumerate(index) if isinstance(item, int)]
    joined = images[0] if len(images) == 1 else np.stack(images)
    joined = joined.reshape(*(picture.pixels.shape[axis] for axis in axes), *images[0].shape)
    return np.moveaxis(joined, list(range(len(axes))), axes) if axes else joined
