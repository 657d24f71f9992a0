"""An image whose channels have each their own PSF, restored one channel at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore.estimate.blur import blur_axes
from restore.pipeline.axes import Layout
from restore.results import Callback, Progress, Restoration, worst_status
from restore.settings import PerChannel, Settings, Support


def restore_channels(
    restore: Callable[..., Restoration],
    image: Any,
    settings: Settings,
    channel_axis: int | None,
    masks: Sequence[Any],
    callback: Callback | None,
) -> Restoration:
    """Call `restore` on each channel. The figures are the first's, with the worst status."""
    assert isinstance(settings.psf, PerChannel)
    axis = Layout.of(image.shape, channel_axis, blur_axes(settings)).channel_axis
    count = 1 if axis is None else image.shape[axis]
    settings.psf.require(count, "; say where they are with channel_axis" * (axis is None))
    if axis is None:
        return restore(image, replace(settings, psf=settings.psf.psfs[0]), None, masks, callback)

    def part(array: Any, number: int) -> Any:
        if np.ndim(array) < image.ndim:
            return array
        at = min(number, array.shape[axis] - 1)
        return array[(*(slice(None),) * axis, slice(at, at + 1))]

    def report(number: int, progress: Progress) -> bool | None:
        assert callback is not None
        return callback(replace(progress, fraction=(number + progress.fraction) / count))

    results = []
    for number, psf in enumerate(settings.psf.psfs):
        constraints = [
            Support(part(c.mask, number)) if isinstance(c, Support) else c
            for c in settings.constraint_list
        ]
        own = replace(settings, psf=psf, constraints=constraints)
        own_masks = [part(mask, number) for mask in masks]
        watch = callback and partial(report, number)
        results.append(restore(part(image, number), own, axis, own_masks, watch))
    return replace(
        results[0],
        image=np.concatenate([result.image for result in results], axis),
        psf_spec="; ".join(result.psf_spec for result in results),
        status=worst_status(result.status for result in results),
        seconds=sum(result.seconds for result in results),
        notices=tuple(dict.fromkeys(notice for result in results for notice in result.notices)),
    )
