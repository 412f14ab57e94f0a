"""Notes on a reference in time order: whether it stood still, and was long enough."""

from collections.abc import Callable, Sequence

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.messages import listing
from corrmax._base.notes import old_note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.averaged import means_by
from corrmax._model.dependence import N_RUNS, runs_of, serial_correlations
from corrmax._model.fit import Fit

_LEVEL, _TRIFLE = 0.02, 0.05  # of a serial correlation
_FEWEST_ROWS, _SHORTEST_RUN = 48, 12
_SLOW = 0.55  # of a variable's variance, between the runs: its memory is about a run long
_TREND = 0.2  # of its variance, along one straight line,
_STRAIGHT = 0.8  # which is this much of what lies between the runs
_UPSET = 25.0  # times the variance in the third most varied run
_MOST_NAMED = 6

Labels = Callable[[Integers], Sequence[object]]


def has_memory(fit: Fit) -> bool:
    """Smoothing magnifies the memory of any one variable, so this test is the keener."""
    from scipy.special import ndtri

    (group,), n = fit.groups, fit.sizes[0]
    if group.rows is None or n < 2 * N_RUNS:
        return False
    z = np.nan_to_num(fit.residuals(group.rows - group.mean))
    r = serial_correlations(z) + 1 / n
    alike = np.square(fit.correlation_and_sd[0]).mean()  # the variance of the mean of r, times n
    in_one = r.max() > max(-ndtri(_LEVEL / fit.p) / np.sqrt(n), _TRIFLE)
    return bool(in_one or r.mean() > max(-ndtri(_LEVEL) * np.sqrt(alike / n), _TRIFLE))


def _of_upset(z: Floats, names: Sequence[str], labels: Labels) -> list[str]:
    """One that lies in a run or two, and so is no state that the process keeps coming back to."""
    squares = np.square(z - np.median(z, axis=0))
    by_run = np.sort(means_by(runs_of(len(z), N_RUNS), squares, N_RUNS), axis=0)
    ratios = by_run[-1] / np.maximum(by_run[-3], 1e-300)
    if ratios.max() < _UPSET:
        return []
    j = int(ratios.argmax())
    finding = (
        f"The reference has an upset in {names[j]!r}, at its worst at "
        f"{listing(labels(np.array([squares[:, j].argmax()])))}. That one stretch sets the limit, "
        "so smaller faults are missed."
    )
    return [old_note("assumption", finding, f"Use {option('covariance', 'robust')}.")]


def of_memory(fit: Fit, names: Sequence[str], labels: Labels, is_robust: bool) -> list[str]:
    group = fit.groups[0]
    if group.rows is None or group.n < _FEWEST_ROWS:
        return []
    z = np.nan_to_num(fit.residuals(group.rows - group.mean) / fit.sd)
    if not is_robust and (upset := _of_upset(z, names, labels)):
        return upset
    count = min(len(z) // _SHORTEST_RUN, N_RUNS)
    means = means_by(runs_of(len(z), count), z, count)
    between = means.var(axis=0) / z.var(axis=0)
    time = (np.arange(count) - (count - 1) / 2) / np.arange(count).std()
    trend = (time @ means / count) ** 2 / z.var(axis=0)
    drifts = (trend > _TREND) & (trend > _STRAIGHT * between)

    def named(marks: Booleans) -> str:
        return listing([names[j] for j in np.argsort(-between) if marks[j]], most=_MOST_NAMED)

    notes: list[str] = []
    if drifts.any():
        finding = f"The reference drifts in {named(drifts)}. If that goes on, it will raise alarms."
        notes.append(old_note("assumption", finding, "If the drift is harmless, leave those out."))
    if (is_slow := (between > _SLOW) & ~drifts).any():
        finding = (
            f"The reference is too short for the slow changes in {named(is_slow)}, so it has not "
            "seen their whole range, and false alarms are more frequent than stated."
        )
        notes.append(old_note("assumption", finding, "Use a longer stretch."))
    return notes
