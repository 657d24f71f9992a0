import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import restore
from restore.model import psf
from restore.model.grain import remove_grain
from restore.model.sensor.scale import linear_to_srgb, srgb_to_linear


def test_grain_goes_and_an_edge_stays():
    step = np.repeat([[0.0, 1.0]], 40, axis=0).repeat(20, axis=1)
    plane = step + np.random.default_rng(0).normal(0, 0.002, step.shape)
    remove_grain(plane, 0.004)
    assert np.std(plane - step) < 0.001
    assert abs(plane - step).max() < 0.01


@pytest.mark.parametrize("options", [{"strength": 4}, {"noise": 0.01}])
def test_a_night_sky_gets_no_grainier(options):
    scene = data.coffee()[100:228, 200:328] / 255
    scene[:64] = 0.04
    light = ndimage.convolve(srgb_to_linear(scene), psf.disk(3)[..., None])
    noise = np.random.default_rng(0).normal(0, 1, light.shape)
    given = np.rint(255 * linear_to_srgb(light) + noise).clip(0, 255).astype(np.uint8)
    restored = restore.deblur(given, "disk:3", linear=True, **options)
    before, after = (np.diff(x[:40].astype(float), axis=1).std() for x in (given, restored))
    assert after < before
