import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import corrmax as cm


@pytest.mark.usefixtures("target")
@pytest.mark.filterwarnings("ignore::corrmax.DegenerateResampleWarning")  # redraws must agree too
@pytest.mark.parametrize("method", ["a", "b", "studentized", "bc"])
@pytest.mark.parametrize("resampling", ["rows", "normal"])
def test_workers_never_change_a_bit(genuine, forged, method, resampling):
    options = {"method": method, "resampling": resampling, "n_resamples": 333, "rng": 5}
    one, two, five = (
        cm.partition(genuine[:22], forged[:3], workers=workers, **options).to_dict()
        for workers in (1, 2, 5)
    )
    assert one == two == five
    assert one["n_degenerate"] > 0 or (method, resampling) != ("b", "rows")


def test_calls_from_several_threads(genuine, forged):
    shared = cm.partition(genuine, forged[0], n_resamples=499, rng=1)
    methods = ["a", "b", "bca", "studentized"] * 3
    expected = [shared.confidence_interval(method=method) for method in methods]
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(
            list(pool.map(lambda m: shared.confidence_interval(method=m), methods)), expected
        )


def run_python(code):
    setup = (
        "import corrmax as cm, numpy as np\nx = np.random.default_rng(0).normal(size=(300, 5))\n"
    )
    command = [sys.executable, "-c", setup + textwrap.dedent(code)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform has no fork")
def test_a_call_after_fork():
    printed = run_python("""
        import os
        before = cm.partition(x, x[0], rng=1, workers=2).to_dict()
        if os.fork() == 0:
            os._exit(cm.partition(x, x[0], rng=1, workers=2).to_dict() != before)
        print(os.wait()[1])
    """)
    assert printed.strip() == "0"


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_run_of_hours_and_the_next_call_works(workers):
    printed = run_python(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            cm.partition(x, x[0], method="b", n_resamples=500_000, n_inner=100_000,
                         workers={workers})
        except KeyboardInterrupt:
            print(cm.partition(x, x[0]).n_resamples)
    """)
    assert printed.strip() == "9999"


def test_workers_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("CORRMAX_WORKERS", "3")
    assert cm.build_info()["workers"] == 3
    monkeypatch.setenv("CORRMAX_WORKERS", "many")
    with pytest.raises(ValueError, match="CORRMAX_WORKERS"):
        cm.build_info()


def test_progress_is_shown_only_when_wanted(genuine, forged, capsys):
    cm.partition(genuine, forged[0])
    assert capsys.readouterr().err == ""
    cm.partition(genuine, forged[0], progress=True)
    assert "Resampling" in capsys.readouterr().err
