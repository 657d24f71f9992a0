"""Generated fluorescence stacks and star fields, as a camera or a photon counter records them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import ndimage, signal

from restore.arrays import Array, Shape
from restore.model import optics
from restore.model import psf as psfs
from restore.model.blur import Convolution
from restore.model.observation import grid_for

Random = np.random.Generator
Kind = Callable[[Shape, Random], Array]

_COUNTERS = 0.3
"""The share of the recordings that a photon counter makes, with no offset and no read noise."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    truth: Array
    """The scene within the frame, in the image's units and with its offset."""
    image: Array
    psf: Array
    offset: float

    def snr(self, estimate: Array) -> float:
        """In dB, of the structure alone: an even level does not count."""
        return float(10 * np.log10(self.truth.var() / (estimate - self.truth).var()))


def spots(shape: Shape, rng: Random, widest: float = 1.1) -> Array:
    """Vesicles or stars, over a range of brightness."""
    scene = np.zeros(shape)
    number = round(scene.size * _between(rng, 5e-5, 5e-4) * (1 if len(shape) == 3 else 6)) + 4
    brightness = rng.lognormal(0, rng.uniform(0.2, 0.6 if len(shape) == 3 else 1.3), number)
    np.add.at(scene, tuple(rng.integers(n, size=number) for n in shape), brightness)
    return np.asarray(ndimage.gaussian_filter(scene, rng.uniform(0.55, widest)))


def points(shape: Shape, rng: Random) -> Array:
    """Spots hardly wider than a voxel, such as beads or single transcripts."""
    return spots(shape, rng, widest=0.8)


def fibres(shape: Shape, rng: Random) -> Array:
    """Stiff random walks, which lie mostly within the planes."""
    scene = np.zeros(shape)
    for _ in range(rng.integers(6, 20)):
        turns = rng.normal(0, 0.04, (4 * max(shape), len(shape))).cumsum(axis=0)
        heading = turns + rng.normal(size=len(shape))
        heading[:, :-2] *= 0.25
        path = (0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True)).cumsum(axis=0)
        places = (path + rng.random(len(shape)) * shape).astype(int) % shape
        np.add.at(scene, tuple(places.T), rng.uniform(0.5, 1))
    return np.asarray(ndimage.gaussian_filter(scene, rng.uniform(0.55, 1.1)))


def bodies(shape: Shape, rng: Random) -> Array:
    """Grainy ellipsoids such as nuclei, most of them within a membrane."""
    scene, places = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    grain = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(1, 2.5))
    grain = np.exp(rng.uniform(0.1, 0.5) * grain / grain.std())
    for _ in range(rng.integers(3, 7) * (1 if len(shape) == 3 else 3)):
        radii = rng.uniform(7, 14, len(shape)) * (0.45, 1, 1)[-len(shape) :]
        distance = np.linalg.norm(
            (places - rng.uniform(0.2, 0.8, len(shape)) * shape) / radii, axis=-1
        )
        membrane = abs(distance - rng.uniform(1.3, 2)) < 0.08
        scene += rng.uniform(0.5, 1) * (grain * (distance < 1) + (rng.random() < 0.7) * membrane)
    return np.asarray(ndimage.gaussian_filter(scene, rng.uniform(0.3, 0.7)))


def clouds(shape: Shape, rng: Random) -> Array:
    """Cytoplasm or a nebula, half of the time with spots in it."""
    noise, power = rng.normal(size=shape), len(shape) / 2 + rng.uniform(1, 1.7)
    cloud = sum(ndimage.gaussian_filter(noise, width) * width**power for width in (1.5, 4, 10))
    cloud, points = np.exp(0.6 * cloud / np.std(cloud)), spots(shape, rng)
    return np.asarray(cloud / cloud.max() + max(0, rng.uniform(-3, 3)) * points / points.max())


def tissue(shape: Shape, rng: Random) -> Array:
    """Even areas of all sizes with sharp edges, which fill the frame or lie on black."""
    is_full, places = rng.random() < 0.6, np.moveaxis(np.indices(shape), 0, -1)
    scene = np.full(shape, 0.5 * is_full)
    for radius in sorted(
        (_between(rng, 2, 40 if is_full else 10) for _ in range(30)), reverse=True
    ):
        inside = np.linalg.norm(places - rng.random(len(shape)) * shape, axis=-1) < radius
        scene[inside] = rng.uniform(0.05 if is_full else 0.4, 1)
    return np.asarray(ndimage.gaussian_filter(scene, rng.uniform(0.2, 0.5)))


def droplets(shape: Shape, rng: Random) -> Array:
    """Small even balls on black: nearly as rough as spots, though they have edges."""
    scene, places = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    for _ in range(rng.integers(10, 30)):
        distance = np.linalg.norm(places - rng.random(len(shape)) * shape, axis=-1)
        scene += rng.uniform(0.3, 1) * (distance < _between(rng, 3, 10))
    return scene


def mounds(shape: Shape, rng: Random) -> Array:
    """Soft objects on a faint, uneven ground: cells out of focus, or galaxies."""
    soft = ndimage.gaussian_filter(droplets(shape, rng) + tissue(shape, rng), _between(rng, 1.5, 6))
    return np.asarray(soft ** rng.uniform(1, 2) + rng.uniform(0, 0.3) * clouds(shape, rng))


def sections(shape: Shape, rng: Random) -> Array:
    """Tissue whose areas are shaded and grainy, and crossed by fibres."""
    grain = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.7, 2))
    shading = np.exp(rng.uniform(0, 0.15) * grain / grain.std()) * clouds(shape, rng) ** 0.3
    lines = fibres(shape, rng)
    return np.asarray(tissue(shape, rng) * shading + rng.uniform(0, 0.6) * lines / lines.max())


KINDS = (spots, fibres, bodies, clouds, tissue, droplets)


def random_psf(rng: Random, shape: Shape) -> Array:
    """A telescope's or a microscope's, or now and then a Gaussian."""
    if rng.random() < (0.4 if len(shape) == 2 else 0.15):
        return psfs.gaussian(rng.uniform(1.2, 2.2) * np.array([1.6, 1, 1])[-len(shape) :], shape)
    if len(shape) == 2:
        return optics.moffat(rng.uniform(2.5, 6), rng.uniform(2.5, 5), shape[0])
    wavelength, side = rng.uniform(450, 650), rng.uniform(0.075, 0.12)
    excitation = wavelength - 30 if rng.random() < 0.2 else None
    microscope = optics.Microscope(rng.uniform(1.1, 1.45), wavelength, 1.515, excitation=excitation)
    return microscope.psf((rng.uniform(0.18, 0.3), side, side), shape)


def recorded(name: str, scene: Array, psf: Array, peak: float, rng: Random) -> Recording:
    """The brightest voxel gets `peak` photons. The scene goes on beyond the frame."""
    light = signal.fftconvolve(scene, psf, "valid").clip(0)
    scale, glow = peak / light.max(), peak * rng.choice([0, 0.01, 0.05])
    gain, offset, read_noise = _between(rng, 0.5, 5), rng.uniform(50, 500), rng.uniform(0.5, 3)
    if rng.random() < _COUNTERS:
        gain, offset, read_noise = 1, 0, 0
    photons = rng.poisson(scale * light + glow) + rng.normal(0, read_noise, light.shape)
    frame = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, light.shape, strict=True))
    image = np.rint(offset + gain * photons).astype(np.float32)
    return Recording(name, offset + gain * (scale * scene[frame] + glow), image, psf, offset)


def recordings(
    rng: Random, frame: Shape, psf_shape: Shape, kinds: Sequence[Kind] = KINDS
) -> Iterator[Recording]:
    """An endless round of the kinds, dim and bright in turn."""
    shape = tuple(n + k - 1 for n, k in zip(frame, psf_shape, strict=True))
    for number in count():
        kind, is_bright = kinds[number // 2 % len(kinds)], number % 2
        peak = _between(rng, 100, 4000) if is_bright else _between(rng, 12, 100)
        name = f"{kind.__name__}, {len(shape)}-D, peak {peak:.0f}"
        yield recorded(name, kind(shape, rng), random_psf(rng, psf_shape), peak, rng)


def richardson_lucy(recording: Recording) -> Iterator[Array]:
    """The rival's iterates: with inertia, an open border and the camera's true offset."""
    image, psf = recording.image, recording.psf
    blur, frame = Convolution(psf, grid_for(image.shape, psf.shape, "open")), image.shape
    counts = (image[None] - np.float32(recording.offset)).clip(0)
    seen = blur.adjoint_from(np.ones_like(counts)).clip(1e-3)
    scene = last = np.full_like(seen, counts.mean())
    for n in count():
        ahead = np.maximum(scene + n / (n + 3) * (scene - last), scene / 10)
        ratio = counts / blur.apply_to(ahead, frame).clip(1e-3)
        last, scene = scene, (ahead * blur.adjoint_from(ratio) / seen).clip(1e-6)
        yield scene[(0, *map(slice, frame))] + recording.offset


def _between(rng: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
