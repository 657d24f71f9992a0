import os
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from restore.cli import main
from restore.evaluate.samples import samples
from restore.settings import Settings


@pytest.fixture(scope="session")
def soft():
    """A small colour photograph, blurred by gaussian:1.5."""
    sharp = np.asarray(Image.open(samples()["chelsea.png"]))[70:166, 120:248].astype(float)
    noise = np.random.default_rng(0).normal(0, 1, sharp.shape)
    return np.rint(ndimage.gaussian_filter(sharp, (1.5, 1.5, 0)) + noise).clip(0, 255).astype("u1")


@pytest.fixture
def folder(tmp_path, monkeypatch, soft):
    """The working folder. It holds soft.png, with EXIF, and `temporary` for the server's files."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    exif = Image.Exif()
    exif[0x013B] = "A. Photographer"
    Image.fromarray(soft).save("soft.png", exif=exif)
    return tmp_path


@pytest.fixture
def serve(folder):
    """Starts a server as `restore view [image] [options]` would."""
    pytest.importorskip("uvicorn", reason="the page needs the view extra")
    from restore.view.server import Server
    from restore.view.workspace import Workspace

    started = []

    def start(image=None, max_upload=10**7, **options):
        workspace = Workspace(Settings(**options))
        if image:
            workspace.open(Path(image), image)
        started.append((Server(workspace, max_upload=max_upload), workspace))
        return started[-1][0]

    yield start
    for server, workspace in started:
        workspace.close()
        server.stop()


@pytest.fixture
def run_shown():
    """Runs the command lines that the page shows."""

    def run(lines):
        for line in lines.splitlines():
            program, *arguments = shlex.split(line)
            assert (program, main(arguments)) == ("restore", 0)

    return run


@pytest.fixture(scope="session")
def needs():
    """Skips a test whose program is missing, or fails it where CI should have installed that."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("RESTORE_REQUIRE_GUI") else pytest.skip)(f"needs {what}")

    return check
