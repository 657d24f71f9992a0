"""The blur: as the user gave it, or as the picture shows it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from restore.arrays import Array, Shape
from restore.model import psf as psfs
from restore.model.blur import Blur, Psf
from restore.model.blur.measured import MeasuredPsf
from restore.settings import PerChannel, Settings
from restore.source import MOST_IMPLIED_CHANNELS

_from_spec = lru_cache(4)(psfs.from_spec)
"""The time points of a file share their optics, which take a moment to compute."""


def given_blur(
    given: object,
    shape: Shape = (9, 9, 9, 9),
    has_channels: bool = False,
    space: Shape | None = None,
    voxel_size: Sequence[float] | None = None,
) -> Blur | None:
    """The blur that a spec, array or `Blur` means for such an image; None to estimate it.

    `space` is the shape without the channels, to which a spec is sized.
    """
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
    ndim = min(2, max(1, axes))
    if not psfs.is_microscope(spec):
        return Psf(_squeezed(psfs.from_spec(spec, ndim, space), shape, axes), spec)
    spec = psfs.completed(spec, {"voxel": voxel_size and voxel_size[-min(3, axes) :]})
    kernel = _from_spec(spec, ndim, space).copy()
    spec = psfs.completed(spec, {"size": kernel.shape})
    return Psf(_squeezed(kernel, shape, axes), spec)


def resampled_blur(blur: Blur | None, settings: Settings) -> tuple[Blur | None, tuple[str, ...]]:
    """A measured PSF on the image's voxels, with a notice; any other blur as it is."""
    if not isinstance(blur, MeasuredPsf):
        return blur, ()
    kernel, notices = blur.sampled_at(settings.voxel_size)
    return Psf(kernel), notices


def spec_voxel(settings: Settings) -> Sequence[float] | None:
    """The voxel size: the option's, or else that of a microscope's spec."""
    if settings.voxel_size is None and psfs.is_microscope(settings.psf):
        return psfs.parameters(str(settings.psf)).get("voxel")
    return settings.voxel_size


def blur_axes(settings: Settings) -> int:
    """How many axes the blur of resolved settings acts on. A spec is checked, and not built."""

    def axes(psf: object) -> int:
        if isinstance(psf, str) and not psfs.is_automatic(psf):
            return psfs.spec_axes(psf) or min(3, len(settings.voxel_size or "yx"))
        blur = given_blur(psf)
        return 2 if blur is None else blur.kernel.ndim

    each = settings.psf.psfs if isinstance(settings.psf, PerChannel) else [settings.psf]
    if len(counts := set(map(axes, each))) > 1:
        raise ValueError("the channels' PSFs must all be 2-D, or all 3-D")
    return counts.pop()


def _squeezed(psf: Array, shape: Shape, axes: int) -> Array:
    """Drop axes of length 1 that the image lacks, or that stand for its channels."""
    if len(shape) == psf.ndim == 3 and shape[-1] <= MOST_IMPLIED_CHANNELS:
        if psf.shape[-1] == 1 and psf.shape[0] > 1:
            return psf[..., 0]
        if psf.shape[-1] == shape[-1] < min(shape[:-1]):
            raise ValueError(
                f"the PSF has shape {psf.shape}, which looks like a kernel for each channel; "
                "give one 2-D kernel, or several as restore.PerChannel([...])"
            )
    extra = max(0, psf.ndim - max(1, axes))
    if psf.shape[:extra] != (1,) * extra:
        raise ValueError(
            f"the PSF has {psf.ndim} axes {psf.shape}, and the image only {axes} "
            "that are not channels"
        )
    return psf.reshape(psf.shape[extra:])
