"""The `restore` command. Nothing here imports NumPy until a command runs, so help comes at once."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from restore import __version__
from restore.cli import (
    algorithms,
    batch,
    blur,
    compare,
    deblur,
    errors,
    options,
    psf,
    terminal,
    view,
)

# Rich would take longer to import than all the rest of `--help`, so help is plain text.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS = (
    deblur.deblur,
    view.view,
    batch.batch,
    psf.psf,
    blur.blur,
    compare.compare,
    algorithms.algorithms,
)
for _command in _COMMANDS:
    app.command(cls=options.GroupedHelp)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"restore {__version__}")
        raise typer.Exit


@app.callback()
def _restore(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Deblur images. Start with `restore deblur photo.jpg`, or `restore deblur cameraman.png`."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        command = typer.main.get_command(app)
        with errors.orderly_termination():
            status = command.main(arguments or ["--help"], "restore", standalone_mode=False) or 0
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = errors.INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return errors.FAILED
    except Exception as error:
        if os.environ.get("RESTORE_DEBUG"):
            raise
        message, status = errors.explain(error)
        terminal.warn(message, "error")
    if status == errors.INTERRUPTED:
        terminal.warn("interrupted", "error")
    return int(status)
