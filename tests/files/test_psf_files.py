import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import savemat
from scipy.signal import convolve

from restore import files
from restore.files import FileError, measured
from restore.model import psf as psfs

MATRIX = np.array([[0.5, 1, 0.25], [2, 1500.5, 1], [0, 3, 0.125]])
PLAIN = "0.5,1,0.25\n2,1500.5,1\n0,3,0.125\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace("\n", ",,\r\n\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("1500.5", '"1,500.5"'),
        PLAIN.replace("0.25", "2.5E-01"),
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        EUROPEAN.replace(";", " "),
        EUROPEAN.replace("1500", "1.500"),
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t").replace("1500", "1\u00a0500"),
        f"```\n{PLAIN}```",
        "Bead 3; 0,1 µm, 2024\n,,\n" + PLAIN,
        "PSF\n" + EUROPEAN,
        "# comment\nx1,x2,x3\n" + PLAIN,
        "0,1,2\n" + PLAIN,
        ",0,1,2\n0,0.5,1,0.25\n1,2,1500.5,1\n2,0,3,0.125",
        '"","V1","V2","V3"\n"1",0.5,1,0.25\n"2",2,1500.5,1\n"3",0,3,0.125',
        "k = [0.5 1 0.25; 2 1500.5 1; 0 3 0.125];",
        "[[0.5, 1, 0.25],\n [2, 1500.5, 1],\n [0, 3, 0.125]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_spelling_gives_the_same_psf(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_bytes(text.encode(encoding))
    assert_allclose(files.read_psf(tmp_path / "k.csv")[0], MATRIX / MATRIX.sum())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,25\n0,5\n0,25", "line 1.*ambiguous"),
        ("1\t1,234\n5\t6", "line 1: '1,234' is ambiguous"),
        ("1;1.234\n5;6", "ambiguous"),
        ("0,1,2\n1,2,1\n2,4,2\n1,2,1", "column numbers or values"),
        ("0,5;1\n0.5;1", "decimal mark"),
        ("1,2,3\n4,5", "line 2 has 2 values"),
        ("1,,3\n4,5,6", "line 1: a cell is empty"),
        ("l,2,1\n2,4,2\n1,2,1", "line 1: 'l' is not a number"),
        ("#DIV/0!,2,1\n2,4,2\n1,2,1", "line 1: '#DIV/0!' is not a number"),
        ("NA,NA,1\n2,4,2\n1,2,1", "line 1: 'NA' is not a number"),
        ("120\t1.340\n5\t6", "ambiguous"),
        ("1,nan,1", "not finite"),
        ("0 0\n0 0", "all zero"),
        ("hello", "no row of numbers"),
        ("", "empty"),
    ],
)
def test_doubt_is_named(tmp_path, text, cause):
    (tmp_path / "k.txt").write_text(text)
    with pytest.raises(FileError, match=f"k.txt: .*{cause}"):
        files.read_psf(tmp_path / "k.txt")


def test_matlab_variable_and_axes(tmp_path):
    path, stack = tmp_path / "k.mat", np.arange(1.0, 61).reshape(3, 4, 5)
    savemat(path, {"h": stack.transpose(1, 2, 0), "sigma": 2.0, "note": "text"})
    assert_allclose(files.read_psf(path)[0], stack / stack.sum())
    savemat(path, {"a": MATRIX, "b": MATRIX})
    with pytest.raises(FileError, match="ambiguous: it holds a, b"):
        files.read_psf(path)


def test_image_with_several_channels_is_ambiguous(tmp_path):
    tifffile.imwrite(
        tmp_path / "k.tif", np.ones((2, 5, 5), "u2"), imagej=True, metadata={"axes": "CYX"}
    )
    with pytest.raises(FileError, match="2 channels"):
        files.read_psf(tmp_path / "k.tif")


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".png", ".mat", ".txt", ".csv", ".tsv"])
def test_saved_psf_is_not_cleaned_and_has_a_version(tmp_path, suffix):
    kernel = psfs.normalised(psfs.gaussian(1, size=21) + 0.01)
    files.write_psf(path := tmp_path / f"k{suffix}", kernel)
    assert_array_equal(files.read_psf(path)[0], kernel)
    assert b"restore-psf 1" in path.read_bytes()
    if suffix != ".png":  # Its text has a checksum.
        path.write_bytes(path.read_bytes().replace(b"restore-psf 1", b"restore-psf 3"))
        with pytest.raises(FileError, match="version 3"):
            files.read_psf(path)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=5), elements=st.floats(1e-9, 1)),
    st.sampled_from([".npy", ".tif", ".png", ".mat", ".txt", ".csv"]),
)
def test_any_saved_psf_comes_back_exactly(tmp_path_factory, values, suffix):
    files.write_psf(
        path := tmp_path_factory.mktemp("psf") / f"k{suffix}", kernel := values / values.sum()
    )
    assert_array_equal(files.read_psf(path)[0], kernel, strict=True)


def test_other_tools_read_a_saved_psf(tmp_path):
    kernel = psfs.gaussian((1, 0.5, 0.7))
    for name, load in {"k.npy": np.load, "k.tif": tifffile.imread}.items():
        files.write_psf(tmp_path / name, kernel)
        assert_array_equal(load(tmp_path / name), kernel)
        assert_array_equal(files.read_psf(tmp_path / name)[0], kernel)


@pytest.mark.parametrize("sigma", [(2, 2), (2.5, 1.5, 1.5)])
@pytest.mark.parametrize("noise_level", [0, 5])
def test_bead_loses_its_offset_and_margin(tmp_path, sigma, noise_level):
    truth = psfs.gaussian(sigma, size=41)
    bead = (
        100
        + 4000 * truth / truth.max()
        + np.random.default_rng(0).normal(0, noise_level, truth.shape)
    )
    tifffile.imwrite(path := tmp_path / "k.tif", bead.round().astype(np.uint16))
    kernel, (notice,) = files.read_psf(path)
    assert float(notice.split()[5]) == pytest.approx(100, abs=0.1)
    assert max(kernel.shape) < 25
    assert abs(np.pad(kernel, [((41 - n) // 2,) * 2 for n in kernel.shape]) - truth).sum() < 0.03
    assert_allclose(files.read_psf(path, raw=True)[0], bead.round() / bead.round().sum())


def test_clean_kernels_have_no_offset():
    y, x = np.ogrid[-15:16, -15:16]
    kernels = [np.ones((9, 9)), psfs.disk(6), psfs.motion(15, 30), 1 / (1 + (x**2 + y**2) / 4)]
    for size in (*range(3, 18), 31):
        for sigma in np.geomspace(0.5, 30, 20):
            kernel = psfs.gaussian(sigma, size=size)
            kernels += [kernel, np.rint(255 * kernel / kernel.max())]
    for kernel in kernels:
        result, notices = measured.prepared(kernel, raw=False, recentre=False)
        assert result.sum() == pytest.approx(kernel.sum(), rel=1e-12), (kernel.shape, notices)
        assert all("margin" in notice for notice in notices)


@given(st.tuples(*[st.integers(0, 6)] * 4))
def test_trimming_does_not_shift_the_picture(margins):
    kernel = np.pad(MATRIX, (margins[:2], margins[2:]))

    def response(psf):
        """Where a point at (15, 15) spreads, for a kernel centred at n // 2."""
        point = np.zeros((31, 31))
        point[15, 15] = 1
        return convolve(point, psf, method="direct")[psf.shape[0] // 2 :, psf.shape[1] // 2 :][
            :31, :31
        ]

    assert_array_equal(
        response(measured.prepared(kernel, raw=False, recentre=False)[0]), response(kernel)
    )


@pytest.mark.parametrize(
    ("shift", "word"), [((6, -5), r"off centre by +6, -5"), ((16, 16), "corners")]
)
def test_misplaced_psf_warns_and_can_be_recentred(tmp_path, shift, word):
    truth = np.rint(255 * psfs.gaussian(1.5, size=9) / psfs.gaussian(1.5, size=9).max())
    stored = np.roll(np.pad(truth, (12, 11)), shift, (0, 1))
    Image.fromarray(stored.astype(np.uint8)).save(path := tmp_path / "k.png")
    assert any(word in notice and "--psf-recentre" in notice for notice in files.read_psf(path)[1])
    assert_allclose(files.read_psf(path, recentre=True)[0], truth / truth.sum())


@pytest.mark.parametrize(
    "text",
    [
        "1,5,\n2,7,\n1,4,\n",
        ";1;5\n;2;7\n;1;4\n",
        "1\t5\t\n2\t7\t\n1\t4\t\n",
        "a,b,c,d\n1,5,2,\n2,7,1,\n",
    ],
)
def test_emptied_outer_column_is_refused(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(files.FileError, match="column is empty"):
        files.read_psf(path)


@pytest.mark.parametrize(("rows", "notices"), [(3, 0), (2, 1)])
def test_closing_commas_are_no_column(tmp_path, rows, notices):
    (path := tmp_path / "a.csv").write_text("1,5,2,\n" * rows)
    psf, said = files.read_psf(path)
    assert (psf.shape, len(said)) == ((rows, 3), notices)


def test_text_has_limits_that_spare_saved_psfs(tmp_path, monkeypatch):
    monkeypatch.setattr("restore.files.psf.MAX_TEXT_BYTES", 100)
    monkeypatch.setattr("restore.files.matrix.MAX_VALUES", 20)
    psf = np.arange(1, 26).reshape(5, 5) / 325
    for name in ("a.csv", "a.txt", "a.tsv"):
        files.write_psf(tmp_path / name, psf)
        assert (files.read_psf(tmp_path / name)[0] == psf).all()
    for count, cause in ((30, "20 values"), (60, "MB")):
        (path := tmp_path / "b.txt").write_text("1 " * count)
        with pytest.raises(files.FileError, match=f"at most .*{cause}"):
            files.read_psf(path)
