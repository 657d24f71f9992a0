"""From a microscope's file to its result, and `restore psf`."""

import json

import numpy as np
import pytest
import tifffile
from scipy import signal

import restore
from restore import files
from restore.cli import main
from restore.files.picture import Optics
from restore.model import psf as psfs

VOXEL = {"Z": 250, "Y": 100, "X": 100}
OPTICS = Optics("widefield", 1.2, 1.515, emission=(450, 650))
SPEC = "widefield:na=1.2,wavelength={},immersion=1.515,voxel=0.25x0.1x0.1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command, and returns its JSON, or its error."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        status, (out, err) = main([*line.split(), "--json"]), capsys.readouterr()
        return err if status else json.loads(out)

    return command


@pytest.fixture(scope="module")
def stack(points, camera, cone):
    return np.stack([camera(points((7, 20, 20), [3e4, 5e4]), cone, seed=n) for n in (0, 1)])


def save(name, pixels, axes="CZYX", spacing=VOXEL, **metadata):
    metadata = files.Metadata(spacing=spacing, unit="nm", **metadata)
    files.write_image(name, files.Picture(pixels, axes, metadata=metadata))


def test_the_files_optics_give_each_channel_its_psf(run, stack):
    save("in.ome.tif", stack, optics=OPTICS)
    summary = run("deblur in.ome.tif -o out.ome.tif --dtype float32 --max-iter 9")
    out = files.read_image("out.ome.tif")
    assert (summary["noise_model"], out.axes, out.metadata.optics) == ("poisson", "CZYX", OPTICS)
    for channel, wavelength, ours in zip(stack, OPTICS.emission, out.pixels, strict=True):
        assert SPEC.format(wavelength) in summary["psf"]
        alone = restore.deblur(channel, SPEC.format(wavelength), dtype="float32", max_iter=9)
        np.testing.assert_array_equal(ours, alone)


def test_missing_optics_are_named_and_a_spec_fills_them_in(run, stack):
    save("in.ome.tif", stack, optics=Optics(na=1.2, emission=(450, None)))
    error = run("deblur in.ome.tif")
    assert "widefield:na=1.2,wavelength=450x?,immersion=?,voxel=0.25x0.1x0.1" in error
    summary = run(
        "deblur in.ome.tif --psf widefield:wavelength=450x650,immersion=1.515 --max-iter 1"
    )
    assert summary["parts"][1]["psf"].startswith(SPEC.format(650))


def test_a_stack_with_no_psf_never_looks_sharp(run):
    save("in.tif", np.random.default_rng(0).poisson(50, (3, 64, 64)).astype(np.uint16), "ZYX")
    notices = " ".join(run("deblur in.tif")["notices"])
    assert "looks sharp" not in notices and "immersion=?,voxel=0.25x0.1x0.1" in notices


def test_a_list_of_files_and_a_file_of_channels_agree(run, stack):
    kernels = np.stack([psfs.gaussian(width, (5, 7, 7)) for width in (0.8, 1.3)]).astype(np.float32)
    save("in.tif", stack)
    save("both.tif", kernels)
    for name, kernel in zip("ab", kernels, strict=True):
        np.save(name, kernel)
    for name, psf in {"one": "both.tif", "two": "a.npy,b.npy", "same": "a.npy"}.items():
        assert run(f"deblur in.tif -o {name}.tif --psf {psf} --max-iter 4")["psf"] == psf
    one, two, same = (tifffile.imread(f"{name}.tif") for name in ("one", "two", "same"))
    assert (one == two).all() and (one != same).any()
    assert "PSFs for 3 channels" in run("deblur in.tif --psf a.npy,b.npy,a.npy")
    assert "b.npy" in run("deblur in.tif --psf a.npy,b.npy --save-psf b.npy --overwrite")


@pytest.mark.parametrize(("side", "sigma"), [(101, 3), (50, 1.5)])
def test_a_psf_with_other_voxels_is_resampled_with_a_notice(run, stack, side, sigma):
    save("in.tif", stack[0, 3], "YX", dict.fromkeys("YX", 100))
    save("psf.tif", psfs.gaussian(3).astype(np.float32), "YX", dict.fromkeys("YX", side))
    notices = run("deblur in.tif --psf psf.tif --save-psf used.npy --max-iter 1")["notices"]
    assert any("resampled" in notice for notice in notices) == (side == 50)
    np.testing.assert_allclose(psfs.fwhm(np.load("used.npy")), 2.355 * sigma, rtol=0.04)


def test_the_files_white_level_makes_clipped_pixels_lower_bounds(points, camera, seeing):
    scene = points((48, 48), [1e5], [[24], [24]])
    image, settings = camera(scene, seeing).clip(0, 4000), restore.Settings(seeing, dtype="float32")
    told, untold = (restore.api.run(image, settings, white_level=w).image for w in (4000, None))
    assert abs(told / 2 - 50 - scene).sum() < 0.5 * abs(untold / 2 - 50 - scene).sum()


@pytest.mark.parametrize("name", ["in.tif", "in.png"])
def test_another_dtype_keeps_the_scale_and_the_transparency(run, stack, name):
    alpha = np.full((20, 20), 65535, np.uint16)
    alpha[:2] = 0
    files.write_image(name, files.Picture(stack[0, 3], "YX", alpha))
    run(f"deblur {name} -o out.tif --psf gaussian:1 --dtype float32")
    out = files.read_image("out.tif")
    assert out.pixels.dtype == np.float32 and (out.alpha == (alpha > 0)).all()
    assert out.pixels.mean() == pytest.approx(stack[0, 3].mean(), rel=0.05)


def test_psf_writes_a_spec_with_its_widths_and_sections(run):
    spec = "widefield:na=0.5,wavelength=500,immersion=1,size=21"
    (made,) = run(f"psf {spec} --voxel-size 0.5x0.1x0.1")["channels"]
    np.testing.assert_allclose(made["fwhm_um"], (3.31, 0.514, 0.514), rtol=0.03)
    np.testing.assert_array_equal(files.read_psf("psf.tif")[0], psfs.from_spec(made["origin"]))
    assert files.read_image("psf.tif").voxel_micrometres == {"Z": 0.5, "Y": 0.1, "X": 0.1}
    height, width = files.read_image(made["sections"]).plane_shape
    assert width > 2.5 * height
    assert "exists" in run(f"psf {spec} --voxel-size 0.5x0.1x0.1")
    assert "voxel=?" in run(f"psf {spec} -o other.tif")


def test_psf_distils_each_channel_of_a_bead_stack(run):
    scene, sigmas = np.zeros((21, 60, 60)), [(2, 1.2, 1.2), (2.2, 1.6, 1.6)]
    scene[10, 15::30, 15::30] = 1e5
    light = np.stack([signal.fftconvolve(scene, psfs.gaussian(s), "same") for s in sigmas])
    save("beads.tif", np.random.default_rng(0).poisson(100 + light).astype(np.uint16))
    for made, sigma in zip(run("psf beads.tif")["channels"], sigmas, strict=True):
        assert made["origin"] == "4 beads"
        np.testing.assert_allclose(made["fwhm_voxels"], 2.355 * np.array(sigma), rtol=0.05)
