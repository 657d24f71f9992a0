"""What must not be taken for a blur, and where a blur that was found must not be applied."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import restore
from restore.estimate.blind import estimate_blur
from restore.estimate.blind.court import Candidate, Court
from restore.estimate.blind.picture import Picture
from restore.model import psf
from restore.model.blur import Psf
from restore.model.trust import Trust


def test_the_judge_prefers_the_true_blur_and_rejects_an_overshoot(photograph):
    picture = Picture(photograph(psf.motion(13, 30))[:200, :200])
    court = Court(picture, [picture.middle])
    true, turned, long = (
        court.hear(Candidate(Psf(psf.motion(*line)), 0.008))
        for line in ((13, 30), (13, 100), (24, 30))
    )
    assert true.merit > 0.7
    assert max(turned.merit, long.merit) < 0.45
    assert true.gain > 1 + max(turned.gain, long.gain)


def test_channels_out_of_register_are_no_blur():
    picture = data.astronaut()[:256, 100:356].copy()
    picture[..., 0] = np.roll(picture[..., 0], (3, 4), (0, 1))
    picture[..., 2] = np.roll(picture[..., 2], (-3, -4), (0, 1))
    np.testing.assert_array_equal(restore.deblur(picture), picture)


def test_bars_do_not_hide_the_blur(photograph, likeness):
    picture = np.pad(photograph(psf.disk(4)), [(30, 30), (0, 0)])
    result = restore.deblur_detailed(np.rint(255 * picture).astype("u1"), prior="tv")
    assert likeness(result.psf, psf.disk(4)) > 0.95
    assert not result.image[:30].any()


def test_a_regions_blur_is_held_back_where_the_picture_is_sharp(likeness):
    sharp = data.camera()[60:280, 100:420] / 255
    picture = np.hstack([ndimage.convolve(sharp, psf.disk(4))[:, :170], sharp[:, 170:]])
    picture += np.random.default_rng(0).normal(0, 0.003, picture.shape)
    result = restore.deblur_detailed(picture, region=(0, 0, 160, 220))
    before, after = abs(picture - sharp), abs(result.image - sharp)
    assert likeness(result.psf, psf.disk(4)) > 0.95
    assert after[:, :120].std() < 0.75 * before[:, :120].std()
    assert after[:, 230:].std() < 2 * before[:, 230:].std()
    assert any("does not fit" in notice for notice in result.notices)


def test_a_blur_that_cannot_be_removed_is_not_called_sharp(scene):
    # Each row is smeared by its own length, which no PSF and no smooth field describes.
    lengths = np.random.default_rng(0).integers(8, 60, 128)
    rows = [ndimage.uniform_filter1d(row, n) for row, n in zip(scene, lengths, strict=False)]
    found = estimate_blur(ndimage.median_filter(np.array(rows)[:, 60:188], 9))
    assert "looks sharp" not in " ".join(found.notices)
    assert found.psf is None or found.uncertain


@given(st.integers(0, 99), st.integers(1, 39), st.integers(1, 29))
def test_trust_blends_alike_in_any_tiling(seed, row, column):
    rng = np.random.default_rng(seed)
    trust = Trust(rng.random((3, 4)), (np.array([5, 20, 35]), np.array([2, 10, 20, 28])))
    before, after = rng.random((2, 1, 40, 30))
    whole = trust.blended(before, None, after, (slice(0, 40), slice(0, 30)))
    window = slice(row, 40), slice(0, column)
    part = trust.blended(before[:, *window], None, after[:, *window], window)
    np.testing.assert_allclose(part, whole[:, *window], atol=1e-6)
    share = trust.shares[1, 1]
    expected = share * after[0, 20, 10] + (1 - share) * before[0, 20, 10]
    assert whole[0, 20, 10] == pytest.approx(expected)
