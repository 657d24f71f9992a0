import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from restore.estimate.blind import estimate_blur
from restore.estimate.blind.lamps import lamp_trail
from restore.estimate.blind.picture import Picture
from restore.model import psf


@pytest.fixture(scope="module")
def hook():
    """A curved path, 15 pixels across, along which the camera speeds up."""
    turn = 4 * np.linspace(0, 1, 500) ** 1.5
    path = 7 * np.sin(turn), 5 * np.cos(turn) + turn
    kernel = np.histogram2d(*path, bins=21, range=[[-10.5, 10.5]] * 2)[0]
    return ndimage.gaussian_filter(kernel / kernel.sum(), 0.5)


def test_finds_the_path_its_size_and_its_centre(photograph, likeness, hook):
    found = estimate_blur(photograph(hook)[20:190, 40:210], "auto:shake")
    size = len(found.psf)
    assert likeness(found.psf, hook) > max(0.9, likeness(found.psf, hook[::-1, ::-1]))
    assert found.spec == f"auto:shake,size={size}"
    assert 13 <= size <= 25
    assert found.psf.min() >= 0
    assert found.psf.sum() == pytest.approx(1)
    assert ndimage.center_of_mass(found.psf) == pytest.approx((size // 2, size // 2), abs=0.6)


def test_auto_chooses_shake_by_itself(photograph, likeness, hook):
    found = estimate_blur(photograph(hook, quality=90)[20:190, 40:210], "auto")
    assert found.spec.startswith("auto:shake")
    assert likeness(found.psf, hook) > 0.85


def test_a_given_size_is_kept_and_the_answer_repeats(photograph, hook):
    picture = photograph(hook)[50:146, 70:166]
    first, second = (estimate_blur(picture, "auto:shake,size=22", workers) for workers in (1, 2))
    assert first.psf.shape == (22, 22)
    np.testing.assert_array_equal(first.psf, second.psf)


def test_clipped_lamps_show_the_path(scene, likeness, hook):
    lamps = np.zeros_like(scene)
    lamps[[40, 90, 160, 230, 260], [200, 60, 250, 120, 40]] = 20, 30, 45, 60, 90
    night = ndimage.convolve(scene / 10 + lamps, hook).clip(0, 1)
    trail = lamp_trail(Picture(night))
    assert likeness(trail, hook) > max(0.85, likeness(trail, hook[::-1, ::-1]))
    assert lamp_trail(Picture((scene / 10 + lamps).clip(0, 1))) is None


def test_a_long_trail_is_found_in_text(likeness, hook):
    page, rng = Image.new("L", (260, 260), 235), np.random.default_rng(0)
    text = "\n".join("".join(map(chr, rng.integers(97, 123, n))) for n in (9, 7, 10, 6))
    ImageDraw.Draw(page).text((40, 30), text, 25, ImageFont.load_default(30), spacing=20)
    trail = ndimage.zoom(hook, 33 / 21, order=1)
    blurred = signal.fftconvolve(np.asarray(page), trail / trail.sum(), "valid")
    assert likeness(estimate_blur(np.rint(blurred) / 255).psf, trail) > 0.8


def test_a_motion_that_is_long_for_a_small_crop(likeness):
    plate = Image.new("L", (260, 110), 70)
    pen = ImageDraw.Draw(plate)
    pen.rectangle((30, 28, 230, 82), fill=225)
    pen.text((40, 32), "MX 2058", 20, ImageFont.load_default(44))
    streak = psf.motion(37, 172)
    blurred = ndimage.convolve(np.asarray(plate, float), streak)
    blurred += np.random.default_rng(0).normal(0, 1, blurred.shape)
    assert likeness(estimate_blur(np.rint(blurred) / 255).psf, streak) > 0.9


def test_a_sharp_picture_is_left_alone(scene):
    assert estimate_blur(scene[40:168, 60:188], "auto:shake").psf is None


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("auto:wobble", "use auto, auto:shake"),
        ("auto:size=9", "use auto, auto:shake"),
        ("auto:shake,size=9,size=9", "use auto, auto:shake"),
        ("auto:shake,size=", "whole number"),
        ("auto:shake,size=2.5", "whole number"),
        ("auto:shake,size=1", "from 3 to 255"),
        ("auto:shake,size=999", "from 3 to 255"),
        ("auto:shake,size=41", "half the image's shorter side"),
    ],
)
def test_a_bad_spec_says_why(spec, reason):
    with pytest.raises(ValueError, match=reason):
        estimate_blur(np.zeros((64, 64)), spec)
