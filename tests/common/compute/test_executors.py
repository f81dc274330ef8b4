import os
import threading

import pytest
from distributed import LocalCluster, get_worker

from rydparity.common.compute.executors import map_on_executor
from rydparity.common.errors import CheckFailedError


def test_a_worker_process_that_dies_is_reported():
    with pytest.raises(CheckFailedError, match="a worker died"):
        list(map_on_executor(os._exit, [1], 1))


def test_a_dask_worker_that_dies_is_reported():
    def lose_the_scheduler(_):
        """Drop the connection in mid-job, which is all that a scheduler sees of a death."""
        worker = get_worker()
        worker.loop.add_callback(worker.batched_stream.abort)
        threading.Event().wait(0.2)

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options |= {"processes": False, "scheduler_kwargs": {"allowed_failures": 0}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        pytest.raises(CheckFailedError, match="a worker died"),
    ):
        list(map_on_executor(lose_the_scheduler, [0], cluster.scheduler_address))
