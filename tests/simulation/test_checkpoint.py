import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest

from corrmax.simulation import _driver, coverage, partition_design

OPTIONS = {"n_samples": 200, "n_resamples": 199, "rng": 5}
SCRIPT = f"""
import sys, corrmax as cm
SETUP
design = cm.simulation.partition_design("skulls")
result = cm.simulation.coverage(design, 20, checkpoint=sys.argv[1], workers=1, **{OPTIONS})
print(result.summary()[0]["coverage"])
"""


@pytest.fixture(scope="module")
def expected():
    return coverage(partition_design("skulls"), 20, **OPTIONS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def saved_tasks(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT count(*) FROM tasks").fetchone()[0]
    return 0


def resume(path, monkeypatch, **changes):
    """The result, and how many tasks had to be run for it."""
    tasks, run = [], _driver.run_samples
    monkeypatch.setattr(_driver, "run_samples", lambda *a: tasks.append(a) or run(*a))
    result = coverage(partition_design("skulls"), 20, checkpoint=path, **(OPTIONS | changes))
    return result.to_dict(), len(tasks)


def test_kill_9(path, expected, monkeypatch):
    slow = (
        "import time; from corrmax.simulation import _driver as d; run = d.run_samples\n"
        "d.run_samples = lambda *a: time.sleep(3600 * (a[2].start >= 100)) or run(*a)"
    )
    with subprocess.Popen([sys.executable, "-c", SCRIPT.replace("SETUP", slow), path]) as process:
        while saved_tasks(path) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    done = saved_tasks(path)
    assert 3 <= done <= 10
    assert resume(path, monkeypatch, rng=None) == (expected.to_dict(), 20 - done)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot cap the size of a file")
def test_a_full_disk(path, expected, monkeypatch):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    command = [sys.executable, "-c", SCRIPT.replace("SETUP", full), path]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stderr.count("Could not add to the checkpoint") == 1
    assert float(run.stdout) == expected.summary()[0]["coverage"]
    done = saved_tasks(path)
    assert 0 < done < 20
    assert resume(path, monkeypatch) == (expected.to_dict(), 20 - done)


def test_a_damaged_task_is_run_again(path, expected, monkeypatch):
    resume(path, monkeypatch)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE tasks SET limits = zeroblob(length(limits)) WHERE start = 30")
    assert resume(path, monkeypatch) == (expected.to_dict(), 1)


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"design": partition_design("skulls", "skew")}, "design"),
        ({"n": 21}, "n"),
        ({"rng": 6}, "seed"),
        ({"methods": "bc"}, "methods"),
        ({"confidence_level": 0.9}, "confidence_level"),
    ],
)
def test_a_different_study_is_refused(path, change, what):
    call = OPTIONS | {"design": partition_design("skulls"), "n": 20, "n_samples": 10}
    coverage(checkpoint=path, **call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in '{what}'"):
        coverage(checkpoint=path, **(call | change))
    assert path.read_bytes() == before


@pytest.mark.parametrize("content", [b"x", b"a,b\n1,2\n" * 100, "CREATE TABLE theirs (a)", "newer"])
def test_other_files_are_left_alone(path, content):
    if content == "newer":
        coverage(partition_design("skulls"), 20, n_samples=1, checkpoint=path)
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA user_version = 99" if content == "newer" else content)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="left as it is|newer corrmax"):
        coverage(partition_design("skulls"), 20, n_samples=1, checkpoint=path)
    assert path.read_bytes() == before
