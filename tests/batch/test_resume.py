"""A batch that is cut short resumes to the bytes of one that was not."""

import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from restore import job
from restore.batch import ledger, record
from restore.files import png

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and forked workers")

CUT_SHORT = """
import json, sys
from restore.batch import deblur_folder

def progress(state):
    if state.finished == 2:
        print(flush=True)
        sys.stdin.read()

deblur_folder(*sys.argv[1:3], progress=progress, **json.loads(sys.argv[3]))
"""


@pytest.fixture
def expected(tmp_path, put, run, contents):
    put(*(f"in/{n}.png" for n in range(6)))
    run(destination=tmp_path / "whole")
    return contents(tmp_path / "whole")


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_signal_midway(tmp_path, run, options, contents, expected, name):
    arguments = [tmp_path / "in", tmp_path / "out", json.dumps(options)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", CUT_SHORT, *arguments], **pipes) as process:
        assert process.stdout.readline() == b"\n"
        with pytest.raises(ValueError, match="another batch"):
            run()
        process.send_signal(getattr(signal, name))
        # The pipes close only when every worker has gone too.
        process.communicate(timeout=60)
    assert process.returncode == -getattr(signal, name)

    finished = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("*.png")}
    result = run()
    assert (len(finished), len(result.already_done), len(result.restored)) == (2, 2, 4)
    assert all(path.stat().st_mtime_ns == time for path, time in finished.items())
    assert contents(tmp_path / "out") == expected


def test_crash_between_journal_and_rename(tmp_path, run, contents, expected, monkeypatch):
    def crash(*args, **options):
        raise KeyboardInterrupt

    run(strength=3)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ledger, "publish", crash)
        patch.setattr(record.Record, "fold", lambda self: None)
        run()
    with (tmp_path / "out/.restore-batch/journal").open("a") as journal:
        journal.write('{"format": "restore-b')
    assert len(run().restored) == 6
    assert contents(tmp_path / "out") == expected


def test_dead_worker_costs_at_most_its_file(tmp_path, run, contents, expected, monkeypatch):
    real, marker = job.restore_file, tmp_path / "died"

    def dying(source, *args, **options):
        if source.name == "1.png" and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if source.name == "3.png":
            os.kill(os.getpid(), signal.SIGKILL)
        return real(source, *args, **options)

    with monkeypatch.context() as patch:
        patch.setattr(job, "restore_file", dying)
        (failure,) = run().failed
    assert "3.png: its worker died" in failure["error"]
    assert len(run().restored) == 1
    assert contents(tmp_path / "out") == expected


def test_full_disk(tmp_path, run, contents, expected, monkeypatch):
    real, written = png.write, []

    def filling(path, picture):
        written.append(path)
        if len(written) > 2:
            path.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, picture)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"2\.png: no space left"):
        patch.setattr(png, "write", filling)
        run(workers=1)
    assert sorted(contents(tmp_path / "out")) == ["0.png", "1.png"]
    assert len(run().restored) == 4
    assert contents(tmp_path / "out") == expected


def test_second_thread_is_kept_out(tmp_path, put, run):
    put("in/a.png")
    with record.open_record(tmp_path / "out", overwrite=False), ThreadPoolExecutor() as threads:
        assert "another batch" in str(threads.submit(run).exception())
    assert len(run().restored) == 1
