"""What differs between platforms: consoles, pipes and open files; and selfcheck."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import corrmax as cm

COMMAND = [sys.executable, "-m", "corrmax"]
only_windows_locks = pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")

PLAINEST = cm.build_info()["targets"][-1]


def test_selfcheck_passes_and_leaves_the_instruction_set(shell, monkeypatch):
    monkeypatch.setenv("CORRMAX_TARGET", PLAINEST)
    done = shell("selfcheck")
    assert (done.status, done.err) == (0, "")
    assert "compiler" in done.out
    assert "agree with their known values" in done.out
    assert os.environ["CORRMAX_TARGET"] == PLAINEST


@pytest.mark.parametrize("wrong", [1 + 1e-8, np.nan])
def test_selfcheck_fails_if_one_instruction_set_is_wrong(shell, monkeypatch, wrong):
    def analysis():
        return [1, wrong if os.environ["CORRMAX_TARGET"] == PLAINEST else 1]

    monkeypatch.delenv("CORRMAX_TARGET", raising=False)
    monkeypatch.setattr("corrmax._frontends.selfcheck.CHECKS", {"faulty": (analysis, (1, 1))})
    done = shell("selfcheck")
    assert done.status == 1
    assert [line.split()[1] for line in done.out.splitlines() if "FAILED" in line] == [PLAINEST]
    assert "Do not rely on this installation" in done.err
    assert "CORRMAX_TARGET" not in os.environ


def test_a_pipe_gets_the_bytes_of_a_file_under_a_legacy_code_page(cli):
    line = "partition genuine.csv --case note.csv --seed 1"
    cli(f"{line} -o out.txt")
    legacy = os.environ | {"PYTHONIOENCODING": "cp1251"}  # which has no ²
    printed = subprocess.check_output([*COMMAND, *line.split()], env=legacy)
    assert "D²".encode() in printed
    assert printed == Path("out.txt").read_bytes()


@pytest.mark.parametrize(
    ("line", "encoding", "shown"),
    [
        ("partition genuine.csv --case note.csv", "cp437", "D² = 50.27"),
        ("partition genuine.csv --case note.csv", "cp866", "D^2 = 50.27"),
        ("importance --help", "ascii", "R^2"),
    ],
)
def test_a_legacy_console_spells_what_it_lacks(cli, monkeypatch, line, encoding, shown):
    with open("console", "w", encoding=encoding) as console, monkeypatch.context() as patch:
        patch.setattr(console, "isatty", lambda: True)
        patch.setattr(sys, "stdout", console)
        assert cli(line).status == 0
    assert shown in Path("console").read_text(encoding)


def test_a_reader_that_leaves_is_no_error():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "datasets", "banknotes"], **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def open_as_excel_does(name):
    import _winapi
    import msvcrt

    access, others_may_read = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
    handle = _winapi.CreateFile(name, access, others_may_read, 0, _winapi.OPEN_EXISTING, 0, 0)
    return open(msvcrt.open_osfhandle(handle, 0), "rb")


@only_windows_locks
@pytest.mark.parametrize(("hold", "is_told_early"), [(open_as_excel_does, True), (open, False)])
def test_a_file_that_is_open_elsewhere_is_named_and_kept(cli, hold, is_told_early):
    Path("out.csv").write_bytes(b"old")
    before = sorted(os.listdir())
    with hold("out.csv"):
        done = cli("distance genuine.csv --case note.csv -o out.csv --overwrite")
    assert done.status == 1
    assert "out.csv: Permission denied. If it is open in a program such as Excel" in done.err
    assert ("corrmax: read:" not in done.err) == is_told_early
    assert (Path("out.csv").read_bytes(), sorted(os.listdir())) == (b"old", before)


@only_windows_locks
def test_a_file_that_excel_has_open_can_be_read(cli):
    with open_as_excel_does("genuine.csv"):
        assert cli("distance genuine.csv --case note.csv").status == 0
