"""Restoring the whole file as `restore deblur` does, in a process that can be ended at once."""

import json
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from restore import job
from restore.results import DIVERGED, Progress
from restore.settings import Settings
from restore.view import wording


class Saving:
    """One save. `status` has a ``state``: running, done, failed or cancelled."""

    def __init__(self, source: Path, output: Path, settings: Settings, **keywords: Any) -> None:
        self.output = output
        self.status: dict[str, Any] = {"state": "running", "fraction": 0.0}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as saving; saving.work()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the server, which then ends this.
        )
        request = pickle.dumps((source, output, settings, keywords))
        self._follower = threading.Thread(target=self._follow, args=[request], daemon=True)
        self._follower.start()

    def cancel(self) -> None:
        self._process.kill()
        self._follower.join()
        if self.status["state"] != "done":
            self.status = {"state": "cancelled"}

    def _follow(self, request: bytes) -> None:
        with suppress(OSError, ValueError), self._process as process:
            assert process.stdin and process.stdout
            process.stdin.write(request)
            process.stdin.flush()
            for line in process.stdout:
                self.status = json.loads(line)
        if self.status["state"] == "running":
            self.status = {"state": "failed", "error": "it was stopped, perhaps for lack of memory"}


def work() -> None:
    """The other process: it reads one request, and prints each new status as a line of JSON."""
    statuses = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a codec prints is no status.
    source, output, settings, keywords = pickle.load(sys.stdin.buffer)

    def say(state: str, **more: object) -> None:
        print(json.dumps({"state": state, **more}), file=statuses, flush=True)

    def show(progress: Progress) -> None:
        say("running", fraction=progress.fraction)

    def end_with_the_server() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_server, daemon=True).start()
    try:
        summary = job.restore_file(source, output, settings, callback=show, **keywords).summary
        if summary["status"] in DIVERGED:
            raise ValueError("the restoration diverged")
        say("done", name=output.name, notices=wording.notices(summary["notices"]))
    except Exception as error:
        say("failed", error=wording.error_in_words(error))
