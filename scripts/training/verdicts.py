"""Trial restorations under right and wrong blurs, with the truth that the judge must guess."""

import io
import math

import numpy as np
from generated import hand_shake, scenes
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from restore.arrays import Array
from restore.estimate.blind.picture import Gamma
from restore.estimate.blind.trial import trial
from restore.model import psf as psfs
from restore.model.blur import Psf
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear
from training.scenes import SIDE, Painter, log_uniform

Rng = np.random.Generator
PATCH = 104


def lettering(rng: Rng) -> Array:
    size = int(log_uniform(rng, 18, 150))
    page = Image.new("L", (3 * SIDE, 3 * SIDE))
    lines = ["".join(map(chr, rng.integers(45, 123, 60))) for _ in range(30)]
    font, gap = ImageFont.load_default(size), size * rng.uniform(0.1, 1)
    ImageDraw.Draw(page).text((0, 0), "\n".join(lines), 255, font, spacing=gap)
    page = page.rotate(rng.normal(0, 8), Image.Resampling.BICUBIC)
    ink = np.asarray(page.crop((SIDE // 2, SIDE // 2, 5 * SIDE // 2, 5 * SIDE // 2)).reduce(2))
    paper, pen = rng.permutation([rng.uniform(0.55, 0.98), rng.uniform(0.02, 0.35)])
    return np.asarray(paper + (pen - paper) * ink / 255)


def grey_scenes(rng: Rng, count: int) -> list[Array]:
    painter = Painter(rng)
    photographs = [scene[..., 1] for scene in scenes(rng, count * 6 // 10, SIDE)]
    leaves = [painter.dead_leaves()[..., 1].clip(0, 1) for _ in range(count * 3 // 10)]
    return [*photographs, *leaves, *(lettering(rng) for _ in range(count // 10))]


def any_blur(rng: Rng) -> Array:
    kind = rng.random()
    if kind < 0.2:
        sigma = log_uniform(rng, 0.6, 4)
        across = sigma * rng.uniform(0.3, 1) if rng.random() < 0.4 else sigma
        return psfs.gaussian(sigma, across=max(across, 0.3), angle=rng.uniform(0, 180))
    if kind < 0.37:
        return psfs.disk(log_uniform(rng, 1.3, 10))
    if kind < 0.57:
        return psfs.motion(log_uniform(rng, 3, 32), rng.uniform(0, 180))
    path = hand_shake(rng, 2 * int(rng.integers(4, 20)) + 1)
    return psfs.normalised(ndimage.gaussian_filter(path, max(rng.normal(0, 0.6), 0)))


def centred(kernel: Array) -> Array:
    kernel = np.pad(kernel.clip(0), 4)
    offset = np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel)
    kernel = ndimage.shift(kernel, np.rint(offset), order=0)
    rows, columns = np.nonzero(kernel > 1e-3 * kernel.max())
    top, left = (
        min(i.min(), n - 1 - i.max()) for i, n in zip((rows, columns), kernel.shape, strict=True)
    )
    return psfs.normalised(kernel[top : len(kernel) - top, left : kernel.shape[1] - left])


def warped(kernel: Array, rng: Rng, error: float) -> Array:
    """As the same blur is in another part of the frame."""
    kernel, matrix = np.pad(kernel, 5), np.eye(2) + rng.normal(0, error / 2, (2, 2))
    matrix *= math.exp(rng.normal(0, error))
    centre = np.array(kernel.shape) // 2
    return centred(
        ndimage.affine_transform(kernel, matrix, centre - matrix @ centre, order=1) + 1e-12
    )


def garbled(kernel: Array, rng: Rng, error: float) -> Array:
    """As a search finds it: unevenly lit, thicker or thinner, and with haze."""
    kernel = np.pad(kernel, 3)

    def field() -> Array:
        values: Array = ndimage.gaussian_filter(
            rng.normal(size=kernel.shape), log_uniform(rng, 0.6, 4)
        )
        return values / float(values.std())

    kernel = ndimage.gaussian_filter(kernel, max(rng.normal(0.2, 2 * error), 0))
    kernel = psfs.normalised(
        kernel ** math.exp(rng.normal(0, error)) * np.exp(1.5 * error * field())
    )
    haze = (field() - 1).clip(0) * ndimage.gaussian_filter(kernel, 3) + 1e-12
    return centred(kernel + error * rng.random() * haze / haze.sum())


def lookalike(kernel: Array, rng: Rng) -> Array:
    """Another kind of blur that is about as wide."""
    places = np.indices(kernel.shape).reshape(2, -1)
    variances, axes = np.linalg.eigh(np.cov(places, aweights=kernel.ravel(), bias=True))
    across, along = np.sqrt(variances.clip(0.1)) * rng.uniform(0.5, 1.15)
    angle, kind = math.degrees(math.atan2(-axes[0, 1], axes[1, 1])), rng.random()
    if kind < 0.5:
        return psfs.gaussian(min(along, 5), across=min(across, 5), angle=angle)
    if kind < 0.85 and along > 1.5 * across:
        return psfs.motion(max(along * math.sqrt(12), 2), angle)
    return psfs.disk(max(along + across, 1)) if kind < 0.93 else kernel[::-1, ::-1]


def spiked(kernel: Array, rng: Rng) -> Array:
    """As a search leaves it that never got away from its start."""
    return centred(kernel + log_uniform(rng, 0.2, 3) * signal.unit_impulse(kernel.shape, "mid"))


def blurs(rng: Rng) -> tuple[Array, Array]:
    """The true blur, and the one that it is taken for."""
    true, kind = any_blur(rng), rng.random()
    slight = psfs.gaussian(rng.uniform(0.6, 1.5))
    if rng.random() < 0.5:
        slight = psfs.motion(rng.uniform(2.5, 7), rng.uniform(0, 180))
    if kind < 0.12:
        sharp = psfs.gaussian(rng.uniform(0.2, 0.5))
        return sharp, (true, spiked(true, rng), slight, slight)[rng.integers(4)]
    if kind < 0.3:
        return true, true
    if kind < 0.5:
        return true, warped(true, rng, log_uniform(rng, 0.04, 0.45))
    if kind < 0.72:
        return true, garbled(true, rng, log_uniform(rng, 0.1, 0.7))
    if kind < 0.82:
        return true, slight if kind < 0.78 else spiked(garbled(true, rng, 0.3), rng)
    return true, lookalike(true, rng) if kind < 0.95 else any_blur(rng)


def convolved(scene: Array, kernel: Array) -> Array:
    padded = np.pad(scene, [(n // 2, n // 2) for n in kernel.shape], "reflect")
    return np.asarray(signal.fftconvolve(padded, kernel, "valid"))


def example(scene: Array, rng: Rng) -> Array:
    """The three planes of a trial, and then the truth less the picture."""
    scene = np.rot90(scene[:: rng.choice([-1, 1])], int(rng.integers(4)))
    scene = (scene ** log_uniform(rng, 0.6, 1.4) * rng.uniform(0.55, 1.15)).astype(np.float32)
    in_light, (true, supposed) = rng.random() < 0.65, blurs(rng)
    light = srgb_to_linear(scene) if in_light else scene.copy()
    if in_light and rng.random() < 0.15:
        y, x = np.indices(scene.shape)
        for row, column in rng.uniform(0, SIDE, (rng.integers(1, 5), 2)):
            light[np.hypot(y - row, x - column) < log_uniform(rng, 1, 8)] = log_uniform(rng, 1, 60)
    blurred = convolved(light, true)
    if rng.random() < 0.1:
        share = ndimage.gaussian_filter(rng.normal(size=scene.shape), 30, truncate=2) > 0
        other = convolved(light, any_blur(rng)) if rng.random() < 0.4 else light
        blurred = np.where(share, blurred, other)
    noise = log_uniform(rng, 0.0015, 0.025)
    if in_light:
        blurred, light = linear_to_srgb(blurred.clip(0)), linear_to_srgb(light)
    stored = np.rint(255 * (blurred + rng.normal(0, noise, scene.shape)).clip(0, 1)).astype("u1")
    if rng.random() < 0.5:
        Image.fromarray(stored).save(
            file := io.BytesIO(), "JPEG", quality=int(rng.integers(75, 98))
        )
        stored = np.asarray(Image.open(file))
    inner = (slice((SIDE - PATCH) // 2, (SIDE + PATCH) // 2),) * 2
    picture, assumed = stored[inner] / 255, math.hypot(noise, log_uniform(rng, 0.003, 0.025))
    gamma = Gamma() if in_light != (rng.random() < 0.15) else None
    planes = trial(picture, picture < 0.98, Psf(supposed), assumed, gamma)
    return np.concatenate([planes, [light[inner].clip(0, 1) - picture]]).astype(np.float16)


def examples(rng: Rng, count: int) -> Array:
    sharp = grey_scenes(rng, count // 20)
    return np.array([example(sharp[number % len(sharp)], rng) for number in range(count)])
