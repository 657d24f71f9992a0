"""Generated photographs, on which the estimators' weights are fitted."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage import data
from training.scenes import PHOTOGRAPHS

from restore.arrays import Array
from restore.model import psf as psfs
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear


def scenes(rng: np.random.Generator, count: int, side: int) -> Iterator[Array]:
    """RGB crops, at several scales, of the freely licensed photographs that scikit-image has."""
    shares = {**PHOTOGRAPHS, "chelsea": 3.0, "stereo_motorcycle": 9.0}
    del shares["text"]
    loaded = [getattr(data, name)() for name in shares]
    images = [Image.fromarray(i[0] if isinstance(i, tuple) else i).convert("RGB") for i in loaded]
    for choice in rng.choice(
        len(images), count, p=np.array([*shares.values()]) / sum(shares.values())
    ):
        image = images[choice]
        cut = min(*image.size, round(side * rng.uniform(0.9, 2)))
        left, top = (int(rng.integers(n - cut + 1)) for n in image.size)
        crop = image.resize(
            (side, side), Image.Resampling.LANCZOS, (left, top, left + cut, top + cut)
        )
        scene = np.rot90(np.asarray(crop), int(rng.integers(4)))[..., rng.permutation(3)]
        yield scene / 255


def hand_shake(rng: np.random.Generator, size: int) -> Array:
    """A path whose velocity drifts at random, as a kernel of that odd size."""
    velocity = ndimage.gaussian_filter1d(rng.normal(size=(2, 2000)), rng.uniform(50, 200))
    path = velocity.cumsum(axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path = path * (size // 2 - 2) / abs(path).max() + size // 2
    kernel = np.zeros((size, size))
    np.add.at(kernel, tuple(np.rint(path).astype(int)), 1)
    return psfs.normalised(ndimage.gaussian_filter(kernel, rng.uniform(0.3, 0.6)))


def random_psf(rng: np.random.Generator) -> Array:
    kind = rng.random()
    if kind < 0.45:
        return psfs.gaussian(rng.uniform(1, 2.8))
    if kind < 0.65:
        return psfs.disk(rng.uniform(2, 6))
    if kind < 0.8:
        return psfs.motion(rng.uniform(6, 20), rng.uniform(0, 180))
    return hand_shake(rng, 2 * int(rng.integers(7, 19)) + 1)


def photograph(
    scene: Array,
    psf: Array,
    rng: np.random.Generator,
    noise: float,
    *,
    in_light: bool = True,
    quality: int | None = None,
) -> Array:
    """An 8-bit picture of an (H, W, C) scene. `noise` is the deviation of a mid-grey's value."""
    margins = [(n // 2, n // 2) for n in psf.shape] + [(0, 0)]
    padded = np.pad(srgb_to_linear(scene) if in_light else scene, margins, "reflect")
    values = signal.fftconvolve(padded, psf[..., None], "valid", axes=(0, 1)).clip(0)
    if in_light:
        photons = 0.3 / noise**2
        values = linear_to_srgb(rng.poisson(photons * values) / photons)
    else:
        values += rng.normal(0, noise, values.shape)
    picture: Array = np.rint(255 * values.clip(0, 1)).astype(np.uint8)
    if quality is None:
        return picture
    Image.fromarray(picture.squeeze()).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file)).reshape(picture.shape)
