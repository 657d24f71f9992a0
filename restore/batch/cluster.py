"""The same tasks on an existing ``dask.distributed`` cluster."""

import logging
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from restore.batch.isolated import perform_apart
from restore.batch.pool import DIED
from restore.batch.task import Reply, Shared, Task, failure
from restore.extras import install_hint

CONNECT_SECONDS = 4.0
_MOST_SUBMITTED = 1000


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(f"--scheduler {install_hint('dask')}") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} ({error}): "
            "give the address that `dask scheduler` printed, such as tcp://HOST:8786"
        ) from error
    logger = logging.getLogger("distributed.client")
    logger.addFilter(_has_no_traceback)
    try:
        yield client
    finally:
        with suppress(Exception):  # The scheduler may be gone.
            client.close(timeout=CONNECT_SECONDS)
        logger.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs each failed attempt to reconnect at length, where `run` says it in a line."""
    return not record.exc_info


def run(
    shared: Shared, tasks: Sequence[Task], client: Any, notify: Callable[[str], None]
) -> Generator[tuple[Task, Reply]]:
    """Yield each task's reply as it comes. Dask itself hands a lost worker's tasks to another."""
    from distributed import KilledWorker

    lost = ConnectionError("lost the Dask scheduler: run the same command again to resume")
    waiting = deque(tasks)
    running: dict[Any, Task] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    had_workers = True
    while waiting or running:
        if client.status != "running":
            raise lost
        while waiting and len(running) < _MOST_SUBMITTED:
            task = waiting.popleft()
            # Bound, since Dask would look into arguments for its own collections.
            future = client.submit(
                partial(perform_apart, shared, task), key=f"restore-{secrets.token_hex()}"
            )
            running[future] = task
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=2)
        except Empty:
            has_workers = bool(client.scheduler_info().get("workers"))
            if had_workers and not has_workers:
                notify("the cluster has no workers: waiting for one to join")
            had_workers = has_workers
            continue
        task = running.pop(future)
        try:
            reply = future.result()
        except KilledWorker:
            reply = failure(task, DIED)
        except (CancelledError, OSError) as error:
            raise lost from error
        except Exception as error:  # `perform` raises nothing, so the task could not be loaded.
            raise ConnectionError(
                f"the cluster cannot run the task ({error}): "
                "install the same restore on the scheduler and every worker"
            ) from error
        future.release()
        yield task, reply
