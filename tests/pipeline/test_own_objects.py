"""A user's own blur and prior go through every method, against known answers."""

import numpy as np
import pytest
from scipy import ndimage

import restore
from restore.model.psf import disk, gaussian

RNG = np.random.default_rng(0)
SHARP = np.kron(RNG.uniform(0.1, 0.9, (8, 12)), np.ones((8, 8)))
NOISE = 0.003 * RNG.standard_normal(SHARP.shape)


class Halves(restore.Blur):
    """A disk left of column 48, and a Gaussian right of it."""

    kernels = (disk(3), gaussian(1.2, 7))
    kernel = sum(kernels) / 2

    def parts(self, grid):
        left = grid.positions[1] < 48
        return zip((left, ~left), map(grid.transfer, self.kernels), strict=True)

    def apply(self, scene, grid):
        return sum(where * grid.filtered(scene, transfer) for where, transfer in self.parts(grid))

    def adjoint(self, image, grid):
        return sum(grid.filtered(where * image, t.conj()) for where, t in self.parts(grid))


class Gradient(restore.Prior):
    def transfer(self, grid, spacing):
        return [grid.transfer(np.array([[1, -1]])), grid.transfer(np.array([[1], [-1]]))]


def error(image):
    return np.sqrt(np.mean((image - SHARP) ** 2))


@pytest.mark.parametrize(
    "options", [{}, {"prior": "tv"}, {"alg": "tseng-bregman"}, {"tile": 32}], ids=str
)
def test_a_blur_of_ones_own_beats_its_typical_psf(options):
    left, right = (ndimage.convolve(SHARP, kernel) for kernel in Halves.kernels)
    seen = np.where(np.arange(96) < 48, left, right) + NOISE
    result = restore.deblur_detailed(seen, Halves(), noise=0.003, **options)
    assert result.psf_spec == "Halves"
    assert error(result.image) < 0.5 * error(restore.deblur(seen, Halves.kernel, **options))
    assert error(result.image) < 0.4 * error(seen)


def test_a_wrong_adjoint_is_refused():
    class Wrong(Halves):
        def adjoint(self, image, grid):
            return image

    with pytest.raises(ValueError, match="not the adjoint"):
        restore.deblur(SHARP, Wrong())


@pytest.mark.parametrize("alg", [None, "tseng-bregman", "projected-gradient"])
def test_a_prior_of_ones_own_restores_blocks_as_total_variation_does(alg):
    seen = ndimage.convolve(SHARP, disk(3)) + NOISE
    own, tv = (restore.deblur(seen, disk(3), prior=p, alg=alg) for p in (Gradient(), "tv"))
    assert error(own) < 1.1 * error(tv) < error(seen)
