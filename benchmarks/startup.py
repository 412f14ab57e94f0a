"""The time to import."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import report


def _import_time(module: str, cache: str) -> float:
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    # With bytecode, as after an installation, even where the environment forbids writing it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


def run() -> None:
    with tempfile.TemporaryDirectory() as cache:
        times = [[_import_time(name, cache) for name in ("corrmax", "numpy")] for _ in range(15)]
    ours, numpy = map(min, zip(*times, strict=True))
    report("import corrmax", ours, "import numpy, as our time over it", ours / numpy, at_most=2)
