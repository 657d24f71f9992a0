"""Two input folders whose files have the same names."""

import shutil

import pytest

from restore.batch import deblur_folder
from restore.files import FileError


@pytest.mark.parametrize("first_is_gone", [False, True])
def test_second_folder_needs_overwrite(tmp_path, put, run, options, contents, first_is_gone):
    put("in/1.png", "other/1.png", "other/2.png")
    record = run().record.read_bytes()
    before = contents(tmp_path / "out")
    if first_is_gone:
        shutil.rmtree(tmp_path / "in")
    with pytest.raises(FileError, match=r"other images named 1\.png, from the folder .*in:"):
        deblur_folder(tmp_path / "other", tmp_path / "out", **options)
    assert contents(tmp_path / "out") == before
    assert (tmp_path / "out/restore-batch.json").read_bytes() == record

    result = deblur_folder(tmp_path / "other", tmp_path / "out", overwrite=True, **options)
    assert len(result.restored) == 2
    assert "results are replaced: 1.png" in result.notices[0]


def test_moved_folder_resumes_even_with_an_edited_file(tmp_path, put, run, options):
    put("in/1.png", "in/2.png")
    run()
    (tmp_path / "in").rename(tmp_path / "moved")
    put("moved/2.png")
    result = deblur_folder(tmp_path / "moved", tmp_path / "out", **options)
    assert (len(result.already_done), len(result.restored)) == (1, 1)
    put("moved/1.png", "moved/2.png")
    assert len(deblur_folder(tmp_path / "moved", tmp_path / "out", **options).restored) == 2
