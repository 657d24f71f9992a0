import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import vi_solvers as vi
from restore.model import filters
from restore.model.blur import Convolution, blurred
from restore.model.coordinates import Block, Coordinates, metric
from restore.model.observation import filled, grid_for, observe
from restore.model.priors.wavelet import Wavelet

SCIPY_MODES = {"periodic": "wrap", "reflect": "reflect", "open": "nearest"}


@st.composite
def cases(draw):
    ndim = draw(st.integers(1, 3))
    shape = draw(st.tuples(*[st.integers(1, 9)] * ndim))
    psf_shape = draw(st.tuples(*[st.integers(1, 6)] * ndim))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    return rng, shape, rng.random(psf_shape)


@given(cases(), st.sampled_from(list(SCIPY_MODES)))
def test_blur_is_scipys_convolution(case, boundary):
    rng, shape, psf = case
    image = rng.random(shape)
    expected = ndimage.convolve(image, psf, mode=SCIPY_MODES[boundary])
    np.testing.assert_allclose(blurred(image, psf, boundary), expected, atol=1e-10)


@given(cases())
def test_blur_has_its_adjoint(case):
    rng, shape, psf = case
    blur, (x, y) = Convolution(psf, shape, float), rng.normal(size=(2, *shape))
    assert np.vdot(blur.apply(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)), abs=1e-9)


@given(cases(), st.sampled_from([1, 3]))
def test_the_fourier_coordinates_make_the_coupling_an_isometry(case, channels):
    rng, shape, psf = case
    blur, unused = Convolution(psf, shape, float), vi.terms.Norm((1,), 1)
    blocks = [
        Block(blur.filter(channels), 0.1, unused),
        Block(
            filters.gradient_filter(blur.grid, channels, rng.uniform(1, 3, len(shape))), 0.3, unused
        ),
        Block(Wavelet().penalty(blur.grid, channels, [1] * len(shape), 1)[0], 0.2, unused),
        Block(filters.pixel_filter(blur.grid), 0.05, unused),
    ]
    coordinates = Coordinates(blur.grid, channels, metric(blocks))
    coupling, x = coordinates.coupling(blocks), rng.normal(size=(channels, *shape))
    u = coordinates.encode(x)
    images = coupling.apply(u)
    ys = [rng.normal(size=image.shape) for image in images]

    np.testing.assert_allclose(coordinates.decode(u), x, atol=1e-9)
    np.testing.assert_allclose(images[0], 0.1**0.5 * blur.apply(x), atol=1e-9)
    np.testing.assert_allclose(coupling.adjoint(images), u, atol=1e-9)
    assert sum(map(np.vdot, images, ys)) == pytest.approx(u @ coupling.adjoint(ys), abs=1e-8)


def test_the_gradient_is_a_periodic_difference_over_the_spacing():
    x = np.random.default_rng(0).random((1, 4, 5, 6))
    blur = Convolution(np.ones((1, 1, 1)), x.shape[1:], float)
    expected = [
        (np.roll(x, -1, axis) - x) / h for axis, h in zip((1, 2, 3), (3, 1, 1), strict=True)
    ]
    np.testing.assert_allclose(
        filters.gradient_filter(blur.grid, 1, (3, 1, 1)).forward(x), expected
    )


def test_the_wavelet_bands_are_those_of_the_stationary_transform():
    x = np.random.default_rng(0).random((16, 16))
    blur = Convolution(np.ones((1, 1)), x.shape, float)
    bands = np.array([blur.grid.filtered(x, t) for t in Wavelet().transfer(blur.grid, (1, 1))[:3]])
    finest = pywt.swt2(x, "haar", 1, trim_approx=True, norm=True)[1]
    ratios = np.sort(np.abs(bands).sum(axis=(1, 2))) / np.sort(np.abs(finest).sum(axis=(1, 2)))
    np.testing.assert_allclose(ratios, ratios[0])


@given(cases())
def test_mirroring_is_an_orthogonal_projection_onto_scipys_reflection(case):
    rng, shape, psf = case
    blur = Convolution(psf, grid_for(shape, psf.shape, "reflect"), float)
    observation, (x, y) = observe(np.zeros((1, *shape)), blur), rng.random((2, 1, *blur.grid.shape))
    mirrored = observation.mirrored(x)
    expected = ndimage.convolve(observation.crop(mirrored)[0], psf, mode="reflect")
    np.testing.assert_allclose(observation.crop(blur.apply(mirrored))[0], expected, atol=1e-9)
    assert np.vdot(x - mirrored, observation.mirrored(y)) == pytest.approx(0, abs=1e-9)


def test_a_wide_hole_in_a_flat_picture_is_filled_flat():
    image, known = np.full((1, 40, 33), 0.7), np.ones((1, 40, 33), bool)
    known[0, 3:38, 5:] = False
    np.testing.assert_allclose(filled(np.where(known, image, np.nan), known), image)
