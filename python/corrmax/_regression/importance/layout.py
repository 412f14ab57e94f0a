"""From predictors and their options to a checked `Model`, with notes on data that call for care.

The columns are put in the kernel's order: those that are always in the model, each term's, then y.
"""

import itertools
from functools import partial
from typing import Any

import numpy as np

from corrmax._base.dialect import option, option_name, worded
from corrmax._base.messages import CannotFit, listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._numerics.rank import require_full_rank, require_rows, require_varying
from corrmax._numerics.scaling import Group, Moments, standardise
from corrmax._regression.glm import separation_note
from corrmax._regression.importance.model import Model
from corrmax._tables.predictors import Predictors
from corrmax._tables.terms import (
    After,
    Groups,
    Keys,
    Rotate,
    Term,
    find_terms,
    group_terms,
    prerequisites,
    read_rotation,
)

_MOST_COLUMNS = 100  # the search for products is cubic in them
_MOST_LOGISTIC = 10  # terms, unless it is asked for: each subset of them is a fit
_ROUNDING = 1e-5
_FEW_EVENTS = 5  # for each column

Renamed = dict[tuple[int, ...], str]  # each term's name after a rotation, by its columns


def _rotated(rotate: Rotate | None, predictors: Predictors) -> tuple[Floats | None, Renamed]:
    """Over the columns that the user gave, so that positions count as they do in X."""
    rotation, names = read_rotation(rotate, predictors.given)
    if rotation is None:
        return None, {}
    if predictors.family != "gaussian":
        raise ValueError("rotate serves linear models only. Use groups for collinear predictors.")
    single = {t.name: t.columns[0] for t in predictors.terms if len(t.columns) == 1}
    moved = [j for j, name in enumerate(predictors.given) if names[j] != name]
    if outside := [predictors.given[j] for j in moved if predictors.given[j] not in single]:
        raise ValueError(f"rotate takes numeric predictors, and {outside[0]!r} is not one.")
    columns = [single[predictors.given[j]] for j in moved]
    full = np.eye(len(predictors.columns))
    full[np.ix_(columns, columns)] = rotation[np.ix_(moved, moved)]
    renamed = dict(zip(predictors.given, names, strict=True))
    return full, {term.columns: renamed[term.name] for term in predictors.terms}


def _precedence(
    earlier: list[set[int]], terms: list[Term], fixed: set[int]
) -> tuple[tuple[int, ...], ...]:
    """Among the terms that are measured."""
    for k in fixed:
        if waiting := sorted(earlier[k] - fixed):
            raise ValueError(
                f"{terms[k].name!r} is in always, but it enters after "
                f"{listing(terms[j].name for j in waiting)}. Put those in always too."
            )
    kept = [k for k in range(len(terms)) if k not in fixed]
    after = tuple(tuple(kept.index(j) for j in sorted(earlier[k] - fixed)) for k in kept)
    return after if any(after) else ()


def make_model(
    predictors: Predictors,
    groups: Groups | None = None,
    always: Keys | None = None,
    rotate: Rotate | None = None,
    after: After | None = None,
) -> Model:
    if predictors.response is None:
        raise ValueError("y must be the response: its values, or the name of a column of X.")
    rotation, renamed = _rotated(rotate, predictors)
    terms = group_terms(groups, predictors.terms, predictors.given)
    fixed = set() if always is None else set(find_terms(always, terms, predictors.given, "always"))
    kept = [term for k, term in enumerate(terms) if k not in fixed]
    if not kept:
        raise ValueError("always holds every predictor, so none is left to measure.")
    earlier = prerequisites(after, terms, predictors.terms, predictors.given)
    first = [j for k in sorted(fixed) for j in terms[k].columns]
    rest = [j for term in kept for j in term.columns]
    if rotation is not None:
        if (rotation[first, first] != 1).any():
            raise ValueError("A predictor cannot be both in always and in rotate.")
        rotation = rotation[np.ix_(rest, rest)]

    order, data = [*first, *rest, len(predictors.columns)], predictors.data
    names = [*(predictors.columns[j] for j in order[:-1]), predictors.response]
    outcome = None
    if isinstance(data, Moments):
        data = Moments(data.mean[order], data.cov[np.ix_(order, order)], data.n)
    else:
        outcome = None if predictors.family == "gaussian" else data[:, -1].copy()
        data = data[:, order]
    standard = standardise([data])
    (group,) = standard.groups
    require_rows(group.n, len(names) - 1, len(names), "X")
    require_varying(standard, names, "X and y")
    without_y = (Group(group.n, group.mean[:-1], group.cov[:-1, :-1]),)
    require_full_rank(
        standard._replace(groups=without_y, constant=standard.constant[:-1]), names[:-1], "X"
    )

    return Model(
        tuple(renamed.get(term.columns, term.name) for term in kept),
        tuple(len(term.columns) for term in kept),
        tuple(term.name for term in kept if term.categorical),
        tuple(terms[k].name for k in sorted(fixed)),
        predictors.response,
        predictors.n,
        group,
        predictors.weights,
        rotation,
        _precedence(earlier, terms, fixed),
        predictors.family,
        outcome,
        predictors.clusters,
    )


def _separation(model: Model) -> Note | None:
    always = [Term(", ".join(model.always), tuple(range(model.n_always)))] if model.always else []
    ends = np.cumsum([model.n_always, *model.sizes]).tolist()
    spans = zip(model.names, itertools.pairwise(ends), strict=True)
    terms = always + [Term(name, tuple(range(*span))) for name, span in spans]
    return separation_note(model.glm, terms, model.response)


def refuse_complete_separation(model: Model) -> None:
    if not model.is_linear and model.glm.is_completely_separated():
        remedy = "Leave out a predictor that restates y, or use more rows."
        raise CannotFit(str(_separation(model)), remedy)


def check_separation(model: Model) -> list[Note]:
    """Short of complete separation, the deviance has a limit that can be divided."""
    refuse_complete_separation(model)
    if model.is_linear or (note := _separation(model)) is None:
        return []
    text = f"{note} The values are limits as they grow, and may overstate those predictors."
    remedy = "Merge rare categories, or use more rows."
    return [warn(note.changed(finding=text, public_finding=text, remedy=remedy))]


def _products(x: Floats) -> list[tuple[int, int, int]]:
    """Each (k, i, j) for which column k is the product of two others."""
    probe = np.sqrt(np.arange(1, len(x) + 1))  # one weighted sum rules out nearly every triple
    with np.errstate(all="ignore"):
        gap = np.abs((x.T * probe) @ x - (probe @ x)[:, None, None])
        near = gap <= _ROUNDING * (probe @ np.abs(x))[:, None, None]
        return [
            (k, i, j)
            for k, i, j in np.argwhere(near).tolist()
            if i < j and k not in (i, j) and np.allclose(x[:, i] * x[:, j], x[:, k], _ROUNDING, 0)
        ]


def few_events_note(model: Model) -> list[Note]:
    """For intervals. A proportion counts as an event and as its opposite."""
    if model.family != "binomial":
        return []
    y, n_columns = model.glm.y, model.glm.x.shape[1]
    rarer = int(min((y > 0).sum(), (y < 1).sum()))
    if rarer >= _FEW_EVENTS * n_columns:
        return []
    text = (
        "The rarer outcome is in only {rows:#row}, for {columns:#coefficient}. The intervals of "
        "shares may cover much less than stated: use those of values and differences."
    )
    return [Note("few_events", text, rows=rarer, columns=n_columns)]


def _with_products(predictors: Predictors, model: Model) -> tuple[Predictors, list[Note]]:
    """A product enters after its factors, unless it has its place in an order already."""
    single = [term for term in predictors.terms if len(term.columns) == 1]
    if isinstance(predictors.data, Moments) or not 3 <= len(single) <= _MOST_COLUMNS:
        return predictors, []
    order = model.order_of_entry
    free = set(model.names).difference(order, *order.values())
    triples = _products(predictors.data[:, [term.columns[0] for term in single]])
    follows = np.zeros((len(single), len(single)), dtype=bool)
    for k, i, j in triples:
        follows[k, [i, j]] = True
    for k in range(len(single)) if triples else ():
        follows |= follows[:, [k]] & follows[k]
    terms, notes = {term.name: term for term in predictors.terms}, []
    for k, i, j in triples:
        product, a, b = (terms[single[each].name] for each in (k, i, j))
        if product.name not in free:
            continue
        facts: dict[str, Any] = {"product": product.name, "a": a.name, "b": b.name}
        if not follows[k, k]:
            terms[product.name] = product._replace(after=product.after | {*a.columns, *b.columns})
            text = "{product!r} is {a!r} times {b!r}, so it enters after both."
            remedy = f"({worded('after={}', shell='--after none', r='after=list()')} stops that.)"
            notes.append(Note("product_enters_after", text, remedy, kind="choice", **facts))
        elif k > j:  # as with codes of -1 and 1, where each of the three is a product
            text = "{product!r} is {a!r} times {b!r}, but a factor of it is a product too."
            remedy = f"If one is an interaction, name it in {option_name('after')}."
            notes.append(Note("product_of_predictors", text, remedy, **facts))
    return predictors._replace(terms=list(terms.values())), notes[:5]


def choose_model(
    predictors: Predictors,
    groups: Groups | None,
    always: Keys | None,
    rotate: Rotate | None,
    after: After | None,
    may_be_logistic: bool,
) -> tuple[Model, list[Note]]:
    """With the order of entry and the family that the data call for."""
    make = partial(make_model, groups=groups, always=always, rotate=rotate, after=after)
    model, notes = make(predictors), list[Note]()
    if after is None or after:
        predictors, notes = _with_products(predictors, model)
        model = make(predictors) if notes else model
    rows = predictors.data
    if not may_be_logistic or isinstance(rows, Moments) or not np.isin(rows[:, -1], (0, 1)).all():
        return model, notes
    if len(model.names) > _MOST_LOGISTIC:
        why = "with so many terms a logistic model is slow"
    elif (logistic := make(predictors._replace(family="binomial"))).glm.is_completely_separated():
        why = "the predictors separate its values, so no logistic model fits"
    else:
        text = "{response!r} is 0 or 1, so the model is logistic."
        remedy = f"({option('family', 'gaussian')} gives least squares.)"
        note = Note("logistic_chosen", text, remedy, kind="choice", response=model.response)
        return logistic, [*notes, note]
    text = "{response!r} is 0 or 1, and was fitted by least squares: {why}."
    note = Note("binary_response", text, kind="choice", response=model.response, why=why)
    return model, [*notes, note]
