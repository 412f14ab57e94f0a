"""Suspects that only a row's context shows: a wrong label, and a value far from its neighbours.

For a label, each category has Student's density about its own mean, with its own spreads. Under the
right label, odds of 1/alpha for another have a chance below alpha, by Markov's inequality.
"""

from collections.abc import Iterable, Iterator
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge import search
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.own_rows import OwnRows
from corrmax._judge.suspects import LABEL, SPELLING, Finding, slip_of
from corrmax._model.conditionals import FARTHEST, conditionals
from corrmax._model.law import Law
from corrmax._model.levels import at_each_level, fitted_values
from corrmax._model.model import Model
from corrmax._model.steps import inverted

_DEGREES = 8.0
_ODDS, _ODDS_IF_FAR = 100.0, 10.0
_ORDINARY = 0.002  # the p-value that a row must reach under another label
_APART = 2.5  # the distance between two levels' means, below which neither is taken for the other
_NARROWEST = 2.0  # a log ratio of spreads. A level far narrower has ties, which others share too
_AS_GOOD = 4.0  # log odds, within which a wrong value is an alternative

# By level and row. Flags, suspects and each printed line all ask for them.
_WRONG_LABELS = WeakKeyDictionary[Cases, dict[float, dict[int, Finding]]]()


def _log_density(squared: Floats, k: Floats | float) -> Floats:
    return np.asarray(-(_DEGREES + k) / 2 * np.log1p(squared / (_DEGREES - 2)))


def _log_spreads(model: Model, values: Floats) -> Floats:
    """Of the variables, with NaN in the gaps."""
    spreads = sum(step.log_spreads(values) for step in model.steps) + 0 * values
    return np.asarray(spreads[:, : model.fit.p])


def _likelihood(model: Model, given: Floats) -> tuple[Floats, Floats, Floats, Law]:
    """The log density of the standardised values, and their log spreads; D², and its law."""
    values = fitted_values(model, given)
    squared, law = model.fit.distances(values)
    return _log_density(squared, law.n_variables), _log_spreads(model, values), squared, law


def _by_one_value(model: Model, given: Floats, k: int) -> tuple[Floats, Integers]:
    """The log odds of one wrong value against none, and which that is.

    A wrong value is taken to come from its column at large, in any level of covariate k.
    """
    fit, densities = model.fit, []
    for values in (fitted_values(model, x) for x in at_each_level(model, given, k)):
        z = np.clip(fit.residuals(fit.differences(values)) / fit.sd, -FARTHEST, FARTHEST)
        densities.append(_log_density(z * z, 1) - _log_spreads(model, values))
    values, odds = fitted_values(model, given), np.full((len(given), fit.p), -np.inf)
    at_large = np.log(np.exp(densities).mean(axis=0) + 1e-300) + _log_spreads(model, values)
    for block in conditionals(fit, values):
        z, count = np.clip(block.z, -FARTHEST, FARTHEST), np.reshape(block.law.n_variables, (-1, 1))
        gradient = block.times(z)
        squared = (gradient * z).sum(axis=1, keepdims=True)
        rest = np.maximum(squared - gradient**2 / block.diagonal, 0)
        gain = _log_density(rest, count - 1) - _log_density(squared, count)
        odds[block.places] = gain + at_large[block.places] - np.log(block.diagonal) / 2
    odds = np.nan_to_num(odds, nan=-np.inf)
    return odds.max(axis=1), odds.argmax(axis=1)


def _handicaps(model: Model, k: int) -> tuple[Floats, Floats]:
    """The log odds against each level (column) as the right label for each other (row), and trust.

    A rarer level has the odds of its rarity against it. Levels that overlap are never confused.
    Few rows for many variables set their means too far apart (Lachenbruch and Mickey, 1968), so
    the evidence is trusted only for the part of the distance that is no such bias.
    """
    fit, layout = model.fit, model.layout
    places = list(layout.covariate_places[layout.covariates[k]])
    shares = fit.mean_in_units()[fit.p :][places]
    shares = np.log(np.maximum(np.append(1 - shares.sum(), shares), 1e-12))
    ruled = np.full((len(shares), len(layout.ruled)), np.nan)
    centre = np.append(fit.mean_in_units(), ruled[0])[None]
    means = np.vstack(list(at_each_level(model, centre, k)))[:, : len(layout.columns)]
    means[:, : fit.p] = inverted(model.steps, fit.expected(means), means[:, fit.p :])
    trials = np.vstack(list(at_each_level(model, np.hstack([means, ruled]), k)))
    apart = fit.distances(fitted_values(model, trials))[0].reshape(len(means), -1)
    apart, errors = np.sqrt(apart * apart.T), np.exp(-shares) / fit.typical_rows
    kept = 1 - (fit.p + 1) / fit.degrees if fit.has_f_law else 1
    unbiased = kept * apart - fit.p * (errors + errors[:, None])
    handicaps = np.where(unbiased >= _APART**2, np.maximum(shares[:, None] - shares, 0), np.inf)
    return handicaps, unbiased / np.maximum(apart, 1)


def _is_borne_out(cases: Cases, codes: Integers) -> Booleans:
    """Whether a row's subject has that label in other rows too."""
    if not isinstance(cases, OwnRows) or cases.model.layout.cluster is None:
        return np.zeros(len(cases), dtype=bool)
    keys = cases.model.rows.visits[0] * (codes.max() + 1) + codes
    return np.asarray(np.bincount(keys)[keys] > 1)


def _likelier_levels(cases: Cases, k: int, odds: Floats) -> Integers:
    """For each row, the level of covariate k that most beats its log `odds`, which it raises."""
    model, best = cases.model, np.full(len(cases), -1)
    codes, (handicaps, trust) = model.layout.level_codes(cases.given, k), _handicaps(model, k)
    # A row that is nearer than most has no need of another label.
    is_open = (cases.squared > cases.law.n_variables) & np.isfinite(handicaps.min(axis=1))[codes]
    is_open &= ~(_is_borne_out(cases, codes) | (cases.unknown is not None and cases.unknown[:, k]))
    if not len(rows := np.flatnonzero(is_open)):
        return best
    own, own_spreads, *_ = _likelihood(model, cases.given[rows])
    for level, handicap in enumerate(handicaps.T):
        if len(some := rows[is_rival := np.isfinite(handicap)[codes[rows]]]):
            trial = model.layout.with_category(cases.given[some], slice(None), k, level)
            density, spreads, squared, law = _likelihood(model, trial)
            narrower = np.nansum(np.minimum(own_spreads[is_rival] - spreads, _NARROWEST), axis=1)
            gain = (density + narrower - own[is_rival]) * trust[codes[some], level]
            gain -= handicap[codes[some]]
            if len(won := np.flatnonzero(gain > odds[some])):
                won = won[model.null.pvalue(squared[won], law.take(won), None) > _ORDINARY]
                odds[some[won]], best[some[won]] = gain[won], level
    return best


def _wrong_labels(cases: Cases, alpha: float) -> Iterator[Finding]:
    model, layout = cases.model, cases.model.layout
    odds = np.log(np.where(cases.pvalues <= alpha, _ODDS_IF_FAR, max(_ODDS, 1 / alpha)))
    found = {k: _likelier_levels(cases, k, odds) for k, x in enumerate(layout.levels) if x}
    is_named = np.zeros(len(cases), dtype=bool)
    for k, best in reversed(found.items()):  # a later one had to beat the earlier
        if not len(named := np.flatnonzero((best >= 0) & ~is_named)):
            continue
        given, levels, is_named[named] = cases.given[named], layout.levels[k], True
        rivals, codes = _by_one_value(model, given, k), layout.level_codes(given, k)
        for i, code, rival, j in zip(named.tolist(), codes, *rivals, strict=True):
            if (margin := odds[i] - rival) > 0:
                labels = levels[code], levels[best[i]]
                cell = Finding(i, "suspect", layout.covariates[k], *labels, slip=LABEL)
                yield cell._replace(alternatives=((layout.names[j],),) if margin < _AS_GOOD else ())


def wrong_labels(cases: Cases, rows: Integers, alpha: float) -> Iterator[Finding]:
    """At most one of a row. It must leave the row ordinary, and explain more than any one value."""
    model, layout = cases.model, cases.model.layout
    is_judged = model.recipe.judges_context and any(layout.levels) and cases.null.is_test
    # A process that has changed may well look as it did in another month or mode.
    is_judged &= isinstance(cases, OwnRows) or not model.recipe.is_series
    if not is_judged or isinstance(cases, Averages):
        return
    if alpha not in (known := _WRONG_LABELS.setdefault(cases, {})):
        known[alpha] = {cell.place: cell for cell in _wrong_labels(cases, alpha)}
    for place in np.flatnonzero(np.isin(rows, list(known[alpha]))).tolist():
        yield known[alpha][int(rows[place])]._replace(place=place)


def _beside(cases: Cases) -> str:
    return "other visits" if cases.model.layout.cluster else "neighbouring rows"


def odd_labels(cases: Cases, rows: Integers) -> Iterator[Finding]:
    for place, name, value, expected, why in cases.odd_labels_of(rows):
        slip = SPELLING if why == "spelling" else LABEL if isinstance(value, str) else None
        cell = Finding(place, "suspect", name, value, expected, slip=slip)
        yield cell._replace(
            is_alone=why == "spelling", beside=_beside(cases) if why == "visits" else None
        )


def spikes(cases: Cases, rows: Integers, alpha: float) -> Iterator[Finding]:
    """The furthest value of each own row in which one is too far from its neighbours."""
    if not isinstance(cases, OwnRows) or (found := cases.model.rows.neighbours) is None:
        return
    model, places = cases.model, np.flatnonzero(found.of_rows()[rows] <= alpha)
    own, p = rows[places], model.fit.p
    given = model.layout.completed(cases.given[own])[:, : len(model.layout.columns)]
    limits = [np.nan if x is None else x.limit(search.RANGE_LEVEL, 1) for x in found.tails]
    half = found.sd[own] * np.sqrt(limits)
    ends = [inverted(model.steps, found.expected[own] + k * half, given[:, p:]) for k in (0, -1, 1)]
    figures = np.clip(ends, model.extent.lowest, model.extent.highest)
    for i, j in enumerate(np.nanargmin(found.pvalues[own], axis=1).tolist()):
        value, (expected, low, high) = float(cases.given[own[i], j]), figures[:, i, j].tolist()
        cell = Finding(int(places[i]), "suspect", model.layout.names[j], value, expected, low, high)
        if not np.isnan(value):  # as when a rule filled it in
            yield cell._replace(slip=slip_of(value, low, high), beside=_beside(cases))


def with_levels(cases: Cases, rows: Integers, cells: Iterable[Finding]) -> Iterator[Finding]:
    """Each with its row's categories."""
    layout = cases.model.layout
    labels = layout.covariates_in(cases.given[rows, len(layout.names) :])
    names = [name for name in layout.covariates if name not in layout.numeric_covariates]
    for cell in cells:
        marks = () if cases.unknown is None else cases.unknown[rows[cell.place]]
        guessed = set(compress(layout.covariates, marks))  # and so not the row's own
        levels = ((name, str(labels[name][cell.place])) for name in names if name not in guessed)
        yield cell._replace(levels=tuple(levels))
