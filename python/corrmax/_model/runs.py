"""Intervals from rows in time order, whose runs are resampled as clusters are."""

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import worded
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.dependence import units_of
from corrmax._model.sandwich import shortfall


def runs_for(
    in_order: object, is_dated: bool, n: int, clusters: Integers | None
) -> Integers | None:
    """Each row's run, or None if the rows are not in order. Dates decide, unless the call does."""
    if in_order is None:
        in_order = is_dated and clusters is None
    return units_of(n, True, clusters) if checks.flag("in_order", in_order) else None


def time_order_note() -> Note:
    template = "The rows are in time order, so the intervals allow for neighbours being alike."
    off = worded("in_order=False", shell="--no-in-order", r="in_order=FALSE")
    return Note("time_order", template, f"({off} takes them as independent.)", kind="choice")


def widening(influence: Floats, n_runs: int) -> Floats:
    """The factor by which runs understate each standard error, since their ends are alike too.

    A column of `influence` is what each row, or each short stretch, adds to one estimate.
    """
    with np.errstate(all="ignore"):
        centred = influence - influence.mean(axis=0)
        factors = shortfall(centred / np.abs(centred).max(axis=0), n_runs, 1)
    return np.asarray(np.sqrt(np.fmax(factors, 1)))
