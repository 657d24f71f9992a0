"""Hot pixels and no-data marks: lone extreme values, which no blur can produce."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from restore.arrays import Array, Mask

_FAR = 2.0
"""A spike lies this many times the image's own range outside that range."""
_LONE = 0.05
"""On average its neighbours go less than this share of the way with it."""


@dataclass(frozen=True)
class Spikes:
    """Finds them in an image whose ordinary values run from `low` to `high`."""

    low: float
    high: float

    def is_far(self, values: Any) -> Any:
        return abs(values - (self.low + self.high) / 2) > (_FAR + 0.5) * (self.high - self.low)

    def find(self, pixels: Array) -> Mask:
        """The spikes of a (channels, *space) array."""
        found = np.zeros(pixels.shape, bool)
        places = np.nonzero(self.is_far(pixels))
        excess, following = self._excess(pixels[places]), np.zeros(len(places[0]))
        for axis, n in enumerate(pixels.shape[1:], 1):
            for step in (-1, 1):
                # At an edge, the neighbour on the other side stands in.
                moved = (n - 1 - abs(n - 1 - abs(places[axis] + step))).clip(0)
                following += self._excess(pixels[(*places[:axis], moved, *places[axis + 1 :])])
        found[places] = following < _LONE * 2 * (pixels.ndim - 1) * excess
        return found

    def include_extreme(self, pixels: Any, extreme: float, spatial_ndim: int) -> bool:
        """Whether the first pixel of a NumPy or Dask array that has that value is a spike."""
        if self.low == self.high or not self.is_far(extreme):
            return False
        place = np.unravel_index(int((pixels == extreme).argmax()), pixels.shape)
        around = [slice(max(0, i - 1), i + 2) for i in map(int, place[-spatial_ndim:])]
        patch = np.asarray(pixels[(*map(int, place[:-spatial_ndim]), *around)])[None]
        return bool(self.find(patch)[patch == extreme].any())

    def _excess(self, values: Array) -> Array:
        values = np.nan_to_num(values.astype(np.float64), posinf=self.low, neginf=self.low)
        excess: Array = abs(values - values.clip(self.low, self.high))
        return excess


def spreads_every_point(psf: Array) -> bool:
    """Whether even a point of light reaches its neighbours far more than a spike does."""
    padded = np.pad(psf, 1)
    peak = np.array(np.unravel_index(padded.argmax(), padded.shape))
    steps = np.eye(psf.ndim, dtype=int)
    neighbours = padded[tuple(np.vstack([peak + steps, peak - steps]).T)]
    return bool(neighbours.mean() > 5 * _LONE * psf.max())
