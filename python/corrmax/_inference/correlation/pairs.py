"""The limits for every pair of a sample's columns, with their warnings."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corrmax._base import caps
from corrmax._base.messages import CalibrationWarning, listing, warn
from corrmax._base.progress import progress_bar, step_of
from corrmax._base.types import Floats, Integers
from corrmax._inference.correlation.limits import ADVICE, QUANTITY, Pair
from corrmax._inference.correlation.options import choose_method
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import to_correlation
from corrmax._resampling import driver
from corrmax._resampling.driver import Found, warn_of_few_draws
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.intervals.limits import needs
from corrmax._resampling.intervals.request import Request
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored
from corrmax._tables.groups import count_clusters

_REMEDY = 'To shorten it, use fewer columns, or method="bca", or for normal data method="fisher".'


@dataclass(frozen=True, eq=False)
class Pairs(Stored, tag="correlation_pairs", version=2):
    names: tuple[str, ...]
    group: Group  # of the ranks, for Spearman's correlation
    measure: str = "pearson"
    clusters: Integers | None = None

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.clip(to_correlation(self.group.cov)[0], -1, 1)
        return np.asarray(np.triu(matrix, 1) + np.triu(matrix, 1).T + np.eye(len(matrix)))

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else count_clusters(self.clusters)

    @cached_property
    def _only(self) -> dict[Plan, Pair]:
        return {}

    def _pair(self, i: int, j: int, plan: Plan) -> Pair:
        rows, ranked = self.group.rows, self.measure == "spearman"
        columns = None if rows is None else np.asfortranarray(rows[:, [i, j]])
        r = float(self.matrix[i, j])
        pair = Pair(columns, self.group.n, r, plan, ranked=ranked, clusters=self.clusters)
        return pair if len(self.names) > 2 else self._only.setdefault(plan, pair)

    def resolve(self, request: Request) -> Request:
        """The request with a definite method."""
        needs([request], [QUANTITY])  # refuses a folded interval
        if request.method != "auto":
            return request
        if self.group.rows is None:
            return replace(request, method="fisher")
        return replace(request, method=choose_method(self.group.n, self.n_clusters, self.measure))

    def _require_resamples(self, plan: Plan, method: str) -> None:
        if self.group.rows is None:
            raise ValueError('A Summary has no rows to resample. Use method="fisher".')
        driver.require_resamples(plan, method, method == "iterated", 999)

    def resampled(self, plan: Plan) -> Floats:
        """The matrix of each resample: (p, p, resamples)."""
        self._require_resamples(plan, "percentile")
        caps.require_draws(self.matrix.size, plan.n_resamples)
        values = np.ones((*self.matrix.shape, plan.n_resamples))
        for i, j in itertools.combinations(range(len(self.names)), 2):
            values[i, j] = values[j, i] = self._pair(i, j, plan).resampled(lambda _: None)
        return np.clip(values, -1, 1, out=values)

    def find(self, plan: Plan, request: Request, variance: str, adjust: str) -> Found:
        notes = []
        if request.method != "fisher":
            self._require_resamples(plan, request.method)
            notes += warn_of_few_draws(plan.n_resamples, request.least_tail)
        elif self.clusters is not None:
            raise ValueError(
                'Method "fisher" takes the rows for independent, so it cannot allow for clusters. '
                'Use method="iterated".'
            )
        pairs = list(itertools.combinations(range(len(self.names)), 2))
        limits, counts, unreached, perfect = np.ones((2, *self.matrix.shape)), [], [], []
        with progress_bar(plan.progress, "Resampling", _REMEDY) as report:
            for index, (i, j) in enumerate(pairs):
                label = f"{self.names[i]} with {self.names[j]}"
                step = step_of(report, index, len(pairs))
                step(0)
                try:
                    found = self._pair(i, j, plan).limits(request, variance, adjust, step)
                except ValueError as error:
                    raise ValueError(f"For {label!r}, {error}") from None
                limits[:, i, j] = limits[:, j, i] = found[:2]
                counts.append(found.degenerate)
                unreached += [] if found.reached else [label]
                perfect += [label] if found.low == found.high else []

        worst = Degenerate(*np.max(counts, axis=0).tolist())
        # Fisher's method is refused with clusters.
        advice = ADVICE if self.clusters is None else ADVICE._replace(remedy="Use more clusters.")
        notes += driver.warn_of_degenerate(worst, plan, advice)
        if unreached:
            message = (
                f"For {listing(unreached)}, calibration cannot reach the confidence level: even "
                "the whole range of the resamples, which is shown, covers less. Use more rows, a "
                "larger n_inner or a lower level."
            )
            notes.append(warn(message, CalibrationWarning))
        if perfect:
            message = (
                f"For {listing(perfect)}, the interval has no width, as when the points lie "
                "exactly on a line or rise in step. It says nothing of the uncertainty."
            )
            notes.append(warn(message))
        return Found(limits[0], limits[1], int(np.sum(counts)), notes)
