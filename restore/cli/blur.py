"""`restore blur`: make a blurred copy of a sharp image."""

from typing import Annotated

from typer import Argument

from restore.cli import options, terminal
from restore.cli.options import Reporting, Restoring, Saving, with_groups

_DEGRADING = "psf psf_raw psf_recentre noise noise_model background boundary linear"


@with_groups
def blur(
    image: Annotated[
        str, Argument(metavar="IMAGE", help="A sharp image, or a sample such as cameraman.png.")
    ],
    saving: Saving,
    restoring: Annotated[Restoring, _DEGRADING.split()],
    *,
    seed: options.Seed = None,
    reporting: Reporting,
) -> None:
    """Blur an image and add noise, for a test. The default PSF is gaussian:sigma=4,size=7."""
    from restore.evaluate.degrade import described
    from restore.evaluate.simulate import blur_file
    from restore.job import input_files

    settings = restoring.for_simulation(boundary="open")
    source, output, keywords = saving.arguments(image)
    inputs = input_files(settings)
    summary = blur_file(source, output, settings, seed=seed or 0, inputs=inputs, **keywords)
    summary["input"] = image
    lines = {"input": image, "done": described(summary), "output": summary["output"]}
    terminal.report(reporting, summary, lambda: terminal.show_fields(lines))
