import numpy as np
import pytest
from scipy import signal
from skimage import data

import restore
from restore.estimate.blind import estimate_blur
from restore.model import psf


@pytest.mark.parametrize(
    ("spec", "quality"),
    [
        ("gaussian:1.5", None),
        ("gaussian:sigma=4,across=2,angle=120", 85),
        ("disk:3", 85),
        ("disk:12", None),
        ("motion:length=11,angle=20", 85),
        ("motion:length=60,angle=140", None),
    ],
)
def test_finds_the_blur_and_a_spec_that_rebuilds_it(photograph, likeness, spec, quality):
    truth = psf.from_spec(spec, 2)
    found = estimate_blur(photograph(truth, quality=quality), "auto")
    assert found.spec.partition(":")[0] == spec.partition(":")[0]
    assert likeness(found.psf, truth) > 0.95
    np.testing.assert_array_equal(psf.from_spec(found.spec, 2), found.psf)
    assert not found.uncertain
    assert not found.notices


def test_finds_the_long_level_motion_of_the_real_clock():
    found = estimate_blur(data.clock() / 255, "auto")
    height, width = found.psf.shape
    assert found.spec.startswith("motion")
    assert height <= 5
    assert 30 <= width <= 45


def test_blur_in_linear_light_is_found_and_removed_there(photograph, likeness):
    truth = psf.motion(25, 60)
    result = restore.deblur_detailed(photograph(truth, gamma=2.2), prior="tv")
    assert likeness(result.psf, truth) > 0.95
    assert (result.encoding, result.notices) == ("srgb", ())


def test_noise_floor_is_the_noise_and_rises_with_compression(photograph):
    kernel = psf.gaussian(2)
    noisy = estimate_blur(photograph(kernel, noise=0.02), "auto")
    assert noisy.noise_floor == pytest.approx(0.02, rel=0.1)
    assert estimate_blur(photograph(kernel, 0.001, quality=60), "auto").noise_floor > 0.004


@pytest.mark.parametrize("name", ["camera", "coins", "checkerboard"])
def test_sharp_pictures_are_left_alone(name):
    found = estimate_blur(getattr(data, name)() / 255, "auto")
    assert (found.psf, found.spec) == (None, "none")
    assert "--simulate" in found.notices[0]


def test_a_sharp_subject_before_a_soft_background_is_left_alone():
    sharp = data.camera() / 255
    picture = signal.fftconvolve(np.pad(sharp, 12, "edge"), psf.disk(12), "same")[12:-12, 12:-12]
    picture[80:280, 180:380] = sharp[80:280, 180:380]
    found = estimate_blur(picture, "auto")
    assert found.psf is None
    assert "auto:local" in found.notices[0]


@pytest.mark.parametrize(
    "picture",
    [
        np.zeros((64, 64)),
        np.full((300, 40), 0.5),
        np.eye(5),
        np.empty((0, 0)),
        np.ones((1, 900)),
        np.random.default_rng(0).random((32, 32)),
        np.pad([[1.0]], 20),
        np.tile(np.linspace(0, 1, 48), (48, 1)),
    ],
    ids=["black", "grey", "tiny", "empty", "row", "noise", "point", "ramp"],
)
@pytest.mark.parametrize("spec", ["auto", "auto:shake"])
@pytest.mark.filterwarnings("error")
def test_no_blur_is_found_where_there_is_no_scene(picture, spec):
    assert estimate_blur(picture, spec).psf is None


def test_a_slight_blur_is_found_in_a_large_picture(photograph, likeness):
    truth = psf.gaussian(1.8)
    picture = np.pad(photograph(truth).astype("f4"), (0, 4700), "symmetric")
    assert likeness(estimate_blur(picture).psf, truth) > 0.95


def test_reads_a_bounded_part_of_a_huge_picture(photograph, likeness):
    truth = psf.disk(5)
    tile = photograph(truth)
    tile = np.block([[tile, tile[:, ::-1]], [tile[::-1], tile[::-1, ::-1]]])

    class Huge:
        shape = (12_000, 17_000)
        read = 0

        def __getitem__(self, window):
            places = [np.arange(s.start, s.stop) % len(tile) for s in window]
            self.read += places[0].size * places[1].size
            return tile[np.ix_(*places)]

    picture = Huge()
    assert likeness(estimate_blur(picture, "auto").psf, truth) > 0.98
    assert picture.read < 12e6
