"""`importance`: dividing a regression's R², or its deviance explained, among its predictors.

LMG is exact where all subsets can be walked, and otherwise averages antithetic pairs of orderings.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.dialect import option, option_name
from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note
from corrmax._base.progress import progress_bar, step_of
from corrmax._base.types import IntervalKind, NanPolicy, Rng, TableLike
from corrmax._model.runs import runs_for, time_order_note
from corrmax._regression.importance.estimator import (
    MEASURES,
    METHODS,
    MOST_EXACT_TERMS,
    Estimator,
    read_measures,
)
from corrmax._regression.importance.layout import (
    check_separation,
    choose_model,
    few_events_note,
)
from corrmax._regression.importance.model import Model
from corrmax._regression.importance.result import ImportanceResult
from corrmax._regression.importance.submodels import MOST_FOR_LMG, Lattice, sample_orderings
from corrmax._resampling.engine import make_plan
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, make_request
from corrmax._tables.groups import few_clusters_note
from corrmax._tables.regression import Family, is_fit, read_regression
from corrmax._tables.terms import After, Groups, Keys, Rotate


def _check_measures(model: Model, measures: Sequence[str]) -> None:
    gains = [name for name, kind in MEASURES.items() if kind.from_gains]
    for name in measures:
        if not model.is_linear and name not in gains:
            raise ValueError(
                f"Measure {name!r} is for linear models. With {option('family', model.family)}, "
                f"use {listing(gains, 'or')}."
            )
        if MEASURES[name].fourth_moments and model.group.rows is None:
            raise ValueError(
                f"Measure {name!r} needs fourth moments, which a Summary or a correlation matrix "
                f"lacks. Pass the rows, or use {option('measure', 'oc')} or "
                f"{option('measure', 'rw')}."
            )
        if model.categorical and not MEASURES[name].takes_categories:
            fitting = [key for key, kind in MEASURES.items() if kind.takes_categories]
            raise ValueError(
                f"Measure {name!r} would depend on the baseline level of the categorical "
                f"{listing(model.categorical)}. Use {listing(fitting, 'or')}."
            )


def _warn_of_ignored_order(model: Model, measures: Sequence[str]) -> list[Note]:
    blind = [name for name in measures if model.after and not MEASURES[name].from_gains]
    if not blind:
        return []
    text = (
        "There is no order of entry in {measures}, so an interaction counts as a predictor like "
        "any other, and the values depend on centring and contrasts."
    )
    return [warn(Note("order_ignored", text, f"Use {option('measure', 'lmg')}.", measures=blind))]


def _default_orderings(model: Model) -> int | None:
    """None where LMG can be exact."""
    t = len(model.names)
    if model.by_submodels:
        if Lattice.of(model.precedence, MOST_FOR_LMG) is not None:
            return None
    elif t <= MOST_EXACT_TERMS:
        return None
    affordable = 4e9 / sum(model.sizes) ** 3 if model.is_linear else 1e4 / t
    return int(np.clip(affordable, 100, 2000))


def make_estimator(
    model: Model, measure: object, exponent: object, n_orderings: object, seed: int
) -> Estimator:
    measures = read_measures(measure)
    _check_measures(model, measures)
    exponent = checks.number("exponent", exponent)
    if exponent < 0:
        raise ValueError(f"exponent must not be negative, but it is {exponent:g}.")

    t = len(model.names)
    if n_orderings is None:
        n_orderings = _default_orderings(model)
    if n_orderings is not None:
        most = caps.DRAWS // ((64 if model.by_submodels else 8) * t)
        n_pairs = -(-checks.integer("n_orderings", n_orderings, 4, most) // 2)
    if n_orderings is None or "lmg" not in measures:
        return Estimator(model, measures, exponent, None)
    rng = np.random.default_rng(seed)
    if model.after:
        return Estimator(model, measures, exponent, *sample_orderings(model.after, n_pairs, rng))
    return Estimator(model, measures, exponent, rng.random((n_pairs, t)).argsort(axis=1))


def importance(
    X: TableLike,
    y: TableLike = None,
    *,
    measure: str | Sequence[str] = "lmg",
    family: Family | None = None,
    method: str = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    groups: Groups | None = None,
    always: Keys | None = None,
    after: After | None = None,
    weights: TableLike = None,
    cluster: TableLike = None,
    in_order: bool | None = None,
    rotate: Rotate | None = None,
    exponent: float = 1,
    n_orderings: int | None = None,
    n_resamples: int = 0,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> ImportanceResult:
    """Divide a regression's R², or its share of deviance explained, among its predictors.

    Parameters
    ----------
    X : table, Summary, correlation matrix or statsmodels fit
        Text columns are categorical, and a column of ones is the intercept, which is always
        fitted. The NM measures need rows. A fit brings its own y, weights, family and terms.
    y : array_like, or the name of a column of X
        The response.
    measure : str or sequence of str
        These sum to R²: ``"lmg"`` (the average gain over all orderings), ``"oc"`` (orthogonal
        counterparts), ``"green"``, ``"rw"`` (relative weights), ``"nm1"``, ``"nm2"``,
        ``"nm3"``, ``"pratt"`` (coefficient times correlation) and ``"engelhart"`` (with joint
        terms). These do not: ``"first"`` (the squared correlation), ``"last"`` (usefulness)
        and ``"beta_squared"``. relaimpo's ``"betasq"``, ``"genizi"`` and ``"car"`` stand for
        beta_squared, rw and oc.
    family : {"gaussian", "binomial", "poisson"}, optional
        Least squares, logistic or log-linear. The last two take lmg, first and last. A proportion
        takes its trials as `weights`, and a rate its exposure. The default is least squares, but
        logistic for a y of 0s and 1s and up to 10 terms, where the other options allow that.
    method : {"auto", "envelope", "percentile", "bc", "bca", "basic", "a", "b"}
        ``"auto"`` is the envelope: the outer limits of the percentile and basic intervals.
        A and B are for squares of a signed component: oc, nm1, nm3, first, last, beta_squared.
    groups : dict of lists of names, or list of lists, optional
        Predictors that count as one.
    always : name or list of names, optional
        Terms that are in every model. The others then share the gain in R² over them.
    after : dict of lists of names, optional
        The terms that must enter before a term, as in ``{"ab": ["a", "b"]}`` for an interaction.
        LMG averages over the orderings that obey it; first and last enter a term as early and
        as late as it allows. A column that is the product of two others enters after them, unless
        this is ``{}``.
    weights : array_like, or the name of a column of X, optional
        Weigh the rows in the fit. Rows are resampled with equal chance, and keep their weights.
    cluster : array_like, or the name of a column of X, optional
        Each row's subject. Whole subjects are resampled, and the envelope widens for their number.
        By default, a fit with clustered errors brings its own.
    in_order : bool, optional
        As for `correlation`. A fit with HAC errors is in time order.
    exponent : float
        NM3 weighs each predictor by the size of its coefficient to this power; 0 gives NM1.
    n_orderings : int, optional
        Sample so many orderings for LMG. By default it is exact up to 25 terms, or with
        `family` or `after` up to 65,536 submodels (16 terms).
    n_resamples : int
        By default there are no intervals. A Summary is resampled under normality.
    interval, confidence_level, rotate, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    ImportanceResult

    References
    ----------
    Lindeman, Merenda and Gold (1980); Gibson (1962); Green et al. (1978); Johnson (2000); and
    for NM1 to NM3, Shabuz (2018).

    Examples
    --------
    >>> import corrmax as cm
    >>> cm.importance(cm.datasets.load("octane"), "octane").value.round(3).tolist()
    [0.518, 0.064, 0.15, 0.173]
    """
    request = make_request(method, interval, confidence_level, METHODS)
    plan = make_plan(n_resamples, n_inner, rng=rng, workers=workers, progress=progress)
    omit = checks.omits_missing(nan_policy)
    predictors = read_regression(X, y, family, omit, weights, cluster, plan.n_resamples > 0)
    is_open = family is None and not is_fit(X) and rotate is None
    is_open &= all(MEASURES[name].from_gains for name in read_measures(measure))
    is_open &= request.method not in ("a", "b")
    model, chosen = choose_model(predictors, groups, always, rotate, after, is_open)
    if in_order and model.group.rows is None:
        raise ValueError(f"{option_name('in_order')} needs the rows of X, not their moments.")
    is_dated = predictors.is_dated and plan.n_resamples > 0
    if (runs := runs_for(in_order, is_dated, model.group.n, model.clusters)) is not None:
        model = replace(model, clusters=runs, in_order=True)
        chosen += [time_order_note()] if in_order is None else []
    if model.group.rows is None:
        plan = replace(plan, scheme="normal")
    estimator = make_estimator(model, measure, exponent, n_orderings, plan.seed)
    for name in estimator.measures:
        estimator.resolve(request, name)

    notes = check_separation(model)
    notes += _warn_of_ignored_order(model, estimator.measures)
    if plan.n_resamples:
        notes += few_clusters_note(model.clusters if runs is None else None)
        notes += few_events_note(model)
    limits, n_degenerate = [], 0
    resamples, orderings, joined = map(option_name, ("n_resamples", "n_orderings", "groups"))
    quicker = f"To shorten it, lower {resamples} or {orderings}, or join terms by {joined}."
    with progress_bar(plan.progress, "Measuring", quicker) as report:
        parameters, mc_error = estimator.estimate(plan, report)
        for index, gamma in enumerate(parameters if plan.n_resamples else ()):
            find = partial(estimator.find_intervals, estimator.measures[index], gamma, plan)
            step = step_of(report, index, len(parameters))
            values = find(request, "value", step, quiet=index > 0)
            shares = find(request, "share", step, quiet=True)
            limits.append(np.array([values[:2], shares[:2]]))
            n_degenerate = max(n_degenerate, values.n_degenerate)
            notes += values.notes + shares.notes
    if np.isnan(estimator.quantity(estimator.measures[0], "share").of(parameters[0])).any():
        text = "The predictors explain nothing, so the shares are undefined."
        notes.append(Note("nothing_explained", text))
    return ImportanceResult(
        r_squared=model.r_squared(),
        mc_error=mc_error,
        _estimator=estimator,
        _is_list=not isinstance(measure, str),
        _parameters=tuple(parameters),
        _limits=tuple(limits) or None,
        _request=request,
        _plan=plan,
        n_degenerate=n_degenerate,
        n_omitted=predictors.n_omitted,
        _notes=(*predictors.notes(), *chosen, *dict.fromkeys(notes)),
    )
