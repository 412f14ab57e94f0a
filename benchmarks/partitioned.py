"""A check of many Parquet files on a cluster of two local workers: time and memory by size."""

import logging
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client

import corrmax as cm
from benchmarks.harness import report

_ROWS_PER_FILE, _FILES, _COLUMNS = 300_000, 100, 8


def _rows(seed: int) -> pd.DataFrame:
    """Every ten-thousandth has a decimal slip."""
    rng = np.random.default_rng(seed)
    x = 50 + rng.normal(size=(_ROWS_PER_FILE, _COLUMNS)) + rng.normal(size=(_ROWS_PER_FILE, 1))
    x[::10_000, 0] *= 10
    return pd.DataFrame(x.round(2)).add_prefix("x")


def _peak_bytes() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def run() -> None:
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        tempfile.TemporaryDirectory() as folder,
        Client(n_workers=2, threads_per_worker=1, **local) as client,
    ):
        files = [str(Path(folder, f"{k}.parquet")) for k in range(_FILES)]
        for k, name in enumerate(files):
            _rows(k).to_parquet(name)
        times = []
        for count in (2, _FILES // 10, _FILES):  # the first is for the workers' imports
            start = time.perf_counter()
            result = cm.check(dd.read_parquet(files[:count]))
            times.append(time.perf_counter() - start)
            slips = sum(cell["value"] > 200 for cell in result.suspects())
            assert (slips, result.passed) == (count * _ROWS_PER_FILE // 10_000, True)
        peak = max(client.run(_peak_bytes).values())
    job = f"A check of {_FILES * _ROWS_PER_FILE:,} rows in {_FILES} files"
    report(f"{job}: time", times[2], "a tenth of the rows", times[2] / times[1], at_most=12)
    report(f"{job}: a worker's memory", f"{peak / 1e6:.0f} MB", "2 GB", peak / 2e9, at_most=1)
