"""A scheduler that has gone is told in one line. Every cluster is the test's own, on loopback."""

import logging
import socket
import threading

import dask
import pytest
from distributed import Client, LocalCluster

from corrmax._frontends.shell.main import main
from corrmax.simulation import coverage, partition_design

# Dask leaves sockets to the garbage collector when a scheduler goes.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


def test_an_address_where_nothing_listens(capsys):
    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert main(["simulate", "skulls", "--n", "20", "--scheduler", address]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"No Dask scheduler answers at {address}" in line


def test_a_scheduler_that_closes_during_a_study():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False}
    design = partition_design("skulls")
    with (
        LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **options) as cluster,
        Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        closer = threading.Timer(0.5, cluster.close)
        closer.start()
        with pytest.raises(ConnectionError, match="closed.*repeat the call"):
            coverage(design, 20, n_samples=20, executor=client)
        closer.join()
        with pytest.raises(ConnectionError, match="scheduler is closed"):
            coverage(design, 20, n_samples=20, executor=client)
