"""`restore psf`: write the PSF of a spec, or distil one from a picture of beads."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from restore.cli import options, terminal
from restore.cli.errors import usage_errors
from restore.cli.options import Reporting, Restoring, with_groups


@with_groups
def psf(
    source: Annotated[
        str,
        Argument(
            metavar="SPEC|BEADS",
            help="A spec such as widefield:na=1.4,wavelength=520,immersion=1.515, or a stack of "
            "beads that are smaller than the PSF. A saved field of PSFs is converted: "
            "-o FILE.png shows it.",
        ),
    ],
    restoring: Annotated[Restoring, ["voxel_size"]],
    *,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="A .tif, .npy or .mat file.")
    ] = Path("psf.tif"),
    overwrite: options.Overwrite = False,
    reporting: Reporting,
) -> None:
    """Make a PSF from optics or beads, with its widths and a picture of its sections."""
    from restore.calibrate import make_psf

    with usage_errors():
        summary = make_psf(source, output, restoring.settings().voxel_size, overwrite)
    terminal.report(reporting, summary, lambda: _show(summary))


def _show(summary: dict[str, Any]) -> None:
    def listed(values: list[float] | None, unit: str) -> str:
        return " × ".join(f"{value:.3g}" for value in values) + f" {unit}" if values else ""

    if field := summary.get("field"):
        nodes, size = (" × ".join(map(str, field[key])) for key in ("nodes", "shape"))
        terminal.show_fields({"field": f"{nodes} PSFs", "size": size, "output": field["output"]})
    for channel in summary["channels"]:
        widths = listed(channel["fwhm_um"], "µm"), listed(channel["fwhm_voxels"], "voxels")
        axes = ", ".join("zyx"[-len(channel["shape"]) :])
        terminal.show_fields(
            {
                "from": channel["origin"],
                "size": " × ".join(map(str, channel["shape"])),
                "voxel": listed(channel["voxel_um"], "µm"),
                "FWHM": f"{', or '.join(filter(None, widths))} ({axes})",
                "output": channel["output"],
                "sections": channel["sections"],
            }
        )
