"""The library's entry points. They load any files that the settings name, and run the pipeline."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Array
from restore.choices import PSF_FORMS
from restore.estimate.blur import given_blur
from restore.estimate.prior import choose_prior
from restore.labelled import Labelled, is_labelled
from restore.model import constraints as constraint_names
from restore.model import psf as psfs
from restore.model.blur import Blur
from restore.pipeline.run import restore_array
from restore.pipeline.solver import choose_method
from restore.results import Callback, Restoration
from restore.settings import OPTIONS, Constraint, PathLike, Settings, Support


def deblur(
    image: ArrayLike,
    psf: PathLike | ArrayLike | Blur = "auto",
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
        pictures along any axes before those are restored one by one.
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
    psf: PathLike | ArrayLike | Blur = "auto",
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
) -> Restoration:
    """`deblur_detailed`, with the options in one object, and what a file says of its `encoding`."""
    loaded, notices = resolve(settings)
    masks: list[Any] = [given for given in (mask, loaded.mask) if given is not None]
    if not is_labelled(image):
        result = restore_array(image, loaded, channel_axis, masks, callback, encoding)
    else:
        labelled = Labelled.of(image, psf_axes(loaded), channel_axis)
        pixels, masks = labelled.ordered.data, list(map(labelled.like_image, masks))
        result = restore_array(pixels, loaded, labelled.channel_axis, masks, callback, encoding)
        result = replace(result, image=labelled.relabelled(result.image))
    name = psf_file(settings) or result.psf_spec
    return replace(result, psf_spec=name, notices=notices + result.notices)


def resolve(settings: Settings) -> tuple[Settings, tuple[str, ...]]:
    """Load the PSF file and the support masks, and check all that can be checked without an image.

    Returns settings that name no such file, and notices for the user.
    """
    psf, notices = settings.psf, tuple[str, ...]()
    if path := psf_file(settings):
        if not (Path(path).suffix[1:2].isalpha() or os.path.lexists(path)):
            raise ValueError(f"unknown PSF {path!r}: give an array, a file or one of: {PSF_FORMS}")
        from restore.files import read_psf

        psf, notices = read_psf(path, settings.psf_raw, settings.psf_recentre)
    elif not isinstance(psf, str | Blur):
        psf, notices = _measured(psf, settings)
    elif settings.psf_raw or settings.psf_recentre:
        notices = ("psf_raw and psf_recentre are not used: they act on a measured PSF.",)
    mask = settings.mask
    if isinstance(mask, str | os.PathLike):
        from restore.files import read_mask

        mask = read_mask(mask)
    constraints = tuple(map(_with_mask_loaded, settings.constraint_list))
    loaded = replace(settings, psf=psf, constraints=constraints, mask=mask)
    method_name(loaded)
    return loaded, notices


def _measured(given: Any, settings: Settings) -> tuple[Any, tuple[str, ...]]:
    """An array gets the checks that a file gets, and stays as it is unless they find something."""
    from restore.files.measured import prepared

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
    prior, _ = choose_prior(loaded, psf_axes(loaded), loaded.noise_model)
    return choose_method(prior, constraint_names.parse(loaded.constraint_list), loaded)[0].name


def psf_axes(loaded: Settings) -> int:
    """How many axes the blur of resolved settings acts on."""
    blur = given_blur(loaded.psf)
    return 2 if blur is None else blur.kernel.ndim


def psf_file(settings: Settings) -> str | None:
    """The file that the settings name as their PSF, if they name one."""
    psf = settings.psf
    if isinstance(psf, os.PathLike) or (isinstance(psf, str) and not psfs.is_spec(psf)):
        return str(os.fspath(psf)) or "''"
    return None


def _with_mask_loaded(constraint: Constraint) -> Constraint:
    if not (isinstance(constraint, str) and constraint.startswith("support:")):
        return constraint
    from restore.files import read_mask

    return Support(read_mask(constraint.removeprefix("support:")))
