"""The bar of one file's restoration: its stage, the share that is done and the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from restore.cli.options import Reporting
from restore.stages import Stage, listening

_FORECAST_WEIGHT = 0.03
"""The forecast counts as much as having timed this share of the solving."""
_OVERDUE = 0.25
"""An estimate that is late is expected to go on for this share of what it has taken."""


class Countdown:
    """Starts from the pipeline's forecast, and goes over to the pace that it measures."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._stage = now, Stage("reading")
        self._started = self._since = now()
        self._solved = self._shown = 0.0

    @property
    def name(self) -> str:
        return self._stage.name

    def begin(self, stage: Stage) -> None:
        self._stage = stage
        # A file's later planes are estimated too, and that is a part of the pace.
        if not self._solved:
            self._since = self._now()

    def advance(self, solved: float) -> None:
        self._solved = solved

    def seconds_left(self) -> float | None:
        """None while there is nothing to go by, as in reading and writing."""
        spent, (_, estimating, solving) = self._now() - self._since, self._stage
        if not solving and self._solved in (0, 1):
            return None
        if estimating and not self._solved:
            return max(estimating - spent, _OVERDUE * spent) + solving
        whole = (spent + _FORECAST_WEIGHT * solving) / (self._solved + _FORECAST_WEIGHT)
        return whole * (1 - self._solved) if self._solved else max(solving - spent, solving / 2)

    def fraction(self) -> float:
        """The share of the whole time that has passed. It never goes back."""
        if left := self.seconds_left():
            spent = self._now() - self._started
            self._shown = max(self._shown, spent / (spent + left))
        return 1.0 if self._solved == 1 else self._shown


@contextmanager
def countdown_bar(reporting: Reporting) -> Iterator[Countdown]:
    """The bar redraws itself, so it moves while an estimate runs. It shows on terminals only."""
    countdown = Countdown()
    if reporting.quiet or not sys.stderr.isatty():
        yield countdown
        return

    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    def drawn() -> Table:
        fraction, left = countdown.fraction(), countdown.seconds_left()
        clock = "" if left is None else "{}:{:02} left".format(*divmod(round(left), 60))
        bar = ProgressBar(1, fraction, width=30, pulse=left is None)
        line = Table.grid(padding=(0, 1))
        line.add_row(f"{countdown.name:20}", bar, f"{fraction:4.0%}", clock)
        return line

    console = Console(stderr=True)
    live = Live(console=console, get_renderable=drawn, transient=True, redirect_stdout=False)
    with live, listening(countdown.begin):
        yield countdown
