"""Restoring through a field of PSFs. The pictures are made without it, by SciPy."""

import dask.array as da
import numpy as np
import pytest
from benchmarks.fields import developed, rolled, softened
from scipy import ndimage
from skimage import data

import restore
import vi_solvers as vi
from restore.model.psf import disk, gaussian
from restore.model.sensor.scale import srgb_to_linear

RNG = np.random.default_rng(0)
SHARP = np.kron(RNG.uniform(0.1, 0.9, (6, 12)), np.ones((8, 8)))
KERNELS = np.eye(7) / 7, disk(3), np.eye(7)[::-1] / 7
FIELD = restore.PsfField([KERNELS])


def seen_through(sharp, mode="reflect"):
    width = sharp.shape[1]
    shares = (np.interp(np.arange(width), width * np.r_[1, 3, 5] / 6 - 0.5, e) for e in np.eye(3))
    layers = (ndimage.convolve(sharp, kernel, mode=mode) for kernel in KERNELS)
    noise = 0.003 * np.random.default_rng(1).standard_normal(sharp.shape)
    return sum(share * layer for share, layer in zip(shares, layers, strict=True)) + noise


SEEN = seen_through(SHARP)


def gain(truth, seen, restored):
    return 20 * np.log10(np.linalg.norm(seen - truth) / np.linalg.norm(restored - truth))


@pytest.mark.parametrize("blur", [rolled, softened])
def test_a_photograph_gains_5_db_with_nothing_given_but_its_field(blur):
    truth = data.stereo_motorcycle()[0][100:324, 300:524] / 255
    light, field = blur(srgb_to_linear(truth), 13)
    result = restore.deblur_detailed(seen := developed(light), field)
    assert result.encoding == "srgb"
    assert not result.left_out
    assert gain(255 * truth, seen, result.image) > 5


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({}, 10),
        ({"prior": "tv"}, 10),
        ({"prior": "wavelet"}, 6),
        ({"prior": "none", "max_iter": 8}, 2),
        ({"prior": "tv", "boundary": "reflect", "constraints": "box:0,1"}, 10),
    ],
    ids=str,
)
def test_each_prior_restores_through_it(options, least):
    assert gain(SHARP, SEEN, restore.deblur(SEEN, FIELD, noise=0.003, **options)) > least


def test_the_noise_is_read_under_each_patchs_own_psf():
    light, field = rolled(data.camera()[100:356, 150:406, None] / 255, 7)
    seen = light[..., 0] + 0.008 * np.random.default_rng(0).standard_normal(light.shape[:2])
    result = restore.deblur_detailed(seen, field, prior="tv", max_iter=1)
    assert (result.encoding, result.noise) == ("linear", pytest.approx(0.008, rel=0.15))


def test_stars_are_found_under_their_own_psfs():
    stars = 1.0 * (np.random.default_rng(0).random(SHARP.shape) < 0.01)
    seen = seen_through(stars, "constant")
    own, one = (restore.deblur(seen, psf, prior="l1", noise=0.003) for psf in (FIELD, FIELD.kernel))
    assert gain(stars, seen, own) > max(6, gain(stars, seen, one) + 3)


@pytest.mark.parametrize("alg", [name for name in vi.METHODS if name != "semismooth-newton"])
def test_each_method_gains_through_it(alg):
    truth = SHARP[:24, :48]
    seen = seen_through(truth)
    options = {"noise": 0.003, "linear": False, "defects": False, "max_iter": 12}
    assert gain(truth, seen, restore.deblur(seen, FIELD, alg=alg, **options)) > 0.5


@pytest.mark.parametrize(("boundary", "mode"), [("open", "reflect"), ("periodic", "wrap")])
def test_tiles_and_dask_agree_with_the_whole(boundary, mode):
    seen, options = seen_through(SHARP, mode), {"prior": "tv", "boundary": boundary}
    whole = restore.deblur(seen, FIELD, **options)
    tiled = restore.deblur(da.from_array(seen, 40), FIELD, tile=32, **options).compute()
    assert np.std(tiled - whole) < 0.1 * np.std(seen - whole)


def test_a_lamp_leaves_no_trail_far_from_the_middle():
    night = SHARP / 4
    night[20:22, 10:12] = night[30:32, 84:86] = 8
    seen = np.rint(255 * seen_through(night).clip(0, 1)).astype(np.uint8)
    restored = restore.deblur(seen, FIELD, prior="tv", linear=False)
    assert gain(255 * night.clip(0, 1), seen, restored) > 8


def test_photons_in_a_stack_are_restored_with_the_psf_of_each_depth():
    rng = np.random.default_rng(0)
    truth = 5 + 6000 * ndimage.gaussian_filter(1.0 * (rng.random((24, 32, 32)) < 0.004), 0.6)
    psfs = [gaussian((1, 0.8, 0.8), (11, 11, 11)), gaussian((2.2, 1.8, 1.8), (11, 11, 11))]
    deep = np.linspace(0, 1, 24)[:, None, None]
    light = ndimage.convolve(truth * (1 - deep), psfs[0]) + ndimage.convolve(truth * deep, psfs[1])
    counts, field = (
        rng.poisson(light).astype(np.float32),
        restore.PsfField.along_depth(psfs, [0, 23]),
    )
    own, one = (restore.deblur(counts, psf, noise_model="poisson") for psf in (field, field.kernel))
    assert gain(truth, counts, own) > max(3, gain(truth, counts, one) + 1)


def test_an_array_is_a_grid_unless_it_fits_the_image_as_one_kernel():
    grid, options = np.array([KERNELS] * 2), {"prior": "tv", "max_iter": 1}
    video = np.stack([np.dstack([SEEN] * 3)] * 2)
    assert restore.deblur_detailed(video, grid, **options).blur.layout == (2, 3)
    assert restore.deblur_detailed(RNG.random((4, 5, 9, 9)), grid, **options).psf.ndim == 4
    assert restore.deblur_detailed(RNG.random((5, 9, 9)), grid[:1], **options).psf.ndim == 3


def test_a_large_picture_is_not_stopped_early():
    sharp = np.pad(data.camera() / 255, (0, 256), "symmetric")
    field = restore.PsfField([[gaussian(sigma, 9) for sigma in (0.4, 1.5)]] * 2)
    share = ((np.arange(768) - 191.5) / 384).clip(0, 1)
    slight, strong = (ndimage.convolve(sharp, kernel) for kernel in field.kernels[0])
    given = slight + share * (strong - slight)
    given += np.random.default_rng(0).normal(0, 0.005, given.shape)
    usual, long = (
        np.std(restore.deblur(given, field, prior="tv", **options) - sharp)
        for options in ({}, {"tol": 0, "max_iter": 30})
    )
    assert usual < 1.05 * long
