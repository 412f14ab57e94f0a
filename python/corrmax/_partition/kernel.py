"""A fit laid out for the partition's kernel."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit, engine_arguments
from corrmax._model.pooled_gaps import has_pooled_gaps
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import SINGULAR, symmetric_power
from corrmax._partition.pivots import VIEWS
from corrmax._resampling import engine
from corrmax._resampling.driver import Advice, Job, Needs
from corrmax._resampling.engine import Plan

ADVICE = Advice(
    "too few different rows for so many variables",
    "more rows or fewer variables",
    other_option=("resampling", "normal"),
    without_a_row="the columns are constant or collinear",
    instead_of_bca=("a", "bc"),
)

_SPARE_ROWS = 2


def _fewest_rows(sizes: list[int], p: int) -> int:
    """How many different rows a resample needs.

    With only just enough for an inverse, W has no variance, and one such draw swamps a standard
    deviation. So spare ones are asked for, as far as most resamples (63% distinct) have them.
    """
    enough = p + len(sizes)
    return max(min(enough + _SPARE_ROWS, 3 * sum(sizes) // 5), enough)


def _as_one(groups: tuple[Group, ...], contrasts: Floats) -> tuple[tuple[Group], Floats]:
    """The same fit and contrasts, with a covariate for each group but the first."""
    m, sizes = len(groups[0].mean), [group.n for group in groups]
    own = np.vstack([group.rows for group in groups if group.rows is not None])
    rows = np.asfortranarray(np.hstack([own, np.eye(len(sizes)).repeat(sizes, axis=0)[:, 1:]]))
    fixed, weights = contrasts[..., :m], contrasts[..., m:]
    parts = [fixed, -weights[..., 1:], weights.sum(axis=-1, keepdims=True)]
    whole = Group(len(rows), rows.mean(axis=0), np.cov(rows.T), rows)
    return (whole,), np.concatenate(parts, axis=-1)


class Kernel(NamedTuple):
    fit: Fit
    used: Integers  # the variables that are judged
    rotation: Floats | None
    units: Integers | None  # of the rows, through all the groups
    is_all_normal: bool = False  # whether no draws of the rows go with the normal ones
    fit_key: bytes = b""  # tells its fit from others that share a cache

    @property
    def sizes(self) -> list[int]:
        """Of the samples that are drawn from. Units and the filling of gaps span the groups."""
        is_one = self.units is not None or isinstance(self.fit, GapsFit)
        return [sum(self.fit.sizes)] if is_one else self.fit.sizes

    @property
    def _columns(self) -> Integers | None:
        """Those that the kernel reads, or None for all. Any variable helps to fill gaps."""
        if len(self.used) == self.fit.p or isinstance(self.fit, GapsFit):
            return None
        return np.concatenate([self.used, self.fit.p + np.arange(self.fit.n_covariates)])

    def own_columns(self, contrasts: Floats) -> Floats:
        if self._columns is None:
            return contrasts if len(self.used) == self.fit.p else np.nan_to_num(contrasts)
        return contrasts[..., [*self._columns, *range(-len(self.fit.sizes), 0)]]

    def job(self, contrasts: Floats, needs: Needs, name: str) -> Job:
        """For contrasts on its `own_columns`. Their `name` tells them from others in a cache."""
        views = [engine.code("View", name) for view, name in VIEWS.items() if view in needs.inner]
        key = name, self.used.tobytes(), self.fit_key
        return Job(partial(self._run, contrasts, views), 0, ADVICE, needs, key)

    def _groups(self) -> tuple[Group, ...]:
        if (columns := self._columns) is None:
            return self.fit.groups
        block = np.ix_(columns, columns)
        return tuple(
            Group(
                g.n, g.mean[columns], g.cov[block], None if g.rows is None else g.rows[:, columns]
            )
            for g in self.fit.groups
        )

    def _sample(self, group: Group, scheme: str) -> engine.Sample:
        features, has_gaps = engine.moment_features(len(group.mean)), isinstance(self.fit, GapsFit)
        if scheme == "normal":
            n = round(self.fit.typical_rows) if has_gaps else group.n
            if self.is_all_normal and isinstance(self.fit, GapsFit):  # as the F law takes it
                n = max(round(self.fit.sparsest_rows(self.used)), len(group.mean) + 1)
            if has_pooled_gaps(self.fit):
                n = max(round(n * group.n / sum(self.fit.sizes)), min(group.n, 2))
            return engine.Sample(symmetric_power(group.cov, 0.5), n, features)
        assert group.rows is not None
        clusters = self.units
        if not has_gaps:
            return engine.Sample(group.rows, group.n, features, clusters)
        if clusters is None and scheme == "jackknife":  # only that of clusters counts the rows
            clusters = np.arange(group.n)
        return engine.Sample(np.nan_to_num(group.rows), group.n, features, clusters)

    def _run(
        self, contrasts: Floats, views: list[int], plan: Plan, report: Progress
    ) -> engine.Output:
        fit, groups = self.fit, self._groups()
        m, q = len(groups[0].mean), fit.n_covariates
        if plan.scheme == "normal":  # the engine draws around a mean of 0
            contrasts = contrasts.copy()
            contrasts[..., :m] += contrasts[..., m:] @ np.array([group.mean for group in groups])
        elif len(groups) > len(self.sizes):
            (groups, contrasts), more = _as_one(groups, contrasts), len(groups) - 1
            m, q = m + more, q + more
        samples = [self._sample(group, plan.scheme) for group in groups]
        arguments: dict[str, ArrayLike] = {
            "contrasts": contrasts,
            "rotation": () if self.rotation is None else self.rotation[self.used][:, self.used],
            "views": views,
            "eigenvalue_floor": SINGULAR,
            "min_distinct_rows": _fewest_rows(
                [x.size for x in samples] if self.is_all_normal else [x.n for x in groups], m
            ),
        }
        if q or not fit.is_classical:
            arguments["variables"] = self.used if self._columns is None else np.arange(m - q)
            arguments["covariates"] = np.arange(m - q, m)
            arguments["group_weights"] = fit.group_weights
        if isinstance(fit, GapsFit) and plan.scheme != "normal":
            assert groups[0].rows is not None
            gaps = np.isnan(groups[0].rows)
            arguments |= engine_arguments(gaps, fit.prior_rows, is_rough=True)
        return engine.run("partition", samples, arguments, plan, report)
