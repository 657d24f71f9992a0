import numpy as np
import pytest
from scipy import ndimage, signal, special


@pytest.fixture(scope="session")
def debye():
    """A widefield PSF by the scalar Debye integral, sampled at points. Lengths are in µm."""

    def psf(shape, voxel, na=1.2, wavelength=0.52, index=1.515):
        z, y, x = ((np.arange(n) - n // 2) * step for n, step in zip(shape, voxel, strict=True))
        radii, places = np.unique(np.hypot(y[:, None], x), return_inverse=True)
        nodes, weights = np.polynomial.legendre.leggauss(120)
        angles, k = np.arcsin(na / index) * (nodes + 1) / 2, 2 * np.pi * index / wavelength
        rays = weights * np.sin(2 * angles) * np.exp(1j * k * np.outer(z, np.cos(angles)))
        light = abs(rays @ special.j0(k * np.outer(np.sin(angles), radii))) ** 2
        light = light[:, places.reshape(shape[1:])]
        return light / light.sum()

    return psf


@pytest.fixture(scope="session")
def cone(debye):
    return debye((11, 17, 17), (0.25, 0.1, 0.1))


@pytest.fixture(scope="session")
def seeing():
    psf = (1 + np.hypot(*np.mgrid[-12:13, -12:13]) ** 2 / 16) ** -3.0
    return psf / psf.sum()


@pytest.fixture(scope="session")
def points():
    """Small spots with those numbers of photons, by default at random places."""

    def scene(shape, photons, places=None):
        rng, light = np.random.default_rng(0), np.zeros(shape)
        places = places or [rng.integers(3, n - 3, len(photons)) for n in shape]
        light[tuple(places)] = photons
        return ndimage.gaussian_filter(light, 0.8)

    return scene


@pytest.fixture(scope="session")
def camera():
    """What a camera records of a scene in photons, on a black surround."""

    def record(scene, psf, glow=0, gain=2.0, offset=100, read_noise=1.5, seed=1):
        rng, light = np.random.default_rng(seed), signal.fftconvolve(scene, psf, "same").clip(0)
        photons = rng.poisson(light + glow) + rng.normal(0, read_noise, scene.shape)
        return np.rint(offset + gain * photons).clip(0, 65535).astype(np.uint16)

    return record
