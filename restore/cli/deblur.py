"""`restore deblur`: restore one file, or run the simulated experiment on it."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from restore.cli import options, terminal
from restore.cli.errors import UsageError, usage_errors
from restore.cli.options import Reporting, Restoring, Saving, with_groups
from restore.cli.progress import countdown_bar
from restore.evaluate.samples import sample_named
from restore.options import MICROSCOPY
from restore.settings import Settings

Series = Annotated[
    str | None,
    Option(
        "--series",
        metavar="N|NAME",
        help="Take one of a file's series or scenes, by number from 1 or by name. Default: all.",
        rich_help_panel=MICROSCOPY,
    ),
]


@with_groups
def deblur(
    image: Annotated[
        str, Argument(metavar="IMAGE", help="A blurred image, or a sample such as cameraman.png.")
    ],
    saving: Saving,
    restoring: Restoring,
    *,
    save_psf: Annotated[
        Path | None, Option("--save-psf", metavar="FILE", help="Save the PSF that was used.")
    ] = None,
    reference: Annotated[
        str | None,
        Option("--reference", metavar="SHARP", help="The sharp image, for SNR, PSNR and SSIM."),
    ] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Take IMAGE as sharp: blur it, restore it and score that.")
    ] = False,
    seed: options.Seed = None,
    series: Series = None,
    reporting: Reporting,
) -> None:
    """Deblur an image. With no --psf, the blur is estimated."""
    from restore import api, job
    from restore.results import DIVERGED, Progress

    sample = sample_named(image)
    simulate = simulate or sample is not None
    if simulate and reference is not None:
        raise UsageError(f"{image} is taken as sharp in a simulation, so it needs no --reference")
    if simulate and series is not None:
        raise UsageError("--series does not go with a simulation")
    if not simulate and seed is not None:
        raise UsageError("--seed goes with --simulate")
    settings = restoring.for_simulation() if simulate else restoring.settings()
    with usage_errors():
        api.resolve(settings)
    source, output, keywords = saving.arguments(image)

    with countdown_bar(reporting) as countdown:

        def show(progress: Progress) -> None:
            countdown.advance(progress.fraction)

        keywords |= {"save_psf": save_psf, "callback": show}
        if simulate:
            from restore.evaluate.simulate import simulate_file

            inputs = job.input_files(settings)
            summary = simulate_file(
                source, output, settings, seed=seed or 0, inputs=inputs, **keywords
            )
        else:
            sharp = reference and (sample_named(reference) or reference)
            summary = job.restore_file(
                source, output, settings, reference=sharp, series=series, **keywords
            ).summary
    if sample:
        summary["input"] = image
        summary["notices"].insert(0, f"there is no file {image} here, so the sample was used")
    terminal.report(reporting, summary, lambda: _show(summary, settings))
    if summary["status"] in DIVERGED:
        raise ValueError(f"{summary['alg']} diverged, and the output is its last finite estimate")


def _show(summary: dict[str, Any], given: Settings) -> None:
    from restore.evaluate.degrade import described

    lines: dict[str, object] = {"input": summary["input"]}
    if "simulation" in summary:
        lines["simulated"] = described(summary["simulation"])
    else:
        is_optical = summary["psf"].startswith(("widefield:", "confocal:"))
        is_estimated = str(given.psf).lower().startswith("auto") and not is_optical
        lines["psf"] = summary["psf"] + " (estimated)" * is_estimated
        noise = f"{summary['noise']:.3g}" + " (estimated)" * (given.noise is None)
        lines["assumed"] = (
            f"{given.boundary} boundary, {summary['noise_model'].title()} noise {noise}"
        )
        lines |= _found(summary, given)
    if summary["status"] == "unchanged":
        lines["result"] = "unchanged"
    else:
        has_weight = summary["weight"] > 0 and summary["alg"] != "half-quadratic"
        lines["prior"] = summary["prior"] + f", weight {summary['weight']:.3g}" * has_weight
        lines["method"] = f"{summary['alg']}, {summary['geometry']} geometry"
        count = summary["iterations"]
        steps = "" if count is None else f": {count} iteration" + "s" * (count != 1)
        lines["result"] = f"{summary['status']}{steps} in {summary['seconds']:.2f} s"
    if "snr_db" in summary:
        lines["quality"] = (
            "SNR {snr_db:.2f} dB (input {input_snr_db:.2f} dB), "
            "PSNR {psnr_db:.2f} dB, SSIM {ssim:.3f}"
        ).format_map(summary)
    terminal.show_fields(
        lines | {key.replace("_", " "): summary.get(key) for key in ("output", "panel", "psf_file")}
    )


def _found(summary: dict[str, Any], given: Settings) -> dict[str, str]:
    """What was found of the sensor, each with the option that overrides it."""
    has_gamma = summary["encoding"] == "srgb"
    light = "sRGB gamma undone" if has_gamma else "the picture's own values"
    if given.linear is None:
        light += f" (found; --{'no-' * has_gamma}linear overrides)"
    defects = [f"{share:.2%} {reason}" for reason, share in summary["left_out"].items()]
    defects += ["banding"] * summary["banding"]
    levels = summary.get("sensor", {}).items()
    sensor = ", ".join(f"{name.replace('_', ' ')} {level:.4g}" for name, level in levels)
    if sensor and given.noise_model is None:
        sensor += " (photon counts; --noise-model gaussian overrides)"
    return {
        "sensor": sensor,
        "light": light,
        "left out": (defects and f"{', '.join(defects)} (--no-defects overrides)") or "",
    }
