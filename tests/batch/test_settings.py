"""What makes a finished file count as unfinished, and what does not."""

import json
import subprocess
import sys
import threading
import types
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pytest
from scipy import ndimage

from restore.batch import fingerprint, folder, record
from restore.batch.behaviour import behaviour_digest
from restore.settings import Settings

VERSION_1_SETTINGS = {
    "psf": "gaussian:1", "alg": "primal-dual", "prior": "tv", "weight": None, "strength": 1.0,
    "noise": None, "noise_model": "gaussian", "background": 0.0, "boundary": "open",
    "geometry": None, "constraints": [], "params": {}, "linear": False, "voxel_size": None,
    "max_iter": 3, "tol": None, "tile": None, "psf_raw": False, "psf_recentre": False,
    "format": None, "save_psf": False,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class LaterSettings(Settings):
    strength: float = 2.0
    novelty: int = 5


def test_version_1_record_stays_finished(tmp_path, put, run):
    put("in/a.png")
    path = run().record
    (entry,) = json.loads(path.read_text())["files"]
    assert entry["settings"].keys() >= VERSION_1_SETTINGS.keys()
    del entry["given"], entry["folder"]
    entry["settings"] = VERSION_1_SETTINGS
    path.write_text(json.dumps({"format": "restore-batch", "version": 1, "files": [entry]}))

    for options in ({}, {"alg": "primal-dual", "linear": False}):
        assert len(run(**options).already_done) == 1
    migrated = json.loads(path.read_text())
    assert migrated["version"] == record.VERSION
    assert migrated["files"] == [entry | {"given": ["max_iter", "prior", "psf"], "folder": "../in"}]
    assert len(run(linear=True).restored) == 1


def test_new_option_and_new_default(put, run, monkeypatch):
    put("in/a.png")
    run()
    for module in (fingerprint, folder):
        monkeypatch.setattr(module, "Settings", LaterSettings)
    assert len(run().already_done) == len(run(strength=1).already_done) == 1
    assert len(run(novelty=6).restored) == 1
    assert len(run().restored) == 1


def test_false_differs_from_not_given():
    described = fingerprint.describe(Settings())
    entry = {"settings": described | {"later": None}, "given": []}
    assert fingerprint.differences(entry, described | {"later": False}) == ["later"]
    entry = {"settings": described | {"later": False}, "given": ["later"]}
    assert fingerprint.differences(entry, described | {"later": None}) == ["later"]


@pytest.mark.parametrize(
    "source",
    [
        "level = {'a': [VALUE]}\ndef f(x): return x * level['a'][0]",
        "def helper(x): return x * VALUE\ndef f(x): return helper(x)",
        "level = VALUE\ndef f(x): return [v * level for v in x]",
        "config.level = VALUE\ndef f(x): return x * config.level",
        "f = (lambda a: lambda x: a * x)(np.full(2000, VALUE))",
        "f = partial(ndimage.gaussian_filter, sigma=VALUE)",
        "@cache\ndef level(): return VALUE\ndef f(x): return x * level()",
        "class P:\n  def __call__(self, x): return x * VALUE\nf = P()",
        "class P:\n  level = VALUE\nclass Q(P):\n  def g(self): return self.level\nf = Q().g",
        "class P:\n  __slots__ = ('a',)\n  def __repr__(self): return 'P'\nf = P(); f.a = VALUE",
        "@dataclass\nclass P:\n  a: int = 1\n  @property\n  def b(self): return VALUE\nf = P()",
        "def f(x): return f(x - f.step) if x else 0\nf.step = VALUE",
    ],
)
def test_code_is_told_apart_by_all_that_it_uses(source):
    def described(value):
        names = {"np": np, "ndimage": ndimage, "partial": partial, "cache": cache}
        names |= {"dataclass": dataclass, "config": types.ModuleType("__main__")}
        exec(source.replace("VALUE", value), names := names | {"__name__": "__main__"})
        return behaviour_digest(names["f"])

    assert described("1") == described("1") != described("2")


def test_digest_is_the_same_in_another_process():
    script = (
        "import numpy as np\nfrom restore.batch.behaviour import behaviour_digest\n"
        "print(behaviour_digest(lambda x: np.clip(x, 0, 1) if x in {'a', 'b', 'c'} else x))"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second != b"None\n"


def test_what_cannot_be_compared_is_redone(tmp_path, put, run):
    put("in/a.png")
    np.save(name := str(tmp_path / "limit.npy"), 1.0)
    lock = threading.Lock()
    assert behaviour_digest(lambda x: lock) is None
    assert fingerprint.is_in_doubt(fingerprint.describe(replace(Settings(), params={"a": lock})))

    for constraint, redone in (
        (lambda x: x.clip(0, 1), 0),
        (lambda x: x.clip(0, np.load(name)), 1),
    ):
        run(constraints=constraint)
        result = run(constraints=constraint)
        assert len(result.restored) == redone == sum("again" in n for n in result.notices)
