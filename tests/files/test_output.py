import os

import numpy as np
import pytest
import tifffile

from restore import files
from restore.files import FileError


@pytest.fixture
def source(tmp_path):
    files.write_image(tmp_path / "a.PNG", np.zeros((2, 2), np.uint8))
    return tmp_path / "a.PNG"


def test_derived_name_is_free(source):
    first, format = files.choose_output(source)
    assert (first.name, format) == ("a-restored.PNG", "png")
    first.touch()
    assert files.choose_output(source, overwrite=True)[0].name == "a-restored-2.PNG"
    assert files.choose_output(source, source.parent, format="JPG")[0].name == "a-restored.jpg"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("b.jpg", "b-restored.png"),
        ("scan 1.5", "scan 1.5-restored.png"),
        ("b.ome.png", "b-restored.ome.png"),
    ],
)
def test_derived_suffix_fits_the_content(source, name, expected):
    assert files.choose_output(source.rename(source.with_name(name)))[0].name == expected


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_input_is_never_the_output(source, link):
    output = source.with_name("b.png") if link else source
    if link:
        link(source, output)
    with pytest.raises(FileError, match="never overwritten"):
        files.choose_output(source, output, overwrite=True)


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("taken.png", None, "--overwrite"),
        ("missing/b.png", None, "does not exist"),
        ("taken.png/b.png", None, "does not exist"),
        ("b.gif", None, "choose from png"),
        ("b.png", "tiff", "the suffix says png"),
    ],
)
def test_bad_output_is_found_up_front(source, name, format, cause):
    source.with_name("taken.png").touch()
    with pytest.raises(FileError, match=cause):
        files.choose_output(source, source.parent / name, format=format)
    assert sorted(path.name for path in source.parent.iterdir()) == ["a.PNG", "taken.png"]


def test_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    files.write_file(path := tmp_path / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt), files.atomic(path, overwrite=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(FileError, match="already exists"), files.atomic(path) as draft:
        draft.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_plain_folder_is_never_replaced_by_a_store(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    with pytest.raises(FileError, match="neither a file nor a Zarr store"):
        files.write_image(tmp_path / "a.zarr", np.zeros((2, 2)), overwrite=True)


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
@pytest.mark.parametrize("spare", [-20, -100_000])
def test_short_write_names_its_cause(tmp_path, noise, name, spare):
    """A limit on the size of files cuts a write short as a full disk does."""
    resource = pytest.importorskip("resource")
    tifffile.imwrite(tmp_path / "in.tif", noise((500, 501)))
    picture = files.read_image(tmp_path / "in.tif")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (picture.pixels.nbytes + spare, limits[1]))
    try:
        with pytest.raises(files.FileError, match="file too large"):
            files.write_image(tmp_path / name, picture)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]
