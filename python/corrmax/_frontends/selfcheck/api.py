"""Comparing each analysis with its known value, on each instruction set."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import corrmax as cm
from corrmax._base.types import Row
from corrmax._core import supported_targets
from corrmax._frontends.selfcheck.analyses import CHECKS
from corrmax._results.base import plain

TOLERANCE = 1e-9


@contextmanager
def _forcing(target: str) -> Iterator[None]:
    before = os.environ.get("CORRMAX_TARGET")
    os.environ["CORRMAX_TARGET"] = target
    try:
        yield
    finally:
        if before is None:
            del os.environ["CORRMAX_TARGET"]
        else:
            os.environ["CORRMAX_TARGET"] = before


def _compare(name: str, target: str) -> Row:
    analysis, known = CHECKS[name]
    with _forcing(target), warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.CorrmaxWarning)  # the runs are short on purpose
        found = np.reshape(analysis(), (2, -1)).sum(axis=1)
    difference = np.abs(found / known - 1).max()
    passed = difference <= TOLERANCE
    row: Row = plain({"check": name, "target": target, "difference": difference, "passed": passed})
    return row


def selfcheck() -> dict[str, object]:
    """Confirm that this installation computes what it should, in a few seconds.

    Runs seeded analyses on each instruction set that the processor has, and compares them
    with known values.

    Returns
    -------
    dict
        The entries of `build_info`; ``checks``, a row for each analysis and instruction set
        with its relative ``difference``; and ``passed``, which is true if none is over 1e-9.
    """
    rows = [_compare(name, target) for target in supported_targets() for name in CHECKS]
    return cm.build_info() | {"checks": rows, "passed": all(row["passed"] for row in rows)}
