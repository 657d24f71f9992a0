"""Timing, and the table of results."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    figure: float


def fastest(works: Sequence[Callable[[], Any]], rounds: int) -> list[tuple[float, Any]]:
    """The least wall time of each work, and its result. They take turns, to share any drift."""
    best: list[tuple[float, Any]] = [(math.inf, None)] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            started = time.perf_counter()
            result = work()
            best[number] = min(best[number][0], time.perf_counter() - started), result
    return best


def print_rows(rows: Sequence[Row]) -> None:
    print("| work | restore | beside | figure |\n" + "| --- " * 4 + "|")
    for row in rows:
        print(f"| {row.work} | {row.ours} | {row.peer} | {row.figure:.3g} |")
