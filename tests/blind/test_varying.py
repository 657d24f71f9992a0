"""Blurs that differ over the frame. SciPy makes the pictures, with no field of PSFs."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data

import restore
from restore.model import psf

SIDE = 256
Y, X = np.indices((SIDE, SIDE)) / (SIDE - 1) - 0.5


@pytest.fixture(scope="module")
def sharp():
    return color.rgb2gray(data.stereo_motorcycle()[0])[130 : 130 + SIDE, 260 : 260 + SIDE]


def stored(picture):
    noise = np.random.default_rng(0).normal(0, 0.003, picture.shape)
    return np.rint(255 * (picture + noise).clip(0, 1)).astype(np.uint8)


def defocused(picture, radii):
    layers = [ndimage.convolve(picture, psf.disk(max(r, 0.5))) for r in range(8)]
    return sum(layer * (1 - abs(radii - r)).clip(0) for r, layer in enumerate(layers))


def gain(sharp, given, restored):
    before, after = (np.linalg.norm(x / 255 - sharp) for x in (given, restored))
    return 20 * np.log10(before / after)


def test_a_rolling_camera_is_found_unasked(sharp):
    turns = [
        ndimage.rotate(sharp, angle, reshape=False, order=1, mode="mirror")
        for angle in np.linspace(-3, 3, 21)
    ]
    given = stored(np.mean(turns, axis=0))
    result = restore.deblur_detailed(given)
    assert result.psf_spec == "auto, camera motion"
    assert gain(sharp, given, result.image) > 3
    # At the right edge a roll smears up and down, by the radius times the angle.
    kernel = result.blur.kernel_at((SIDE / 2, SIDE - 1))
    rows = np.arange(len(kernel)) - len(kernel) // 2
    length = np.sqrt(12 * kernel.sum(axis=1) @ rows**2)
    assert length == pytest.approx(SIDE / 2 * np.radians(6), rel=0.2)


def test_soft_corners_are_found_unasked(sharp):
    given = stored(defocused(sharp, 12 * (X**2 + Y**2)))
    result = restore.deblur_detailed(given)
    assert result.psf_spec == "auto, soft corners"
    assert gain(sharp, given, result.image) > 1.5


def test_a_tilted_focus_is_restored_only_on_request(sharp):
    given = stored(defocused(sharp, 5.5 * (Y + 0.5)))
    unasked = restore.deblur_detailed(given)
    np.testing.assert_array_equal(unasked.image, given)
    assert "auto:local" in unasked.notices[-1]
    assert gain(sharp, given, restore.deblur(given, "auto:local")) > 2


def test_a_moving_subject_is_restored_and_the_rest_kept(sharp):
    subject, smear = (X < 0.05).astype(float), psf.motion(11, 70)
    ground = sharp * (1 - ndimage.convolve(subject, smear))
    given = stored(ground + ndimage.convolve(sharp * subject, smear))
    restored = restore.deblur(given, "auto:local")
    moved, still = X < -0.05, X > 0.25
    assert gain(sharp[moved], given[moved], restored[moved]) > 2
    assert np.std(restored[still] - given[still].astype(float)) < 1.5
