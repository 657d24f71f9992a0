"""ONNX Runtime is told to send no telemetry before it loads, in whichever process that is."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import os, sys

def note(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        with open("seen", "a") as file:
            print(os.getpid() == parent, os.environ.get("ORT_DISABLE_TELEMETRY"), file=file)

parent = os.getpid()
sys.addaudithook(note)
import numpy, restore

image = numpy.random.default_rng(0).random((32, 32))
os.mkdir("in")
numpy.save("in/image.npy", image)
restore.deblur_folder("in", "out", "gaussian:1", workers=1)
restore.deblur(image, "gaussian:1")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the hook")
@pytest.mark.parametrize(("given", "expected"), [(None, "1"), ("true", "true")])
def test_telemetry_is_off_in_workers_too_unless_the_user_chose(tmp_path, given, expected):
    env = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    env |= {"ORT_DISABLE_TELEMETRY": given} if given else {}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=env, check=True)
    seen = set((tmp_path / "seen").read_text().splitlines())
    assert seen == {f"False {expected}", f"True {expected}"}
