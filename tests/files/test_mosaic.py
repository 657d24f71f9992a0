import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

from restore import PsfField, job
from restore.files import Picture, mosaic, read_field
from restore.model.psf import gaussian
from restore.settings import Settings


def sampled(rgb):
    rows, columns = np.indices(rgb.shape[:2])
    return rgb[rows, columns, rows % 2 + columns % 2]


def test_each_colour_is_sharpened_and_none_is_lost(tmp_path):
    sharp = data.astronaut()[80:181, 170:269] * [60.0, 200, 110]
    blurred = sampled(ndimage.gaussian_filter(sharp, (2, 2, 0))).round().astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", blurred)
    outcome = job.restore_file(path, None, Settings("gaussian:2", prior="tv", noise=0.002))
    assert "Bayer" in outcome.summary["notices"][0]
    assert outcome.summary["psf"] == "gaussian:2"
    before, after = (np.std(x - sampled(sharp)) for x in (blurred, tifffile.imread(outcome.output)))
    assert after < 0.8 * before


def test_a_field_is_given_and_saved_in_the_mosaics_own_pixels(tmp_path):
    sharp = data.astronaut()[80:181, 170:269] * [60.0, 200, 110]
    left, right = (ndimage.gaussian_filter(sharp, (sigma, sigma, 0)) for sigma in (1, 3))
    share = np.linspace(0, 1, 99)[:, None]
    blurred = sampled(left + share * (right - left)).round().astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", blurred)
    field = PsfField([[gaussian(1, 25), gaussian(3, 25)]], ([0], [0, 98]))
    settings = Settings(field, prior="tv", noise=0.002)
    outcome = job.restore_file(path, None, settings, save_psf=tmp_path / "k.npy")
    before, after = (np.std(x - sampled(sharp)) for x in (blurred, tifffile.imread(outcome.output)))
    assert after < 0.8 * before
    np.testing.assert_array_equal(read_field(tmp_path / "k.npy").kernels, field.kernels)


@pytest.mark.parametrize(
    "change",
    [
        lambda grey: grey,
        lambda grey: np.kron(ndimage.gaussian_filter(grey, 9), np.ones((2, 2))),
        lambda grey: grey + 40 * (np.arange(len(grey)) % 2),
        lambda grey: grey > np.tile([[50, 150], [200, 100]], (256, 256)),
        lambda grey: np.random.default_rng(0).normal(size=grey.shape),
    ],
    ids=["photograph", "enlarged", "striped", "dithered", "noise"],
)
def test_other_patterns_are_no_mosaic(change):
    assert not mosaic.is_mosaic(Picture(change(data.camera().astype(float)), "YX"))
