"""CorrMaxDetector."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, OutlierMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from corrmax._api.reference import Reference
from corrmax._api.screen import screen
from corrmax._api.screen_result import ScreenResult
from corrmax._base import checks
from corrmax._base.messages import CannotFit, listing, position, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._judge.batch import read_alpha
from corrmax._judge.cases import Cases, measure_cases
from corrmax._judge.detectors import flagged_by_any
from corrmax._judge.judgement import components_of
from corrmax._judge.own_rows import measure_own_rows
from corrmax._model.law import CASE
from corrmax._model.model import model_of
from corrmax._model.nulls import NORMAL
from corrmax._model.options import OPTIONS, Covariance, Direction, NullName
from corrmax._notes.cases import out_of_reach
from corrmax._tables.columns import is_text
from corrmax._tables.summary import variables_of
from corrmax._tables.table import Table, as_table, columns_of, where

_SURE = 0.01  # about the chance that fit_predict flags a clean row that predict would not
_INFINITE = ("inf", "+inf", "-inf")


def _finite(table: Table) -> Table:
    """The automatic fit takes infinity for a gap, which would leave its row ordinary."""
    for name, column in columns_of(table).items():
        if is_text(column):
            marks = np.array([str(cell).strip().lower() in _INFINITE for cell in column])
        else:
            marks = np.isinf(column)
        if marks.any():
            raise ValueError(
                f"X has an infinite value in column {name!r}, {where(table, int(marks.argmax()))}. "
                "Correct it or remove the row."
            )
    return table


class CorrMaxDetector(OutlierMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """An outlier detector with a known rate of false alarms, and a transformer to components.

    It judges new rows as `corrmax.screen` does. By default, gross errors among the training rows
    are set aside, and p-values come from tails that are fitted to the rest. ``null="normal"`` is
    the textbook, in which every row counts and the F distribution is used.

    Parameters
    ----------
    alpha : float
        The chance that an ordinary new row is called an outlier. The default is that of a
        partition's flags, and less strict than `corrmax.screen`'s.
    covariates : name or list of names, optional
        Columns of a data frame, numeric or categorical, that set what to expect of a row. They
        are not judged, and have no component.
    covariance : {"classical", "robust", "shrunk"}, optional
        As for `corrmax.Reference`. By default it is classical, or chosen by `auto`.
    null : {"auto", "normal", "fitted", "empirical", "blocks"}
        As for `corrmax.Reference`.
    nan_policy : {"raise", "available"}, optional
        Whether a missing value is an error, or has its row judged on the others. The default is
        the first, or with `auto` the second. An infinite value is always an error.
    in_order : bool, optional
        As for `corrmax.Reference`. By default they are not, unless `auto` finds times in order.
    curves : name or list of names, optional
        As for `corrmax.Reference`.
    cluster : str, optional
        A column of a data frame that says whose each row is. It has no component.
    direction : {"low", "high", "both"} or dict, optional
        As for `corrmax.Reference`.
    auto : bool
        Whether to fit `corrmax.Reference.auto`, which suits real tables. It chooses the columns and
        their transforms, and any of these options that is left out.

    Attributes
    ----------
    reference_ : Reference
        The fit. Its ``notes`` say which assumptions the training rows visibly break.
    offset_ : float
        The score below which a row is an outlier.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> import corrmax as cm
    >>> from corrmax.sklearn import CorrMaxDetector
    >>> genuine = cm.datasets.load("banknotes", "genuine").to_frame()
    >>> forged = cm.datasets.load("banknotes", "forged").to_frame()
    >>> detector = CorrMaxDetector().set_output(transform="pandas").fit(genuine)
    >>> detector.predict(forged[:3]).tolist()
    [-1, -1, -1]
    >>> detector.transform(forged[:3]).abs().idxmax(axis=1).tolist()
    ['bottom', 'bottom', 'diagonal']
    """

    def __setstate__(self, state: dict[str, object]) -> None:
        # A detector that was stored by an earlier release lacks these options.
        super().__setstate__(
            {"in_order": False, "auto": False, "curves": None, "cluster": None, "direction": None}
            | state
        )

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        covariates: str | Sequence[str] | None = None,
        covariance: Covariance | None = None,
        null: NullName = "auto",
        nan_policy: Literal["raise", "available"] | None = None,
        in_order: bool | None = None,
        auto: bool = False,
        curves: str | Sequence[str] | None = None,
        cluster: str | None = None,
        direction: Direction = None,
    ) -> None:
        self.alpha = alpha
        self.covariates = covariates
        self.covariance = covariance
        self.null = null
        self.nan_policy = nan_policy
        self.in_order = in_order
        self.auto = auto
        self.curves = curves
        self.cluster = cluster
        self.direction = direction

    @property
    def _takes_gaps(self) -> bool:
        return bool(self.auto) if self.nan_policy is None else self.nan_policy == "available"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_gaps
        return tags

    def _check_labels(self, X: TableLike, reset: bool) -> None:
        """scikit-learn checks the order of columns only where their names are text."""
        labels = list(getattr(X, "columns", ()))
        if reset:
            self._labels = labels
        are_texts = all(isinstance(label, str) for label in labels)
        if not are_texts and labels != self._labels and set(labels) == set(self._labels):
            raise ValueError(
                f"X has the columns {listing(labels, most=8)}, and fit had them in the order "
                f"{listing(self._labels, most=8)}. Put them in that order."
            )

    def _by_name(self, X: TableLike, reset: bool) -> Table | None:
        """For the kinds of table whose names scikit-learn does not read."""
        if not (isinstance(X, Table) or hasattr(X, "column_names")):
            return None
        table = as_table(X, "X")
        if not variables_of(table, "X").named or not (reset or hasattr(self, "feature_names_in_")):
            return None
        if reset:
            self._labels, self.n_features_in_ = list(table.names), len(table.names)
            self.feature_names_in_ = np.array(table.names, dtype=object)
        return table

    def _table(self, X: TableLike, reset: bool) -> Table:
        if not reset:
            check_is_fitted(self, "reference_")
        if (named := self._by_name(X, reset)) is not None:
            return named
        self._check_labels(X, reset)
        has_frame = self.auto and hasattr(X, "columns")
        if has_frame or any(x is not None for x in (self.covariates, self.curves, self.cluster)):
            table = as_table(validate_data(self, X, reset=reset, skip_check_array=True), "X")
            return Table(table, list(OneToOneFeatureMixin.get_feature_names_out(self)))
        values = validate_data(
            self,
            X,
            reset=reset,
            dtype=np.float64,
            ensure_all_finite="allow-nan" if self._takes_gaps else True,
            ensure_min_samples=2 if reset else 1,
        )
        return Table(values, list(OneToOneFeatureMixin.get_feature_names_out(self)))

    def fit(self, X: TableLike, y: object = None) -> CorrMaxDetector:
        """Fit the reference.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            Ordinary rows.
        y : object
            Ignored.
        """
        self._alpha = read_alpha(self.alpha)
        options = {k: x for k, x in self.get_params().items() if k in OPTIONS and x is not None}
        checks.choice("nan_policy", options.get("nan_policy", "raise"), ("raise", "available"))
        fit = Reference.auto if checks.flag("auto", self.auto) else Reference
        self.reference_ = fit(table := self._table(X, reset=True), **options)
        if totals := model_of(self.reference_).layout.kinds.totals:  # a step needs the row before
            self.reference_ = Reference.auto(table, exclude=[x.name for x in totals], **options)
        model = model_of(self.reference_)
        for note in out_of_reach(model.null, self._alpha):
            warn(note)
        law = model.fit.law(CASE, np.zeros((1, model.fit.p)), 0.0)
        limit = model.directed(model.null).limit(self._alpha, law, None)
        self.offset_ = -float(np.ravel(limit)[0])
        return self

    def _judged(self, X: TableLike) -> Cases:
        table = self._table(X, reset=False)
        model = model_of(self.reference_)
        cases = _finite(model.layout.case_table(table, "X")[0])
        # A row's verdict must not depend on the others that it comes with.
        part = measure_cases(model, cases, "X", model.recipe.nan_policy, is_watched=False)
        for note in part.unreadable:
            if note.code == "unreadable_cells":
                warn(note)
        if len(unjudged := np.flatnonzero(np.isnan(part.squared))):
            template = (
                "In X, {row}: {reason} Such a row scores NaN, and is predicted to be ordinary."
            )
            row = int(unjudged[0])
            warn(Note("unjudged", template, row=position("row", row), reason=str(part.reason(row))))
        return part

    def _severity(self, part: Cases) -> Floats:
        """Above 1 for a row that is flagged, which one value or a rule may decide, and not D²."""
        severity: Floats = np.log(np.maximum(part.pvalues, 1e-300)) / np.log(self._alpha)
        marks = flagged_by_any(part, self._alpha)
        return severity if marks is None else np.where(marks, np.maximum(severity, 2), severity)

    def score_samples(self, X: TableLike) -> Floats:
        """A score that is lower for a more abnormal row.

        With fitted tails it is a multiple of the p-value's logarithm. Otherwise it is minus D²,
        scaled to the common limit where covariates or gaps give a row one of its own.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to judge.
        """
        part = self._judged(X)
        if self.reference_.null == "fitted" or flagged_by_any(part, self._alpha) is not None:
            return np.asarray(self.offset_ * self._severity(part))
        limit = part.null.limit(self._alpha, part.law, part.observed)
        if np.isinf(self.offset_):
            return -part.squared
        return np.asarray(part.squared * (self.offset_ / limit))

    def decision_function(self, X: TableLike) -> Floats:
        """`score_samples` less `offset_`: negative for an outlier.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to judge.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: TableLike) -> Integers:
        """-1 for an outlier, and 1 for an ordinary row.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to judge.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(self, X: TableLike, y: object = None) -> Integers:
        """`fit`, then `predict`; a row that is far out, but hides by its own pull, is flagged too.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to fit and to judge.
        y : object
            Ignored.
        """
        labels = self.fit(X).predict(X)
        model = model_of(self.reference_)
        with contextlib.suppress(CannotFit):  # too few rows to leave one out
            own = measure_own_rows(model.under(NORMAL) if model.fit.has_f_law else model)
            labels[own.pvalues < min(self._alpha, _SURE) / len(labels)] = -1
        return labels

    def transform(self, X: TableLike) -> Floats:
        """Each variable's signed component, whose square is its contribution to D².

        It is NaN for a variable that a row lacks.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to transform.
        """
        part = self._judged(X)
        return components_of(part, np.arange(len(part)))[0][:, 0]

    def screen(self, X: TableLike) -> ScreenResult:
        """The whole verdict on these rows, with p-values, a plot and a report.

        Parameters
        ----------
        X : array_like or data frame of shape (rows, features)
            The rows to judge.
        """
        table = self._table(X, reset=False)
        _finite(model_of(self.reference_).layout.case_table(table, "X")[0])
        cases = X if hasattr(X, "columns") and hasattr(self, "feature_names_in_") else table
        return screen(self.reference_, cases, alpha=self._alpha)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The components' names, which are those of their variables.

        Parameters
        ----------
        input_features : array_like of str, optional
            The names of the columns seen in `fit`.
        """
        check_is_fitted(self, "reference_")
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        layout = model_of(self.reference_).layout
        return np.asarray(names[np.isin(layout.given, layout.names)])
