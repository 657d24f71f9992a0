"""`restore view` itself: its address, its errors and its end."""

import os
import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from restore.cli import main
from restore.settings import Settings

pytest.importorskip("uvicorn", reason="the page needs the view extra")


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_it_prints_its_address_and_leaves_nothing_when_stopped_in_a_save(folder, stop, status):
    with subprocess.Popen(
        [sys.executable, "-m", "restore", "view", "chelsea.png", "--no-browser"],
        env=os.environ | {"TMPDIR": str(folder / "temporary")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            line = process.stdout.readline()
            address = re.fullmatch(r"((http://127\.0\.0\.1:\d+)/[0-9a-f]{32}/)\n", line)
            with httpx.Client(base_url=address[1], trust_env=False, timeout=120) as client:
                document = client.get("state").json()["document"]["id"]
                body = {"document": document, "recipe": {"psf": "auto"}}
                saving = client.post("save", json=body, headers={"Origin": address[2]})
            assert saving.json()["state"] == "running"
            assert list(folder.glob("temporary/restore-view-*/*/chelsea-blurred.png"))
            process.send_signal(stop)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (status, False)
    assert not list(folder.glob("temporary/restore-view-*"))


def test_it_listens_on_loopback_only(serve):
    assert serve().listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_is_one_line(folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["view", "--no-browser", "--port", str(port)]) != 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), f"cannot listen on port {port}" in err) == ("", 1, True)


@pytest.mark.parametrize("arguments", [["absent.png"], ["soft.png", "--psf", "disk:x"]])
def test_bad_input_starts_no_server(folder, capsys, arguments):
    assert main(["view", "--no-browser", *arguments]) != 0
    out, err = capsys.readouterr()
    assert (out, arguments[-1] in err) == ("", True)
    assert not list((folder / "temporary").iterdir())


def test_the_shown_command_keeps_the_pixel_limit(folder):
    from restore.view.document import Document
    from restore.view.recipe import Recipe, commands

    document = Document(folder / "soft.png", "soft.png", 3 * 10**9)
    lines = commands(document, Recipe.of({"psf": "none"}, None), Settings())
    assert lines["file"].endswith("--max-pixels 3000000000")
    assert main(lines["file"].split()[1:]) == 0
