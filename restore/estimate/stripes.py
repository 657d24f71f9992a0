"""What a sensor does to whole rows and columns: banding, and dead lines."""

import numpy as np
from scipy import fft, ndimage

from restore.arrays import Array, Mask
from restore.model.grid import Grid

_MOST_LINES = 256
"""A median over so many lines has a sixteenth of one line's noise."""
_SHORTEST = 48
_STOPPED = 1e-3
"""A |H|² below this passes nothing, so whatever is found there is the sensor's."""
_CLEAR = 6.0
"""Stripes must have that many times the power that the noise leaves in a median."""
_FAINTEST = 1e-3
"""As a share of the range. Rounding alone can line up into stripes below this."""
_CHI_MEDIAN = 0.455
"""The median of a squared standard normal."""
_WIDEST_DEAD, _DEAD_STEP = 3, 0.05


def column_offsets(picture: Array, known: Mask, psf: Array, span: float) -> Array | None:
    """What was added to each column of a (channels, height, width) picture; None if nothing.

    A median down the columns of the steps between them keeps the stripes, and little of the scene.
    The stripes are taken as white, with the power that they show where the PSF passes nothing.
    """
    stride = -(-len(known) // _MOST_LINES)
    rows, known = picture[:, ::stride].astype(np.float32), known[::stride]
    length = known.shape[1]
    passed = abs(Grid((2 * length,)).transfer(psf.sum(axis=0))[:length]) ** 2
    stopped = passed < max(_STOPPED, min(np.quantile(passed, 0.1), 10 * _STOPPED))
    if min(known.shape) < _SHORTEST or stopped.sum() < _SHORTEST / 4:
        return None
    steps = np.diff(rows, axis=2)
    valid = known[:, 1:] & known[:, :-1]
    if not valid.all():
        # Missing steps take turns above and below the rest, and so leave the middle where it is.
        turns = np.where((~valid).cumsum(axis=0) % 2, span, -span).astype(np.float32)
        steps = np.where(valid, steps, turns)
    steps.sort(axis=1)

    # The mean of the middle half is not bound to whole numbers, as the median is.
    count, kept = steps.shape[1], valid.sum(axis=0)
    inner = abs(np.arange(count)[:, None] - (count - 1) / 2) < kept / 4
    middle = (steps * inner).sum(axis=1) / np.maximum(inner.sum(axis=0), 1) * (kept > _SHORTEST / 2)
    profile = fft.dct(np.pad(middle.cumsum(axis=1), [(0, 0), (1, 0)]), norm="ortho")
    stripes = np.median(profile[:, stopped] ** 2, axis=1, keepdims=True) / _CHI_MEDIAN
    noise = (
        np.median(abs(steps - middle[:, None])[:, :, ::7][:, valid[:, ::7]])
        if valid[:, ::7].any()
        else span
    )
    # Errors of the steps add up along the profile, and so are strong at low frequencies.
    errors = (
        (1.5 * noise) ** 2
        / count
        / (2 * np.sin(np.pi * np.arange(1, length + 1) / 2 / length)) ** 2
    )
    if stripes.mean() < max((_FAINTEST * span) ** 2, _CLEAR * float(np.median(errors[stopped]))):
        return None
    # Upright edges of the scene line up too, and a little of them passes even there.
    steepness = passed / np.arange(1, length + 1) ** 2
    open_band = passed > 30 * _STOPPED
    scene = np.median(profile[:, open_band] ** 2 / steepness[open_band]) / _CHI_MEDIAN
    if stripes.mean() < 2 * scene * np.median(steepness[stopped]):
        return None
    power = ndimage.uniform_filter1d(profile**2, max(9, length // 24), mode="mirror")
    offsets: Array = fft.idct(profile * stripes / np.maximum(power, stripes + 1e-30), norm="ortho")
    return offsets.astype(np.float32)


def dead_columns(picture: Array, known: Mask, span: float) -> Mask:
    """Which columns hold one value from end to end, unlike those on either side."""
    stride = -(-len(known) // _MOST_LINES)
    rows, known = picture[:, ::stride].astype(np.float32), known[::stride]
    first = rows[:, known.argmax(axis=0), np.arange(known.shape[1])]
    flat = ((rows == first[:, None]).all(axis=0) | ~known).all(axis=0)
    flat &= known.sum(axis=0) >= _SHORTEST / 2
    dead: Mask = np.zeros_like(flat)
    for (run,) in ndimage.find_objects(ndimage.label(flat)[0]):
        beside = [i for i in (run.start - 1, run.stop) if 0 <= i < len(flat)]
        if beside and run.stop - run.start <= _WIDEST_DEAD:
            step = abs(rows[:, :, beside] - first[:, None, run.start, None]).max(axis=0)
            dead[run] = step[known[:, beside]].sum() > _DEAD_STEP * span * known[:, beside].sum()
    return dead
