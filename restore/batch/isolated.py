"""On a cluster's worker, restoring in a process apart, so that a file cannot kill the worker.

Dask would hand such a file to one worker after another. Its workers are daemons, which
`multiprocessing` allows no children, so this is a plain subprocess that is spoken to in pickles.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from restore.batch.pool import DIED, ONE_THREAD
from restore.batch.task import Reply, Shared, Task, failure, perform

IDLE_SECONDS = 10.0
"""How long a process waits for the next file before it gives its memory back."""

_idle: dict[threading.Timer, subprocess.Popen[bytes]] = {}


def perform_apart(shared: Shared, task: Task) -> Reply:
    """`perform` in another process. As on one machine, a file that kills it is tried once more."""
    import cloudpickle

    request = cloudpickle.dumps((shared, task))
    for _ in range(2):
        process = _take()
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply: Reply = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end(process)
        else:
            _rest(process)
            return reply
    return failure(task, DIED)


def _take() -> subprocess.Popen[bytes]:
    with suppress(KeyError):
        timer, process = _idle.popitem()
        timer.cancel()
        return process
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as apart; apart.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _rest(process: subprocess.Popen[bytes]) -> None:
    def expire() -> None:
        if _idle.pop(timer, None):
            _end(process)

    timer = threading.Timer(IDLE_SECONDS, expire)
    timer.daemon = True
    _idle[timer] = process
    timer.start()


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    """Answer requests until the worker is gone, be that in the middle of a file."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's function prints is no reply.
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        request = requests.get()
        try:
            reply = perform(*pickle.loads(request))
        except Exception as error:  # `perform` raises nothing, so the task could not be loaded.
            reply = Reply(f"a worker cannot load the task ({error})", is_fatal=True)
        pickle.dump(reply, replies)
        replies.flush()
