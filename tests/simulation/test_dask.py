"""A real cluster of worker processes, on loopback."""

import json
import logging
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream

import corrmax as cm
from corrmax._frontends.shell.main import main
from corrmax.simulation import coverage, partition_design

# Dask leaves sockets to the garbage collector when a worker dies.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_the_command_line_on_a_scheduler(client, capsys):
    line = [
        "simulate",
        "skulls",
        "--n",
        "20",
        "--n-samples",
        "30",
        "--seed",
        "1",
        "--format",
        "json",
    ]
    assert main([*line, "--scheduler", client.scheduler.address]) == 0
    expected = coverage(partition_design("skulls"), 20, n_samples=30, rng=1)
    assert json.loads(capsys.readouterr().out) == expected.to_dict()


def test_a_worker_that_dies_changes_nothing(client):
    design, options = partition_design("flea_beetles"), {"methods": "b", "n_samples": 200, "rng": 2}
    victim, pid = next(iter(client.run(os.getpid).items()))
    with ThreadPoolExecutor(1) as background:
        run = background.submit(coverage, design, 30, executor=client.get_executor(), **options)
        while not client.processing()[victim]:
            assert not run.done(), run.result()
            time.sleep(0.005)
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))  # as abrupt, on Windows
        assert run.result(timeout=200).to_dict() == coverage(design, 30, **options).to_dict()


def test_the_manuals_fit_and_screen_by_partitions_equal_those_of_the_whole(client):
    page = (Path(__file__).parents[2] / "docs" / "large-data.md").read_text("utf-8")
    found = {}
    with dask.config.set(scheduler=client), get_task_stream(client) as tasks:
        exec(page.split("```python")[1].split("```")[0], found)
        verdicts = found["verdicts"].compute()
    whole = cm.screen(
        found["history"].compute(), found["today"].compute(), alpha=1e-6, null="normal"
    )
    assert len(tasks.data) >= 12
    np.testing.assert_allclose(verdicts.pvalue, whole.pvalue, rtol=1e-9)
    assert list(verdicts.index[verdicts.flagged]) == [5000]
