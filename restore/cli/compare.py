"""`restore compare`: rank methods on simulated blur."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from restore.cli import options, terminal
from restore.cli.errors import UsageError, usage_errors
from restore.cli.options import Reporting, Restoring, with_groups
from restore.evaluate.samples import sample_named, samples
from restore.settings import OPTIONS, Settings


@with_groups
def compare(
    images: Annotated[
        list[str] | None, Argument(metavar="[IMAGE]...", help="Sharp images. Default: the samples.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="Default: a new folder, comparison."),
    ] = None,
    alg: Annotated[
        list[str] | None,
        Option("--alg", metavar="A,B", help="Methods, papers or all. Default: primal-dual,papers."),
    ] = None,
    max_seconds: Annotated[
        float | None,
        Option("--max-seconds", metavar="X", help="The most time for one method on one image."),
    ] = None,
    *,
    restoring: Annotated[Restoring, [name for name in OPTIONS if name != "alg"]],
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    max_pixels: options.MaxPixels = None,
    reporting: Reporting,
) -> None:
    """Rank methods by SNR. Each restores the same blurred copies of sharp images."""
    from restore import files
    from restore.evaluate.compare import as_they_run, method_names
    from restore.evaluate.study import Study
    from restore.job import input_files

    if max_seconds is not None and not 0 < max_seconds < math.inf:
        raise UsageError(f"--max-seconds must be a finite number above 0, not {max_seconds:g}")
    settings = restoring.for_simulation(prior="tv", tile=0)
    with usage_errors():
        algs = method_names(",".join(alg) if alg else None)
        _require_a_method(settings, algs)
        algs = as_they_run(settings, algs)
    study = Study(
        _named(images) if images else samples(),
        algs,
        settings,
        output or files.free_name("", "comparison", ""),
        seed or 0,
        max_seconds,
        overwrite,
        inputs=input_files(settings),
        **options.pixel_limit(max_pixels),
    )
    with terminal.progress_bar(reporting, "reading") as update:
        record = study.run(update)
    terminal.report(reporting, record, lambda: _show(record))
    methods = [result for result in record["results"] if not result["baseline"]]
    if not any(result["rank"] for result in methods or record["results"]):
        raise ValueError(f"no method gave an image: {(methods or record['results'])[0]['detail']}")


def _require_a_method(settings: Settings, algs: list[str]) -> None:
    """A method that refuses the settings gets a row that says so, unless all of them do."""
    from restore.evaluate.baselines import BASELINES
    from restore.evaluate.compare import refusal

    reasons = [refusal(settings, alg) for alg in algs if alg not in BASELINES]
    if reasons and all(reasons):
        raise UsageError(reasons[0])


def _named(images: list[str]) -> dict[str, Path]:
    """Each image by its file's name, or by its path where two have one name."""
    counts = Counter(Path(image).name for image in set(images))
    return {
        image if counts[Path(image).name] > 1 else Path(image).name: sample_named(image)
        or Path(image)
        for image in images
    }


def _show(record: dict[str, Any]) -> None:
    from restore.evaluate import tables

    for image in record["images"]:
        results = [result for result in record["results"] if result["image"] == image["image"]]
        terminal.say(image["image"])
        terminal.say(image["conditions"])
        terminal.show_table(tables.HEADINGS, map(tables.cells, results), tables.NUMERIC)
        for note in tables.notes(results):
            terminal.say(note)
        terminal.say("")
    terminal.show_fields(
        {"report": record["report"], "tables": f"{record['results_csv']}, {record['results_json']}"}
    )
