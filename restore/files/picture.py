"""An image as a file holds it: pixels, the meaning of their axes, and what goes with them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from restore.arrays import Array, Mask, Shape
from restore.files import units
from restore.files.errors import RefusalError

MAX_PIXELS = 1_000_000_000
"""The most pixels that a file may declare, over all its pages, channels and frames."""

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Optics:
    """What a microscope's file says of its optics. Whatever it does not say is None or empty."""

    modality: str | None = None
    """``"widefield"`` or ``"confocal"``."""
    na: float | None = None
    """The objective's numerical aperture."""
    immersion: float | None = None
    """The refractive index of the immersion medium."""
    sample: float | None = None
    """The refractive index of the sample."""
    emission: tuple[float | None, ...] = ()
    """In nanometres, for each channel along C. A spectral axis is C too."""
    excitation: tuple[float | None, ...] = ()
    """In nanometres, for each channel along C."""
    pinhole: float | None = None
    """The pinhole's diameter in Airy units."""


@dataclass(frozen=True, eq=False)
class Metadata:
    """What goes from the input to the output beside the pixels."""

    icc: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure, without JPEG's ``Exif`` prefix."""
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    """Across, then down."""
    spacing: Mapping[str, float] = field(default_factory=dict)
    """The distance between samples along X, Y and Z, in `unit`."""
    unit: str | None = None
    durations: tuple[float, ...] = ()
    """How long an animation shows each frame, in milliseconds."""
    loops: int = 0
    nodata: float | None = None
    """The value that marks a pixel as not measured, as in a GeoTIFF."""
    native: object = None
    """Details that only the format that was read can store."""
    channel_names: tuple[str, ...] = ()
    """One for each channel along C, and empty for a channel without a name."""
    optics: Optics | None = None
    encoding: str | None = None
    """``"linear"`` if the values are proportional to light, ``"srgb"`` if they are gamma encoded,
    and None if the file does not say."""
    white_level: float | None = None
    """The value at which the sensor clipped, in the pixels' units."""
    name: str | None = None
    """The image's name among the series of its file."""
    interval: float | None = None
    """The time between samples along T, in seconds."""
    iptc: bytes | None = None
    cicp: tuple[int, int] | None = None
    """The colour space as the primaries and transfer function of ITU-T H.273."""
    to_srgb: Array | None = None
    """For a camera raw, the matrix from its pixels to linear sRGB, which writing applies."""
    history: str | None = None
    """What was done to the pixels, for a format that keeps a log."""
    extras: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """What else the file holds, each in words, with the formats that can keep it."""


@dataclass(frozen=True, eq=False)
class Picture:
    """An upright image as a viewer shows it: grey or RGB, with black at zero."""

    pixels: Array
    """A NumPy array; from Zarr, a lazy Dask array."""
    axes: str
    """A letter for each axis. The plane is YX. After it may come S (red, green, blue) or E (other
    samples). Before it: Z, T (time), C (channel), I or Q (pages, or an axis without a name), or
    another letter for planes that are not depth."""
    alpha: Array | None = None
    """Opacity in the pixels' dtype, shaped like them without S or E."""
    format: str | None = None
    metadata: Metadata = field(default_factory=Metadata)
    notices: tuple[str, ...] = ()
    more: tuple["Picture", ...] = ()
    """The file's further images, which differ from this one in size or kind."""
    is_as_stored: bool = False
    """A lossy file that was neither turned nor converted, and is better copied than encoded."""

    @classmethod
    def of(cls, array: Array, format: str | None = None) -> Self:
        """Wrap a bare array. Beyond two axes, a last one of at most 4 holds a pixel's samples."""
        if array.dtype.kind not in "buif":
            raise RefusalError(f"an image holds real numbers, not {array.dtype}")
        if array.ndim < 2 or array.size == 0:
            raise RefusalError(f"an array of shape {array.shape} is not an image")
        plane = "YX"
        if array.ndim > 2 and array.shape[-1] <= 4:
            plane += "S" if array.shape[-1] == 3 else "E"
        return cls(array, plane.rjust(array.ndim, "Q"), format=format)

    @classmethod
    def of_samples(cls, samples: Array, leading: str = "") -> Self:
        """Wrap grey or RGB planes, with or without alpha, behind the axes named in `leading`."""
        if samples.ndim == len(leading) + 2:
            return cls(samples, leading + "YX")
        count = samples.shape[-1]
        alpha = samples[..., -1] if count in (2, 4) else None
        if count < 3:
            return cls(samples[..., 0], leading + "YX", alpha)
        return cls(samples[..., :3], leading + "YXS", alpha)

    @property
    def has_samples(self) -> bool:
        return not self.axes.endswith("X")

    @property
    def channel_axis(self) -> int | None:
        """-1 if each pixel has several samples, such as red, green and blue."""
        return -1 if self.has_samples else None

    @property
    def samples(self) -> Array:
        """The pixels, with alpha (if any) as their last sample."""
        if self.alpha is None:
            return self.pixels
        colour = self.pixels if self.has_samples else self.pixels[..., None]
        return np.concatenate([colour, self.alpha[..., None]], axis=-1)

    @property
    def leading_shape(self) -> Shape:
        """The lengths of the axes before the plane."""
        return tuple(self.pixels.shape[: self.axes.index("Y")])

    @property
    def plane_shape(self) -> Shape:
        return tuple(self.pixels.shape[self.axes.index("Y") :][:2])

    @property
    def voxel_size(self) -> tuple[float, ...] | None:
        """The spacing as (z, y, x), if the file gives all three."""
        spacing = self.metadata.spacing
        return tuple(spacing[axis] for axis in "ZYX") if spacing.keys() >= set("ZYX") else None

    @property
    def voxel_micrometres(self) -> Mapping[str, float]:
        """The spacing in micrometres along those of Z, Y and X whose unit is known."""
        spacing, unit = self.metadata.spacing, self.metadata.unit
        sizes = {axis: units.converted(spacing[axis], unit) for axis in "ZYX" if axis in spacing}
        return {axis: size for axis, size in sizes.items() if size}

    @property
    def depth_axis(self) -> int | None:
        """Z, or else the innermost axis that the file does not name."""
        return next((self.axes.rfind(letter) for letter in "ZIQ" if letter in self.axes), None)

    def space(self, psf_ndim: int) -> tuple[int, ...]:
        """The size of what a blur with that many axes acts on: a plane, or a z-stack."""
        depth = self.depth_axis if psf_ndim > 2 else None
        return (*(() if depth is None else (self.pixels.shape[depth],)), *self.plane_shape)

    def require_depth(self, psf_ndim: int) -> None:
        """Raise a ValueError if the PSF has more axes than the picture has in space."""
        if psf_ndim > 2 and self.depth_axis is None:
            raise ValueError(
                f"a 3-D PSF needs a z-stack, but the image's axes are {self.axes}: "
                "give a 2-D PSF, or label the slices as z in the file"
            )

    def observed(self, index: Index = ()) -> Mask | None:
        """False at the transparent and no-data pixels of ``pixels[index]``; None if it has none."""
        marks = []
        if self.alpha is not None:
            alpha = self.alpha[..., None] if self.has_samples else self.alpha
            marks.append(np.broadcast_to(alpha, self.pixels.shape)[index] > 0)
        if (nodata := self.metadata.nodata) is not None:
            pixels = self.pixels[index]
            marks.append(~np.isnan(pixels) if math.isnan(nodata) else pixels != nodata)
        marks = [mark for mark in marks if not mark.all()]
        return reduce(np.logical_and, marks) if marks else None

    def parts(self) -> Iterator["Picture"]:
        """Each image of the file on its own, this one first."""
        yield replace(self, more=())
        yield from self.more

    def with_pixels(self, pixels: Array) -> Self:
        """The same picture with other pixels of the same shape."""
        if pixels.shape != self.pixels.shape:
            raise ValueError(f"pixels of shape {pixels.shape} cannot replace {self.pixels.shape}")
        return replace(self, pixels=pixels)

    def with_metadata(self, **changes: Any) -> Self:
        """The same picture with these fields of its `Metadata` changed."""
        return replace(self, metadata=replace(self.metadata, **changes))

    def with_notices(self, *notices: str) -> Self:
        return replace(self, notices=tuple(dict.fromkeys((*self.notices, *notices))))


def require_within(limit: int, *shapes: Shape) -> None:
    """Refuse a header that declares too many pixels."""
    count = sum(math.prod(map(int, shape)) for shape in shapes)
    if count > limit:
        raise RefusalError(
            f"declares {count:,} pixels, over the limit of {limit:,} (raise it with --max-pixels)"
        )


def row_blocks(array: Array) -> Iterator[slice]:
    """Slices of the first axis with about a million values each, to keep temporaries small."""
    step = max(1, 2**20 // max(1, math.prod(array.shape[1:])))
    return (slice(start, start + step) for start in range(0, len(array), step))
