"""PSFs from optics against closed forms, and measured PSFs against the truth behind them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import restore
from restore.estimate.beads import distil_psf
from restore.files.measured import prepared
from restore.model import psf as psfs
from restore.model.blur.measured import resampled

OIL = "na=1.2,wavelength=520,immersion=1.515"


def widths(spec, voxel):
    kernel = psfs.from_spec(f"{spec},voxel={'x'.join(map(str, voxel))},size=61")
    return np.multiply(psfs.fwhm(kernel), voxel)


def distance(psf, truth):
    """The share of the light that is in the wrong place, with both centred."""
    size = np.maximum(psf.shape, truth.shape)
    a, b = (np.pad(k / k.sum(), [((n // 2,) * 2) for n in size - k.shape]) for k in (psf, truth))
    return abs(a - b).sum() / 2


def test_widefield_is_the_debye_integral_averaged_over_each_voxel(debye):
    fine = debye((45, 75, 75), (0.05, 0.02, 0.02)).reshape(9, 5, 15, 5, 15, 5).sum(axis=(1, 3, 5))
    kernel = psfs.from_spec(f"widefield:{OIL},voxel=0.25x0.1x0.1,size=9x15x15")
    assert distance(kernel, fine) < 0.004 < distance(kernel, debye((9, 15, 15), (0.25, 0.1, 0.1)))


@settings(max_examples=10)
@given(st.floats(0.3, 0.6), st.integers(400, 700))
def test_a_low_aperture_has_the_textbooks_widths(na, wavelength):
    lateral, axial = 0.514e-3 * wavelength / na, 0.886e-3 * wavelength / (1 - (1 - na**2) ** 0.5)
    found = widths(
        f"widefield:na={na},wavelength={wavelength},immersion=1", (axial / 9, *[lateral / 9] * 2)
    )
    np.testing.assert_allclose(found, (axial, lateral, lateral), rtol=0.02)


def test_a_closed_pinhole_squares_the_psf_and_an_open_one_does_not():
    grid = "voxel=0.02x0.02,size=41"
    plain = psfs.from_spec(f"widefield:{OIL},{grid}")
    closed, wide = (
        psfs.from_spec(f"confocal:{OIL},excitation=520,pinhole={size},{grid}") for size in (0, 10)
    )
    assert distance(closed, plain**2) < 0.01 and distance(wide, plain) < 0.01


def test_depth_in_a_watery_sample_stretches_the_psf_to_one_side():
    grid = f"widefield:{OIL},voxel=0.2x0.1x0.1,size=41x15x15,sample="
    matched, deep, turned = (
        psfs.from_spec(grid + more) for more in ("1.515,depth=9", "1.33,depth=9", "1.33,depth=-9")
    )
    np.testing.assert_allclose(matched, matched[::-1], atol=1e-9)
    np.testing.assert_allclose(deep, turned[::-1], atol=1e-9)
    assert deep[:, 7, 7].argmax() == 20 and distance(deep, turned) > 0.1
    assert psfs.fwhm(deep)[0] > 1.1 * psfs.fwhm(matched)[0]


@pytest.mark.parametrize("spec", ["moffat:9", "moffat:9,beta=2.5", "airy:9,size=61"])
def test_a_telescopes_psf_has_the_width_given(spec):
    np.testing.assert_allclose(psfs.fwhm(psfs.from_spec(spec)), 9, rtol=0.02)


def test_a_microscopes_psf_is_sized_to_the_stack_and_its_spec_rebuilds_it():
    image, voxel = np.ones((4, 12, 12), np.float32), (0.2, 0.1, 0.1)
    result = restore.deblur_detailed(image, f"widefield:{OIL}", voxel_size=voxel, max_iter=1)
    assert result.psf.shape == (7, 23, 23) and result.prior == "tv"
    np.testing.assert_array_equal(psfs.from_spec(result.psf_spec), result.psf)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("widefield:na=1.4", r"widefield:na=1.4,wavelength=\?,immersion=\?,voxel=\?"),
        (f"confocal:{OIL},voxel=0.1x0.1", r"excitation=\?"),
        ("widefield:na=1.4,wavelength=520,immersion=1,voxel=0.1x0.1", "na must be"),
        ("widefield:na=1,wavelength=0.52,immersion=1.3,voxel=0.1x0.1", "nm"),
        (f"widefield:{OIL},voxel=100x100", "micrometres"),
        ("moffat:3,beta=1", "beta must be"),
        ("disk:4000", "spans 8001×8001 pixels, and the image only 16×16"),
    ],
)
def test_a_bad_spec_says_why(spec, cause):
    with pytest.raises(ValueError, match=cause):
        restore.deblur(np.ones((16, 16)), spec)


@given(st.floats(0.5, 2), st.floats(0.5, 2))
def test_resampling_scales_a_gaussian_and_keeps_its_light(down, across):
    kernel = resampled(psfs.gaussian(4), (down, across))
    assert kernel.sum() == pytest.approx(1) and kernel.min() >= -1e-12
    assert distance(kernel, psfs.gaussian((4 / down, 4 / across))) < 0.015


def test_cleaning_keeps_a_widefield_beads_cone(debye):
    truth, rng = debye((31, 61, 61), (0.2, 0.1, 0.1)), np.random.default_rng(0)
    light = 3000 * truth / truth.max()
    cleaned, _ = prepared(rng.normal(100 + light, (9 + light) ** 0.5), raw=False, recentre=False)
    assert cleaned.sum() == pytest.approx(light.sum(), rel=0.1)


def test_cleaning_takes_the_floor_from_under_a_dim_bead():
    truth = psfs.gaussian((2.5, 1.5, 1.5), (25, 33, 33))
    bead = np.random.default_rng(0).normal(100 + 40 * truth / truth.max(), 10)
    cleaned, notices = prepared(bead, raw=False, recentre=False)
    assert distance(cleaned, truth) < 0.3 and any("dim" in notice for notice in notices)


def test_many_noisy_beads_give_their_psf_and_a_pair_does_not_spoil_it():
    rng, scene = np.random.default_rng(0), np.zeros((25, 110, 110))
    scene[12, 15:110:27, 15:110:27] = 1
    scene[12, 15, 15] = 2
    truth = psfs.gaussian((2, 1.3, 1.3))
    light = ndimage.shift(signal.fftconvolve(scene, truth, "same"), (0.3, 0.4, -0.2))
    mean, count = distil_psf(rng.normal(100 + 200 * light / truth.max(), 8))
    assert count == 15
    assert distance(prepared(mean, raw=False, recentre=False)[0], truth) < 0.06
    with pytest.raises(ValueError, match="no bead"):
        distil_psf(rng.normal(100, 8, (9, 40, 40)))
