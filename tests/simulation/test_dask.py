"""A real cluster of worker processes, on loopback."""

import json
import logging
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster, get_task_stream
from tests.check.test_deliveries import people
from tests.check.test_partitioned import assert_same, in_parts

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


def test_a_check_on_the_cluster_outlives_a_worker(client, rng, tmp_path):
    reference, table = cm.Reference.auto(people(rng, 300)), people(rng, 4000)
    parts = in_parts(table, [0, *range(200, 4000, 200)])
    marker = tmp_path / "killed"

    def dying(part):
        if 3000 in part.index and (tmp_path / "counted").exists() and not marker.exists():
            marker.touch()
            os._exit(1)
        if 3000 in part.index:
            (tmp_path / "counted").touch()
        return part

    with client.as_current(), dask.config.set(scheduler=client), get_task_stream(client) as tasks:
        result = cm.check(reference, parts.map_partitions(dying, meta=table[:0]))
    assert marker.exists()
    assert len(tasks.data) >= 40
    assert_same(result, cm.check(reference, table))


def test_a_folder_on_a_scheduler(client, rng, tmp_path, capsys):
    table = people(rng, 900)
    for k in range(3):
        table[300 * k : 300 * (k + 1)].to_csv(tmp_path / f"{k}.csv", index=False)
    line = ["check", str(tmp_path), "--format", "json"]
    with get_task_stream(client) as tasks:
        assert main([*line, "--scheduler", client.scheduler.address]) == 0
    there = json.loads(capsys.readouterr().out)
    assert main(line) == 0
    assert len(tasks.data) >= 9
    assert there == json.loads(capsys.readouterr().out)
