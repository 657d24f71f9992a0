"""The library's entry points. They load any files that the settings name, and run the pipeline."""

import os
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Array
from restore.choices import PSF_FORMS
from restore.estimate.blur import blur_axes
from restore.estimate.photons import stated_noise_model
from restore.estimate.prior import choose_prior
from restore.labelled import Labelled, is_labelled
from restore.model import constraints as constraint_names
from restore.model import psf as psfs
from restore.model.blur import Blur, Psf
from restore.model.blur.field import is_grid
from restore.model.blur.measured import MeasuredPsf
from restore.pipeline.run import restore_array
from restore.pipeline.solver import choose_method
from restore.results import Callback, Restoration
from restore.settings import OPTIONS, Constraint, PathLike, PerChannel, Settings, Support
from restore.source import MOST_IMPLIED_CHANNELS, Origin


def deblur(
    image: ArrayLike,
    psf: PathLike | ArrayLike | Blur | PerChannel = "auto",
    *,
    channel_axis: int | None = None,
    mask: ArrayLike | PathLike | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Array:
    """Remove the blur from an image.

    It minimises ``½‖M(Bx − b)‖² + λ·prior(x)``, where ``B`` is convolution with the PSF and ``M``
    marks the pixels that were observed. The noise level and λ are estimated unless given.

    Parameters
    ----------
    image : NumPy array, Dask array or xarray.DataArray
        Integers or floats of any range. NaN and infinite pixels are filled in.
    psf : array, file, spec or Blur
        A convolution kernel centred at index ``n // 2``, of any sum, or a spec such as
        ``"gaussian:2"``, ``"disk:4"`` or ``"motion:length=15,angle=30"``. ``"auto"`` and
        ``"auto:shake"`` estimate it. It acts on the last axes that are not channels, and the
        pictures along any axes before those are restored one by one. A microscope's spec, such as
        ``"widefield:na=1.4,wavelength=520,immersion=1.515"``, needs `voxel_size` in micrometres.
        `PerChannel` holds a PSF for each channel. A `PsfField`, or an array of the shape (rows,
        columns, h, w), is a blur that varies over the picture.
    channel_axis : int, optional
        Three channels are RGB, and are restored together. If not given, a last axis of length 4 or
        less holds channels, unless the PSF needs it. An alpha channel is kept as it is.
    mask : array of bool or file, optional
        False where a pixel shows no scene, and is to be filled in. Borders, overlays and hot pixels
        are found without it.
    callback : callable, optional
        Gets a `Progress` after each iteration, and stops the run by returning True.
    **options
        The fields of `Settings`: `alg`, `prior`, `weight`, `strength`, `noise`, `noise_model`,
        `boundary`, `geometry`, `constraints`, `max_iter`, `tol`, `workers` and others.

    Returns
    -------
    array
        Of the image's shape, dtype and scale; lazy if the image is. See `deblur_detailed` for more.

    Examples
    --------
    >>> import numpy as np, restore
    >>> from scipy import ndimage
    >>> sharp = np.zeros((64, 64)); sharp[20:40, 20:40] = 0.8
    >>> restored = restore.deblur(ndimage.gaussian_filter(sharp, 1.5), "gaussian:1.5", prior="tv")
    >>> bool(np.abs(restored - sharp).mean() < 0.002)
    True
    """
    return deblur_detailed(
        image, psf, channel_axis=channel_axis, mask=mask, callback=callback, **options
    ).image


def deblur_detailed(
    image: ArrayLike,
    psf: PathLike | ArrayLike | Blur | PerChannel = "auto",
    *,
    channel_axis: int | None = None,
    mask: ArrayLike | PathLike | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Restoration:
    """`deblur`, returning the image with the PSF, weight, noise level, status and history."""
    if unknown := sorted(set(options) - set(OPTIONS)):
        known = ", ".join(OPTIONS)
        raise TypeError(f"unknown option {unknown[0]!r}: choose from {known}")
    given: Any = psf
    if isinstance(mask, str | os.PathLike):
        options, mask = options | {"mask": mask}, None
    return run(
        image, Settings(given, **options), channel_axis=channel_axis, mask=mask, callback=callback
    )


def run(
    image: ArrayLike,
    settings: Settings,
    *,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    callback: Callback | None = None,
    encoding: str | None = None,
    white_level: float | None = None,
    other_bytes: int = 0,
) -> Restoration:
    """`deblur_detailed`, with the options in one object.

    `encoding` and `white_level` are what a file says of its values, and `other_bytes` is what the
    rest of the file takes of the `memory` allowed.
    """
    if _spans(settings.psf, image, channel_axis):
        settings = replace(settings, psf=Psf(psfs.normalised(np.asarray(settings.psf))))
    (loaded, notices), origin = resolve(settings), Origin(encoding, white_level, other_bytes)
    masks: list[Any] = [given for given in (mask, loaded.mask) if given is not None]
    if not is_labelled(image):
        result = restore_array(image, loaded, channel_axis, masks, callback, origin)
    else:
        labelled = Labelled.of(image, psf_axes(loaded), channel_axis)
        pixels, masks = labelled.ordered.data, list(map(labelled.like_image, masks))
        result = restore_array(pixels, loaded, labelled.channel_axis, masks, callback, origin)
        result = replace(result, image=labelled.relabelled(result.image))
    name = psf_file(settings) or result.psf_spec
    return replace(result, psf_spec=name, notices=notices + result.notices)


def _spans(psf: Any, image: Any, channel_axis: int | None) -> bool:
    """Whether an array that could be a grid of PSFs is one kernel, for an image of as many axes."""
    shape = np.shape(image)
    if len(shape) < 4 or not is_grid(np.shape(psf)):
        return False
    has_channels = (
        channel_axis is not None or shape[-1] <= MOST_IMPLIED_CHANNELS < np.shape(psf)[-1]
    )
    return len(shape) - has_channels >= np.ndim(psf)


def resolve(settings: Settings) -> tuple[Settings, tuple[str, ...]]:
    """Load the PSF file and the support masks, and check all that can be checked without an image.

    Returns settings that name no such file, and notices for the user.
    """
    psf, notices = _loaded_psf(settings.psf, settings)
    mask = settings.mask
    if isinstance(mask, str | os.PathLike):
        from restore.files import read_mask

        mask = read_mask(mask)
    constraints = tuple(map(_with_mask_loaded, settings.constraint_list))
    loaded = replace(settings, psf=psf, constraints=constraints, mask=mask)
    method_name(loaded)
    return loaded, notices


def _loaded_psf(psf: Any, settings: Settings) -> tuple[Any, tuple[str, ...]]:
    if (
        isinstance(psf, str)
        and psfs.is_microscope(psf)
        and len(each := psfs.channel_specs(psf)) > 1
    ):
        psf = PerChannel(each)
    elif len(paths := _paths(psf)) > 1 and not isinstance(psf, PerChannel):
        psf = PerChannel(paths)
    if isinstance(psf, PerChannel):
        loaded, notices = zip(*(_loaded_psf(one, settings) for one in psf.psfs), strict=True)
        if any(isinstance(one, PerChannel) for one in loaded):
            raise ValueError("each of the listed PSFs must be that of one channel")
        return PerChannel(loaded), tuple(dict.fromkeys(chain(*notices)))
    if paths := _paths(psf):
        if not (Path(paths[0]).suffix[1:2].isalpha() or os.path.lexists(paths[0])):
            raise ValueError(
                f"unknown PSF {paths[0]!r}: give an array, a file or one of: {PSF_FORMS}"
            )
        from restore.files.psf import read_psfs

        kernels, remarks = read_psfs(paths[0], settings.psf_raw, settings.psf_recentre)
        return kernels[0] if len(kernels) == 1 else PerChannel(kernels), remarks
    if not isinstance(psf, str | Blur):
        return _measured(psf, settings)
    is_unused = (settings.psf_raw or settings.psf_recentre) and not isinstance(psf, MeasuredPsf)
    return psf, ("psf_raw and psf_recentre are not used: they act on a measured PSF.",) * is_unused


def _measured(given: Any, settings: Settings) -> tuple[Any, tuple[str, ...]]:
    """An array gets the checks that a file gets, and stays as it is unless they find something."""
    from restore.files.field import measured_field
    from restore.files.measured import prepared

    if is_grid(np.shape(given)):
        field, remarks = measured_field(np.asarray(given), settings.psf_raw, settings.psf_recentre)
        return field, tuple(remarks)
    kernel = psfs.normalised(given)
    if kernel.ndim not in (2, 3) or min(kernel.shape[-2:]) < 2:
        return given, ()
    values = np.asarray(given, float)
    cleaned, notices = prepared(values, raw=settings.psf_raw, recentre=settings.psf_recentre)
    if not settings.psf_recentre and np.isclose(cleaned.sum(), values.sum(), rtol=1e-9, atol=0):
        # An empty margin does no harm, so the array keeps the shape that a program expects back.
        return given, tuple(prepared(values, raw=True, recentre=False)[1])
    return cleaned, tuple(notices)


def method_name(loaded: Settings) -> str:
    """The method that resolved settings run, or a ValueError if they cannot run together."""
    noise_model, is_optical = stated_noise_model(loaded) or "gaussian", psfs.is_optical(loaded.psf)
    prior, _ = choose_prior(loaded, psf_axes(loaded), noise_model, is_optical)
    return choose_method(prior, constraint_names.parse(loaded.constraint_list), loaded)[0].name


def psf_axes(loaded: Settings) -> int:
    """How many axes the blur of resolved settings acts on."""
    return blur_axes(loaded)


def psf_file(settings: Settings) -> str | None:
    """The file that the settings name as their PSF, if they name one; several, with commas."""
    return ",".join(psf_files(settings)) or None


def psf_files(settings: Settings) -> list[str]:
    return _paths(settings.psf)


def _paths(psf: Any) -> list[str]:
    """The files that a PSF names. Commas part a list, unless they are in one file's name."""
    if isinstance(psf, PerChannel):
        return [path for one in psf.psfs for path in _paths(one)]
    if not (isinstance(psf, os.PathLike) or (isinstance(psf, str) and not psfs.is_spec(psf))):
        return []
    path = str(os.fspath(psf)) or "''"
    parts = [part.strip() for part in path.split(",")]
    is_list = not os.path.lexists(path) and all(Path(part).suffix[1:2].isalpha() for part in parts)
    return parts if is_list else [path]


def _with_mask_loaded(constraint: Constraint) -> Constraint:
    if not (isinstance(constraint, str) and constraint.startswith("support:")):
        return constraint
    from restore.files import read_mask

    return Support(read_mask(constraint.removeprefix("support:")))
