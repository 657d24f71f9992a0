"""Imports run downward only."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "restore.__main__",
    "restore.cli",
    "restore.view",
    "restore.batch",
    "restore.preview",
    "restore.job",
    "restore.calibrate",
    "restore.planes",
    "restore.instrument",
    "restore.evaluate",
    "restore.api",
    "restore.files",
    "restore.pipeline",
    "restore.estimate",
    "restore.model",
    "restore.labelled",
    "restore.source",
    "restore.summary",
    "restore.results",
    "restore.stages",
    "restore.settings",
    "restore.options",
    "restore.choices",
    "restore.arrays",
    "restore.extras",
    "vi_solvers",
]
SOURCES = [
    path.relative_to(ROOT)
    for package in ("restore", "vi_solvers")
    for path in sorted((ROOT / package).rglob("*.py"))
    if path != ROOT / "restore" / "__init__.py"
]


def depth(module):
    return next((i for i, top in enumerate(LAYERS) if f"{module}.".startswith(f"{top}.")), None)


def imported(path):
    """What a module imports when it loads or runs. Names for annotations alone do not count."""
    text = re.sub(r"if TYPE_CHECKING:\n(    .*\n)+", "", (ROOT / path).read_text("utf-8"))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_above_it(layer):
    own = LAYERS.index(layer)
    paths = [path for path in SOURCES if depth(".".join(path.with_suffix("").parts)) == own]
    assert paths
    upward = [
        (path, name) for path in paths for name in imported(path) if depth(name) in range(own)
    ]
    assert not upward


def test_every_module_has_a_layer():
    assert all(depth(".".join(path.with_suffix("").parts)) is not None for path in SOURCES)
