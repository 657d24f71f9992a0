"""Photon counts, with nothing given but the picture and its PSF."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, optimize, signal
from skimage import data

import restore
import vi_solvers as vi
from restore.estimate.counts import dark_level, photon_transfer
from restore.model import local_weights as local
from restore.model.blur import Convolution
from restore.model.observation import grid_for
from restore.options import read_size, size_text
from restore.pipeline.machine import free_memory


def snr(truth, estimate):
    return 10 * np.log10(truth.var() / (estimate - truth).var())


@settings(max_examples=15)
@given(st.floats(0.5, 20), st.integers(0, 2000), st.floats(0, 4))
def test_the_gain_is_found_for_any_camera(gain, offset, read_noise):
    rng = np.random.default_rng(0)
    light = 10 * np.exp(14 * ndimage.gaussian_filter(rng.normal(size=(256, 256)), 4))
    image = offset + gain * (rng.poisson(light) + rng.normal(0, read_noise, light.shape))
    transfer = photon_transfer([image])
    assert transfer.is_evident and transfer.gain == pytest.approx(gain, rel=0.1)


def test_a_noisy_cameras_stack_is_taken_for_counts_after_its_offset_was_removed():
    rng = np.random.default_rng(0)
    light = 3000 * (14 * ndimage.gaussian_filter(rng.normal(size=(24, 64, 64)), 3)).clip(0)
    transfer = photon_transfer([3 * (rng.poisson(light) + rng.normal(0, 12, light.shape))])
    assert transfer.is_evident and transfer.gain == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("kind", ["even noise", "gamma", "no noise"])
def test_a_grey_photograph_is_not_taken_for_counts(kind):
    rng, scene = np.random.default_rng(0), data.camera()[:256, 128:384] / 255
    image = ndimage.gaussian_filter(scene**2.2 if kind == "gamma" else scene, 1.5)
    if kind == "gamma":
        image = (rng.poisson(2000 * image) / 2000) ** (1 / 2.2)
    image += rng.normal(0, 0.01 * (kind == "even noise"), image.shape)
    for picture in (image, np.rint(255 * image.clip(0, 1)).astype(np.uint8)):
        result = restore.deblur_detailed(picture, "gaussian:1.5", prior="tv", max_iter=1)
        assert result.noise_model == "gaussian"


def test_dim_spots_survive_and_the_offset_stays(points, camera, cone):
    places = np.reshape(np.meshgrid([6, 13], [10, 30, 50], [12, 32, 52]), (3, -1))
    scene = points((20, 64, 64), np.full(18, 1500), list(places))
    result = restore.deblur_detailed(camera(scene, cone), cone, dtype="float32")
    assert (result.noise_model, result.prior, result.status) == ("poisson", "tv", "converged")
    assert result.sensor == pytest.approx({"gain": 2, "offset": 100, "read_noise": 3}, rel=0.2)
    assert np.median(result.image) == pytest.approx(100, abs=1)
    assert (result.image[tuple(places)] - 100 > 0.5 * 2 * scene.max()).all()


def test_a_small_dark_hole_in_a_full_frame_lies_above_the_floor(camera, seeing):
    scene = np.full((200, 200), 400.0)
    scene[97:104, 97:104] = 40
    image = camera(scene, seeing)[20:-20, 20:-20]
    restored = restore.deblur(image, seeing, noise_model="poisson", dtype="float32")
    assert restored[80, 80] < image[79:82, 79:82].mean() - 100


def test_dead_pixels_do_not_lower_the_floor(points, camera, seeing):
    image = camera(points((128, 128), np.full(9, 5e4)), seeing, glow=200).astype(float)
    transfer = photon_transfer([image])
    image[5::23, 7::31] = 0
    assert dark_level([image], transfer) == pytest.approx(500, abs=5)


def test_it_rivals_richardson_lucy_stopped_by_the_truth(points, camera, cone):
    scene = points((18, 48, 48), np.random.default_rng(2).uniform(2000, 9000, 14))
    image = camera(scene, cone)
    counts, estimate, scores = (image / 2 - 50).clip(0), np.ones(scene.shape), []
    seen = signal.fftconvolve(estimate, cone, "same")
    for _ in range(150):
        ratio = counts / signal.fftconvolve(estimate, cone, "same").clip(1e-6)
        estimate *= signal.fftconvolve(ratio, cone, "same").clip(0) / seen
        scores.append(snr(scene, estimate))
    assert snr(scene, restore.deblur(image, cone) / 2) > max(scores) - 0.5


@pytest.fixture(scope="module")
def stars(points):
    places = list(np.reshape(np.meshgrid([30, 80, 130], [30, 80, 130]), (2, -1)))
    return places, lambda photons: points((160, 160), photons, places)


def test_stars_keep_their_flux_with_no_rings_and_a_quiet_sky(stars, camera, seeing):
    (places, field), photons = stars, np.geomspace(3e4, 6e5, 9)
    image = camera(field(photons), seeing, glow=200)
    restored = (restore.deblur(image, seeing, dtype=np.float32) - 500) / 2
    is_sky = np.ones(image.shape, bool)
    for y, x, flux in zip(*places, photons, strict=True):
        assert restored[y - 7 : y + 8, x - 7 : x + 8].sum() == pytest.approx(flux, rel=0.03)
        is_sky[y - 12 : y + 13, x - 12 : x + 13] = False
    assert restored.min() > -2 and restored[is_sky].std() < 0.5 * (image[is_sky] / 2).std()
    assert restored.max() > 0.7 * field(photons).max()


def test_spots_in_a_stack_keep_their_flux(points, camera, cone):
    places, photons = [[8, 10, 12], [14, 30, 46], [44, 14, 40]], [2e4, 6e4, 3e5]
    restored = restore.deblur(camera(points((20, 60, 60), photons, places), cone), cone) / 2 - 50
    for *place, flux in zip(*places, photons, strict=True):
        around = tuple(slice(n - 4, n + 5) for n in place)
        assert restored[around].sum() == pytest.approx(flux, rel=0.03)


def test_a_saturated_star_does_not_set_the_weight_for_the_frame(stars, camera, seeing):
    _, field = stars
    faint, bright = (field([first, *[4e3] * 8]) for first in (4e3, 4e7))
    results = [restore.deblur(camera(s, seeing, glow=200), seeing) / 2 for s in (faint, bright)]
    without, beside = (snr(faint[60:], result[60:]) for result in results)
    assert beside > without - 1 > 3


def test_each_channel_gets_its_own_psf(points, camera, seeing):
    psfs, scene = [seeing, seeing**3], points((64, 64), np.full(9, 2e4))
    image = np.stack([camera(scene, psf / psf.sum()) for psf in psfs])
    together = restore.deblur(image, restore.PerChannel(psfs), channel_axis=0, max_iter=9)
    alone = [restore.deblur(c, psf, max_iter=9) for c, psf in zip(image, psfs, strict=True)]
    np.testing.assert_array_equal(together, alone)
    with pytest.raises(ValueError, match="PSFs for 3 channels, and the image has 2"):
        restore.deblur(image, ["disk:1"] * 3, channel_axis=0)


def test_float_output_keeps_the_peaks_that_the_inputs_type_clips(points, camera, seeing):
    image = camera(points((64, 64), np.full(4, 3e5)), seeing)
    clipped, kept = (restore.deblur_detailed(image, seeing, dtype=d) for d in (None, "float32"))
    assert clipped.image.dtype == np.uint16 and "--dtype float32" in clipped.notices[-1]
    assert kept.image.dtype == np.float32 and kept.image.max() > 65535 and not kept.notices


def test_too_little_memory_is_refused_with_an_amount_that_is_enough(points, camera, cone):
    scene = points((8, 24, 120), np.full(12, 5e3))
    image = camera(scene, cone)
    with pytest.raises(ValueError, match=r"needs .* of memory") as refusal:
        restore.deblur(image, cone, memory="1M")
    needed = str(refusal.value).split("needs ")[1].split()[0]
    tiled = restore.deblur_detailed(image, cone, memory=read_size("", needed) + 2**20)
    assert "tiles" in tiled.notices[0]
    assert snr(scene, tiled.image / 2) > snr(scene, restore.deblur(image, cone) / 2) - 0.3


def test_a_solve_takes_at_most_48_bytes_a_padded_voxel(points, camera, cone, monkeypatch):
    monkeypatch.setattr(local, "_SLAB", 2**14)  # As small a share as in a large stack.
    monkeypatch.setattr("restore.pipeline.run.keep_freed_memory", lambda: None)
    image, peaks = camera(points((30, 100, 100), np.full(30, 5e3)), cone), []

    def watch(progress):
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.reset_peak()

    tracemalloc.start()
    try:
        restore.deblur(image, cone, max_iter=15, callback=watch)
        watch(None)
    finally:
        tracemalloc.stop()
    assert max(peaks[1:]) <= 48 * np.prod(grid_for(image.shape, cone.shape, "open"))


def test_free_memory_heeds_the_containers_limit(tmp_path):
    texts = {"proc/meminfo": "MemAvailable: 8000 kB", "proc/self/cgroup": "0::/job/step"}
    texts |= {"sys/fs/cgroup/job/memory.max": "5000", "sys/fs/cgroup/job/memory.current": "1200"}
    texts |= {"sys/fs/cgroup/job/step/memory.max": "max"}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_memory(tmp_path) == 3800
    (tmp_path / "sys/fs/cgroup/job/memory.max").write_text("max")
    assert free_memory(tmp_path) == 8000 * 1024


@given(st.integers(1, 2**45))
def test_a_size_that_is_rounded_up_reads_back_as_enough(size):
    assert size - 1 <= read_size("memory", size_text(size, up=True)) <= 1.02 * size


@given(st.lists(st.integers(1, 6), min_size=2, max_size=3), st.booleans())
def test_the_framed_blur_is_scipys_and_has_its_adjoint(sides, is_symmetric):
    rng, frame = np.random.default_rng(0), (7, 6, 5)[: len(sides)]
    psf = rng.random(sides)
    psf = psf + is_symmetric * np.flip(psf)
    blur = Convolution(psf, grid_for(frame, psf.shape, "open"), np.float64)
    x, y = rng.random((1, *blur.grid.shape)), rng.random((1, *frame))
    expected = ndimage.convolve(x[0], psf, mode="wrap")[tuple(map(slice, frame))]
    np.testing.assert_allclose(blur.apply_to(x, frame)[0], expected)
    assert np.vdot(x, blur.adjoint_from(y)) == pytest.approx(np.vdot(expected, y))


def test_the_priors_gradient_is_its_penaltys_in_slabs_too(monkeypatch):
    monkeypatch.setattr(local, "_SLAB", 40)
    x, edge, width, curvature = np.random.default_rng(0).uniform(0.1, 1, (4, 1, 14, 8))

    def penalty(flat):
        scene = flat.reshape(x.shape)
        steps = [(np.roll(scene, -1, axis) - scene) / h for axis, h in ((1, 2), (2, 1))]
        bend = sum(
            (s - np.roll(s, 1, a)) / h for s, a, h in zip(steps, (1, 2), (2, 1), strict=True)
        )
        lengths = np.sqrt(steps[0] ** 2 + steps[1] ** 2 + width**2)
        return np.sum(edge * lengths + curvature * bend**2 / 2)

    slabs = list(local.LocalWeights(edge, width, curvature).slabs(x, (2, 1)))
    gradient = np.concatenate([slope for _, slope, _ in slabs], axis=1)
    assert len(slabs) == 3
    np.testing.assert_allclose(
        gradient.ravel(), optimize.approx_fprime(x.ravel(), penalty), atol=1e-4
    )


def test_the_scaled_method_reaches_scipys_most_likely_scene():
    rng = np.random.default_rng(0)
    matrix = rng.random((30, 6)) ** 3
    counts = rng.poisson(matrix @ [40, 0, 9, 0, 70, 3] + 1)

    def gradient(x):
        return matrix.T @ (1 - counts / (matrix @ x + 2))

    def cost(x):
        return np.sum(matrix @ x - counts * np.log(matrix @ x + 2))

    best = optimize.minimize(cost, np.ones(6), jac=gradient, bounds=[(0, None)] * 6, tol=1e-14).x
    problem = vi.methods.ScaledProblem(lambda x: x * gradient(x) / matrix.sum(axis=0), 1e-9)
    result = vi.solve(problem, np.ones(6), "scaled-gradient", tol=1e-7, max_iter=2000)
    assert result.converged and best.min() == 0
    np.testing.assert_allclose(result.x, best, atol=1e-3)
    with pytest.raises(vi.UnsupportedError, match="ScaledProblem"):
        vi.solve(vi.VariationalInequality(gradient), np.ones(6), "scaled-gradient")


def test_a_dark_feature_in_a_bright_field_gets_no_black_specks():
    scene = 100.0 * data.chelsea()[80:160, 130:210, 1]
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(scene, 1.5)).astype("f4")
    restored = restore.deblur(counts, "gaussian:1.5", noise_model="poisson")
    assert restored.min() > scene.min() / 2
