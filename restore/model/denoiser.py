"""Denoisers for plug-and-play: the shipped network, a user's ONNX file, or a callable."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from restore.arrays import Array
from restore.model import networks
from restore.model.filters import OPPONENT

DenoiseFunction = Callable[[Array, float], Array]

_SIGNATURE = (
    "a denoiser takes a float32 image of shape (N, C, H, W), with C = 1 or 3 and any H and W, "
    "then one float32 sigma, and returns one image of the same shape"
)


@dataclass(frozen=True)
class Denoiser:
    """Removes white Gaussian noise from an image of shape (channels, height, width).

    Three channels are RGB and are denoised together; any other number, one by one. Calls from
    several threads at once are safe, if a user's own function allows them.
    """

    name: str
    grey_or_rgb: DenoiseFunction
    """Takes and returns (1, H, W) or (3, H, W)."""

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the denoised image, of the same shape and dtype; `sigma` is on its scale."""
        if image.ndim != 3:
            raise ValueError(f"a denoiser needs (channels, height, width), not {image.shape}")
        if not 0 <= sigma < np.inf:
            raise ValueError(f"sigma must be finite and not negative, not {sigma}")
        if len(image) not in (1, 3):
            return np.concatenate([self(channel[None], sigma) for channel in image])
        denoised = self.grey_or_rgb(image, float(sigma)).astype(image.dtype, copy=False)
        if not np.isfinite(denoised).all():
            raise ValueError(f"the denoiser {self.name} returned values that are not finite")
        return denoised


def load(prior: str | os.PathLike[str] | DenoiseFunction, workers: int = 1) -> Denoiser:
    """Return the denoiser that `prior` names.

    Parameters
    ----------
    prior
        ``"learned"``, the path of an ONNX file, or a function ``f(image, sigma)`` that takes and
        returns an array of shape (H, W) or (H, W, 3).
    workers
        The threads that ONNX Runtime may use for one call.

    Examples
    --------
    >>> load("learned")(np.ones((1, 5, 7), np.float32), 0.05).shape
    (1, 5, 7)
    """
    if callable(prior):
        return _from_function(prior)
    if prior == "learned":
        return Denoiser("learned", functools.partial(networks.denoised, workers=workers))
    return _from_file(Path(prior), workers)


def _same_shape(name: str, result: object, given: Array) -> Array:
    got = type(result).__name__
    if hasattr(result, "shape"):
        array = np.asarray(result)
        if array.dtype.kind == "f" and array.shape == given.shape:
            return array
        got = f"{array.dtype} of shape {array.shape}"
    raise ValueError(
        f"the denoiser {name} must return floats of its input's shape {given.shape}, not {got}"
    )


def _from_function(function: DenoiseFunction) -> Denoiser:
    name = getattr(function, "__name__", type(function).__name__)
    try:
        inspect.signature(function).bind("image", "sigma")
    except TypeError as error:
        raise ValueError(f"the denoiser {name} must accept (image, sigma): {error}") from error
    except ValueError:
        pass  # Compiled functions may not tell their signature.

    def denoise(image: Array, sigma: float) -> Array:
        # Copies, because the function may work in place or reuse its output.
        given = (image[0] if len(image) == 1 else np.moveaxis(image, 0, -1)).copy()
        result = _same_shape(name, function(given, sigma), given)
        return np.moveaxis(np.atleast_3d(result), -1, 0).copy()

    return Denoiser(name, denoise)


def _fits_signature(inputs: list[Any], outputs: list[Any]) -> bool:
    if len(inputs) != 2 or len(outputs) != 1 or any(i.type != "tensor(float)" for i in inputs):
        return False
    image, sigma = ([n if isinstance(n, int) else None for n in i.shape] for i in inputs)
    return (
        image[2:] == [None, None]
        and image[0] in (None, 1)
        and image[1] in (None, 1, 3)
        and set(sigma) <= {None, 1}
    )


def _from_file(path: Path, workers: int) -> Denoiser:
    session = networks.session(path, workers)
    inputs, outputs = session.get_inputs(), session.get_outputs()
    if not _fits_signature(inputs, outputs):
        found = ", ".join(f"{i.name}: {i.type} {i.shape}" for i in inputs)
        raise ValueError(f"{path} maps ({found}) to {len(outputs)} output(s), but {_SIGNATURE}")
    picture, level = inputs

    def denoise(image: Array, sigma: float) -> Array:
        channels, height, width = image.shape
        if (picture.shape[1], channels) == (1, 3):
            planes = [denoise(plane[None], sigma)[0] for plane in np.tensordot(OPPONENT, image, 1)]
            return np.tensordot(OPPONENT.T, planes, 1)
        if (picture.shape[1], channels) == (3, 1):
            # As the luminance of a colour image, whose noise then has the stated level.
            rgb = denoise(np.repeat(image, 3, axis=0), sigma * 3**0.5)
            return np.asarray(rgb.mean(axis=0, keepdims=True))
        # Most networks halve the resolution a few times.
        padded = np.pad(image, [(0, 0), (0, -height % 32), (0, -width % 32)], "symmetric")
        given = padded[None].astype(np.float32)
        feed = {picture.name: given, level.name: np.full([1] * len(level.shape), sigma, np.float32)}
        try:
            (result,) = session.run(None, feed)
        except Exception as error:
            raise ValueError(f"{path} failed on an image of {given.shape}: {error}") from error
        return _same_shape(str(path), result, given)[0, :, :height, :width]

    return Denoiser(str(path), denoise)
