"""The files of `restore blur` and `restore deblur --simulate`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from restore import files
from restore.evaluate.degrade import Scene, degradation, degraded, known_psf
from restore.evaluate.experiment import Experiment
from restore.evaluate.views import panel
from restore.results import Callback
from restore.settings import PathLike, Settings
from restore.summary import summarise


def blur_file(
    source: PathLike,
    output: PathLike | None,
    settings: Settings,
    *,
    seed: int = 0,
    format: str | None = None,
    overwrite: bool = False,
    max_pixels: int = files.MAX_PIXELS,
    inputs: Sequence[PathLike] = (),
) -> dict[str, Any]:
    """Write a degraded copy of an image, of the same size and depth, and return a summary."""
    psf, psf_notices = known_psf(settings)
    path, format = files.choose_output(
        source, output, format=format, overwrite=overwrite, label="blurred", inputs=inputs
    )
    picture = files.read_image(source, max_pixels)
    files.check_fit(path, picture, format)
    scenes = (Scene.of(part, psf.ndim) for part in picture.parts())
    first, *more = (
        scene.as_picture(degraded(scene, psf, settings, seed + number))
        for number, scene in enumerate(scenes)
    )
    notices = files.write_image(path, replace(first, more=tuple(more)), format, overwrite)
    return {
        "input": source,
        "output": path,
        **degradation(settings, seed),
        "notices": [*picture.notices, *psf_notices, *notices],
    }


def simulate_file(
    source: PathLike,
    output: PathLike | None,
    settings: Settings,
    *,
    seed: int = 0,
    format: str | None = None,
    overwrite: bool = False,
    max_pixels: int = files.MAX_PIXELS,
    inputs: Sequence[PathLike] = (),
    save_psf: PathLike | None = None,
    callback: Callback | None = None,
) -> dict[str, Any]:
    """Degrade a sharp image, restore it, write the result and a panel, and return a summary."""
    where: dict[str, Any] = {"format": format, "overwrite": overwrite, "inputs": inputs}
    path, format = files.choose_output(source, output, **where)
    experiment = Experiment.of(files.read_image(source, max_pixels), settings, seed)
    files.check_fit(path, experiment.scene.picture, format)
    if save_psf is not None:
        if Path(save_psf).resolve() in (path.resolve(), _panel_path(path, True).resolve()):
            raise files.FileError(save_psf, "the PSF and a picture cannot share one file")
        ndim = experiment.psf.ndim
        files.check_psf_output(save_psf, ndim=ndim, overwrite=overwrite, inputs=[source, *inputs])
    files.check_output(_panel_path(path, overwrite), overwrite=overwrite, inputs=[source, *inputs])

    result = experiment.restored(callback)
    figures = experiment.scores(result.image)
    pictures = {
        "Sharp": experiment.truth,
        f"Blurred, SNR {figures['input_snr_db']:.2f} dB": experiment.degraded,
        f"Restored, SNR {figures['snr_db']:.2f} dB": result.image,
    }

    path, format = files.choose_output(source, output, **where)  # A free name may be taken by now.
    written = files.write_image(path, experiment.scene.as_picture(result.image), format, overwrite)
    panel_path = _panel_path(path, overwrite)
    files.write_image(panel_path, panel(experiment, pictures), overwrite=overwrite)
    if save_psf is not None:
        files.write_psf(save_psf, experiment.psf, overwrite)

    how = degradation(settings, seed)
    return {
        "input": source,
        **summarise([result]),
        "output": path,
        "panel": panel_path,
        "simulation": how,
        "psf": how["psf"],
        **figures,
        **({} if save_psf is None else {"psf_file": save_psf}),
        "notices": [*experiment.notices, *result.notices, *written],
    }


def _panel_path(output: Path, overwrite: bool) -> Path:
    """The user does not name the panel, so without `overwrite` it takes a free name."""
    stem = f"{output.stem}-panel"
    return (
        output.with_name(f"{stem}.png")
        if overwrite
        else files.free_name(output.parent, stem, ".png")
    )
