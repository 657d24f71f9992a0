import json
import os
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import restore
from restore import files
from restore.batch.scan import output_names
from restore.cli import main
from restore.files import FileError


def inputs(entries):
    return [entry["input"] for entry in entries]


def test_tree_is_mirrored_and_a_bad_file_stops_nothing(tmp_path, put, run, options, contents):
    names = ["A B.PNG", "a.jpg", "a.png", "sub/深/ü [1].tif"]
    put(*(f"in/{name}" for name in (*names, ".hidden.png", ".git/a.png")))
    put("in/nameless", format="png")
    (tmp_path / "in/notes.txt").write_text("text")
    (tmp_path / "in/empty.png").touch()
    (tmp_path / "in/cut.png").write_bytes((tmp_path / "in/a.png").read_bytes()[:99])
    (tmp_path / "in/sub/loop").symlink_to(tmp_path / "in")

    result = run(recursive=True)
    assert sorted(contents(tmp_path / "out")) == sorted([*names, "nameless.png"])
    assert inputs(result.failed) == ["cut.png", "empty.png"]
    assert result.summary()["skipped_by_reason"] == {"hidden": 2, "not an image": 1}
    expected = restore.deblur(files.read_image(tmp_path / "in/a.png").pixels, **options)
    assert_array_equal(files.read_image(tmp_path / "out/a.png").pixels, expected)
    record = json.loads(result.record.read_text(encoding="utf-8"))
    assert (record["version"], len(record["files"])) == (2, 7)
    assert record["files"][0]["settings"]["psf"] == "gaussian:1"


def test_worker_count_does_not_change_the_bytes(tmp_path, put, run, contents):
    put(*(f"in/{n}.png" for n in range(4)))
    run(workers=1)
    run(workers=3, destination=tmp_path / "other")
    assert contents(tmp_path / "out") == contents(tmp_path / "other")


def test_glob_and_subfolders(put, run):
    put("in/a.TIF", "in/b.png", "in/sub/c.tif")
    result = run(glob="*.tif")
    assert (inputs(result.restored), "--recursive" in result.notices[0]) == (["a.TIF"], True)
    assert inputs(run(glob="sub/**/*.tif", recursive=True).restored) == ["sub/c.tif"]
    with pytest.raises(FileError, match="no images"):
        run(glob="*.bmp")


def test_output_inside_input_is_not_read_back(tmp_path, put, run):
    put("in/a.png")
    for _ in range(2):
        summary = run(destination=tmp_path / "in/out", recursive=True).summary()
        assert inputs(summary["files"]) == ["a.png"]
    with pytest.raises(FileError, match="must differ"):
        run(destination=tmp_path / "in", overwrite=True)


def test_input_inside_output_is_never_overwritten(tmp_path, put, run):
    put("in/a.png", "in/in/a.png")
    before = (tmp_path / "in/a.png").read_bytes()
    (failure,) = run(destination=tmp_path, recursive=True, overwrite=True).failed
    assert "never overwritten" in failure["error"]
    assert (tmp_path / "in/a.png").read_bytes() == before


def test_names_stay_when_a_namesake_arrives(tmp_path, put, run, contents):
    put("in/a.png", "in/b.png", "in/b.jpg")
    run(format="tiff")
    put("in/a.jpg", "in/a.tif")
    assert inputs(run(format="tiff").restored) == ["a.jpg", "a.tif"]
    expected = ["a.jpg.tif", "a.tif", "a.tif.tif", "b.jpg.tif", "b.png.tif"]
    assert sorted(contents(tmp_path / "out")) == expected


@given(
    st.dictionaries(
        st.lists(st.sampled_from([".png", ".PNG", ".tif"]), max_size=2).map(
            lambda s: "a" + "".join(s)
        ),
        st.sampled_from(["png", "tiff"]),
    )
)
def test_output_names_never_collide(formats):
    names = output_names(formats, {})
    assert len({name.lower() for name in names.values()}) == len(formats)


def test_only_what_changed_is_redone(tmp_path, put, run):
    put("in/changed.bmp", "in/lost.png", "in/touched.png")
    psf = tmp_path / "in/k.txt"
    psf.write_text("1 2 1")
    assert run(psf=psf).restored[0]["result"]["psf"] == str(psf)

    before = (tmp_path / "in/changed.bmp").stat()
    put("in/changed.bmp")
    os.utime(tmp_path / "in/changed.bmp", ns=(before.st_atime_ns, before.st_mtime_ns))
    os.utime(tmp_path / "in/touched.png", (1, 1))
    (tmp_path / "out/lost.png").unlink()
    assert inputs(run(psf=psf, workers=1, overwrite=True).restored) == ["changed.bmp", "lost.png"]

    psf.write_text("1 3 1")
    assert len(run(psf=psf).restored) == 3
    assert len(run(psf=psf, strength=2).restored) == 3


def test_files_of_others_need_overwrite(tmp_path, put, run, contents):
    put("in/edited.png", "in/theirs.png", "out/theirs.png")
    run()
    put("out/edited.png")
    before = contents(tmp_path / "out")
    assert inputs(run(strength=2).failed) == ["edited.png", "theirs.png"]
    assert contents(tmp_path / "out") == before
    assert len(run(overwrite=True).restored) == 2


def test_own_output_stays_ours_through_a_failure(tmp_path, put, run):
    put("in/a.png")
    run()
    (tmp_path / "in/a.png").write_bytes(b"")
    assert run().failed
    put("in/a.png")
    assert run().restored


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[1]", "not a batch record"), ('{"format": "restore-batch", "version": 99}', "newer")],
)
def test_foreign_record_is_left_alone(tmp_path, put, run, text, cause):
    put("in/a.png", "out/b.png")
    (tmp_path / "out/restore-batch.json").write_text(text)
    with pytest.raises(FileError, match=cause):
        run()
    assert (tmp_path / "out/restore-batch.json").read_text() == text


def test_references_and_saved_psfs(tmp_path, put, run):
    put("in/a.png", "in/b.png", "in/c.png", "sharp/a.tif")
    shutil.copy(tmp_path / "in/b.png", tmp_path / "sharp")
    run(reference=tmp_path / "sharp", save_psf=True)
    summary = run(reference=tmp_path / "sharp", save_psf=True).summary()
    a, b, c = (entry["result"] for entry in summary["files"])
    assert summary["snr_db"] == pytest.approx((a["snr_db"] + b["snr_db"]) / 2)
    assert (summary["already_done"], "snr_db" in c) == (3, False)
    assert "c.png" in summary["notices"][0]
    assert files.read_psf(tmp_path / "out/a.png.psf.npy")[0].shape == (9, 9)


def test_command_reports_and_sets_the_exit_status(tmp_path, put, capsys):
    put("in/a.png")
    folders = [str(tmp_path / "in"), str(tmp_path / "out")]
    command = ["batch", *folders, "--psf", "gaussian:1", "--prior", "tv", "--reference", folders[0]]
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "1/1: a.png (0:00 left)" in printed.err
    assert "SNR" in printed.out

    (tmp_path / "in/bad.png").touch()
    assert main([*command, "--json"]) == 1
    printed = capsys.readouterr()
    assert "bad.png: the file is empty" in printed.err
    assert json.loads(printed.out).items() >= {"already_done": 1, "failed": 1}.items()
    assert main([*command, "--format", "gif"]) == 2


def test_zarr_store_is_one_image_and_can_be_redone(tmp_path, put, run):
    put("in/a.zarr")
    files.read_image(tmp_path / "in/a.zarr")  # Dask's threads now exist before the workers start.
    assert inputs(run(recursive=True).restored) == inputs(run().already_done) == ["a.zarr"]
    assert inputs(run(psf="none", prior="none").restored) == ["a.zarr"]
    assert_array_equal(*(files.read_image(tmp_path / f / "a.zarr").pixels for f in ("in", "out")))


def test_the_results_of_another_batch_are_not_inputs(tmp_path, put, run):
    put("in/a.png", "in/first/a.png")
    (tmp_path / "in/first/restore-batch.json").touch()
    result = run(recursive=True)
    assert inputs(result.restored) == ["a.png"]
    assert "other batches were skipped: first" in result.notices[0]
