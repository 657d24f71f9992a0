"""The blur: as the user gave it, or as the picture shows it."""

import numpy as np

from restore.arrays import Array, Shape
from restore.model import psf as psfs
from restore.model.blur import Blur, Psf
from restore.source import MOST_IMPLIED_CHANNELS


def given_blur(
    given: object, shape: Shape = (9, 9, 9, 9), has_channels: bool = False
) -> Blur | None:
    """The blur that a spec, array or `Blur` means for such an image; None to estimate it."""
    if isinstance(given, Blur):
        psfs.normalised(getattr(given, "kernel", ()))
        return given
    if not isinstance(given, str):
        return Psf(_squeezed(psfs.normalised(np.asarray(given)), shape, len(shape) - has_channels))
    spec, axes = given.strip().lower(), len(shape) - has_channels
    if psfs.is_automatic(spec):
        from restore.estimate.blind import parse_request

        parse_request(spec)
        return None
    return Psf(_squeezed(psfs.from_spec(spec, min(2, max(1, axes))), shape, axes), spec)


def _squeezed(psf: Array, shape: Shape, axes: int) -> Array:
    """Drop axes of length 1 that the image lacks, or that stand for its channels."""
    if len(shape) == psf.ndim == 3 and shape[-1] <= MOST_IMPLIED_CHANNELS:
        if psf.shape[-1] == 1 and psf.shape[0] > 1:
            return psf[..., 0]
        if psf.shape[-1] == shape[-1] < min(shape[:-1]):
            raise ValueError(
                f"the PSF has shape {psf.shape}, which looks like a kernel for each channel; "
                "give one 2-D kernel, or restore the channels one by one"
            )
    extra = max(0, psf.ndim - max(1, axes))
    if psf.shape[:extra] != (1,) * extra:
        raise ValueError(
            f"the PSF has {psf.ndim} axes {psf.shape}, and the image only {axes} "
            "that are not channels"
        )
    return psf.reshape(psf.shape[extra:])
