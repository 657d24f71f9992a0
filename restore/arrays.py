"""Type names and indexing for the arrays that every layer passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]


def reflected(places: Array, length: int) -> Array:
    """The index on an axis of that length that each place, however far outside, mirrors."""
    indices: Array = np.minimum(places % (2 * length), (-1 - places) % (2 * length))
    return indices


def converted(image: Array, dtype: np.dtype[Any]) -> Array:
    """A copy with the same values, as far as a float or an unsigned `dtype` holds them."""
    if dtype.kind == "f" or dtype == image.dtype:
        return image.astype(dtype)
    whole: Array = np.rint(np.nan_to_num(image.astype(float)))
    return whole.clip(0, np.iinfo(dtype).max).astype(dtype)
