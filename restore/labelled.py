"""xarray's `DataArray`: its axes by their names, and its labels carried over to the result."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

_SPACE = (
    ("z", "depth", "plane", "pln", "slice"),
    ("y", "row", "rows", "height", "lat", "latitude"),
    ("x", "col", "cols", "column", "columns", "width", "lon", "longitude"),
)
_COLOUR = ("s", "rgb", "rgba", "color", "colour", "sample", "samples")
_CHANNELS = ("c", "ch", "channel", "channels", "band", "bands")
_RGB = (["r", "g", "b"], ["red", "green", "blue"])


def is_labelled(image: object) -> bool:
    """Whoever made one has imported xarray, so we never need to."""
    return "xarray" in sys.modules and isinstance(image, sys.modules["xarray"].DataArray)


@dataclass(frozen=True, eq=False)
class Labelled:
    """A `DataArray` with its space last, in the order z, y, x, and then any colour."""

    original: Any
    ordered: Any
    channel_axis: int | None

    @classmethod
    def of(cls, image: Any, psf_ndim: int, channel_axis: int | None) -> "Labelled":
        def named(names: tuple[str, ...]) -> list[Any]:
            return [dim for dim in image.dims if str(dim).lower() in names]

        z, y, x = map(named, _SPACE)
        if not (y and x):
            return cls(image, image, channel_axis)
        if psf_ndim > 2 and not z:
            unnamed = set(image.dims) - {*y, *x, *named((*_COLOUR, *_CHANNELS, "t", "time"))}
            z = [dim for dim in image.dims if dim in unnamed][-1:]
            if not z:
                raise ValueError(f"a 3-D PSF needs a z dimension, and the image has {image.dims}")
        colour = named(_COLOUR) or [
            dim
            for dim in named(_CHANNELS)
            if [str(label).lower() for label in image[dim].values] in _RGB
        ]
        if channel_axis is not None:
            if not -image.ndim <= channel_axis < image.ndim:
                raise ValueError(f"channel_axis {channel_axis} is not an axis of {image.dims}")
            colour = [image.dims[channel_axis]]
        return cls(image, image.transpose(..., *z, *y, *x, *colour[:1]), -1 if colour else None)

    def like_image(self, mask: Any) -> Any:
        """A mask with its axes in the same order."""
        if is_labelled(mask):
            return mask.broadcast_like(self.ordered).transpose(*self.ordered.dims).values
        if np.shape(mask) == self.original.shape:
            return np.transpose(mask, self.original.get_axis_num(self.ordered.dims))
        return mask

    def relabelled(self, restored: Any) -> Any:
        return self.ordered.copy(data=restored).transpose(*self.original.dims)
