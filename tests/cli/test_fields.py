"""A field of PSFs in files and on the command line."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from scipy.io import savemat

from restore import PsfField, files
from restore.model.psf import gaussian

GRID = np.array([[gaussian(sigma + more, 11) for sigma in (0.8, 1, 1.2)] for more in (0, 0.1)])
QUICK = "--prior tv --max-iter 3"


@pytest.mark.parametrize(
    ("suffix", "shape"),
    [(suffix, (2, 3, 5, 4)) for suffix in (".npy", ".tif", ".png", ".mat", ".txt", ".csv", ".tsv")]
    + [(suffix, (3, 1, 1, 4, 5, 3)) for suffix in (".npy", ".tif", ".mat")]
    + [(".npy", (128, 128, 1, 1)), (".png", (1, 2, 1, 3))],
)
def test_a_saved_field_comes_back_exactly(tmp_path, suffix, shape):
    rng, layout = np.random.default_rng(0), shape[: len(shape) // 2]
    field = PsfField(rng.random(shape), [rng.random(n).cumsum() for n in layout], frame=layout)
    files.write_psf(path := tmp_path / f"field{suffix}", field)
    read = files.read_field(path)
    np.testing.assert_equal(
        (read.kernels, read.nodes, read.frame), (field.kernels, field.nodes, field.frame)
    )
    assert b"restore-psf 2" in path.read_bytes()
    with pytest.raises(files.FileError, match="a field"):
        files.read_psf(path)


def test_what_is_saved_restores_alike_and_only_that_size(cli):
    np.save("grid.npy", GRID)
    cli(f"deblur soft.png --psf grid.npy {QUICK} -o a.png --save-psf field.npy")
    np.testing.assert_allclose(np.load("field.npy"), GRID)
    assert cli("psf field.npy -o field.png").status == 0
    assert Image.open("field.png").size == (33, 22)
    cli(f"deblur soft.png --psf field.png {QUICK} -o b.png")
    np.testing.assert_array_equal(Image.open("a.png"), Image.open("b.png"))

    Image.open("soft.png").crop((0, 0, 30, 40)).save("part.png")
    assert "48×40" in cli("deblur part.png --psf field.npy").err
    assert "not a field" in cli("blur sharp.png --psf field.npy").err


def test_a_batch_saves_the_field_and_notices_other_nodes(cli):
    Path("in").mkdir()
    Path("soft.png").rename("in/soft.png")
    outputs = []
    for last in (40, 40, 25):
        files.write_psf("field.npy", PsfField(GRID, ([0, 39], [0, 20, last])), overwrite=True)
        ran = cli(f"batch in out --psf field.npy {QUICK} --save-psf --workers 1 --overwrite")
        assert ran.status == 0, ran.err
        (saved,) = Path("out").glob("*.psf.npy")
        assert files.read_field(saved).nodes[1][-1] == last
        outputs.append(saved.stat().st_mtime_ns)
    assert outputs[0] == outputs[1] != outputs[2]


def test_a_measured_grid_loses_its_camera_offset_with_one_notice(tmp_path):
    beads = np.pad(GRID, [(0, 0), (0, 0), (5, 5), (5, 5)]) * 40000 + 100
    savemat(tmp_path / "beads.mat", {"psf": beads.transpose(2, 3, 0, 1)})
    (field,), notices = files.psf.read_psfs(tmp_path / "beads.mat")
    assert len([notice for notice in notices if "offset" in notice]) <= 2
    np.testing.assert_allclose(field.kernels.max(axis=(2, 3)), GRID.max(axis=(2, 3)), rtol=0.01)


def test_an_edited_field_is_refused(tmp_path):
    files.write_psf(text := tmp_path / "field.txt", PsfField(GRID))
    text.write_text("\n".join(text.read_text().splitlines()[:-1]))
    files.write_psf(png := tmp_path / "field.png", PsfField(GRID))
    (info := PngImagePlugin.PngInfo()).add_text("PSF", Image.open(png).text["PSF"])
    Image.fromarray(np.asarray(Image.open(png))[::-1]).save(png, pnginfo=info)
    for path in (text, png):
        with pytest.raises(files.FileError, match="edited"):
            files.read_field(path)
