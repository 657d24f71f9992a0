"""The user's array, checked, and arranged as a stack of (channels, *space) pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np

from restore.arrays import Mask, Shape
from restore.source import MOST_IMPLIED_CHANNELS, Source, is_lazy


def checked_image(image: Any) -> Any:
    """A NumPy or Dask array of real numbers, or a ValueError."""
    if not is_lazy(image):
        image = np.asarray(image)
    if image.dtype.kind not in "buif" or image.ndim == 0:
        found = f"{image.dtype} values" if image.ndim else "a single value"
        raise ValueError(
            f"the image must be an array of real numbers, not {found}; "
            "read a file with restore.files.read_image(path).pixels"
        )
    if image.size == 0:
        raise ValueError(f"the image is empty: its shape is {image.shape}")
    return image


def unmasked(image: Any) -> tuple[Any, Mask | None]:
    """The data of a masked array, lazy or not, and where it is not hidden."""
    if not is_lazy(image):
        is_masked = np.ma.isMaskedArray(image)
        return (image.data, ~np.ma.getmaskarray(image)) if is_masked else (image, None)
    import dask.array as da

    if not np.ma.isMaskedArray(da.utils.meta_from_array(image)):
        return image, None
    return da.ma.getdata(image), ~np.asarray(da.ma.getmaskarray(image))


@dataclass(frozen=True)
class Layout:
    """Maps an array's axes to (*pictures, channels, *space), where channels is 1 or 3."""

    shape: Shape
    channel_axis: int | None
    spatial_ndim: int

    @classmethod
    def of(cls, shape: Shape, channel_axis: int | None, psf_ndim: int) -> "Layout":
        if channel_axis is None:
            if len(shape) > max(2, psf_ndim) and shape[-1] <= MOST_IMPLIED_CHANNELS:
                channel_axis = -1
        elif not isinstance(channel_axis, Integral) or not -len(shape) <= channel_axis < len(shape):
            raise ValueError(f"channel_axis {channel_axis!r} is not an axis of shape {shape}")
        axes = len(shape) - (channel_axis is not None)
        if axes == 0:
            raise ValueError("the image has a channel axis and no other")
        axis = None if channel_axis is None else channel_axis % len(shape)
        return cls(shape, axis, min(psf_ndim, axes))

    @property
    def is_colour(self) -> bool:
        return self.channel_axis is not None and self.shape[self.channel_axis] == 3

    @property
    def without_channels(self) -> Shape:
        return tuple(n for axis, n in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def _channel_place(self) -> int:
        return len(self.shape) - self.spatial_ndim - 1 if self.is_colour else 0

    def arranged(self, array: Any) -> Any:
        """A view of an array with the image's axes, as (*pictures, channels, *space)."""
        if self.channel_axis is not None:
            array = np.moveaxis(array, self.channel_axis, self._channel_place)
        return array if self.is_colour else array[(..., None, *(slice(None),) * self.spatial_ndim)]

    def unarranged(self, array: Any) -> Any:
        """The inverse of `arranged`."""
        if not self.is_colour:
            array = array[(..., 0, *(slice(None),) * self.spatial_ndim)]
        if self.channel_axis is None:
            return array
        return np.moveaxis(array, self._channel_place, self.channel_axis)

    def picture_layout(self) -> "Layout":
        """The layout in which one picture is shown to a user's callback or map."""
        axis = self.channel_axis if self.is_colour else None
        if axis is not None:
            axis = max(0, axis - self._channel_place)
        shape = [1] * (self.spatial_ndim + self.is_colour)
        if axis is not None:
            shape[axis] = 3
        return Layout(tuple(shape), axis, self.spatial_ndim)

    def arranged_mask(self, mask: Any, what: str) -> Mask:
        """A mask over the image, with or without its channel axis, in the `arranged` shape."""
        mask = np.asarray(mask).astype(bool, copy=False)
        given = mask.shape
        try:
            if self.channel_axis is not None and mask.ndim < len(self.shape):
                others = tuple(np.delete(self.shape, self.channel_axis))
                mask = np.expand_dims(np.broadcast_to(mask, others), self.channel_axis)
            arranged: Mask = self.arranged(np.broadcast_to(mask, self.shape))
        except ValueError:
            raise ValueError(f"{what} has shape {given}, and the image {self.shape}") from None
        return arranged

    def source(self, image: Any, masks: Sequence[Any], support: Mask | None) -> Source:
        """A pixel is observed where all the masks are true."""
        arranged = [self.arranged_mask(mask, "the mask") for mask in masks]
        return Source(
            self.arranged(image),
            self.spatial_ndim,
            reduce(np.logical_and, arranged) if arranged else None,
            None if support is None else self.arranged_mask(support, "the support mask"),
        )
