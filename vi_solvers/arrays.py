"""Vector arithmetic that keeps the dtype and reads each long operand from memory once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
Map = Callable[[Array], ArrayLike]
Term = tuple[float, Array]

# Long vectors are handled in pieces that stay in the processor's cache.
_PIECE = 1 << 15
_ONE_THREAD = 8192


def real_array(values: ArrayLike, what: str) -> Array:
    """Return `values` as float32 if they are float32, and as float64 otherwise."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must hold real numbers, not {array.dtype}")
    return array.astype(np.float32 if array.dtype == np.float32 else np.float64, copy=False)


def finite_array(values: ArrayLike, what: str) -> Array:
    """Return `values` as a real array, refusing NaN and infinity."""
    array = real_array(values, what)
    if not is_finite(array):
        raise ValueError(f"{what} must be finite")
    return array


def like(values: ArrayLike, x: Array, what: str) -> Array:
    """Return what a user's function gave for `x`, in the dtype of `x` and checked for shape."""
    array = real_array(values, f"the value of {what}")
    if array.shape != x.shape:
        if array.size != 1 or x.size != 1:
            raise ValueError(f"{what} returned shape {array.shape} for a point of shape {x.shape}")
        array = array.reshape(x.shape)
    return array.astype(x.dtype, copy=False)


def spread(values: Array, x: Array, what: str) -> Array:
    """Broadcast `values` to the shape and dtype of `x`; a flat array of its size fits too."""
    values = values.astype(x.dtype, copy=False)
    if values.ndim == 1 and values.size == x.size:
        return values.reshape(x.shape)
    try:
        return np.broadcast_to(values, x.shape)
    except ValueError:
        raise ValueError(
            f"the shape {values.shape} of {what} does not fit a point of shape {x.shape}"
        ) from None


def dot(a: Array, b: Array) -> float:
    """The sum of the entrywise products."""
    if a.size <= _ONE_THREAD:
        return float(np.vdot(a, b))
    # BLAS would start threads on a longer vector, and those stall for milliseconds on busy cores.
    a, b, end = a.reshape(-1), b.reshape(-1), a.size - a.size % _ONE_THREAD
    with np.errstate(all="ignore"):
        rows = np.vecdot(a[:end].reshape(-1, _ONE_THREAD), b[:end].reshape(-1, _ONE_THREAD))
        return float(rows.sum(dtype=np.float64)) + float(np.vdot(a[end:], b[end:]))


def length(x: Array) -> float:
    """The Euclidean norm."""
    return math.sqrt(dot(x, x))


def block_lengths(x: Array, labels: NDArray[np.intp]) -> Array:
    """For each entry of the flattened `x`, the Euclidean norm of all entries with its label."""
    lengths: Array = np.sqrt(np.bincount(labels, np.square(x, dtype=np.float64).ravel()))[labels]
    return lengths


def is_finite(x: Array) -> bool:
    """Whether every entry is finite; one BLAS pass unless the squares overflow."""
    return math.isfinite(dot(x, x)) or bool(np.isfinite(x).all())


def precision(x: Array) -> float:
    """The relative rounding error of the dtype of `x`."""
    return 2.0**-23 if x.dtype == np.float32 else 2.0**-52


def separation(a: Array, b: Array) -> float:
    """The Euclidean norm of `a - b`, with no full-size temporary."""
    if a.size <= _PIECE:
        return length(a - b)
    a, b = a.reshape(-1), b.reshape(-1)
    pieces = (a[i : i + _PIECE] - b[i : i + _PIECE] for i in range(0, a.size, _PIECE))
    return math.sqrt(sum(dot(piece, piece) for piece in pieces))


def combine(*terms: Term) -> Array:
    """A new array with the sum of `coefficient * vector`, added in the order given."""
    kept = [(float(c), v) for c, v in terms if c != 0] or [(0.0, terms[0][1])]
    total = np.empty(kept[0][1].shape, kept[0][1].dtype)
    if total.size <= _PIECE:
        _accumulate(total, kept)
        return total
    flat, kept = total.reshape(-1), [(c, v.reshape(-1)) for c, v in kept]
    for i in range(0, flat.size, _PIECE):
        _accumulate(flat[i : i + _PIECE], [(c, v[i : i + _PIECE]) for c, v in kept])
    return total


def _accumulate(total: Array, terms: list[Term]) -> None:
    np.multiply(terms[0][1], terms[0][0], out=total)
    for coefficient, vector in terms[1:]:
        total += vector if coefficient == 1 else coefficient * vector
