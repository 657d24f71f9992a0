"""`restore view`: restore a picture by eye, on a page in the browser."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from restore.cli import errors, options, terminal
from restore.cli.options import Restoring, with_groups
from restore.evaluate.samples import sample_named
from restore.options import SOLVER
from restore.settings import OPTIONS

# The page has a brush and a box for these two.
_STARTING = [
    name
    for name, option in OPTIONS.items()
    if option.group != SOLVER and name not in ("mask", "region")
]


@with_groups
def view(
    image: Annotated[
        str | None,
        Argument(metavar="[IMAGE]", help="A blurred image, or a sample such as chelsea.png."),
    ] = None,
    *,
    port: Annotated[
        int | None,
        Option("--port", metavar="N", min=1, max=65535, help="Default: any free port."),
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the page's address, and do not open it.")
    ] = False,
    restoring: Annotated[Restoring, _STARTING],
    max_pixels: options.MaxPixels = None,
) -> None:
    """See a picture before and after, steer the result and save it, in the browser."""
    from restore import api
    from restore.extras import install_hint

    try:
        from restore.view.server import Server
        from restore.view.workspace import Workspace
    except ModuleNotFoundError as error:
        raise ImportError(f"restore view {install_hint('view')}") from error

    settings, limit = restoring.settings(), options.pixel_limit(max_pixels)
    with errors.usage_errors():
        api.resolve(settings)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))  # The terminal was closed.

    workspace = Workspace(settings, **limit)
    try:
        if sample := image and sample_named(image):
            workspace.open_sample(sample)
        elif image is not None:
            workspace.open(Path(image), image)
        server = Server(workspace, port or 0)
        print(server.address, flush=True)
        terminal.warn("the page is at this address until you press Ctrl-C")
        if not no_browser:
            server.open_in_browser()
        server.wait()
        raise OSError("the server has stopped")
    except (KeyboardInterrupt, SystemExit) as stop:
        status = errors.TERMINATED if isinstance(stop, SystemExit) else errors.INTERRUPTED
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not leave files behind.
    finally:
        workspace.close()
    sys.stderr.flush()
    os._exit(status)  # An orderly exit would wait for the threads that are still restoring.
