"""Square roots, logarithms and logits, which make skew or bounded variables nearly normal."""

import math
from dataclasses import dataclass

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.bounds import limits_in
from corrmax._model.curves import best_scale
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._model.robust import detached_rows
from corrmax._model.scales import PLAIN, Scale, is_coarse, on_scales, scales_for
from corrmax._model.splines import TESTED_ROWS, Space, misfits, space_of
from corrmax._model.steps import Step
from corrmax._numerics.thinning import complete_places, evenly, median, quantile_of_sorted
from corrmax._tables.names import locate

_MOST_JOINT = 100  # variables that are chosen given each other
_STRAYS = 0.1  # of a column, at most
_WILD = 4.0  # robust SDs, on the most bent scale
_FAR, _SLIPS = (4.0, 5.0), 0.01  # robust SDs, and a part of the rows
_FEWEST_TWO_SIDED = 20  # rows
_HEAP = 5  # times as many zeros as of any other value
_FEWEST_SCORES, _AT_TOP = 100, 5  # values, and those whose mean is near a score's ceiling
_ROOM = 0.002, 0.01, 0.03, 0.1  # from that mean to the ceiling
_CROWDED = 0.6  # the reach of the top tenth, over that of the four below. A normal's is about 1
_NORMAL = 0.993  # the correlation of the logits with normal scores
_CLEAR, _CLEAR_BY_ROW = 3.0, 0.05  # the log likelihood that a logit must gain
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Transform(Step):
    scales: tuple[Scale, ...]  # one for each variable

    @classmethod
    def fitted(
        cls, options: Options, layout: Layout, values: Floats, units: Integers | None
    ) -> "Transform | None":
        if not options.transform:
            return None
        p = len(layout.names)
        if isinstance(options.transform, str):
            scales = _chosen(values, p, space_of(options, layout, values, units), options.automatic)
            fixed = {*layout.kinds.angle_names, *(count[0] for count in layout.kinds.counts)}
            scales = [PLAIN if x in fixed else scales[j] for j, x in enumerate(layout.names)]
        else:
            scales = _as_asked(options.transform, layout, values)
        return cls(tuple(scales)) if any(scale is not PLAIN for scale in scales) else None

    def apply(self, values: Floats) -> Floats:
        return on_scales(values, self.scales)

    def invert(self, values: Floats) -> Floats:
        result = np.array(values, order="F")
        for j, scale in enumerate(self.scales):
            result[:, j] = scale.invert(result[:, j])
        return result

    def interval_note(self) -> Note:
        return Note(
            "intervals_as_transformed",
            "Distances, contributions and their intervals are those of the transformed variables.",
        )


def _as_asked(asked: tuple[tuple[str, str], ...], layout: Layout, values: Floats) -> list[Scale]:
    scales = [PLAIN] * len(layout.names)
    for name, kind in asked:
        (place,) = locate(name, layout.given, "transform")
        if (name := layout.given[place]) in layout.covariates:
            raise ValueError(f"transform names the covariate {name!r}. Transform that yourself.")
        if name in layout.names:
            j = layout.names.index(name)
            column = _without_strays(values[:, j])
            own = scales_for(column) + _logit(column, values[:, len(layout.names) :])
            offered = {scale.option: scale for scale in own}
            if kind == "logit" and kind not in offered:
                raise ValueError(f"Column {name!r} shows no floor at 0 and ceiling for a logit.")
            if kind not in offered and len(offered) > 1:
                raise ValueError(
                    f"Column {listing([name])} has negative values, so it has no square root. Use "
                    '"log", which then pulls in both of its tails.'
                )
            scales[j] = offered.get(kind, PLAIN)
    return scales


def _standard(columns: Floats) -> tuple[Floats, Floats]:
    """With mean 0 and length 1, and the logarithms of the lengths that they had."""
    size = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    centred = columns / size
    centred -= centred.mean(axis=0)
    length = np.maximum(np.sqrt(np.einsum("ij,ij->j", centred, centred)), 1e-150)
    return centred / length, np.log(length) + np.log(size)


def _candidates(offered: list[Scale], column: Floats) -> tuple[Floats, Floats]:
    """The column on each scale, and its normal log likelihood there, less ½ log n for a change."""
    n = len(column)
    standard, log_length = _standard(on_scales(np.tile(column, (len(offered), 1)).T, offered))
    jacobian = np.array([0 if x is PLAIN else x.log_slope(column).sum() for x in offered])
    penalty = np.where(np.arange(len(offered)) > 0, math.log(n) / 2, 0)
    return standard, jacobian - n * log_length - penalty


def _logit(column: Floats, covariates: Floats) -> list[Scale]:
    """If it is a score from 0 to a ceiling: no other scale, and no flat density, comes close."""
    from scipy.special import ndtri

    values = np.sort(column[known := ~np.isnan(column)])
    if (n := len(values)) < _FEWEST_SCORES or len({*values[[0, n // 20, -n // 20, -1]]}) < 4:
        return []  # as with a heap at either end
    top, high, middle = float(values[-_AT_TOP:].mean()), values[-n // 10], values[n // 2]
    if not (0 <= values[0] < top / 10 < middle / 2.5 and top - high < _CROWDED * (high - middle)):
        return []
    logits, others = [Scale("logit", 0.0, top * (1 + room)) for room in _ROOM], scales_for(values)
    standard, merits = _candidates(others + logits, column[known])
    explained = np.square(np.linalg.qr(_standard(covariates[known])[0])[0].T @ standard).sum(axis=0)
    merits, own = np.split(merits - n / 2 * np.log1p(_RIDGE - explained), [len(others)])
    flat = -n * (math.log(top) + math.log(n / (math.tau * math.e)) / 2)
    is_clear = own.max() > max(merits.max() + _CLEAR_BY_ROW * n, flat) + _CLEAR
    best, scores = logits[own.argmax()], ndtri((np.arange(n) + 0.5) / n)
    return [best] if is_clear and np.corrcoef(best.apply(values), scores)[0, 1] > _NORMAL else []


def _without_strays(column: Floats) -> Floats:
    """With NaN for values that are plainly errors, and must not choose a scale to hide behind.

    Those are past a limit, far below 0 where the rest are not, or a far code that is repeated.
    """
    least, most = limits_in(column)
    is_past = (column < least) * (least == 0) | (column > most) * (most in (1, 100))
    column = np.where(is_past, np.nan, column)
    values = np.sort(column[~np.isnan(column)])
    low, high = (quantile_of_sorted(values, part) if len(values) else 0 for part in (0.25, 0.75))
    if low == high:
        return column
    for is_stray, gap in (
        (values < 0, 0.5),
        (values == values.min(), 3),
        (values == values.max(), 3),
    ):
        strays, rest = values[is_stray], values[~is_stray]
        is_few = (1 if gap < 1 else 2) <= len(strays) <= 1 + _STRAYS * len(values)
        if is_few and max(rest.min() - strays.max(), strays.min() - rest.max()) > gap * (
            high - low
        ):
            return _without_strays(np.where(np.isin(column, strays), np.nan, column))
    return column


def _without_zeros(column: Floats) -> Floats:
    """Nor must a heap of them, to which a logarithm would give a density that they do not have."""
    counts = np.unique(column[column > 0], return_counts=True)[1]
    is_heap = len(counts) >= _FEWEST_TWO_SIDED and (column == 0).sum() > _HEAP * counts.max()
    return np.where(column == 0, np.nan, column) if is_heap and np.nanmin(column) == 0 else column


def _without_wild(offered: list[Scale], column: Floats) -> Floats:
    """Nor must a lone value that no scale would tame, or that lies beyond a wide gap."""
    column = _without_zeros(column)
    bent = offered[-1].apply(column)
    sizes = np.abs(bent - median(bent))
    is_wild = sizes > _WILD * 1.48 * median(sizes)
    if offered[-1].kind == "asinh":  # which any few slips would call for, to either side
        is_beyond, is_far = sizes > np.arcsinh(_FAR)[:, None]
        n_between = (is_beyond & ~is_far).sum()  # which a long tail would have
        if max(2 * n_between, 1) < is_far.sum() <= _SLIPS * len(column):
            return np.where(is_far, np.nan, column)
    is_wild = is_wild if is_wild.sum() == 1 else detached_rows(column[:, None])
    return np.where(is_wild, np.nan, column) if is_wild.sum() == 1 else column


def _may_bend(column: Floats) -> bool:
    """A few rows cannot show that both tails are long."""
    is_two_sided = len(column) < _FEWEST_TWO_SIDED and bool((column < 0).any())
    return not (is_two_sided or is_coarse(column))


def _chosen(values: Floats, p: int, space: Space | None, finds_scores: bool) -> list[Scale]:
    """First each alone, then given the others, so that a straight relation survives."""
    variables, covariates = values[:, :p], values[:, p:]
    some = evenly(variables)
    columns = [_without_strays(column[some]) for column in variables.T]
    offered = [scales_for(column) if _may_bend(column) else [PLAIN] for column in columns]
    columns = list(map(_without_wild, offered, columns))
    for own, column in zip(offered, columns, strict=True):
        own[1:1] = _logit(column, covariates[some]) if finds_scores and own[1:] else []
    choice = [
        int(_candidates(own, column[~np.isnan(column)])[1].argmax()) if own[1:] else 0
        for own, column in zip(offered, columns, strict=True)
    ]
    rows = np.array([*columns, *covariates[some].T]).T
    rows = rows.T.take(complete_places(rows), axis=1).T
    if 1 < rows.shape[1] <= _MOST_JOINT and len(rows) >= 3 * rows.shape[1]:
        choice = _given_others(offered, rows, choice)
    scales = [own[k] for own, k in zip(offered, choice, strict=True)]
    if space is not None:  # a variable that bends takes its scale and its curves together

        def tame(j: int, rows: Integers | slice) -> Floats:
            if isinstance(some, slice):
                return columns[j]
            return _without_wild(offered[j], _without_strays(variables[rows, j]))

        more = evenly(variables, TESTED_ROWS)
        tested = on_scales(np.column_stack([tame(j, more) for j in range(p)]), scales)
        for j in {misfit.variable for misfit in misfits(space.take(more), tested)}:
            scales[j] = best_scale(space, tame(j, slice(None)), offered[j])
    return scales


def _given_others(offered: list[list[Scale]], rows: Floats, start: list[int]) -> list[int]:
    """Makes the change that gains most, until none gains. So the columns' order plays no part."""
    p, counts = len(offered), [len(own) for own in offered]
    columns, alone = zip(*map(_candidates, offered, rows.T[:p]), strict=True)
    pool = np.hstack([*columns, _standard(rows[:, p:])[0]])
    correlation = pool.T @ pool + _RIDGE * np.eye(pool.shape[1])
    owner, first = np.repeat(np.arange(p), counts), np.cumsum([0, *counts[:-1]])
    chosen = np.append(first + start, np.arange(len(owner), pool.shape[1]))
    for _ in range(3 * p):
        precision = np.linalg.inv(correlation[np.ix_(chosen, chosen)])
        cross = correlation[: len(owner), chosen]
        slopes = cross @ precision
        # What is unexplained by all the chosen columns, and then by all but a candidate's own.
        unexplained = np.maximum(1 + _RIDGE - (slopes * cross).sum(axis=1), 0)
        unexplained += slopes[np.arange(len(owner)), owner] ** 2 / precision[owner, owner]
        likelihood = np.concatenate(alone) - len(rows) / 2 * np.log(unexplained + _RIDGE)
        gains = likelihood - likelihood[chosen[owner]]
        if gains.max() < 1e-6:
            break
        chosen[owner[gains.argmax()]] = gains.argmax()
    return list(chosen[:p] - first)
