"""Reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import text_table
from corrmax._base.messages import counted, first_position, listing
from corrmax._base.paragraphs import wrapped
from corrmax._base.types import Booleans, Floats, Integers, Rng, TableLike
from corrmax._mahalanobis.reference import cautions, findings
from corrmax._mahalanobis.reference.estimate import WIDE_REMEDY, Estimator
from corrmax._mahalanobis.reference.fit import Fit
from corrmax._mahalanobis.reference.layout import (
    GAP_REMEDY,
    POLICIES,
    GapPolicy,
    Layout,
    case_labels,
    find_layout,
)
from corrmax._mahalanobis.reference.left_out import N_RUNS, LeftOut
from corrmax._mahalanobis.reference.nulls import RankNull
from corrmax._mahalanobis.reference.robust import sound_rows
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import Moments, column_major
from corrmax._stored import Stored, freeze
from corrmax._tables.columns import is_text
from corrmax._tables.identifiers import warn_of_identifiers
from corrmax._tables.numeric import omitted_note, shared_matrix, side_by_side
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, as_table

COVARIANCES = ("classical", "robust", "shrunk")
NULLS = ("auto", "normal", "empirical", "blocks")


def _read_options(covariance: object, null: object, has_rows: bool) -> tuple[str, str]:
    covariance = checks.choice("covariance", covariance, COVARIANCES)
    null = checks.choice("null", null, NULLS)
    if null == "auto":
        null = "empirical" if covariance == "shrunk" else "normal"
    if (covariance, null) == ("shrunk", "normal"):
        raise ValueError(
            'A shrunk distance has no F law, so null="normal" would give wrong p-values. Use '
            'null="empirical", or null="blocks" for rows in time order.'
        )
    if not has_rows and (covariance, null) != ("classical", "normal"):
        option = f'null="{null}"' if covariance == "classical" else f'covariance="{covariance}"'
        raise ValueError(f"{option} needs rows, and a Summary has none. Pass the table itself.")
    return covariance, null


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Reference(Stored, tag="reference"):
    """A reference sample, fitted once, to pass to `partition`, `distance` or `screen`.

    Parameters
    ----------
    data : table or Summary
        A row for each member of the reference population.
    covariates : name or list of names, optional
        Columns, numeric or categorical, that set what to expect of a case, such as age and sex.
        They are not judged themselves, and cases must carry them too.
    covariance : {"classical", "robust", "shrunk"}
        ``"robust"`` sets aside outlying rows, up to a quarter of them. ``"shrunk"`` pulls the
        correlations towards 0, so that there may be more variables than rows.
    null : {"auto", "normal", "empirical", "blocks"}
        Where p-values come from. ``"empirical"`` ranks a case among the reference's own rows,
        each left out in turn, and suits skew data. ``"blocks"`` leaves out runs of rows, and
        suits rows in time order. ``"auto"`` is normal, or empirical when shrunk.
    nan_policy : {"raise", "omit", "available"}
        Whether a missing value is an error, drops its row, or leaves the row's other values in
        use. It governs the cases too.
    rng : int or numpy.random.Generator, optional
        Accepted for uniformity; no fit is random.

    Attributes
    ----------
    covariance, null, nan_policy : str
        The options, with ``"auto"`` resolved.

    Examples
    --------
    >>> import corrmax as cm
    >>> reference = cm.Reference(cm.datasets.load("athletes"), covariates="group")
    >>> reference.n, reference.covariates
    (202, ('group',))
    """

    covariance: str
    null: str
    nan_policy: str
    _source: Table | Summary
    _layout: Layout
    _fit: Fit
    _usable: Booleans  # the source's rows that are complete enough
    _kept: Booleans  # of those, the ones in the fit
    _first: int  # the number of the first row, as the user counts

    def __init__(
        self,
        data: TableLike,
        *,
        covariates: str | Sequence[str] | None = None,
        covariance: Literal["classical", "robust", "shrunk"] = "classical",
        null: Literal["auto", "normal", "empirical", "blocks"] = "auto",
        nan_policy: GapPolicy = "raise",
        rng: Rng = None,
    ) -> None:
        if rng is not None:
            checks.seed(rng)
        source = data if isinstance(data, Summary) else own_table(data, "reference")
        self._set_up(source, "reference", nan_policy, covariates, covariance, null, lasting=True)

    def _set_up(
        self,
        source: Table | Summary,
        argument: str,
        nan_policy: object,
        covariates: object = None,
        covariance: object = "classical",
        null: object = "auto",
        kept: Booleans | None = None,
        lasting: bool = False,
    ) -> None:
        covariance, null = _read_options(covariance, null, isinstance(source, Table))
        policy = checks.choice("nan_policy", nan_policy, POLICIES)
        layout = find_layout(source, covariates, argument)
        q = len(layout.columns) - len(layout.names)
        remedy = WIDE_REMEDY if argument == "reference" else ""
        estimator = Estimator(layout.columns, argument, q, covariance == "shrunk", remedy)
        if isinstance(source, Summary):
            order = [source.names.index(name) for name in layout.columns]
            moments = Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n)
            fit, usable = estimator.fit(moments), np.zeros(0, dtype=bool)
            kept = usable
        else:
            values, usable = _usable_rows(source, layout, policy)
            warn_of_identifiers(values, layout.variables._replace(names=layout.names))
            if kept is None and covariance == "robust":
                kept = sound_rows(values, estimator)
            kept = np.ones(len(values), dtype=bool) if kept is None else kept
            fit = estimator.fit(values if kept.all() else values[kept], lasting=lasting)
        self._fill(
            covariance=covariance,
            null=null,
            nan_policy=policy,
            _source=source,
            _layout=layout,
            _fit=fit,
            _usable=usable,
            _kept=kept,
            _first=first_position(),
        )
        if null != "normal":
            self._require_rows_to_spare()

    def _require_rows_to_spare(self) -> None:
        m, q = len(self._layout.columns), self._fit.n_covariates
        needed = q + 4 if self.covariance == "shrunk" else m + 1
        needed = needed + 1 if self.null != "blocks" else -(-needed * N_RUNS // (N_RUNS - 1))
        counts = self._fit.counts
        n = self.n if counts is None else int(counts.mean())
        remedy = "" if self.covariance == "shrunk" else WIDE_REMEDY
        require_rows(n, m, needed, f"{self._layout.argument} to leave any out", remedy)

    def _without(self, row: int) -> Reference:
        """The reference that judges this row of its own. It sets no further rows aside."""
        assert isinstance(self._source, Table)
        folds, own = self._left_out.folds, int(self._usable[:row].sum())
        others = (folds != folds[own]) | (folds < 0) & (np.arange(len(folds)) != own)
        rest = object.__new__(Reference)
        rest._set_up(
            labelled(self._source, self._first)._take(np.flatnonzero(self._usable)[others]),
            self._layout.argument,
            self.nan_policy,
            self.covariates or None,
            self.covariance,
            self.null,
            self._kept[others],
        )
        return rest

    @cached_property
    def _left_out(self) -> LeftOut:
        assert isinstance(self._source, Table)
        values = self._layout.read(self._source, self._layout.argument, is_checked=True)
        values = values if self._usable.all() else values[self._usable]
        return LeftOut(values, self._kept, self._fit, self._layout.columns, self.null == "blocks")

    @cached_property
    def _ranks(self) -> RankNull | None:
        return None if self.null == "normal" else RankNull(self._left_out)

    def _labels(self, usable_rows: Integers) -> tuple[str | int, ...]:
        assert isinstance(self._source, Table)
        rows = np.flatnonzero(self._usable)[usable_rows]
        labels = self._source._labels
        return case_labels(rows + self._first if labels is None else labels[rows])

    def _fitted_labels(self, rows: Integers) -> tuple[str | int, ...]:
        return self._labels(np.flatnonzero(self._kept)[rows])

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, without the covariates."""
        return self._layout.names

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the covariates."""
        return self._layout.covariates

    @property
    def n(self) -> int:
        """The number of rows in the fit."""
        return self._fit.sizes[0]

    @property
    def n_omitted(self) -> int:
        """The number of rows that were too incomplete to use."""
        return len(self._usable) - len(self._kept)

    @property
    def mean(self) -> Floats:
        """Each variable's mean, of shape (p,)."""
        mean: Floats = freeze(self._fit.mean_in_units()[: self._fit.p])
        return mean

    @property
    def cov(self) -> Floats:
        """The covariance that cases are measured by: given the covariates, and as shrunk."""
        sd = self._fit.sd_in_units()
        with np.errstate(over="ignore"):
            cov: Floats = freeze(self._fit.correlation_and_sd[0] * sd * sd[:, None])
        return cov

    @property
    def shrinkage(self) -> float:
        """How far the correlations were pulled towards 0, from 0 to 1."""
        return self._fit.shrinkage or 0.0

    @property
    def set_aside(self) -> tuple[str | int, ...]:
        """The labels or positions of the rows that ``"robust"`` left out."""
        return () if self._kept.all() else self._labels(np.flatnonzero(~self._kept))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit found, and which assumptions the rows visibly break."""
        return (*omitted_note(self.n_omitted), *self._findings, *map(str, self._cautions))

    @cached_property
    def _findings(self) -> list[str]:
        notes = findings.of_set_aside(self.set_aside, self.null)
        notes += findings.of_fit(self._fit, self.names)
        notes += findings.of_covariates(self._fit, self._layout)
        if self._ranks is not None and len(unranked := self._ranks.unranked):
            why = self._left_out.fit_without(int(unranked[0]))
            notes.append(findings.of_unranked(self._labels(unranked), str(why)))
        return notes

    @cached_property
    def _cautions(self) -> list[str]:
        return self._check_rows(new_cases=True)

    def _check_rows(self, new_cases: bool) -> list[str]:
        robust = self.covariance == "robust"
        return cautions.of_rows(self._fit, self.null, self._fitted_labels, new_cases, robust)

    def __repr__(self) -> str:
        title = f"Reference of {counted(self.n, 'row')} and {counted(len(self.names), 'variable')}"
        given = f", given {', '.join(self.covariates)}" if self.covariates else ""
        cells = {
            "variable": self.names,
            "mean": self.mean.tolist(),
            "residual sd" if given else "sd": self._fit.sd_in_units().tolist(),
        }
        if self._fit.counts is not None:
            cells["values"] = np.diag(self._fit.counts).tolist()
        head = wrapped([f"{title}{given}: {self.covariance} covariance, {self.null} null"])
        notes = wrapped([f"Note: {note}" for note in self.notes])
        return "\n\n".join(filter(None, [head, text_table(cells), notes]))


def _usable_rows(table: Table, layout: Layout, nan_policy: str) -> tuple[Floats, Booleans]:
    if nan_policy == "raise":
        return layout.read(table, layout.argument, GAP_REMEDY), np.ones(len(table), dtype=bool)
    values = layout.read(table, layout.argument)
    usable = layout.usable(values, nan_policy)
    if not usable.any():
        empty = [
            n for n, gaps in zip(layout.columns, np.isnan(values).T, strict=True) if gaps.all()
        ]
        remedy = f"Leave out the empty column {listing(empty)}." if empty else "Use fewer columns."
        raise ValueError(f"No row of {layout.argument} is complete. {remedy}")
    return (values if usable.all() else values[usable]), usable


def copied(table: Table) -> Table:
    """A table that shares no memory with the caller's data."""
    labels = None if table._labels is None else table._labels.copy()
    if (matrix := shared_matrix(table)) is not None:
        columns = tuple(column_major(matrix).T)
    elif table._columns and not any(map(is_text, table._columns)):
        columns = tuple(side_by_side(table._columns).T)
    else:
        columns = tuple(column.copy() for column in table._columns)
    return table._changed(_columns=columns, _labels=labels)


def own_table(data: TableLike, argument: str) -> Table:
    return data if isinstance(data, Table) else copied(as_table(data, argument))


def labelled(table: Table, first: int) -> Table:
    """With the rows' positions as labels if they have none, so that a part of it keeps them."""
    if table._labels is not None:
        return table
    return table._changed(_labels=np.arange(first, first + len(table)))


def as_reference(data: TableLike, argument: str, nan_policy: object) -> Reference:
    """For one call: made from a table, it shares the caller's memory."""
    if isinstance(data, Reference):
        return data
    reference = object.__new__(Reference)
    source = data if isinstance(data, Summary) else as_table(data, argument)
    reference._set_up(source, argument, nan_policy)
    return reference
