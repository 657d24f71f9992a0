"""Pictures as cameras and people make them, with the true PSF and nothing else given."""

import io

import dask.array as da
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import restore
from restore.model.psf import disk, gaussian, motion
from restore.model.sensor.tone import Tone

SIDE, PSF = 160, disk(3.5)
TRUTH = data.stereo_motorcycle()[0][120 : 120 + SIDE, 330 : 330 + SIDE] / 255
Y, X = np.indices((SIDE, SIDE)) - SIDE // 2


def light_of(values):
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def values_of(light):
    light = light.clip(0, 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def shoot(light, psf=PSF, top=255):
    photons = np.random.default_rng(0).poisson(2e4 * ndimage.convolve(light, psf[..., None]))
    return np.rint(top * values_of(photons / 2e4)).astype(np.uint8)


def jpeg(picture, quality=92):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


def lettering(mode="1"):
    canvas = Image.new(mode, (SIDE, SIDE))
    ImageDraw.Draw(canvas).text((12, 120), "12:48 CAM", "white", ImageFont.load_default(20))
    return np.array(canvas)


def decibels(seen, restored, where=..., truth=TRUTH):
    before, after = (np.mean((a / 255 - truth)[where] ** 2) for a in (seen, restored))
    return 10 * np.log10(before / after)


CLEAN = shoot(light_of(TRUTH))
MARKS = {
    "letterbox": (abs(Y) > 62, (0, 0, 0), "border"),
    "blue frame": (np.maximum(abs(X), abs(Y)) > 66, (20, 60, 200), "border"),
    "round field": (np.hypot(X, Y) > 76, (255, 255, 255), "border"),
    "timestamp": (lettering(), (255, 140, 0), "overlay"),
    "white subtitle": (lettering(), (255, 255, 255), "overlay"),
    "dead row": (Y == 9, (0, 0, 0), "dead line"),
    "hot pixels": ((X % 37 == 5) & (Y % 41 == 3), (255, 255, 255), "hot pixel"),
}


def marked(name):
    where, colour, _ = MARKS[name]
    return np.where(where[..., None], np.uint8(colour), CLEAN)


@pytest.fixture(scope="module")
def clean():
    return restore.deblur_detailed(CLEAN, PSF)


def test_gamma_is_found_and_pays(clean):
    assert (clean.encoding, clean.left_out, clean.notices) == ("srgb", {}, ())
    stored = restore.deblur(CLEAN, PSF, linear=False)
    assert decibels(CLEAN, clean.image) > decibels(CLEAN, stored) + 3


@pytest.mark.parametrize("psf", [PSF, gaussian(1.6), motion(13, 30)], ids=["disk", "bell", "line"])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_picture_blurred_after_gamma_is_taken_as_it_is(psf, channels):
    blurred = ndimage.convolve(TRUTH[..., :channels], psf[..., None])
    blurred += np.random.default_rng(0).normal(0, 0.005, blurred.shape)
    picture = np.rint(255 * blurred.clip(0, 1)).astype(np.uint8)
    assert restore.deblur_detailed(picture, psf, prior="tv", max_iter=1).encoding == "linear"


@pytest.mark.parametrize("name", MARKS)
def test_a_mark_is_found_and_costs_little(clean, name):
    (where, _, reason), seen = MARKS[name], marked(name)
    result = restore.deblur_detailed(seen, PSF)
    assert result.left_out[reason] == pytest.approx(where.mean(), rel=0.2)
    assert decibels(seen, result.image, ~where) > decibels(CLEAN, clean.image, ~where) - 1.2
    if reason in ("border", "overlay"):
        np.testing.assert_array_equal(result.image[where], seen[where])
    else:
        assert np.abs(result.image / 255 - TRUTH)[where].mean() < 0.06


@pytest.mark.parametrize("name", ["letterbox", "round field", "timestamp"])
def test_marks_are_found_through_jpeg(name):
    seen, away = jpeg(marked(name)), ~ndimage.binary_dilation(MARKS[name][0], iterations=2)
    assert decibels(seen, restore.deblur(seen, PSF), away) > 3


def test_a_smooth_translucent_watermark_is_left_as_it_is():
    cover = 0.5 * lettering("L")[..., None] / 255
    seen = np.rint(CLEAN * (1 - cover) + 255 * cover).astype(np.uint8)
    assert decibels(seen, restore.deblur(seen, PSF), cover[..., 0] == 0) > 4


@pytest.mark.parametrize("ground", [0, 255])
@pytest.mark.parametrize("psf", [PSF, motion(11, 0)], ids=["disk", "line"])
def test_a_black_sky_or_a_white_page_is_scene(ground, psf):
    shapes = (np.hypot(X % 50 - 25, Y % 50 - 25) < 9) & (np.maximum(abs(X), abs(Y)) < 45)
    scene = np.where(shapes, 0.4, ground / 255)[..., None] * np.ones(3)
    assert not restore.deblur_detailed(jpeg(shoot(scene, psf)), psf, max_iter=1).left_out


def test_the_search_can_be_turned_off():
    assert not restore.deblur_detailed(marked("letterbox"), PSF, defects=False, max_iter=1).left_out


@pytest.mark.parametrize("name", ["round field", "timestamp"])
def test_tiles_and_dask_agree_with_one_piece(name):
    seen = marked(name)
    whole, tiled = (restore.deblur(seen, PSF, prior="tv", tile=tile) for tile in (0, 80))
    assert decibels(seen, tiled) == pytest.approx(decibels(seen, whole), abs=0.1)
    lazy = restore.deblur(da.from_array(seen, (64, 64, 3)), PSF, prior="tv", tile=80)
    np.testing.assert_array_equal(lazy.compute(), tiled)


@pytest.mark.parametrize(("top", "stored"), [(255, np.asarray), (255, jpeg), (235, np.asarray)])
def test_lamps_come_back_compact_with_no_rim_or_ripple(top, stored):
    lamps = np.hypot(X % 70 - 35, Y % 70 - 35) < 2.5
    night = np.where(lamps[..., None], [40, 40, 10], 0.25 * light_of(TRUTH))
    seen, truth = stored(shoot(night, top=top)), values_of(night) * top / 255
    restored = restore.deblur(seen, PSF)
    assert decibels(seen, restored.clip(0, top), truth=truth) > 5
    rim = ndimage.binary_dilation(lamps, iterations=6) & ~ndimage.binary_dilation(
        lamps, iterations=2
    )
    assert abs((restored / 255 - truth)[rim].mean()) < 0.03


@pytest.mark.parametrize("axis", [0, 1])
def test_banding_is_taken_off_and_not_amplified(axis, gain):
    rng, truth = np.random.default_rng(0), TRUTH.mean(axis=2)
    blurred = ndimage.convolve(truth, gaussian(1.6)) + rng.normal(0, 0.004, truth.shape)
    seen = blurred + np.expand_dims(rng.normal(0, 0.01, SIDE), axis)
    result, plain = (restore.deblur_detailed(a, "gaussian:1.6") for a in (seen, blurred))
    assert result.banding and not plain.banding
    assert gain(truth, seen, result.image) > gain(truth, seen, plain.image) - 1


def test_an_enlarged_pictures_noise_is_not_amplified(gain):
    rng, truth = np.random.default_rng(0), TRUTH.mean(axis=2)[:100, :100]
    small = ndimage.convolve(truth, gaussian(1.3)) + rng.normal(0, 0.01, truth.shape)
    truth, seen = (ndimage.zoom(a, 2, grid_mode=True, mode="reflect") for a in (truth, small))
    assert gain(truth, seen, restore.deblur(seen, "gaussian:2.6")) > 2


def test_a_fwhm_given_as_sigma_is_used_and_contradicted():
    seen = ndimage.gaussian_filter(TRUTH.mean(axis=2), 1.5)
    seen += np.random.default_rng(0).normal(0, 0.004, seen.shape)
    wrong, right = (restore.deblur_detailed(seen, f"gaussian:{s}", max_iter=1) for s in (3.53, 1.5))
    (notice,) = wrong.notices
    assert wrong.psf_spec == "gaussian:3.53" and "PSF" in notice and "FWHM" in notice
    assert float(notice.split("gaussian:")[1].removeprefix("sigma=")[:4]) == pytest.approx(1.5, 0.2)
    assert not right.notices


def test_an_array_gets_the_checks_of_a_psf_file():
    def run(psf):
        return restore.deblur_detailed(CLEAN[:40, :40, 0], psf, prior="tv", max_iter=1)

    padded = np.pad(PSF, 12)
    cleaned = run(900 * padded + 100)
    np.testing.assert_allclose(cleaned.psf, PSF, atol=1e-9)
    assert "offset" in cleaned.notices[0]
    assert "FFT" in run(np.fft.ifftshift(padded)).notices[0]
    assert "off centre" in run(np.roll(padded, 9, 0)).notices[0]
    assert run(padded).psf.shape == padded.shape and not run(padded).notices


def test_a_mask_file_marks_what_is_filled_in(tmp_path):
    hole = np.hypot(X, Y) < 3
    Image.fromarray(~hole).save(tmp_path / "mask.png")
    seen = np.where(hole[..., None], np.uint8(0), CLEAN)
    restored = restore.deblur(seen, PSF, mask=tmp_path / "mask.png", prior="tv")
    assert np.abs(restored / 255 - TRUTH)[hole].mean() < 0.1


def test_a_data_array_keeps_its_labels_and_laziness_and_names_its_axes():
    stack = CLEAN[:40, :48].astype(np.float32)
    labelled = xarray.DataArray(
        da.from_array(stack.transpose(1, 2, 0)),
        dims=("x", "channel", "y"),
        coords={"channel": ["DAPI", "GFP", "Cy5"]},
        attrs={"unit": "counts"},
        name="cells",
    )
    options = {"psf": motion(7, 20), "prior": "tv", "max_iter": 3}
    result = restore.deblur(labelled, **options)
    assert result.chunks is not None and result.attrs == labelled.attrs and result.name == "cells"
    assert result.dims == labelled.dims and result.coords.equals(labelled.coords)
    expected = restore.deblur(np.moveaxis(stack, -1, 0), **options)
    np.testing.assert_array_equal(result.transpose("channel", "y", "x"), expected)


@given(st.floats(-1, 50), st.floats(-0.2, 0.2), st.floats(0.005, 0.1))
def test_the_tone_curve_has_its_inverse_and_its_slope(light, black, knee):
    tone, light = Tone(black, knee, 0.9), np.array([light - 1e-7, light, light + 1e-7])
    np.testing.assert_allclose(tone.decode(tone.encode(light)), light, atol=1e-9)
    assert np.ptp(tone.encode(light)) / 2e-7 == pytest.approx(tone.slope(light)[1], rel=1e-3)
