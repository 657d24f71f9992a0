"""What a batch reports, while it runs and when it ends."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, TypeAlias

Entry: TypeAlias = dict[str, Any]
"""One file in the record; docs/batch.md lists the keys."""

_FIGURES = ("input_snr_db", "snr_db", "psnr_db", "ssim")


@dataclass(frozen=True)
class BatchProgress:
    """Sent when a file is done or has failed, and for a notice that cannot wait."""

    finished: int
    total: int
    """The files that this run has to do."""
    fraction: float
    """The share of their bytes that is behind us."""
    seconds_left: float | None
    entry: Entry | None = None
    notice: str | None = None


@dataclass(frozen=True)
class BatchResult:
    """What became of each file. Entries are those of the record, sorted by input."""

    record: Path
    restored: tuple[Entry, ...]
    already_done: tuple[Entry, ...]
    failed: tuple[Entry, ...]
    skipped: Mapping[str, str]
    """For each file or folder that was passed over, the reason."""
    seconds: float
    notices: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The counts, the mean figures of files with a reference, and each file; ready for JSON."""
        done = (*self.restored, *self.already_done)
        scored = [entry["result"] for entry in done if "snr_db" in entry["result"]]
        files = [
            {key: entry[key] for key in ("input", "output", "status", "error", "result")}
            for entry in sorted((*done, *self.failed), key=lambda entry: entry["input"])
        ]
        return {
            "output": str(self.record.parent),
            "record": str(self.record),
            "status": "failed" if self.failed else "done",
            "restored": len(self.restored),
            "already_done": len(self.already_done),
            "failed": len(self.failed),
            "skipped": len(self.skipped),
            "skipped_by_reason": dict(sorted(Counter(self.skipped.values()).items())),
            "seconds": self.seconds,
            "scored": len(scored),
            **{name: fmean(result[name] for result in scored) for name in _FIGURES if scored},
            "files": files,
            "notices": list(self.notices),
        }


def some(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    listed = list(names)
    return ", ".join(listed[:3]) + (f" and {len(listed) - 3} more" if len(listed) > 3 else "")
