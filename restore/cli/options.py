"""The options that several commands share. Those of `Settings` are made from its fields.

A command takes a whole group as one parameter, and `with_groups` spreads it for Typer::

    @with_groups
    def command(image: Path, restoring: Restoring, reporting: Reporting) -> None:
        settings = restoring.settings()
"""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option
from typer.core import TyperCommand

from restore.cli.errors import UsageError, usage_errors
from restore.evaluate.samples import sample_named
from restore.options import EVERYDAY, MICROSCOPY, SOLVER
from restore.settings import OPTIONS, Settings

Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout.")]
Seed = Annotated[
    int | None, Option("--seed", metavar="N", min=0, help="The simulated noise's seed. Default: 0.")
]
Output = Annotated[
    str | None,
    Option("-o", "--output", metavar="FILE", help="Default: a free name made from the input's."),
]
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="The output's format, such as png or tiff."),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace outputs that exist. An input is never replaced.")
]
MaxPixels = Annotated[
    float | None, Option("--max-pixels", metavar="X", help="Refuse a larger image. Default: 1e9.")
]


class Restoring:
    """The fields of `Settings` that a command line gave.

    A command takes them all, or as ``Annotated[Restoring, names]`` only those.
    """

    def __init__(self, **values: Any) -> None:
        self.given = {name: value for name, value in values.items() if value is not None}

    def settings(self, **defaults: Any) -> Settings:
        """The validated settings, with `defaults` for options not given, or a `UsageError`."""
        given = dict(self.given)
        if "params" in given:
            given["params"] = _named_values(given["params"])
        if "voxel_size" in given:
            given["voxel_size"] = re.split("[x×,]", given["voxel_size"].lower())
        with usage_errors():
            return Settings(**defaults | given)

    def for_simulation(self, **defaults: Any) -> Settings:
        """`settings`, by default the paper's experiment, and with a PSF that is known."""
        from restore.evaluate.degrade import known_psf
        from restore.evaluate.experiment import PAPER_EXPERIMENT

        settings = self.settings(**PAPER_EXPERIMENT | {"noise_model": "gaussian"} | defaults)
        with usage_errors():
            known_psf(settings)
        return settings


def _parameter(name: str) -> inspect.Parameter:
    """The command line's form of a field of `Settings`. None stands for "not given"."""
    option = OPTIONS[name]
    flag = option.flag or f"--{name.replace('_', '-')}"
    if option.kind is bool and getattr(Settings, name) is None:
        flag += f"/--no-{flag[2:]}"
    text = f"{option.help}: {', '.join(option.choices)}." if option.choices else option.help
    usual = {float: "X", int: "N", bool: None}.get(option.kind, "NAME")
    declared = Option(
        flag,
        metavar=option.metavar or usual,
        help=text + " Repeatable." * (option.kind is list),
        show_default=False,
        rich_help_panel=option.group,
    )
    kind: Any = list[str] if option.kind is list else option.kind
    hint = Annotated[kind | None, declared]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)


class GroupedHelp(TyperCommand):
    """Lists the options in their groups, everyday ones first. Typer does so only through Rich."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[Any]] = {"Arguments": [], EVERYDAY: [], MICROSCOPY: [], SOLVER: []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else EVERYDAY
            group = getattr(parameter, "rich_help_panel", None) or usual
            groups[group].append(parameter.get_help_record(ctx))
        for title, records in groups.items():
            if any(records):
                with formatter.section(title):
                    formatter.write_dl(list(filter(None, records)))


@dataclass(frozen=True)
class Saving:
    """Where the image that is made from one file goes."""

    output: Output = None
    format: Format = None
    overwrite: Overwrite = False
    max_pixels: MaxPixels = None

    def arguments(self, image: str) -> tuple[str | Path, str | None, dict[str, Any]]:
        """The source, the output and the keywords of a job. A sample's results go here."""
        from restore.files import format_named

        if "" in (image, self.output):
            raise UsageError("a file's name is empty")
        if self.output == "-":
            raise UsageError("an image cannot go to stdout: give -o a file's name")
        with usage_errors():
            format = None if self.format is None else format_named(self.format)
        keywords = {"format": format, "overwrite": self.overwrite, **pixel_limit(self.max_pixels)}
        if sample := sample_named(image):
            return sample, self.output or "./", keywords
        return image, self.output, keywords


@dataclass(frozen=True)
class Reporting:
    """What a command prints."""

    json: Json = False
    quiet: Annotated[
        bool, Option("-q", "--quiet", help="Print no progress, notices or summary.")
    ] = False


def pixel_limit(max_pixels: float | None) -> dict[str, int]:
    """`--max-pixels` as the keyword that the readers take; empty if it was not given."""
    if max_pixels is None:
        return {}
    if not 1 <= max_pixels < float("inf"):
        raise UsageError(f"--max-pixels must be a finite number of at least 1, not {max_pixels:g}")
    return {"max_pixels": int(max_pixels)}


def _named_values(items: list[str]) -> dict[str, str]:
    """Values stay text: each method reads its own, as numbers, switches or formulas."""
    values = {}
    for item in items:
        name, _, text = (part.strip() for part in item.partition("="))
        if not (name and text):
            raise UsageError(f"--param takes NAME=VALUE, not {item!r}")
        values[name.replace("-", "_")] = text
    return values


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options of each group in its place, and gather them again."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind, chosen, *_ = get_args(parameter.annotation) or (parameter.annotation, OPTIONS)
        if kind is Restoring:
            members = list(map(_parameter, chosen))
        elif is_dataclass(kind):
            members = list(inspect.signature(parameter.annotation).parameters.values())
        else:
            parameters.append(parameter)
            continue
        groups[name] = kind, [member.name for member in members]
        parameters += members

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        for name, (kind, members) in groups.items():
            values[name] = kind(**{member: values.pop(member) for member in members})
        command(**values)

    spread.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    )
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
