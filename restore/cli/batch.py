"""`restore batch`: restore a whole folder."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from restore.cli import options, terminal
from restore.cli.deblur import Series
from restore.cli.errors import FAILED, usage_errors
from restore.cli.options import Reporting, Restoring, with_groups

if TYPE_CHECKING:
    from restore.batch import BatchProgress


@with_groups
def batch(
    source: Annotated[Path, Argument(metavar="IN", help="The folder of blurred images.")],
    destination: Annotated[Path, Argument(metavar="OUT", help="The folder for the results.")],
    *,
    recursive: Annotated[
        bool, Option("-r", "--recursive", help="Take subfolders too, and mirror them.")
    ] = False,
    glob: Annotated[
        list[str] | None,
        Option("--glob", metavar="PATTERN", help="Take only names such as '*.tif'. Repeatable."),
    ] = None,
    restoring: Restoring,
    reference: Annotated[
        Path | None,
        Option("--reference", metavar="DIR", help="Sharp images of the same names, for SNR."),
    ] = None,
    save_psf: Annotated[
        bool, Option("--save-psf", help="Save each image's PSF beside it, as NAME.psf.npy.")
    ] = False,
    format: options.Format = None,
    overwrite: options.Overwrite = False,
    max_pixels: options.MaxPixels = None,
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster's workers."),
    ] = None,
    series: Series = None,
    reporting: Reporting,
) -> None:
    """Restore every image in a folder. The same command again resumes where it stopped."""
    from restore import api, files
    from restore.batch import deblur_folder

    settings = restoring.settings()
    with usage_errors():
        api.resolve(settings)
        format = format and files.format_named(format)
    keywords: dict[str, Any] = settings.given()
    keywords |= options.pixel_limit(max_pixels)
    said: set[str] = set()

    with terminal.progress_bar(reporting, "restoring") as update:

        def show(progress: "BatchProgress") -> None:
            update(progress.fraction, f"{progress.finished}/{progress.total} files")
            _show_progress(progress, reporting, said)

        result = deblur_folder(
            source,
            destination,
            recursive=recursive,
            glob=glob or (),
            format=format,
            overwrite=overwrite,
            reference=reference,
            save_psf=save_psf,
            scheduler=scheduler,
            progress=show,
            series=series,
            **keywords,
        )
    summary = result.summary()
    terminal.report(reporting, summary, lambda: _show_summary(summary))
    if result.failed:
        raise Exit(FAILED)


def _show_progress(progress: "BatchProgress", reporting: Reporting, said: set[str]) -> None:
    """A notice is shown for the first file that has it; the record holds every file's."""
    entry = progress.entry
    if entry and entry["error"]:
        terminal.warn(entry["error"], "error")
    elif reporting.quiet:
        return
    elif entry is None:
        terminal.warn(progress.notice or "")
    else:
        for notice in entry["result"]["notices"]:
            if notice not in said:
                said.add(notice)
                terminal.warn(f"{entry['input']}: {notice}")
        if not sys.stderr.isatty():  # A log gets lines in place of the bar.
            minutes, seconds = divmod(round(progress.seconds_left or 0), 60)
            line = f"{entry['input']} ({minutes}:{seconds:02} left)"
            terminal.warn(line, f"{progress.finished}/{progress.total}")


def _show_summary(summary: dict[str, Any]) -> None:
    if summary["scored"]:
        headings = ("file", "input SNR dB", "SNR dB", "PSNR dB", "SSIM")
        rows = [(f["input"], f["result"]) for f in summary["files"] if "snr_db" in f["result"]]
        cells = [
            (
                name,
                *(f"{r[k]:.2f}" for k in ("input_snr_db", "snr_db", "psnr_db")),
                f"{r['ssim']:.3f}",
            )
            for name, r in (*rows, ("mean", summary))
        ]
        terminal.show_table(headings, cells, numeric=headings[1:])
    reasons = ", ".join(f"{n} {reason}" for reason, n in summary["skipped_by_reason"].items())
    terminal.show_fields(
        {
            "restored": f"{summary['restored']} in {summary['seconds']:.1f} s",
            "already done": summary["already_done"],
            "failed": summary["failed"],
            "skipped": reasons and f"{summary['skipped']} ({reasons})",
            "record": summary["record"],
        }
    )
