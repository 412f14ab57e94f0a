"""A progress bar that appears, and imports tqdm, only once work has lasted."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

Report: TypeAlias = Callable[[float], None]  # takes the fraction that is done

_DELAY_SECONDS = 1.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(progress: bool | None, label: str) -> Iterator[Report]:
    wanted = _someone_is_watching() if progress is None else progress
    appears_at = time.monotonic() + (0 if progress else _DELAY_SECONDS)
    bar: Any = None

    def report(fraction: float) -> None:
        nonlocal bar
        if not wanted or time.monotonic() < appears_at:
            return
        if bar is None:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bar = tqdm(total=1.0, initial=fraction, desc=label, bar_format=layout, leave=False)
        bar.update(fraction - bar.n)

    try:
        report(0.0)
        yield report
    finally:
        if bar is not None:
            bar.close()


def step_of(report: Report, step: int, n_steps: int) -> Report:
    """The report for one of several equal steps."""
    return lambda fraction: report((step + fraction) / n_steps)
