#!/usr/bin/env python3
"""Measure restore's speed and memory beside its peers, in one run.

    pip install ".[bench]"
    python scripts/benchmark.py [PART ...]

With no name it runs them all. Each figure is a ratio to a peer timed in the same run, so close
other programs first.
"""

import argparse
import os
import platform

from benchmarks import commands, fields, in_process, learned, stacks, unknown
from benchmarks.table import Row, print_rows

PARTS = {
    "megapixel": in_process.megapixel,
    "learned": learned.megapixel,
    "photograph": learned.colour,
    "large": learned.large,
    "sizes": in_process.sizes,
    "memory": commands.memory,
    "batch": commands.batch,
    "help": commands.start_up,
    "stack": stacks.stack,
    "tiles": stacks.tiles,
    "fields": fields.fields,
    "unknown": unknown.unknown,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    rows: list[Row] = []
    for name in names:
        rows += PARTS[name]()
    print_rows(rows)


if __name__ == "__main__":
    main()
