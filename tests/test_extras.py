"""Install hints never name `restore`, which on the package index is a stranger's project."""

import re
import shlex
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

from restore.extras import DISTRIBUTION, install_hint

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_hint_installs_the_extras_own_packages():
    assert PROJECT["name"] == DISTRIBUTION
    named = shlex.split(install_hint("dask").rpartition("pip install")[2])
    declared = PROJECT["optional-dependencies"]["dask"]
    assert set(map(Requirement, named)) == set(map(Requirement, declared))


def test_nothing_tells_people_to_install_the_strangers_package():
    paths = [ROOT / "README.md", ROOT / "pyproject.toml", *(ROOT / "docs").glob("*.md")]
    paths += (ROOT / "restore").rglob("*.py")
    wrong = re.compile(r"restore\[|pip install ['\"]?restore\b")
    assert not [path for path in paths if wrong.search(path.read_text("utf-8"))]
