"""What the automatic choices must achieve on pictures with a known truth."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import color, data

import restore
from restore.model import psf as psfs


@pytest.mark.parametrize("noise", [0.006, 0.03])
@pytest.mark.parametrize("spec", ["gaussian:1.5", "disk:4", "motion:length=13,angle=20"])
def test_the_noise_level_is_found(spec, noise, camera, photograph):
    blurred = photograph(camera, psfs.from_spec(spec), noise)[1]
    found = restore.deblur_detailed(blurred, spec, prior="tv", max_iter=1).noise
    assert found == pytest.approx(noise, rel=0.15)


def test_jpeg_coding_counts_as_noise(camera, photograph, gain):
    psf, file = psfs.disk(4), io.BytesIO()
    truth, blurred = photograph(camera, psf, 0.01)
    Image.fromarray(np.uint8(255 * blurred.clip(0, 1))).save(file, "JPEG", quality=80)
    coded = np.asarray(Image.open(file))
    result = restore.deblur_detailed(coded, psf, prior="tv")
    assert result.noise > 0.008
    assert gain(truth, coded / 255, result.image / 255) > 2


@pytest.mark.parametrize("radius", [4.5, 5.5])
def test_a_psf_ten_percent_off_still_helps(radius, camera, photograph, gain):
    truth, blurred = photograph(camera, psfs.disk(5), 0.003)
    assert gain(truth, blurred, restore.deblur(blurred, psfs.disk(radius), prior="tv")) > 2


@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_more_strength_is_smoother(prior, pair, psf):
    roughness = [
        np.abs(np.diff(restore.deblur(pair[1], psf, prior=prior, strength=strength))).sum()
        for strength in (0.2, 1, 5)
    ]
    assert roughness[0] > roughness[1] > roughness[2]


def test_colour_together_beats_channel_by_channel(photograph, psf, gain):
    truth, blurred = photograph(data.astronaut()[40:232:2, 130:322:2] / 255, psf, 0.02)
    apart = np.stack([restore.deblur(blurred[..., c], psf, prior="tv") for c in range(3)], -1)
    assert gain(truth, apart, restore.deblur(blurred, psf, prior="tv")) > 0.3


@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_a_clipped_highlight_does_not_ring(prior, scene, photograph, gain):
    psf, sharp = psfs.disk(3), 0.2 + 0.4 * scene
    sharp[28:35, 28:35] = 3
    truth, blurred = photograph(sharp, psf, 0.003)
    aware = restore.deblur(blurred.clip(0, 1), psf, prior=prior)
    unaware = restore.deblur(blurred.clip(0, 0.9999), psf, prior=prior)
    assert gain(truth.clip(0, 1), unaware.clip(0, 1), aware.clip(0, 1)) > 0.5
    assert aware.min() > truth.min() - 0.06


@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_blur_made_in_linear_light_is_best_undone_there(prior, scene, photograph, gain):
    def encoded(light):
        return color.xyz2rgb(light[..., None] * color.rgb2xyz(np.ones(3)))[..., 1]

    psf = psfs.disk(3)
    light = color.rgb2xyz(color.gray2rgb(0.9 * scene))[..., 1]
    truth, blurred = map(encoded, photograph(light, psf, 0))
    image = np.uint8(np.round(255 * blurred))
    plain, linear = (restore.deblur(image, psf, prior=prior, linear=on) for on in (False, True))
    assert gain(truth, plain / 255, linear / 255) > 1


@pytest.fixture(scope="module")
def cells():
    rng, places = np.random.default_rng(0), np.indices((16, 32, 32))
    scene = np.zeros(places.shape[1:])
    for centre in rng.uniform((5, 6, 6), (11, 26, 26), (4, 3)):
        scene += 12 * (np.square(places.T - centre).sum(axis=-1).T < 16)
    psf = psfs.gaussian((1.6, 1, 1), (9, 7, 7))
    return scene, psf, rng.poisson(ndimage.convolve(scene, psf, mode="wrap")).astype(np.float32)


def test_poisson_beats_gaussian_and_the_best_richardson_lucy_at_low_counts(cells, gain):
    truth, psf, counts = cells
    restored = restore.deblur(counts, psf, noise_model="poisson", boundary="periodic")
    assert restored.min() >= 0
    assert restored.sum() == pytest.approx(counts.sum(), rel=1e-4)
    gaussian = restore.deblur(counts, psf, noise_model="gaussian", boundary="periodic")
    assert gain(truth, gaussian, restored) > 0
    estimate = np.ones(counts.shape)
    for _ in range(25):
        ratio = counts / (ndimage.convolve(estimate, psf, mode="wrap") + 1e-9)
        estimate *= ndimage.correlate(ratio, psf, mode="wrap")
        assert gain(truth, estimate, restored) > 0.3


def test_a_background_is_taken_off(cells):
    truth, psf, counts = cells
    lifted = counts + np.random.default_rng(1).poisson(5, counts.shape)
    restored = restore.deblur(lifted, psf, noise_model="poisson", background=5)
    assert restored.sum() == pytest.approx(truth.sum(), rel=0.1)
    assert np.median(restored) < 0.2


def test_poisson_is_finite_on_zeros():
    restored = restore.deblur(np.zeros((12, 12), np.float32), "disk:2", noise_model="poisson")
    np.testing.assert_array_equal(restored, 0)


@pytest.mark.parametrize("prior", ["tv", "wavelet"])
def test_coarse_slices_are_smoothed_less_along_z(prior, cells):
    _, psf, counts = cells
    cubic, tall = (
        restore.deblur(counts, psf, prior=prior, voxel_size=(z, 0.1, 0.1)) for z in (0.1, 0.5)
    )
    assert np.abs(np.diff(tall, axis=0)).sum() > 1.05 * np.abs(np.diff(cubic, axis=0)).sum()


def test_peaks_that_overflow_the_dtype_get_a_notice(psf):
    counts = np.rint(2000 * np.pad(psf, 8)).astype(np.uint8)
    narrow, wide = (
        restore.deblur_detailed(counts.astype(dtype), psf, noise_model="poisson")
        for dtype in (np.uint8, np.uint16)
    )
    assert wide.image.max() > 255 and not wide.notices
    assert narrow.image.max() == 255 and "clipped" in narrow.notices[0]


def test_unresolved_spots_stay_round(gain):
    rng, psf = np.random.default_rng(0), psfs.gaussian(1.8)
    truth = ndimage.gaussian_filter(3000.0 * (rng.random((64, 64)) < 0.004), 1, mode="wrap")
    counts = rng.poisson(ndimage.convolve(truth, psf, mode="wrap")).astype(np.float32)
    options = {"noise_model": "poisson", "boundary": "periodic"}
    automatic = restore.deblur_detailed(counts, psf, **options)
    for factor in (1, 10, 100):
        plain = restore.deblur(counts, psf, weight=factor * automatic.weight, **options)
        assert gain(truth, plain, automatic.image) > 2


@pytest.mark.parametrize("prior", ["l1", "none"])
def test_a_prior_that_does_not_smooth_still_helps_a_noisy_photograph(
    prior, scene, psf, photograph, gain
):
    truth, blurred = photograph(scene, psf, 0.01)
    assert gain(truth, blurred, restore.deblur(blurred, psf, prior=prior)) > 1


def test_poisson_noise_is_not_overruled(cells):
    _, psf, counts = cells
    options = {"noise_model": "poisson", "max_iter": 2}
    result = restore.deblur_detailed(counts, psf, noise=0, **options)
    assert "not used" in result.notices[0]
    np.testing.assert_array_equal(result.image, restore.deblur(counts, psf, **options))
