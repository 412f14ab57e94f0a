"""The early line in long work, on a clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pytest

from corrmax._base import progress


@pytest.fixture
def work(monkeypatch, capsys):
    """Plays reports of (seconds, fraction), and returns each line with the time that it came."""

    def play(reports, wanted=None):
        clock, lines = SimpleNamespace(now=0.0), []
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
        with progress.progress_bar(wanted, "Resampling") as report:
            for clock.now, fraction in reports:
                report(fraction)
                lines += [(clock.now, line) for line in capsys.readouterr().err.splitlines()]
        return lines

    return play


def steady(total, until=30, start=0):
    return [(start + second, second / total) for second in np.arange(0, until, 0.5)]


@pytest.mark.parametrize(
    ("total", "told"), [(70, "1 minute"), (600, "10 minutes"), (10_800, "3 hours"), (4e5, "5 days")]
)
def test_long_work_is_told_once_and_early(work, total, told):
    ((when, line),) = work(steady(total))
    assert when < 5
    assert f"Resampling will take about {told}. " in line
    assert "n_resamples" in line


def test_slow_steps_are_timed_from_the_first(work):
    ((when, line),) = work([(second, (second // 40) / 1000) for second in range(200)])
    assert when < 45
    assert "12 hours" in line  # 11.1, and the wait for other threads


def test_a_stage_is_timed_on_its_own(work):
    ((_, line),) = work(steady(2, until=2) + steady(600, start=2))
    assert "10 minutes" in line


def test_nothing_is_told_of_short_work_or_to_one_who_declined(work):
    assert work(steady(50, until=50)) == []
    assert work(steady(20, until=20, start=8)) == []  # after a slow start
    assert work(steady(10_800), wanted=False) == []
