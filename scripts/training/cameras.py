"""Simulated cameras: blur, noise, clipping, gamma, JPEG, and a PSF that is not quite known."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import fft, ndimage

from restore.estimate.levels import Findings, gaussian_noise
from restore.model.blur import Convolution, Psf
from restore.model.observation import Observation, observe
from restore.model.priors.learned import DenoiserPrior
from restore.model.sensor import Sensor
from restore.model.sensor.noise import Noise
from restore.model.sensor.scale import Scale, linear_to_srgb, srgb_to_linear
from restore.settings import Settings
from restore.source import Piece, Source
from training.scenes import log_uniform

Array = NDArray[Any]

REACH = 24
FINE = 3  # Samples a pixel, along each axis, with which a PSF is drawn.


class Exposure(NamedTuple):
    """A blurred patch, its truth, and what the restoration is told about it."""

    sharp: Array
    """In the units that the denoiser sees."""
    observation: Observation
    noise: Noise
    is_at_border: bool
    """Whether its hidden band stands for the picture's edge, and not for a tile's."""
    white: float = np.inf
    """Where the result is clipped, in the units of `sharp`."""


def _lens(rng: np.random.Generator) -> Callable[[float], Array]:
    """A Gaussian, perhaps cut off square, a heavy-tailed spot or a disk, by magnification."""
    axis = (np.arange(FINE * (2 * REACH + 1)) + 0.5) / FINE - REACH - 0.5
    y, x = axis[:, None], axis
    turned = (y + 1j * x) * np.exp(1j * rng.uniform(0, np.pi))
    radius = np.hypot(turned.real, turned.imag * (rng.uniform(1, 2.5) if rng.random() < 0.3 else 1))
    width, kind = 0.3 + float(rng.gamma(3, 0.55)), rng.random()
    window = np.maximum(abs(y), abs(x)) < (rng.integers(1, 7) + 0.5 if kind < 0.17 else REACH)

    def draw(scale: float) -> Array:
        r = radius / (scale * width)
        if kind < 0.55:
            fine = np.exp(-((r / (2 if kind < 0.17 else 1)) ** 2) / 2) * window
        else:
            fine = (1 + r**2) ** -2 if kind < 0.62 else np.clip(FINE * width * (2 - r), 0, 1)
        return np.asarray(fine.reshape(2 * REACH + 1, FINE, -1, FINE).sum((1, 3)))

    return draw


def _shake(rng: np.random.Generator) -> Callable[[float], Array]:
    """The trace of a straight or a wandering motion, by magnification."""
    velocity = np.full(300, np.exp(1j * rng.uniform(0, 2 * np.pi)))
    if rng.random() < 0.75:
        jolts = rng.standard_normal(300) + 1j * rng.standard_normal(300)
        jolts = ndimage.gaussian_filter1d(jolts, log_uniform(rng, 6, 50))
        velocity = rng.uniform(0, 0.7) * velocity + jolts / jolts.std()
    path = np.cumsum(velocity)
    path -= path.mean()
    path *= rng.uniform(1.5, 21) / abs(path).max()
    softness = rng.uniform(1, 2.4)

    def draw(scale: float) -> Array:
        edges = np.linspace(-REACH - 0.5, REACH + 0.5, FINE * (2 * REACH + 1) + 1)
        fine = np.histogram2d(scale * path.real, scale * path.imag, [edges, edges])[0]
        return np.asarray(ndimage.gaussian_filter(fine, softness)[1::FINE, 1::FINE])

    return draw


def _periodic(patch: Array) -> Array:
    """Subtract the smooth image that carries the jumps between opposite edges (Moisan, 2011)."""
    jumps = np.zeros_like(patch)
    for axis in (1, 2):
        into, lines = np.moveaxis(jumps, axis, 0), np.moveaxis(patch, axis, 0)
        into[0] += lines[-1] - lines[0]
        into[-1] -= lines[-1] - lines[0]
    wave = 2 * np.cos(2 * np.pi * fft.fftfreq(patch.shape[1])) - 2
    laplacian = wave[:, None] + wave[: len(wave) // 2 + 1]
    laplacian[0, 0] = 1
    return np.asarray(patch - fft.irfft2(fft.rfft2(jumps) / laplacian), np.float32)


def _jpeg(image: Array, quality: int) -> Array:
    inside = np.round(255 * image.clip(0, 1))
    file = io.BytesIO()
    picture = Image.fromarray(np.moveaxis(inside, 0, -1).squeeze().astype(np.uint8))
    picture.save(file, "JPEG", quality=quality)
    decoded = np.moveaxis(np.atleast_3d(np.asarray(Image.open(file))), -1, 0)
    return np.asarray(decoded / 255 + image - image.clip(0, 1))


def _kernels(rng: np.random.Generator, is_wrong: bool) -> tuple[Array, Array]:
    """The PSF that the restoration is told, and the true one."""
    draw = _lens(rng) if rng.random() < 0.55 else _shake(rng)
    told = true = draw(1)
    if is_wrong:
        true = draw(rng.uniform(0.88, 1.12))
        true = true * rng.lognormal(0, rng.uniform(0, 0.2), true.shape)
    return told / told.sum(), true / true.sum()


def _visible_rows(rng: np.random.Generator, psf: Array, side: int) -> int:
    """Half of the patches lose a band, as wide as the margin that the grid would have."""
    rows = np.flatnonzero(psf.sum(axis=1) > 1e-3)
    return side - int(2 * abs(rows - REACH).max() + 4) * (rng.random() < 0.5)


def _blurred(scene: Array, psf: Array) -> Array:
    return Convolution(psf, scene.shape[1:]).apply(scene)


def expose_evenly(rng: np.random.Generator, patch: Array) -> Exposure:
    """Blur a square patch (channels, side, side) periodically, and add white noise."""
    sharp, side, fault = _periodic(patch), patch.shape[-1], rng.random()
    is_wrong, is_jpeg = fault < 0.07, fault > 0.94
    told, true = _kernels(rng, is_wrong)
    noise = log_uniform(rng, 0.002, 0.04) if rng.random() < 0.85 else log_uniform(rng, 5e-4, 0.1)
    grain = noise * rng.standard_normal(sharp.shape)
    if rng.random() < 0.3:  # Demosaicking makes the channels' noise alike.
        grain += rng.uniform(0, 0.9) * (grain.mean(0) - grain)
    blurred = _blurred(sharp, true) + grain
    if is_jpeg:
        blurred = _jpeg(blurred, int(rng.integers(60, 96)))
    elif noise > 0.0015 and rng.random() < 0.5:
        blurred = np.round(255 * blurred) / 255
    error = (blurred - _blurred(sharp, told)).sum(0) / len(sharp) ** 0.5
    # A noise estimate sees only a part of the error that a wrong PSF makes.
    seen = rng.uniform(0.2, 0.9) if is_wrong else rng.uniform(0.7, 1) if is_jpeg else 1
    estimate = noise ** (1 - seen) * error.std() ** seen * rng.lognormal(0, 0.04)
    visible = blurred[:, : _visible_rows(rng, told, side)].astype(np.float32)
    observation = observe(visible, Convolution(told, (side, side)))
    return Exposure(sharp, observation, Noise(float(estimate)), rng.random() < 0.8)


def photograph(rng: np.random.Generator, patch: Array) -> Exposure:
    """Blur its light, count photons, clip, encode and often compress."""
    side, (told, true) = patch.shape[-1], _kernels(rng, is_wrong=rng.random() < 0.05)
    light = srgb_to_linear(_periodic(patch).clip(0)) * log_uniform(rng, 0.7, 1.3)
    photons = log_uniform(rng, 500, 80_000)
    values = linear_to_srgb(rng.poisson(photons * _blurred(light, true).clip(0)) / photons)
    values = values.clip(0, 1)
    if is_jpeg := rng.random() < 0.6:
        values = _jpeg(values, int(rng.triangular(70, 96, 99)))
    pixels = np.rint(255 * values).astype(np.uint8)
    # A patch shows only a part of its picture's range, so the scale is not measured on it.
    gain = 255 * rng.uniform(0.9, 1.25)
    scale = Scale(pixels.dtype, 255, linear=True, offset=-0.1 * gain, gain=gain, clipped_at=255)
    found = Findings(Source(pixels, 2), scale, Psf(_trimmed(told)), DenoiserPrior(), 0)
    noise = gaussian_noise(found, Settings())[0]
    # The level is not either. On whole pictures its estimate errs like this, and high for JPEG.
    error = (
        scale.to_working(pixels) - (255 * _blurred(light, told).clip(0, 1) - scale.offset) / gain
    )
    if (precision := noise.precision(scale.to_working(pixels))) is not None:
        error *= np.sqrt(precision)
    bias = rng.lognormal(0.45, 0.2) if is_jpeg else rng.lognormal(0, 0.05)
    noise = replace(noise, level=max(float(bias * error.std()), scale.rounding_noise))
    visible = Piece(pixels[:, : _visible_rows(rng, told, side)])
    observation = Sensor(scale, noise).observe(visible, Convolution(told, (side, side)))
    if noise.tone is None or observation.lights is not None:
        return expose_evenly(rng, patch)
    sharp, white = (noise.tone.encode((255 * x - scale.offset) / gain) for x in (light, np.ones(1)))
    return Exposure(sharp.astype(np.float32), observation, noise, rng.random() < 0.8, white.item())


def _trimmed(psf: Array) -> Array:
    rim = int(REACH - abs(np.argwhere(psf > 1e-3 * psf.max()) - REACH).max())
    kept = psf[rim : len(psf) - rim, rim : len(psf) - rim]
    return np.asarray(kept / kept.sum())
