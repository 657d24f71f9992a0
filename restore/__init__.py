"""Image deblurring with nothing to tune.

>>> import restore
>>> sharp = restore.deblur(image, "gaussian:sigma=4,size=7")  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from restore.api import deblur, deblur_detailed
    from restore.batch import BatchResult, deblur_folder
    from restore.model.blur import Blur, PsfField
    from restore.model.grid import Grid
    from restore.model.priors import Prior
    from restore.results import Progress, Restoration
    from restore.settings import PerChannel, Settings, Support

__version__ = "0.1.0"
__all__ = [
    "BatchResult",
    "Blur",
    "Grid",
    "PerChannel",
    "Prior",
    "Progress",
    "PsfField",
    "Restoration",
    "Settings",
    "Support",
    "deblur",
    "deblur_detailed",
    "deblur_folder",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "BatchResult": "batch",
    "Blur": "model.blur",
    "Grid": "model.grid",
    "PerChannel": "settings",
    "Prior": "model.priors",
    "Progress": "results",
    "PsfField": "model.blur",
    "Restoration": "results",
    "Settings": "settings",
    "Support": "settings",
    "deblur": "api",
    "deblur_detailed": "api",
    "deblur_folder": "batch",
}


def __getattr__(name: str) -> Any:
    if name == "files":
        return import_module("restore.files")
    if name not in _HOMES:
        raise AttributeError(f"module 'restore' has no attribute {name!r}")
    return getattr(import_module(f"restore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
