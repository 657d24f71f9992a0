"""The stages of a restoration, for a display that has to show more than the solver's iterations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Stage(NamedTuple):
    """Work that is beginning, with a forecast in seconds."""

    name: str
    estimating: float = 0.0
    """What is left to do before the solver starts."""
    solving: float = 0.0


_listener: ContextVar[Callable[[Stage], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[Stage], None]) -> Iterator[None]:
    """Tell `listener` of the stages of the restorations that this thread runs."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(stage: Callable[[], Stage]) -> None:
    """The forecast is made only if somebody listens."""
    if listener := _listener.get():
        listener(stage())
