"""A real Dask cluster of two processes, on loopback."""

import os
import signal
import socket

import pytest
from distributed import Client, LocalCluster

from restore.batch import cluster
from restore.batch.task import Shared, Task, perform
from restore.settings import Settings


def test_lost_worker_and_resuming(tmp_path, put, run, contents):
    put(*(f"in/{n}.png" for n in range(24)))
    run(destination=tmp_path / "local")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    address = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            host="127.0.0.1", scheduler_kwargs=address, silence_logs=50, **options
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)
        killed = []

        def kill_a_busy_worker(progress):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

        result = run(scheduler=local.scheduler_address, progress=kill_a_busy_worker)
        assert (len(killed), len(result.restored)) == (1, 24)
        assert contents(tmp_path / "out") == contents(tmp_path / "local")
        assert len(run(scheduler=local.scheduler_address).already_done) == 24

        def deadly(image):
            os._exit(1)

        client.wait_for_workers(2)
        alive = client.run(os.getpid)
        options = {"destination": tmp_path / "other", "glob": "0.png", "constraints": deadly}
        (failure,) = run(scheduler=local.scheduler_address, **options).failed
        assert "its worker died" in failure["error"]
        assert client.run(os.getpid) == alive
    assert len(run().already_done) == 24


def test_unreachable_scheduler(tmp_path, put, run, monkeypatch):
    put("in/a.png")
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with pytest.raises(ConnectionError, match=f"cannot reach a Dask scheduler at .*{port}"):
        run(scheduler=f"tcp://127.0.0.1:{port}")
    assert not (tmp_path / "out").exists()


def test_worker_without_the_shared_folder_says_so(tmp_path):
    shared = Shared(Settings(), tmp_path / "unmounted/scratch", 100, save_psf=False)
    reply = perform(shared, Task("a.png", tmp_path / "a.png", "a.png", "png", None, 1))
    assert reply.is_fatal
    assert "unmounted: a worker cannot see this folder" in reply.error
