from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage.morphology import disk
from skimage.restoration import denoise_tv_chambolle, wiener

import restore
import vi_solvers as vi
from restore.model import psf as psfs
from restore.model.blur import Convolution
from restore.model.forms import warm_start
from restore.model.forms.step_schedule import OWN_STEPS
from restore.model.forms.warm_start import is_streak
from restore.model.halving import halved
from restore.model.observation import observe
from restore.model.sensor import data_step
from restore.model.sensor.noise import Noise

DISK = disk(3) / disk(3).sum()
HOOK = np.zeros((9, 9))
HOOK[2, 1:8] = HOOK[3:8, 7] = 1 / 12


def photograph(scene, psf, noise):
    """Return the truth and the blurred frame, of a scene that goes on past the frame."""
    blurred = signal.fftconvolve(scene, psf[None], "valid", axes=(1, 2))
    blurred += noise * np.random.default_rng(0).standard_normal(blurred.shape)
    rim = len(psf) // 2
    return scene[:, rim:-rim, rim:-rim], blurred.astype(np.float32)


def restored(image, psf, noise, **options):
    channels = {"channel_axis": 0} if len(image) == 3 else {}
    return restore.deblur(image, psf, noise=noise, linear=False, **channels, **options)


@pytest.mark.parametrize("psf", [DISK, HOOK], ids=["disk", "hook"])
@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_it_beats_the_best_wiener_filter(grey, psnr, psf, noise):
    truth, blurred = photograph(grey, psf, noise)
    padded = np.pad(blurred[0], 24, "edge")
    rival = max(
        psnr(truth, wiener(padded, psf, balance)[24:-24, 24:-24])
        for balance in np.logspace(-4, 1, 11)
    )
    assert psnr(truth, restored(blurred, psf, noise)) > rival + 1


def test_joint_colour_beats_channel_by_channel(colour, psnr):
    truth, blurred = photograph(colour, DISK, 0.02)
    apart = np.concatenate([restored(channel[None], DISK, 0.02) for channel in blurred])
    assert psnr(truth, restored(blurred, DISK, 0.02)) > psnr(truth, apart) + 0.25


def test_a_grey_scene_gets_no_colour_fringes(grey):
    _, blurred = photograph(np.repeat(grey, 3, axis=0), HOOK, 0.01)
    assert restored(blurred, HOOK, 0.01).std(axis=0).mean() < 0.004


def test_dead_pixels_cost_little(grey, psnr):
    truth, blurred = photograph(grey, DISK, 0.01)
    alive = np.random.default_rng(1).random(blurred.shape) > 0.1
    damaged = np.where(alive, blurred, 9)
    whole = psnr(truth, restored(blurred, DISK, 0.01))
    assert psnr(truth, restored(damaged, DISK, 0.01, mask=alive)) > whole - 0.7


@pytest.mark.parametrize("psf", [DISK, HOOK], ids=["disk", "hook"])
def test_a_clipped_lamp_does_not_ring(psf):
    scene = np.full((1, 72, 72), 0.3)
    scene[:, 34:39, 34:39] = 12
    truth, blurred = photograph(scene, psf, 0.005)
    result = restored(blurred.clip(0, 1), psf, 0.005)
    away = ~ndimage.binary_dilation(truth > 1, iterations=8)
    assert abs(result - truth)[away].max() < 0.05
    assert result[truth > 1].min() > 1


def test_more_strength_is_smoother(grey):
    blurred = photograph(grey, DISK, 0.01)[1]
    detail = [abs(np.diff(restored(blurred, DISK, 0.01, strength=s))).mean() for s in (0.3, 1, 10)]
    assert detail[0] > detail[1] > detail[2]


@pytest.mark.parametrize("steps", [1, 2, 20])
def test_other_step_counts_still_deblur(grey, psnr, steps):
    truth, blurred = photograph(grey, HOOK, 0.01)
    result = restored(blurred, HOOK, 0.01, params={"steps": steps})
    assert psnr(truth, result) > psnr(truth, blurred) + 4


def test_a_classical_denoiser_plugs_in(grey, psnr):
    truth, blurred = photograph(grey, HOOK, 0.01)
    result = restored(blurred, HOOK, 0.01, prior=denoise_tv_chambolle)
    assert psnr(truth, result) > psnr(truth, blurred) + 6


@settings(max_examples=20)
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 12), st.integers(1, 12)),
    dtype=st.sampled_from([np.float32, np.float64]),
    boundary=st.sampled_from(["open", "periodic"]),
    steps=st.none() | st.integers(1, 3),
    clipped=st.booleans(),
)
def test_every_step_is_feasible_and_keeps_the_type(shape, dtype, boundary, steps, clipped):
    image = (
        (1.2 * np.random.default_rng(0).random(shape)).astype(dtype).clip(0, 1 if clipped else 2)
    )
    before, estimates = image.copy(), []
    options = {"constraints": "box:0.2,0.7", "max_iter": steps, "boundary": boundary}
    options["callback"] = lambda progress: estimates.append(progress.image)
    restore.deblur(image, DISK, channel_axis=0, noise=0.01, **options)
    assert len(estimates) == (steps or OWN_STEPS) * (2 if len(image) == 2 else 1)
    for estimate in estimates:
        assert estimate.dtype == dtype
        assert dtype(0.2) <= estimate.min() <= estimate.max() <= dtype(0.7)
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_flat_image_stays_flat(channels):
    result = restored(np.full((channels, 20, 20), 0.5), DISK, 0)
    np.testing.assert_allclose(result, 0.5, atol=1e-3)


@pytest.mark.parametrize(
    "kind",
    [data_step.FilledStep, partial(data_step.SplitStep, splits=data_step.Splits(300, 1, 1.7))],
)
def test_the_data_step_solves_the_masked_normal_equations(monkeypatch, kind):
    monkeypatch.setattr(data_step, "FIRST_FILL", 200)
    rng = np.random.default_rng(0)
    image, centre = rng.random((2, 1, 10, 12))
    seen = rng.random(image.shape) > 0.3
    observation = observe(image, Convolution(HOOK, (10, 12), float), seen)
    fit = kind(observation, Noise(0.01))
    impulses = np.eye(120).reshape(120, 10, 12)
    matrix = ndimage.convolve(impulses, HOOK[None], mode="wrap")[:, seen[0]].T
    misfit = image[seen] - matrix @ centre.ravel()
    expected = np.linalg.solve(matrix.T @ matrix + 0.05 * np.eye(120), matrix.T @ misfit)
    np.testing.assert_allclose(
        (fit.resolvent(centre, 0.05, 0) - centre).ravel(), expected, atol=1e-4
    )


def test_stacks_and_zero_steps_are_refused():
    with pytest.raises(ValueError, match="2-D"):
        restored(np.ones((5, 5, 5)), np.ones((2, 2, 2)), 0.01, prior="learned")
    with pytest.raises(ValueError, match="steps must lie in"):
        restored(np.ones((1, 4, 4)), DISK, 0.01, params={"steps": 0})


def test_exact_data_are_inverted_almost_exactly(grey, psnr):
    blurred = ndimage.convolve(grey.astype(float), DISK[None], mode="wrap")
    assert psnr(grey, restored(blurred, DISK, 0, boundary="periodic")) > 55


def test_only_thin_psfs_are_streaks():
    bell = signal.windows.gaussian(25, 3)
    spots = [np.ones((1, 1)), DISK, disk(12), np.ones((7, 7)), np.outer(bell, bell)]
    assert not any(is_streak(psf) for psf in spots)
    assert all(is_streak(psf) for psf in [HOOK, np.ones((1, 9)), np.eye(15)])


def test_the_rough_start_helps_at_the_border_under_a_long_streak(grey, psnr, monkeypatch):
    psf = np.zeros((21, 21))
    psf[0, :10] = psf[:, 10] = psf[20, 11:] = 1 / 41
    truth, blurred = photograph(grey, psf, 0.003)
    warm = psnr(truth, restored(blurred, psf, 0.003))
    monkeypatch.setattr(warm_start, "is_streak", lambda psf: False)
    assert warm > psnr(truth, restored(blurred, psf, 0.003)) + 0.3


def test_a_psf_a_tenth_too_wide_still_helps(grey, psnr):
    true, told = (np.outer(*[signal.windows.gaussian(13, width)] * 2) for width in (1.6, 1.76))
    truth, blurred = photograph(grey, true / true.sum(), 0.005)
    assert psnr(truth, restored(blurred, told / told.sum(), 0.005)) > psnr(truth, blurred) + 2


def test_clipped_noise_is_not_taken_for_lights():
    _, blurred = photograph(np.full((1, 72, 72), 0.85), DISK, 0.1)
    result = restored(blurred.clip(0, 1), DISK, 0.1)
    assert abs(result - 0.85).max() < 0.1


def test_a_start_at_half_resolution_does_nearly_as_well(grey, psnr, monkeypatch):
    psf = psfs.motion(21, 30)
    psf = np.pad(psf, [((len(psf.T) - len(psf)) // 2,) * 2, (0, 0)])
    truth, blurred = photograph(np.kron(grey, np.ones((2, 2))), psf, 0.003)
    fine = psnr(truth, restored(blurred, psf, 0.003))
    monkeypatch.setattr(warm_start, "_LARGEST_FINE", 0)
    coarse = psnr(truth, restored(blurred, psf, 0.003))
    monkeypatch.setattr(warm_start, "is_streak", lambda psf: False)
    assert coarse > (fine + psnr(truth, restored(blurred, psf, 0.003))) / 2


@pytest.mark.parametrize("shape", [(9, 9), (8, 11), (7, 10)])
def test_halving_keeps_the_psfs_centre(shape):
    """A ramp comes through any PSF as a ramp, shifted by the PSF's centre of mass."""
    psf = np.random.default_rng(0).random(shape) ** 8
    psf /= psf.sum()
    y, x = np.indices((60, 60))
    ramp = (y + 3.0 * x)[None]
    blurred = ndimage.convolve(ramp, psf[None])
    coarse = halved(observe(blurred, Convolution(psf, (80, 80), float)))
    predicted = ndimage.convolve(ramp[:, ::2, ::2], coarse.blur.psf[None])
    inner = np.s_[:, 8:22, 8:22]
    np.testing.assert_allclose(coarse.data[inner], predicted[inner], atol=1e-6)


def test_lamps_far_apart_are_each_found():
    scene = np.full((1, 260, 260), 0.3)
    scene[:, 20:25, 30:35], scene[:, 200:205, 180:185] = 12, 20
    truth, blurred = photograph(scene, HOOK, 0.005)
    result = restored(blurred.clip(0, 1), HOOK, 0.005)
    assert abs(result - truth)[~ndimage.binary_dilation(truth > 1, iterations=8)].max() < 0.06
    assert result[truth > 1].min() > 1


def test_the_steps_own_networks_do_as_well_as_more_steps_of_the_shared_ones(grey, colour, psnr):
    for scene in (grey, colour):
        truth, blurred = photograph(scene, DISK, 0.01)
        own, shared = (restored(blurred, DISK, 0.01, params=p) for p in ({}, {"steps": 6}))
        assert (own != shared).any()
        assert psnr(truth, own) > psnr(truth, shared) - 0.15


@pytest.mark.parametrize("scene", ["grey", "colour"])
def test_best_is_better(request, psnr, scene):
    truth, blurred = photograph(request.getfixturevalue(scene), HOOK, 0.02)
    usual, best = (restored(blurred, HOOK, 0.02, best=best) for best in (False, True))
    assert psnr(truth, best) > psnr(truth, usual) + 0.05


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 9), (1, 30, 41)])
def test_best_keeps_a_flat_image_of_any_shape(shape):
    result = restored(np.full(shape, 0.5), DISK, 0, best=True, boundary="periodic")
    np.testing.assert_allclose(result, 0.5, atol=1e-3)


@pytest.mark.parametrize(
    "other", [{"prior": denoise_tv_chambolle}, {"max_iter": 3}, {"alg": "takahashi-toyoda"}]
)
def test_best_says_when_it_cannot_act(grey, other):
    options = {"prior": "learned", "best": True} | other
    result = restore.deblur_detailed(grey[0, :32, :32], DISK, **options)
    assert any("best given is not used" in notice for notice in result.notices)


@pytest.mark.parametrize("alg", [n for n, kind in vi.METHODS.items() if kind.maps != vi.Maps.NONE])
def test_a_papers_method_with_the_denoiser_as_its_map_nears_the_default(grey, psnr, alg):
    truth, blurred = photograph(grey[:, :56, 20:76], HOOK, 0.01)
    default = psnr(truth, restored(blurred, HOOK, 0.01))
    assert psnr(truth, restored(blurred, HOOK, 0.01, prior="learned", alg=alg)) > default - 0.6


def test_best_may_be_given_as_text(grey):
    deblur = partial(restored, grey[:, :24, :24], DISK, 0.01)
    np.testing.assert_array_equal(deblur(best="False"), deblur())
    np.testing.assert_array_equal(deblur(best="True"), deblur(best=True))
    with pytest.raises(ValueError, match="True or False"):
        deblur(best="no")
