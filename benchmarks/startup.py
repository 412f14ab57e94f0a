"""The time to import."""

import subprocess
import sys

from benchmarks.harness import report


def _import_time(module: str) -> float:
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def run() -> None:
    times = [(_import_time("corrmax"), _import_time("numpy")) for _ in range(15)]
    ours, numpy = map(min, zip(*times, strict=True))
    report("import corrmax", ours, "import numpy, as our time over it", ours / numpy, at_most=2)
