"""Telling of work that lasts: a bar for someone who watches, and a forecast for anyone."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from corrmax._base.messages import counted

Progress: TypeAlias = Callable[[float], None]  # takes the fraction that is done

FEWER_RESAMPLES = "To shorten it, lower n_resamples, or use fewer variables or cases."
FEWER_ROWS = "To shorten it, use fewer rows or variables."

_DELAY_SECONDS = 1.0
_TIMED_SECONDS = 3.0  # from which the pace is trusted
_SETUP_SECONDS = 10.0  # the longest that starting workers or importing is taken to last
_LONG_SECONDS = 60.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600)):
        if seconds >= 2 * length:
            return counted(round(seconds / length), unit)
    return counted(round(seconds / 60), "minute")


class _Forecast:
    """One line, early in long work. It is no warning: whether it comes depends on the load."""

    def __init__(self, label: str, remedy: str) -> None:
        self._label, self._remedy = label, remedy
        self._began, self._latest = time.monotonic(), 0.0
        self._first: tuple[float, float] | None = None  # when any was first done, and how much
        self._told = False

    def _remaining(self, fraction: float) -> float:
        """In seconds; 0 until the pace is known."""
        now = time.monotonic()
        if fraction < self._latest:  # a new stage
            self._began, self._first = now, None
        self._latest = fraction
        if fraction == 0:
            return 0
        self._first = self._first or (now, fraction)
        since, done = self._first
        if now - since < _TIMED_SECONDS:  # by when the other threads have reported too
            return 0
        if since - self._began > _SETUP_SECONDS:  # steps so slow that the first must serve
            since, done = self._began, 0
        return (now - since) * (1 - fraction) / (fraction - done) if fraction > done else 0

    def line(self, fraction: float) -> str | None:
        if self._told or (remaining := self._remaining(fraction)) < _LONG_SECONDS:
            return None
        self._told = True
        return f"corrmax: {self._label} will take about {_duration(remaining)}. {self._remedy}"


@contextmanager
def progress_bar(
    progress: bool | None, label: str, remedy: str = FEWER_RESAMPLES
) -> Iterator[Progress]:
    """The bar appears, and tqdm is imported, only once work has lasted."""
    wanted = _someone_is_watching() if progress is None else progress
    appears_at = time.monotonic() + (0 if progress else _DELAY_SECONDS)
    forecast = _Forecast(label, remedy)
    bar: Any = None

    def report(fraction: float) -> None:
        nonlocal bar
        if progress is not False and (line := forecast.line(fraction)) and sys.stderr:
            if bar is not None:
                bar.clear()
            print(line, file=sys.stderr, flush=True)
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


def step_of(report: Progress, step: int, n_steps: int) -> Progress:
    """The report for one of several equal steps."""
    return lambda fraction: report((step + fraction) / n_steps)
