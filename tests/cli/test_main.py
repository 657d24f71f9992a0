import os
import re
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer
from PIL import Image

import restore
import vi_solvers as vi
from restore.cli import app
from restore.cli.options import Restoring

ROOT = Path(__file__).parents[2]


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from restore.cli import main; main(['--help']); main(['deblur', '--help']);"
        "print({'numpy', 'scipy', 'rich', 'vi_solvers'} & set(sys.modules))"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--psf" in ran.stdout
    assert ran.stdout.splitlines()[-1] == "set()"


def test_the_module_runs_and_exits_with_the_status():
    ran = subprocess.run([sys.executable, "-m", "restore", "sharpen"], capture_output=True)
    assert (ran.returncode, ran.stdout) == (2, b"")


def test_version_and_bare_command(cli):
    assert cli("--version") == (0, f"restore {restore.__version__}\n", "")
    assert cli("") == cli("--help")


def test_every_setting_is_an_option():
    names = {parameter.name for parameter in typer.main.get_command(app).commands["deblur"].params}
    assert names >= {f.name for f in fields(restore.Settings)}


def test_help_comes_in_groups_with_the_everyday_one_first(cli):
    text = cli("deblur", "--help").out
    order = ["Everyday", "--strength", "Microscopy", "--voxel-size", "Solver options", "--alg"]
    assert sorted(order, key=text.index) == order


def test_options_reach_the_settings():
    given = Restoring(voxel_size="2x0.5x0.5", params=["inertia-bound = 1/n"], noise=0, tile=0)
    settings = given.settings(boundary="reflect", noise=0.5)
    assert settings.voxel_size == (2, 0.5, 0.5)
    assert settings.params == {"inertia_bound": "1/n"}
    assert (settings.noise, settings.tile, settings.boundary) == (0, 0, "reflect")


def test_the_reference_names_every_option():
    documented = set(re.findall(r"--[a-z-]+", (ROOT / "docs/cli.md").read_text("utf-8")))
    for command in typer.main.get_command(app).commands.values():
        options = {name for p in command.params for name in p.opts if name.startswith("--")}
        assert options <= documented


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("deblur", 2, "IMAGE"),
        ("deblur soft.png --sharpen", 2, "--sharpen"),
        ("deblur soft.png --alg magic", 2, "tseng-bregman"),
        ("deblur soft.png --psf gausian:2", 2, "gaussian:SIGMA"),
        ("deblur soft.png --psf gaussian:-1", 2, "positive"),
        ("deblur soft.png --noise nan", 2, "noise"),
        ("deblur soft.png --max-iter many", 2, "--max-iter"),
        ("deblur soft.png --max-pixels 0", 2, "--max-pixels"),
        ("deblur soft.png --voxel-size 1xx", 2, "voxel_size"),
        ("deblur soft.png --format gif", 2, "png"),
        ("deblur soft.png --param step", 2, "NAME=VALUE"),
        ("deblur soft.png --alg tseng --param pace=1", 2, "pace"),
        ("deblur soft.png --constraint round", 2, "nonneg"),
        ("deblur soft.png --alg projected-gradient --geometry fourier", 2, "cocoercive"),
        ("deblur soft.png --seed 1", 2, "--simulate"),
        ("deblur sharp.png --simulate --psf auto", 2, "known PSF"),
        ("deblur sharp.png --simulate --seed -1", 2, "--seed"),
        ("deblur sharp.png --simulate --reference soft.png", 2, "--reference"),
        ("blur sharp.png --psf auto:shake", 2, "known PSF"),
        ("compare sharp.png --alg tseng,magic", 2, "papers, all"),
        ("compare sharp.png --alg primal-dual --geometry kl", 2, "not kl"),
        ("compare sharp.png --max-seconds 0", 2, "--max-seconds"),
        ("algorithms magic", 2, "tseng"),
        ("deblur soft.png -o -", 2, "stdout"),
        ("deblur soft.png --constraint support:", 1, "name is empty"),
        ("deblur gone.png", 1, "gone.png"),
        ("deblur soft.png --psf gone.txt", 1, "gone.txt"),
        ("deblur soft.png --max-pixels 100", 1, "--max-pixels"),
        ("deblur soft.png -o gone/a.png", 1, "gone"),
        ("deblur soft.png -o sharp.png", 1, "--overwrite"),
        ("deblur soft.png -o soft.png --overwrite", 1, "input"),
        ("deblur sharp.png --simulate -o sharp.png --overwrite", 1, "input"),
        (
            "deblur sharp.png --simulate --psf soft.png --psf-raw -o soft.png --overwrite",
            1,
            "input",
        ),
        ("deblur sharp.png --simulate -o a.tif --save-psf a.tif", 1, "one file"),
        ("deblur sharp.png --simulate --psf disk:30 --boundary open", 1, "leaves nothing"),
        ("blur sharp.png -o sharp.png --overwrite", 1, "input"),
        ("blur sharp.png --psf gaussian:1x1x1", 1, "z-stack"),
        ("compare sharp.png gone.png -o out", 1, "gone.png"),
        ("compare sharp.png -o soft.png", 1, "soft.png"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(cli, new_files, line, status, cause):
    before = [Path(name).read_bytes() for name in ("sharp.png", "soft.png")]
    ran = cli(line, "--json")
    assert (ran.status, ran.out) == (status, "")
    assert re.fullmatch(r"error: .*\n", ran.err)
    assert cause in ran.err
    assert new_files() == []
    assert [Path(name).read_bytes() for name in ("sharp.png", "soft.png")] == before


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt, 130, "interrupted"),
        (MemoryError, 1, "memory"),
        (KeyError, 1, "KeyError"),
    ],
)
def test_trouble_midway_ends_cleanly(cli, new_files, monkeypatch, error, status, message):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr("restore.api.run", fail)
    ran = cli("deblur sharp.png --simulate")
    assert ran.status == status
    assert message in ran.err.strip()
    assert len(ran.err.strip().splitlines()) == 1
    assert new_files() == []


def test_termination_leaves_no_draft(cli, new_files, monkeypatch):
    monkeypatch.setattr("restore.files.output.flush", lambda _: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        cli("blur sharp.png")
    assert new_files() == []


def test_blur_says_how_the_file_was_read(cli):
    Image.open("sharp.png").convert("CMYK").save("inks.jpg")
    assert "CMYK was converted" in cli("blur inks.jpg").err


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids such names")
def test_a_name_stays_text_on_a_terminal(cli, monkeypatch):
    name = "[bold]\x1b[2J\n.png"
    Path("sharp.png").rename(name)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    ran = cli("compare --alg tseng --max-iter 2", name)
    assert r"[bold]\x1b[2J\n.png" in ran.out
    assert "100%" not in ran.out
    assert "%" in ran.err
    assert "\x1b[2J" not in ran.out + ran.err


def test_algorithms_lists_the_registry(cli):
    listed = cli("algorithms --json").json["algorithms"]
    assert [method["name"] for method in listed] == list(vi.METHODS)
    row = next(
        line for line in cli("algorithms").out.splitlines() if line.startswith("tseng-bregman ")
    )
    assert all(text in row for text in ("*", "Algorithm 2", "Armijo", "pseudomonotone"))
    assert "[0, 0.5]" in cli("algorithms tseng-bregman").out


@pytest.mark.parametrize("columns", ["40", "120"])
def test_a_narrow_terminal_cuts_no_name(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert set(vi.METHODS) <= set(cli("algorithms").out.split())
