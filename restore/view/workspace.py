"""What a run of `restore view` holds: the open file, its previews, and the temporary folder."""

import re
import shlex
import shutil
import tempfile
from pathlib import Path

import numpy as np

from restore import api, files
from restore.evaluate.simulate import blur_file
from restore.settings import Settings
from restore.view.document import Document
from restore.view.previews import Previews
from restore.view.recipe import PsfFile, Recipe, mask_name
from restore.view.saving import Saving

_SAMPLE_BLUR, _SAMPLE_NOISE = "motion:length=13,angle=25", 0.005
_LONGEST_NAME = 200
"""In bytes. File systems allow 255, and the result's name is longer."""


class Workspace:
    """`base` holds the options that the command was started with."""

    def __init__(self, base: Settings, max_pixels: int = files.MAX_PIXELS) -> None:
        self.base, self.max_pixels = base, max_pixels
        self.folder = Path(tempfile.mkdtemp(prefix="restore-view-"))
        self.document: Document | None = None
        self.previews = Previews()
        self.saving: Saving | None = None
        named = api.psf_file(base)
        self.psf_file = PsfFile(Path(named), named) if named else None

    def close(self) -> None:
        self.previews.forget()
        self.drop_saving()
        shutil.rmtree(self.folder, ignore_errors=True)

    def new_path(self, name: str) -> Path:
        """A place for a file, alone in a new folder. Any folders in `name` are dropped."""
        name = re.sub(r"[\0-\x1f\x7f]", "_", re.split(r"[/\\]", name)[-1])
        name = name.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
        name = Path(name).name if name.strip(". ") else "image"  # On Windows, "C:x" names a drive.
        return Path(tempfile.mkdtemp(dir=self.folder), name)

    def discard(self, path: Path) -> None:
        """Remove a file from `new_path`. A file of the user's own is left alone."""
        if path.parent.parent == self.folder:
            shutil.rmtree(path.parent, ignore_errors=True)

    def open(self, path: Path, label: str, making: str | None = None) -> None:
        """The picture that is open stays so, unless this one can be read."""
        old, self.document = self.document, Document(path, label, self.max_pixels, making)
        self.previews.forget()
        self.drop_saving()
        if old:
            self.discard(old.path)

    def open_sample(self, sample: Path) -> None:
        """The samples are sharp, so a blurred copy is opened."""
        path = self.new_path(f"{sample.stem}-blurred.png")
        blur_file(sample, path, Settings(_SAMPLE_BLUR, noise=_SAMPLE_NOISE))
        making = f"restore blur {sample.name} --psf {_SAMPLE_BLUR} --noise {_SAMPLE_NOISE}"
        self.open(path, path.name, f"{making} -o {shlex.quote(path.name)}")

    def use_psf(self, path: Path) -> None:
        api.resolve(Settings(path, psf_raw=self.base.psf_raw, psf_recentre=self.base.psf_recentre))
        self.psf_file = PsfFile(path, path.name)

    def write_mask(self, document: Document, recipe: Recipe, folder: Path) -> Path | None:
        mask = recipe.mask(document.parts[0].plane_shape)
        if mask is None:
            return None
        path = folder / mask_name(document)
        files.write_image(path, mask * np.uint8(255))
        return path

    def save(self, document: Document, recipe: Recipe) -> None:
        self.drop_saving()
        output = self.new_path("result").with_name(document.result_name)
        settings = recipe.settings(self.base, self.write_mask(document, recipe, output.parent))
        keywords = {"format": document.format, "max_pixels": self.max_pixels}
        self.saving = Saving(document.path, output, settings, **keywords)

    def drop_saving(self) -> None:
        saving, self.saving = self.saving, None
        if saving:
            saving.cancel()
            self.discard(saving.output)
