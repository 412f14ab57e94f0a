"""The limits for every pair of a sample's columns, with their warnings."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.messages import CalibrationWarning, listing, warn
from corrmax._base.progress import progress_bar, step_of
from corrmax._base.types import Floats
from corrmax._correlation.limits import ADVICE, Pair
from corrmax._intervals.request import Request
from corrmax._linalg.symmetric import to_correlation
from corrmax._reference.scaling import Group
from corrmax._resampling import driver
from corrmax._resampling.driver import Found, warn_of_few_draws
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored


@dataclass(frozen=True, eq=False)
class Pairs(Stored, tag="correlation_pairs"):
    names: tuple[str, ...]
    group: Group

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.clip(to_correlation(self.group.cov)[0], -1, 1)
        return np.asarray(np.triu(matrix, 1) + np.triu(matrix, 1).T + np.eye(len(matrix)))

    @cached_property
    def _only(self) -> dict[Plan, Pair]:
        return {}

    def _pair(self, i: int, j: int, plan: Plan) -> Pair:
        rows = self.group.rows
        if len(self.names) > 2:
            columns = None if rows is None else np.asfortranarray(rows[:, [i, j]])
            return Pair(columns, self.group.n, float(self.matrix[i, j]), plan)
        return self._only.setdefault(plan, Pair(rows, self.group.n, float(self.matrix[i, j]), plan))

    def find(self, plan: Plan, request: Request, variance: str, adjust: str) -> Found:
        method, notes = request.method, []
        if method != "fisher":
            if self.group.rows is None:
                raise ValueError('A Summary has no rows to resample. Use method="fisher".')
            driver.require_resamples(plan, method, method == "iterated", 999)
            notes += warn_of_few_draws(plan.n_resamples, request.least_tail)
        pairs = list(itertools.combinations(range(len(self.names)), 2))
        limits, counts, unreached, perfect = np.ones((2, *self.matrix.shape)), [], [], []
        with progress_bar(plan.progress, "Resampling") as report:
            for index, (i, j) in enumerate(pairs):
                label = f"{self.names[i]} with {self.names[j]}"
                step = step_of(report, index, len(pairs))
                step(0)
                try:
                    found = self._pair(i, j, plan).limits(
                        method, variance, adjust, request.level, step
                    )
                except ValueError as error:
                    raise ValueError(f"For {label!r}, {error}") from None
                limits[:, i, j] = limits[:, j, i] = found[:2]
                counts.append(found.degenerate)
                unreached += [] if found.reached else [label]
                perfect += [label] if found.low == found.high else []

        worst = Degenerate(*np.max(counts, axis=0).tolist())
        notes += driver.warn_of_degenerate(worst, plan, ADVICE)
        if unreached:
            message = (
                f"For {listing(unreached)}, calibration cannot reach the confidence level: even "
                "the whole range of the resamples, which is shown, covers less. Use more rows, a "
                "larger n_inner or a lower level."
            )
            notes.append(warn(message, CalibrationWarning))
        if perfect:
            message = (
                f"For {listing(perfect)}, the interval has no width, as when the "
                "points lie exactly "
                "on a line. It says nothing of the uncertainty."
            )
            notes.append(warn(message))
        return Found(limits[0], limits[1], int(np.sum(counts)), notes)
