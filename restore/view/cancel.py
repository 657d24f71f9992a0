"""Stopping work that the user no longer wants."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_KIND, _PLAIN_FUNCTION = inspect.CO_OPTIMIZED | inspect.CO_GENERATOR, inspect.CO_OPTIMIZED
"""Work is not stopped in a module being imported, nor in a generator, which may be tidying up."""


class Cancelled(BaseException):
    """Unwinds the work as Ctrl-C would, past any handler of errors."""


@contextmanager
def cancellable(is_unwanted: Callable[[], bool]) -> Iterator[Callable[..., bool]]:
    """Raise `Cancelled` in this thread soon after `is_unwanted` turns true.

    It yields the callback that does so between a solver's iterations. An estimate can run for
    seconds between two reports, so each call of an estimating function is a place to stop too.
    """

    def check(*_: object) -> bool:
        if is_unwanted():
            raise Cancelled
        return False

    def on_call(frame: FrameType, *_: object) -> None:
        is_estimating = frame.f_globals.get("__name__", "").startswith("restore.estimate.")
        if is_estimating and frame.f_code.co_flags & _KIND == _PLAIN_FUNCTION:
            check()

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield check
    finally:
        sys.settrace(previous)
