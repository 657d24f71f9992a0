"""Worker processes on this machine, with one thread each.

`ProcessPoolExecutor` gives up on every task when one process dies, and leaves its workers behind
when the parent is killed. Here a death costs only the file in hand, and workers follow the parent.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from restore.batch.task import Reply, Shared, Task, failure, perform

DIED = "its worker died more than once, perhaps for lack of memory: try fewer --workers"
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def run(shared: Shared, tasks: Sequence[Task], workers: int) -> Generator[tuple[Task, Reply]]:
    """Yield each task's reply as it comes. A task whose worker dies is tried once more."""
    waiting, retried = deque(tasks), set()
    busy: dict[Any, tuple[_Worker, Task]] = {}

    def assign(worker: _Worker) -> None:
        busy[worker.connection] = worker, (task := waiting.popleft())
        with suppress(OSError):  # A death shows when the reply is read.
            worker.connection.send(task)

    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                assign(_Worker(shared))
            connection = wait(list(busy))[0]
            worker, task = busy[connection]
            reply = worker.receive()
            del busy[connection]
            if reply and waiting:
                assign(worker)
            else:
                worker.end()
            if reply or task in retried:
                yield task, reply or failure(task, DIED)
            else:
                retried.add(task)
                waiting.append(task)
    finally:
        for worker, _ in busy.values():
            worker.end()


class _Worker:
    def __init__(self, shared: Shared) -> None:
        # A fork starts with the libraries loaded, and needs no guard in the caller's script.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(shared, far_end), daemon=True)
        self.process.start()
        far_end.close()

    def receive(self) -> Reply | None:
        """The reply, or None if the worker has died."""
        try:
            reply: Reply = self.connection.recv()
        except (EOFError, OSError):
            return None
        return reply

    def end(self) -> None:
        self.process.kill()  # All it can be writing is a draft.
        self.process.join()
        self.connection.close()


def _serve(shared: Shared, connection: Any) -> None:
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_follow_parent, daemon=True).start()
    threadpool_limits(1)
    os.environ.update(ONE_THREAD)
    with suppress(EOFError, OSError):
        while True:
            connection.send(perform(shared, connection.recv()))


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
