"""Whether a picture counts photons; the Poisson model's levels, and the prior's weight under it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from restore.arrays import Array
from restore.estimate.counts import PhotonTransfer, dark_level, photon_transfer
from restore.model import psf as psfs
from restore.model.constraints import Requested
from restore.model.local_weights import Weigher
from restore.model.priors import prior_from
from restore.model.sensor.poisson import PoissonNoise
from restore.model.sensor.scale import Scale
from restore.settings import Settings
from restore.source import Source, is_lazy

_SAMPLES = 2**19
"""A larger image is judged by about that many of its pixels."""
_PER_SIDE, _DEEPEST = 3, 32
"""They lie in that many patches along each side of a plane, of at most that many slices."""


@dataclass(frozen=True, eq=False)
class Counts:
    """What a sample of the pixels says of the sensor, in the image's units."""

    transfer: PhotonTransfer
    patches: list[Array]


def stated_noise_model(settings: Settings) -> str | None:
    """The noise model that the options name or imply; None if the picture is to tell."""
    if settings.noise_model is not None:
        return settings.noise_model
    if settings.alg == "scaled-gradient":
        return "poisson"
    is_map = settings.prior is not None and prior_from(settings.prior).is_map
    is_for_map = settings.alg == "half-quadratic" or (settings.params and settings.alg is None)
    # A noise level or a weight means what it does under Gaussian noise.
    has_level = settings.noise is not None or settings.weight is not None
    return "gaussian" if is_map or is_for_map or has_level or settings.linear else None


def find_counts(source: Source, settings: Settings) -> Counts | None:
    """What the picture shows of its sensor, or None if it is not to be taken as photon counts."""
    stated = stated_noise_model(settings)
    if stated is not None:
        return measure_counts(source) if stated == "poisson" else None
    if source.channels == 3 or source.encoding == "srgb" or source.pixels.dtype == bool:
        return None
    counts = measure_counts(source)
    # An instrument's whole numbers are counts, even where processing has hidden their noise.
    is_raw = is_measurement(source, settings) and source.pixels.dtype.kind in "iu"
    is_raw = is_raw and not any((patch < 0).any() for patch in counts.patches)
    return counts if counts.transfer.is_evident or is_raw else None


def is_measurement(source: Source, settings: Settings) -> bool:
    """Whether the PSF's spec or the file says that a microscope or a telescope took it."""
    return psfs.is_optical(settings.psf) or (source.encoding == "linear" and source.channels == 1)


def measure_counts(source: Source) -> Counts:
    patches = _patches(source)
    return Counts(photon_transfer(patches), patches)


def _patches(source: Source) -> list[Array]:
    """Pieces from all over the image. What is masked, or clipped at the top, is NaN."""
    sides = list(source.space)
    if math.prod(sides) > _SAMPLES:
        sides[:-2] = (min(n, _DEEPEST) for n in sides[:-2])
        area = _SAMPLES / (_PER_SIDE ** len(sides[-2:]) * math.prod(sides[:-2]))
        sides[-2:] = (min(n, round(area ** (1 / len(sides[-2:])))) for n in sides[-2:])
    lines = []
    for axis, (n, side) in enumerate(zip(source.space, sides, strict=True), -len(sides)):
        count = min(_PER_SIDE, math.ceil(n / side)) if axis >= -2 else 1
        starts = np.linspace(0, n - side, count) if count > 1 else [(n - side) // 2]
        lines.append([slice(int(start), int(start) + side) for start in starts])
    windows, pictures = list(product(*lines)), math.prod(source.stack)
    count = max(len(windows), min(pictures, _SAMPLES // math.prod(sides), _PER_SIDE**3))
    pieces = [
        source.read(
            tuple(map(int, np.unravel_index(int((k + 0.5) * pictures / count), source.stack))),
            windows[k % len(windows)],
        )
        for k in range(count)
    ]
    pixels = [piece.pixels for piece in pieces]
    if is_lazy(source.pixels):
        import dask

        pixels = list(dask.compute(*pixels))
    patches = []
    for values, piece in zip(pixels, pieces, strict=True):
        is_known = np.isfinite(values) & (True if piece.observed is None else piece.observed)
        patches += list(np.where(is_known, values.astype(np.float64), np.nan))
    top = max(np.fmax.reduce(patch, axis=None, initial=-np.inf) for patch in patches)
    is_flat = all((patch[np.isfinite(patch)] == top).all() for patch in patches)
    return patches if is_flat else [np.where(patch == top, np.nan, patch) for patch in patches]


def estimate_photons(
    counts: Counts,
    scale: Scale,
    psf: Array,
    constraints: Requested | None,
    settings: Settings,
) -> tuple[PoissonNoise, float]:
    """The Poisson model's levels, and the prior's typical weight."""
    transfer, background = counts.transfer, settings.background
    is_automatic = settings.weight is None and settings.prior != "none"
    offset = max(dark_level(counts.patches, transfer), background)
    zero = min(transfer.zero, offset)
    if not (is_automatic and _allows_floor(constraints, scale, offset - background)):
        zero, offset = 0.0, background
    values = np.concatenate([patch[np.isfinite(patch)] for patch in counts.patches])
    values = values if values.size else np.zeros(1)
    light = np.maximum(values - offset, 0) + 1e-3 * transfer.gain
    photon = transfer.gain / scale.gain
    brightness = float(np.square(light).sum() / light.sum()) / scale.gain
    weigher = Weigher.of(psf, photon, (offset - zero) / transfer.gain, settings.strength)
    noise = PoissonNoise(
        math.sqrt(transfer.gain * max(float(values.mean()) - zero, transfer.gain)) / scale.gain,
        photon=photon,
        shift=-zero / scale.gain,
        background=background / scale.gain,
        floor=(offset - background) / scale.gain,
        brightness=brightness,
        weigher=weigher,
        is_automatic=is_automatic,
    )
    return noise, weigher.typical_edge(brightness)


def _allows_floor(constraints: Requested | None, scale: Scale, floor: float) -> bool:
    """Whether every pixel may be at that level or above."""
    if constraints is None:
        return True
    highest = constraints.bounds(scale.dtype, scale.unit, scale.clipped_at)[1]
    return constraints.support is None and not constraints.maps and floor < highest
