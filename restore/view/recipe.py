"""What the user chose on the page, as settings and as the command line that means the same."""

import os
import shlex
import subprocess
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from restore.arrays import Mask, Shape
from restore.files import MAX_PIXELS
from restore.model import psf as psfs
from restore.settings import OPTIONS, Settings
from restore.view.document import Document
from restore.view.strokes import Stroke, painted

_painted = lru_cache(2)(painted)


@dataclass(frozen=True)
class PsfFile:
    path: Path
    label: str
    """How a command line names it."""


@dataclass(frozen=True)
class Recipe:
    psf: str | PsfFile
    strength: float
    region: tuple[int, ...] | None
    strokes: tuple[Stroke, ...]

    @classmethod
    def of(cls, given: Any, psf_file: PsfFile | None) -> Self:
        """Read the page's choices. Its PSF is a spec or "file", and never a path."""
        psf = given["psf"].strip()
        if psf == "file":
            if psf_file is None:
                raise ValueError("choose a PSF file")
        elif not psfs.is_spec(psf):
            raise ValueError(f"{psf!r} is not a PSF spec, such as gaussian:2 or disk:4")
        region = given.get("region") if psfs.is_automatic(psf) else None
        checked = Settings(strength=given.get("strength", 1), region=region)
        return cls(
            psf_file if psf_file and psf == "file" else psf,
            checked.strength,
            None if checked.region is None else tuple(checked.region),
            tuple(map(Stroke.of, given.get("strokes", ()))),
        )

    def mask(self, shape: Shape) -> Mask | None:
        return _painted(self.strokes, shape)

    def settings(self, base: Settings, mask: Mask | Path | None) -> Settings:
        """`base` holds the options that `restore view` was started with."""
        psf = self.psf.path if isinstance(self.psf, PsfFile) else self.psf
        return replace(base, psf=psf, strength=self.strength, region=self.region, mask=mask)


def mask_name(document: Document) -> str:
    return f"{document.stem[:200]}-mask.png"


def commands(document: Document, recipe: Recipe, base: Settings) -> dict[str, Any]:
    """The command lines for this file and for a folder, and the mask file that they need."""
    has_mask = recipe.mask(document.parts[0].plane_shape) is not None
    given = recipe.settings(base, None).given()
    if isinstance(recipe.psf, PsfFile):
        given["psf"] = _as_path(recipe.psf.label)
    if has_mask:
        given["mask"] = _as_path(mask_name(document))
    options = [word for name, value in given.items() for word in _flag(name, value)]
    options += ["--format", document.format] if document.format else []
    if document.max_pixels != MAX_PIXELS:
        options += ["--max-pixels", str(document.max_pixels)]
    one = _joined(["restore", "deblur", _as_path(document.label), *options])
    return {
        "file": f"{document.making}\n{one}" if document.making else one,
        "folder": _joined(["restore", "batch", "IN", "OUT", *options]),
        "mask": mask_name(document) if has_mask else None,
    }


def _flag(name: str, value: object) -> list[str]:
    flag = OPTIONS[name].flag or f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    values = value if isinstance(value, tuple) else (value,)
    texts = (repr(v).removesuffix(".0") if isinstance(v, float) else str(v) for v in values)
    return [flag, ("," if name == "region" else "x").join(texts)]


def _as_path(name: str) -> str:
    """A name that no command can take for an option or a spec."""
    return f".{os.sep}{name}" if name.startswith("-") or psfs.is_spec(name) else name


def _joined(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
