"""From a picture to its `Model`: all that is found out, once."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from restore.arrays import Array, Shape
from restore.estimate.clipping import find_saturation
from restore.estimate.defects import find_defects
from restore.estimate.encoding import gamma_odds
from restore.estimate.levels import Findings, gaussian_noise
from restore.estimate.photons import estimate_photons, find_counts, is_measurement
from restore.estimate.prior import choose_prior
from restore.estimate.samples import ColourView, GreyView
from restore.estimate.scale import measure_scale
from restore.model import psf as psfs
from restore.model.blur import Blur, Psf
from restore.model.constraints import Requested
from restore.model.geometries import geometry_named
from restore.model.model import Model
from restore.model.sensor import Sensor
from restore.model.sensor.defects import Defects
from restore.model.sensor.scale import Scale
from restore.model.sensor.spikes import spreads_every_point
from restore.settings import Settings
from restore.source import Source

if TYPE_CHECKING:
    from restore.estimate.blind import BlurEstimate

_EDGE_SHARES, _LEAST_INTERIOR_SIDE = (0.03, 0.045), 512
"""Between these shares of the picture within the PSF's reach of an edge, the edges take over."""
_MOSTLY, _NEAR_WHITE = 0.9, 0.9
_NO_BLUR_IN_STACK = (
    "No blur was found within the planes, so they are unchanged. A z-stack needs a 3-D PSF: a "
    "measured one, or widefield:na=?,wavelength=?,immersion=? with its voxel size."
)


def estimate_model(
    source: Source, blur: Blur | None, constraints: Requested | None, settings: Settings
) -> Model:
    """Estimate whatever the settings leave open. `blur` is None if it is to be estimated too."""
    counts = find_counts(source, settings)
    if counts is None and settings.background:
        raise ValueError(
            "background goes with photon counts, which this picture was not taken for: "
            "give the poisson noise model"
        )
    noise_model = "gaussian" if counts is None else "poisson"
    prior, notices = choose_prior(
        settings, source.ndim, noise_model, is_measurement(source, settings)
    )
    settings = replace(settings, noise_model=noise_model)
    scene, scale, defects, remarks = _look(source, settings, prior.keeps_zero, blur)
    noise_floor, trust, is_given = 0.0, None, isinstance(blur, Psf) and source.ndim == 2
    if blur is None:
        found = _estimated_blur(scene, scale, settings)
        blur, trust = found.blur or Psf(np.ones((1, 1)), found.spec), found.trust
        is_stack = found.blur is None and math.prod(source.stack) > 1
        notices += [_NO_BLUR_IN_STACK] if is_stack else found.notices
        if found.blur:
            known, gain = replace(settings, linear=found.linear_light), scale.gain
            # What is too sharp for a blur is no defect, if that blur fits only part of the frame.
            fitting = blur if trust is None or trust.shares.mean() > _MOSTLY else None
            scene, scale, defects, remarks = _look(source, known, prior.keeps_zero, fitting)
            noise_floor = found.noise_floor * gain / scale.gain
    notices += remarks

    findings = Findings(scene, scale, blur, prior, noise_floor)
    if counts is None:
        noise, automatic = gaussian_noise(findings, settings)
    else:
        noise, automatic = estimate_photons(counts, scale, blur.kernel, constraints, settings)
        if noise.shift == 0 and any((patch < 0).any() for patch in counts.patches):
            notices.append("Values below 0 were taken as 0, as Poisson noise needs.")
    if is_given and not noise.counts_photons and findings.is_suspect:
        from restore.estimate.mismatch import contradiction

        notices += contradiction(GreyView(scene, scale), blur.kernel)
    sensor = Sensor(scale, noise, defects)
    weight = (settings.weight or 0) * sensor.weight_unit or automatic * settings.strength
    return Model(
        blur,
        sensor,
        prior,
        constraints,
        weight,
        weight / automatic,
        _spacing(settings.voxel_size, source.ndim),
        # Only under one PSF is the metric exact, so that the interior settles at once.
        _interior(source.space, blur.kernel) if isinstance(blur, Psf) else 0.0,
        tuple(notices),
        trust,
    )


def _estimated_blur(scene: Source, scale: Scale, settings: Settings) -> "BlurEstimate":
    if scene.ndim != 2:
        raise ValueError("an unknown blur can be estimated only in a 2-D picture; give a PSF")
    from restore.estimate import blind

    part = scene.cropped(settings.region)
    view = ColourView.in_register(part, scale)
    # A pile of values well below white may be a page or a plate, whose edges are what is needed.
    is_white = scale.saturation is not None and scale.saturation > _NEAR_WHITE * scale.unit
    white = scale.saturation if is_white or scene.white_level else scale.clipped_at
    black, clipped_at = map(float, scale.to_working([0, math.inf if white is None else white]))
    encoding = blind.Encoding(
        blind.Gamma(black, scale.white), partial(_odds, part, scale, settings)
    )
    frame = None if part is scene else replace(view, source=scene)
    spec, workers = str(settings.psf), settings.workers or 1
    found = blind.estimate_blur(view, spec, workers, clipped_at, encoding, frame)
    # Where the blur fits one picture of a stack says nothing of the others.
    return found if math.prod(scene.stack) == 1 else replace(found, trust=None)


def _odds(scene: Source, scale: Scale, settings: Settings, blur: Blur | None) -> float:
    """The log-odds for restoring in linear light, which are infinite where that is settled."""
    if settings.linear is not None:
        return math.inf if settings.linear else -math.inf
    is_exact = settings.noise == 0 or settings.noise_model == "poisson"
    if blur is None or blur.kernel.size == 1 or is_exact:
        return -math.inf
    return gamma_odds(scene, scale, blur, scene.encoding)


def _look(
    source: Source, settings: Settings, keep_zero: bool, blur: Blur | None
) -> tuple[Source, Scale, Defects, list[str]]:
    """The pixels that show the scene, their scale, what the others are, and notices."""
    counts_photons, psf = settings.noise_model == "poisson", None if blur is None else blur.sharpest
    scale, notices = _scale(source, blur, settings, keep_zero, linear=False)
    defects = Defects()
    if settings.defects is not False:
        scale = replace(scale, saturation=find_saturation(source, scale))
        defects = find_defects(source, scale, psf, counts_photons)
    scene = defects.marked_on(source)
    linear = _odds(scene, scale, settings, blur) > 0
    if linear or defects.shares:
        scale, notices = _scale(scene, blur, settings, keep_zero, linear)
        if settings.defects is not False:
            scale = replace(scale, saturation=find_saturation(scene, scale))
    return scene, scale, defects, notices


def _scale(
    source: Source, blur: Blur | None, settings: Settings, keep_zero: bool, linear: bool
) -> tuple[Scale, list[str]]:
    low, high = geometry_named(settings.geometry).domain
    needs_positive = "Poisson noise" if settings.noise_model == "poisson" else None
    needs_positive = needs_positive or (settings.geometry if low == 0 else None)
    scale, (least, greatest) = measure_scale(
        source.pixels,
        source.observed,
        linear=linear,
        keep_zero=keep_zero or bool(needs_positive),
        below_one=high == 1,
        spike_ndim=source.ndim if blur and spreads_every_point(blur.sharpest) else None,
    )
    if needs_positive and least < -0.5 * greatest:
        raise ValueError(
            f"{needs_positive} needs intensities of 0 or more, and the image goes down to {least:g}"
        )
    notices = []
    if scale.spikes is not None:
        notices.append("Lone pixels far outside the range were taken as faulty, and filled in.")
    if low == 0 and least < 0:
        notices.append(f"Values below 0 were taken as 0, as {settings.geometry} needs.")
    if 0 < greatest <= settings.background:
        notices.append(f"No pixel is above the background of {settings.background:g}.")
    return scale, notices


def _interior(space: Shape, psf: Array) -> float:
    near_edges = 0.0
    for k, n, profile in zip(psf.shape, space, psfs.profiles(np.abs(psf)), strict=True):
        deviation = math.sqrt(np.average((np.arange(k) - k // 2) ** 2, weights=profile))
        # A Gaussian's faint skirt is most of its array, so 98% of the light counts instead.
        near_edges += min(k, 1 + 4.5 * deviation) / n
    is_large = min(space) >= _LEAST_INTERIOR_SIDE
    return float(np.interp(near_edges, _EDGE_SHARES, (1, 0))) if is_large else 0.0


def _spacing(voxel_size: Sequence[float] | None, ndim: int) -> tuple[float, ...]:
    """The spacing of the last `ndim` axes, in units of the finest."""
    if voxel_size is None:
        return (1.0,) * ndim
    if len(voxel_size) < ndim:
        raise ValueError(f"voxel_size has {len(voxel_size)} values, and the PSF {ndim} axes")
    sizes = voxel_size[-ndim:]
    return tuple(size / min(sizes) for size in sizes)
