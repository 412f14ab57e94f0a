"""`calibrate`: its readings and their notes, and the result for several specimens.

Each specimen is calibrated as if it were alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.formatting import number
from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._regression.ratio import curves
from corrmax._regression.ratio.least_squares import Shape
from corrmax._regression.ratio.limits import Method
from corrmax._regression.ratio.problem import Warned
from corrmax._regression.ratio.result import Options, RatioResult, read_options
from corrmax._regression.ratio.standards import (
    Calibrated,
    Readings,
    Standards,
    calibrate_one,
    fit_standards,
)
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, ConfidenceInterval
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._tables.columns import find_levels, is_text
from corrmax._tables.numeric import as_vector, omitted_note, pair_up, read_array
from corrmax._tables.regression import is_fit
from corrmax._tables.sources import require_same_labels
from corrmax._tables.table import columns_of, labels_of, with_columns

_SHAPES = [Shape(degree, intercept) for degree in (1, 2) for intercept in (True, False)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CalibrationResult(ResampledResult, tag="calibration"):
    """The calibrated x of several specimens, with a row for each. See `calibrate`.

    Attributes
    ----------
    specimens : tuple
        The labels, in order of first appearance.
    estimate, standard_error : ndarray
        Each specimen's x, and its standard error.
    n_readings : ndarray of int
        The number of readings of each.
    outside : ndarray of bool
        Whether the estimate lies outside the standards.
    coefficients : ndarray
        The standards' intercept, if there is one, their slope and any coefficient of x².
    method : str
        That of the first specimen. `rows` has each one's, since ``"auto"`` chooses for each.
    """

    specimens: tuple[str | int, ...]
    n_readings: Integers
    outside: Booleans
    _results: tuple[RatioResult, ...]

    @property
    def estimate(self) -> Floats:
        """Each specimen's x."""
        return np.array([result.estimate for result in self._results])

    @property
    def standard_error(self) -> Floats:
        """By the delta method."""
        return np.array([result.standard_error for result in self._results])

    @property
    def coefficients(self) -> Floats:
        """Those of the first specimen's curve, by rising power of x."""
        return self._results[0].coefficients

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: Method | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Each specimen's limits. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `calibrate`.
        """
        warned: Warned = set()
        limits = [
            each._limits(confidence_level, method, interval, warned) for each in self._results
        ]
        return ConfidenceInterval(*np.transpose(limits))

    def bootstrap_distribution(self, *, method: Method | None = None) -> Floats:
        """Each specimen's x in each resample of the residuals: (specimens, resamples).

        Parameters
        ----------
        method : {"residual", "holm"}, optional
            By default the call's method if that is one of them, and otherwise ``"residual"``.
        """
        return np.array([result.bootstrap_distribution(method=method) for result in self._results])

    def _cells(self) -> dict[str, Any]:
        rows = [result._cells() for result in self._results]
        shared = {key: [row[key][0] for row in rows] for key in rows[0] if key != "target"}
        counts = {"n_readings": self.n_readings, "outside": self.outside}
        methods = {"method": [result.method for result in self._results]}
        return {"specimen": self.specimens} | shared | counts | methods

    def _facts(self) -> dict[str, Any]:
        names = ("specimens", "estimate", "standard_error", "outside", "coefficients", "interval")
        return self._attributes(*names) | {"n": self._n_standards} | super()._facts()

    @property
    def _n_standards(self) -> int:
        pictures = [result._picture for result in self._results]
        return max(len(picture.points[0]) for picture in pictures if picture is not None)

    def _page(self) -> Page:
        pages = [result._page() for result in self._results]
        cells: dict[str, Any] = {
            "specimen": list(map(str, self.specimens)),
            "readings": self.n_readings.tolist(),
        }
        cells |= {key: [page.cells[key][0] for page in pages] for key in pages[0].cells}
        if self.outside.any():
            cells["range"] = ["outside" if outside else "" for outside in self.outside]
        is_plain = [result.method == "fieller" for result in self._results]
        footer = [*pages[np.argmin(is_plain)].footer]
        if (plain := list(compress(self.specimens, is_plain))) and not all(is_plain):
            footer.append(f"For {listing(plain, most=5)}, it is Fieller's own.")
        specimens = counted(len(self.specimens), "specimen")
        title = f"Calibrated x of {specimens}, from {self._n_standards:,} standards"
        return Page(title, [], cells, footer)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot each specimen's x with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        cells = self._cells()
        series = {"": plots.Series(*(np.array(cells[key]) for key in ("estimate", "low", "high")))}
        labels = [
            f"{label} (outside)" if outside else str(label)
            for label, outside in zip(self.specimens, self.outside, strict=True)
        ]
        return plots.plot_intervals(ax, self._page().title, "Calibrated x", labels, series, None)


def _note_on_weights(curve: curves.Curve, readings: Readings) -> list[Note]:
    if curve.weights is None or readings.known or readings.weights is not None:
        return []
    text = "A reading is weighted as a standard at its own x would be."
    return [Note("reading_weighted", text)]


def _notes_on_readings(curve: curves.Curve, calibrated: Mapping[Any, Calibrated]) -> list[Note]:
    """A lone unknown has the label None."""
    notes, named = [], "" if None in calibrated else "[ for {specimens}]"
    if labels := [label for label, each in calibrated.items() if each.scattered]:
        text = "The readings" + named
        text += " differ far more than the standards do about their {shape}."
        remedy = (
            "Check their labels."
            if named
            else "They count as readings of one unknown. For several specimens, label them with "
            f"{option_name('specimen')}."
        )
        note = Note("scattered_readings", text, remedy, specimens=labels, shape=curve.shape.noun)
        notes.append(warn(note))
    if labels := [label for label, each in calibrated.items() if each.ambiguous]:
        text = "The curve turns among the standards, and the reading" + named
        text += " fits an x on each side of the turn."
        remedy = "Use only the standards on the specimen's side."
        notes.append(warn(Note("ambiguous_reading", text, remedy, specimens=labels)))
    estimated = {label: c for label, c in calibrated.items() if not np.isnan(c.result.estimate)}
    if labels := [label for label, each in estimated.items() if each.outside]:
        text = "The estimate" + named + " lies outside the standards ({low} to {high}), so it "
        text += "extrapolates: the interval holds only if the "
        text += "line stays straight" if curve.shape.degree == 1 else "curve keeps its shape"
        ends: dict[str, Any] = {"low": number(curve.x.min()), "high": number(curve.x.max())}
        notes.append(Note("extrapolation", text + " there.", specimens=labels, **ends))
    return notes


def _one_unknown(standards: Standards, readings: Readings, options: Options) -> RatioResult:
    curve, calibrated = standards.curve, calibrate_one(standards, readings, options, set())
    result, notes = calibrated.result, _notes_on_readings(curve, {None: calibrated})
    if not readings.known:
        text = "The rows are {standards:#standard} and {readings:#reading} of one unknown."
        n, m = calibrated.n_standards, len(readings.values)
        notes.insert(0, Note("calibration_rows", text, standards=n, readings=m))
    return replace(result, _notes=(*notes, *_note_on_weights(curve, readings), *result.notes))


def _of_any_specimen(note: Note) -> Note:
    text = "The standards bend away from one quadratic, so each specimen takes those near it."
    return Note(note.code, text, kind=note.kind) if note.code == "rows_near_answer" else note


def _specimens(
    standards: Standards, readings: dict[str | int, Readings], n_omitted: int, options: Options
) -> CalibrationResult:
    warned: Warned = set()
    curve = standards.curve
    calibrated = {
        label: calibrate_one(standards, r, options, warned) for label, r in readings.items()
    }
    results = tuple(each.result for each in calibrated.values())
    n_omitted += curve.n_omitted
    distinct = dict.fromkeys(_of_any_specimen(note) for each in results for note in each.notes)
    return CalibrationResult(
        specimens=tuple(calibrated),
        n_readings=np.array([len(each.values) for each in readings.values()]),
        outside=np.array([each.outside for each in calibrated.values()]),
        _results=results,
        _request=results[0]._request,
        _plan=options.plan,
        n_degenerate=sum(result.n_degenerate for result in results),
        n_omitted=n_omitted,
        _notes=(
            *omitted_note(n_omitted),
            *(note for note in distinct if note not in omitted_note(curve.n_omitted)),
            *_notes_on_readings(curve, calibrated),
            *_note_on_weights(curve, next(iter(readings.values()))),
        ),
    )


def _read_weights(y0_weight: ArrayLike | None, count: int) -> Floats | None:
    if y0_weight is None:
        return None
    weights = read_array(y0_weight, "y0_weight").ravel()
    if weights.size not in (1, count) or weights.min() <= 0:
        name = option_name("y0_weight")
        raise ValueError(f"{name} must be one positive number, or one for each reading in y0.")
    return np.broadcast_to(weights, count)


def _checked(values: Floats, weights: Floats | None, known: bool, subject: str) -> Readings:
    if values.size == 0 or (known and values.size > 1):
        raise ValueError(
            f"{subject} has {values.size} values. Give one known height, or one or more readings."
        )
    return Readings(values, weights, known)


def _read_specimens(
    y0: TableLike, y0_weight: ArrayLike | None, specimen: TableLike, known: bool, omit: bool
) -> tuple[dict[str | int, Readings], int]:
    labels = as_vector([specimen] if isinstance(specimen, str) else specimen, "specimen")
    ((name, column),) = columns_of(labels).items()
    levels, codes = find_levels(column, name, any_case=False)
    coded = with_columns(labels, [np.where(codes < 0, np.nan, codes)])
    read = pair_up({"y0": as_vector(y0, "y0"), "specimen": coded}, omit)
    weights = _read_weights(y0_weight, len(labels))
    if weights is not None and read.kept is not None:
        weights = weights[read.kept]
    values, places = (matrix[:, 0] for matrix in read.matrices)
    # Whole numbers stay so, to match the user's own column.
    whole = not is_text(column) and all(level.isdecimal() for level in levels)
    readings: dict[str | int, Readings] = {}
    for code, level in enumerate(levels):
        if (rows := places == code).any():
            readings[int(level) if whole else level] = _checked(
                values[rows], None if weights is None else weights[rows], known, f"y0 of {level!r}"
            )
    return readings, read.n_omitted


def calibrate(
    x: TableLike,
    y: TableLike = None,
    y0: TableLike = None,
    *,
    y0_known: bool = False,
    specimen: TableLike = None,
    weights: TableLike = None,
    y0_weight: ArrayLike | None = None,
    degree: int | None = None,
    intercept: bool | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult | CalibrationResult:
    """The x that gave a reading y0, from a line or a quadratic fitted to standards.

    Parameters
    ----------
    x, y : array_like
        The standards. A statsmodels OLS or WLS result can stand for both.
    y0 : float or array_like
        New readings, each with an error like those of y. Without `specimen`, they are all of
        one unknown.
    y0_known : bool
        Whether y0 is an exact height, so that only the line is uncertain.
    specimen : array_like, optional
        A label for each reading. Each specimen gets the interval that it would get alone.
    weights : {"1/x", "1/x^2"} or array_like, optional
        In inverse proportion to the standards' variances. ``"1/x^2"`` suits a constant
        relative error. By default they are fitted, if the standards clearly need them.
    y0_weight : float or array_like, optional
        The weight of each reading, on the scale of `weights`. By default it is the weight of a
        standard at the estimated x.
    degree : {1, 2}, optional
        A line, or a quadratic for standards that bend. By default a clear bend is followed.
    intercept : bool, optional
        False puts the curve through y = 0 at x = 0. By default it is True, or as in a fit.
    method, interval, confidence_level, error_moments, rescale
        As for `ratio`. With a single new reading, ``"classical"`` is ``"fieller"``. Only the
        default sets a gross standard aside, follows a bend and fits weights.
    n_resamples, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    RatioResult, or with `specimen` a CalibrationResult

    Examples
    --------
    >>> import corrmax as cm
    >>> x, y = [1, 2, 5, 10, 20, 50], [2.1, 3.9, 10.3, 19.2, 41.0, 98.0]
    >>> result = cm.calibrate(x, y, [8.1, 7.9, 130], specimen=["a", "a", "b"], weights="1/x^2")
    >>> result.outside.tolist()
    [False, True]
    """
    options = read_options(locals())
    if is_fit(x) and y0 is None:
        y, y0 = None, y
    if y0 is None:
        raise ValueError("Give y0, the reading or readings to calibrate.")
    changes = {} if degree is None else {"degree": checks.integer("degree", degree, 1, 2)}
    changes |= {} if intercept is None else {"intercept": checks.flag("intercept", intercept)}
    curve = curves.read_curve(
        x, y, weights, _SHAPES, nan_policy, uses_heights=True, changes=changes
    )
    known = checks.flag("y0_known", y0_known)
    if y0_weight is not None and (known or curve.weights is None):
        raise ValueError(
            f"{option_name('y0_weight')} compares a new reading with weighted standards, so it "
            f"needs weights, and has no meaning with {option_name('y0_known')}."
        )
    if y0_weight is not None:
        per_reading = {"y0": y0, "y0_weight": y0_weight, "specimen": specimen}
        require_same_labels({name: labels_of(given) for name, given in per_reading.items()})
    standards = fit_standards(curve, degree == 1, options)
    if specimen is not None:
        omit = checks.omits_missing(nan_policy)
        return _specimens(
            standards, *_read_specimens(y0, y0_weight, specimen, known, omit), options
        )
    values = read_array(y0, "y0").ravel()
    readings = _checked(values, _read_weights(y0_weight, values.size), known, "y0")
    return _one_unknown(standards, readings, options)
