"""The pipeline minimises the objective that it states, by every route."""

import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage.restoration import denoise_tv_chambolle

import restore
import vi_solvers as vi
from restore.model import psf as psfs

EXACTLY = {"tol": 1e-6, "max_iter": 3000}


def as_matrix(psf, shape, mode):
    impulses = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([ndimage.convolve(e, psf, mode=mode).ravel() for e in impulses], axis=1)


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    psf = np.array([[0.05, 0.2, 0], [0.1, 0.6, 0.05]])
    return rng.random((6, 7)) * 0.9, psf


@pytest.mark.parametrize("alg", ["primal-dual", "tseng-bregman"])
def test_tv_agrees_with_scikit_images_denoiser(alg):
    # The flat border makes the periodic and the mirrored gradient the same.
    image = np.pad(np.random.default_rng(0).uniform(0.2, 0.9, (6, 6)), 6, constant_values=0.1)
    expected = denoise_tv_chambolle(image, 0.02, eps=1e-12, max_num_iter=5000)
    options = {"prior": "tv", "weight": 0.02, "boundary": "periodic", "max_iter": 400, "tol": 0}
    np.testing.assert_allclose(
        restore.deblur(image, [[1]], alg=alg, **options), expected, atol=1e-3
    )


def test_l1_soft_thresholds():
    image = np.random.default_rng(0).uniform(-0.9, 0.9, (8, 8))
    restored = restore.deblur(image, [[1]], prior="l1", weight=0.2, boundary="periodic", **EXACTLY)
    np.testing.assert_allclose(restored, np.sign(image) * (abs(image) - 0.2).clip(0), atol=1e-4)


@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_no_prior_inverts_the_blur(boundary, mode, small):
    truth, psf = small
    blurred = ndimage.convolve(truth, psf, mode=mode)
    restored = restore.deblur(blurred, psf, prior="none", noise=0.01, boundary=boundary, **EXACTLY)
    np.testing.assert_allclose(restored, truth, atol=1e-3)


@pytest.mark.parametrize(
    ("alg", "geometry"),
    [
        ("primal-dual", "fourier"),
        ("primal-dual", "euclidean"),
        ("tseng-bregman-fp", "fourier"),
        ("subgradient-adaptive", "fourier"),
        ("takahashi-toyoda", None),
        ("extragradient", "kl"),
        ("tseng-bregman-fp", "fermi-dirac"),
    ],
)
def test_an_active_box_gives_scipys_bounded_least_squares(alg, geometry, small):
    image, psf = small
    matrix = as_matrix(psf, image.shape, "wrap")
    expected = optimize.lsq_linear(matrix, image.ravel(), (0.3, 0.7), tol=1e-14).x
    restored = restore.deblur(
        image, psf, alg=alg, geometry=geometry, prior="none", noise=0.02, boundary="periodic",
        constraints="box:0.3,0.7", tol=1e-4, max_iter=1500,
    )  # fmt: skip
    np.testing.assert_allclose(restored.ravel(), expected, atol=2e-3)


def test_poisson_with_no_prior_is_the_maximum_likelihood(small):
    counts = np.random.default_rng(0).poisson(20 * small[0] ** 3 + 2).astype(float)
    matrix, b = as_matrix(small[1], counts.shape, "wrap"), counts.ravel()
    expected = np.ones(b.size)
    for _ in range(5000):
        expected *= matrix.T @ (b / (matrix @ expected + 2))
    expected *= (b - 2).sum() / expected.sum()  # The flux above the background is kept.
    restored = restore.deblur(
        counts, small[1], prior="none", noise_model="poisson", background=2, boundary="periodic",
        **EXACTLY,
    )  # fmt: skip
    np.testing.assert_allclose(restored.ravel(), expected, atol=0.02)


@pytest.mark.parametrize(
    "alg", [name for name in vi.METHODS if name not in ("half-quadratic", "semismooth-newton")]
)
def test_every_method_sharpens(alg, scene, wrapped, psf, gain):
    options = {"noise": 0.001, "boundary": "periodic", "max_iter": 30, "prior": "tv"}
    assert gain(scene, wrapped, restore.deblur(wrapped, psf, alg=alg, **options)) > 1


@pytest.mark.parametrize(
    "geometry", ["euclidean", "kl", "itakura-saito", "fermi-dirac", "lp:1.5", "lp:3"]
)
def test_every_geometry_sharpens(geometry, pair, psf, gain):
    restored = restore.deblur(pair[1], psf, alg="tseng-bregman", geometry=geometry, max_iter=60)
    assert gain(*pair, restored) > 0.5


@pytest.mark.parametrize("prior", ["tv", "wavelet"])
def test_tseng_bregman_reaches_the_defaults_picture(prior, pair, psf, gain):
    results = [
        restore.deblur_detailed(pair[1], psf, prior=prior, alg=alg)
        for alg in ("primal-dual", "tseng-bregman")
    ]
    assert [result.status for result in results] == ["converged"] * 2
    assert results[0].iterations <= 20 and results[1].iterations <= 40
    first, second = (gain(*pair, result.image) for result in results)
    assert first > 3 and second == pytest.approx(first, abs=0.2)


def test_the_papers_experiment_passes_the_papers_figure(camera):
    psf = psfs.gaussian(4, 7)
    blurred = ndimage.convolve(camera, psf, mode="wrap")
    restored = restore.deblur(blurred, psf, alg="tseng-bregman", boundary="periodic", max_iter=100)
    assert 20 * np.log10(np.linalg.norm(camera) / np.linalg.norm(camera - restored)) > 36


@pytest.mark.parametrize("alg", ["tseng-bregman-fp", "subgradient-viscosity", "takahashi-toyoda"])
def test_a_fixed_point_method_takes_the_denoiser_as_its_map(alg, pair, psf, gain):
    assert gain(*pair, restore.deblur(pair[1], psf, alg=alg, prior="learned")) > 2.5


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"geometry": "kl"}, "primal-dual runs in the fourier or euclidean"),
        ({"alg": "projected-gradient", "geometry": "fourier"}, "cocoercive"),
        ({"alg": "subgradient-viscosity", "geometry": "kl"}, "Euclidean"),
        ({"alg": "tseng", "prior": "learned"}, "no fixed-point step"),
        ({"prior": "learned", "noise_model": "poisson"}, "Gaussian noise"),
        ({"prior": "learned", "psf": "gaussian:1x1x1"}, "2-D"),
        ({"alg": "tseng", "geometry": "kl", "constraints": abs}, "Euclidean projection"),
        ({"alg": "tseng", "geometry": "kl", "image": -np.eye(8)}, "0 or more"),
    ],
)
def test_a_senseless_combination_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        restore.deblur(**{"image": np.ones((8, 8, 8)), "psf": "disk:1"} | options)


@pytest.mark.parametrize(
    ("options", "prior"),
    [
        ({}, "learned"),
        ({"alg": "tseng"}, "tv"),
        ({"noise_model": "poisson"}, "tv"),
        ({"psf": "gaussian:1x1x1"}, "tv"),
        ({"weight": 0}, "none"),
    ],
)
def test_the_default_prior_follows_the_problem(options, prior):
    image = np.random.default_rng(0).random((5, 8, 8))
    assert (
        restore.deblur_detailed(image, **{"psf": "disk:1", "max_iter": 1} | options).prior == prior
    )


@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_the_callback_sees_each_estimate_and_can_stop(prior, pair, psf):
    seen = []

    def watch(progress):
        seen.append((progress.fraction, progress.image))
        return progress.iteration == 3

    result = restore.deblur_detailed(pair[1], psf, prior=prior, callback=watch)
    assert (result.status, result.iterations) == ("stopped by the callback", 3)
    assert len(result.history) == 3 and 0 < seen[0][0] < seen[1][0] < seen[2][0] <= 1
    np.testing.assert_array_equal(seen[-1][1], result.image)


def test_running_out_of_iterations_is_reported(pair, psf):
    assert (
        restore.deblur_detailed(pair[1], psf, prior="tv", max_iter=2).status == "out of iterations"
    )


def test_a_symmetric_blur_with_a_mirrored_edge_is_inverted(scene, psf, gain):
    blurred = ndimage.convolve(scene, psf, mode="reflect")
    restored = restore.deblur(blurred, psf, prior="tv", noise=0, boundary="reflect")
    assert gain(scene, blurred, restored) > 25
