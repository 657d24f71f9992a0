import numpy as np
import pytest

from restore.model import denoiser
from restore.model.similar_patches import SimilarPatches


@pytest.mark.parametrize("channels", [1, 3])
def test_it_improves_on_the_network_where_a_pattern_recurs(psnr, channels):
    rng = np.random.default_rng(0)
    truth = np.tile(np.kron(rng.random((channels, 3, 4)), np.ones((2, 2))), (1, 10, 8))
    noisy = truth + 0.05 * rng.standard_normal(truth.shape)
    pilot = denoiser.load("learned")(noisy, 0.05)
    result = SimilarPatches(pilot, 6).denoised(noisy, pilot, 0.05)
    assert psnr(truth, result) > psnr(truth, pilot) + 3


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 3, 50), (3, 33, 34), (1, 67, 8)])
def test_every_pixel_is_covered_once_on_average(shape):
    """An offset is the mean of each group's residues, which passes whole."""
    pilot = np.random.default_rng(0).random(shape)
    result = SimilarPatches(pilot, 6).denoised(pilot + 0.25, pilot, 1e-6)
    np.testing.assert_allclose(result, pilot + 0.25, atol=0.01)
