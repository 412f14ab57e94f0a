"""A container's limits, on control groups that the test lays out."""

import os

import numpy as np
import psutil
import pytest

import corrmax as cm
from corrmax._base import machine


@pytest.fixture
def container(tmp_path, monkeypatch):
    def lay_out(memberships, files):
        for name, text in (files | {"self": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    def forget():
        machine.memory.cache_clear()
        machine._processor_quotas.cache_clear()

    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "self")
    monkeypatch.setattr(machine, "_HIERARCHIES", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("CORRMAX_WORKERS", raising=False)
    forget()
    yield lay_out
    forget()


def version_1(quota):
    return {"cpu/cpu.cfs_quota_us": quota, "cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("memberships", "files", "workers"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/pod/job", {"pod/cpu.max": "400000 100000", "pod/job/cpu.max": "max 100000"}, 4),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/seen/from/the/host", version_1("200000"), 2),
        ("2:cpu,cpuacct:/", version_1("-1"), 64),
        ("0::/", {}, 64),
    ],
)
def test_the_default_workers_are_the_quota(container, memberships, files, workers):
    container(memberships, files)
    assert cm.build_info()["workers"] == workers


def test_without_control_groups_every_processor_serves(container):
    assert cm.build_info()["workers"] == 64


def test_without_control_groups_all_memory_serves(container):
    assert machine.memory() == pytest.approx(psutil.virtual_memory().total, rel=0.01)


@pytest.mark.parametrize(
    ("memberships", "file"),
    [("0::/", "memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_draws_that_would_not_fit_are_refused(container, memberships, file):
    container(memberships, {file: str(2**29)})
    x = np.random.default_rng(0).normal(size=(20, 4))
    with pytest.raises(ValueError, match=r"up to 1.5 GiB.*0.5 GiB here.*n_resamples=3355443 "):
        cm.partition(x, x[0] + 1, n_resamples=10**7, null="normal")
