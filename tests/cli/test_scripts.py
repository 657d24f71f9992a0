"""scripts/run and scripts/test, with a stand-in for Python that logs what it is asked to do."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")

STAND_IN = """#!/bin/sh
case "$1 $2" in
"-m venv") rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; echo venv >>"$LOG" ;;
"-m pip") echo chatter; echo "pip $7" >>"$LOG"; exit "${PIP_STATUS:-0}" ;;
"-P -m") echo "$(pwd -P): $*"; exit 7 ;;
esac
"""


@pytest.fixture
def script(tmp_path):
    """Runs a script of a copied checkout from outside it; returns the run and its set-up steps."""
    scripts = tmp_path / "check out" / "scripts"
    shutil.copytree(Path(__file__).parents[2] / "scripts", scripts)
    (scripts.parent / "pyproject.toml").write_text("one")
    python, log = tmp_path / "python", tmp_path / "log"
    python.write_text(STAND_IN)
    python.chmod(0o755)

    def run(name, *arguments, **variables):
        log.write_text("")
        env = os.environ | {"PYTHON": str(python), "LOG": str(log), **variables}
        command = [scripts / name, *arguments]
        ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return ran, log.read_text().splitlines()

    return run


def test_set_up_happens_once_and_keeps_stdout_clean(script, tmp_path):
    ran, steps = script("run", "deblur", "a b.png")
    assert steps == ["venv", "pip .[formats,view]"]
    assert (ran.returncode, ran.stdout) == (7, f"{tmp_path}: -P -m restore deblur a b.png\n")
    assert script("run")[1] == []
    assert script("test")[1] == ["pip .[formats,view,test]"]
    assert script("test")[1] == script("run")[1] == []

    (tmp_path / "check out" / "pyproject.toml").write_text("two")
    assert script("run")[1] == ["pip .[formats,view]"]
    assert script("test")[1] == ["pip .[formats,view,test]"]


def test_an_unfinished_install_starts_again(script):
    script("run")
    ran, _ = script("test", PIP_STATUS="1")
    assert (ran.returncode, ran.stdout) == (1, "")
    assert script("run")[1] == ["venv", "pip .[formats,view]"]


def test_the_whole_suite_runs_unless_a_test_is_named(script):
    assert script("test", "-q")[0].stdout.endswith("check out/tests -q\n")
    assert script("test", "tests/a.py::b")[0].stdout.endswith("pyproject.toml tests/a.py::b\n")
