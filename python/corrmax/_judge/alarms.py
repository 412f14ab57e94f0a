"""Episodes of flags. One begins with five in a row, and lasts until five rows pass without one.

A row counts as passing only if it was judged, and could show what led the flag before it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Integers, Row
from corrmax._judge.batch import Batch
from corrmax._judge.cases import Cases
from corrmax._judge.judgement import Judgement
from corrmax._judge.suspects import Finding
from corrmax._tables.times import runs_backwards

SUSTAINED = 5
COLUMNS = ("start", "end", "length", "peak", "variables", "peak_at", "finding")

_LEADING = 4
_OF_FIRST = 0.5  # of the first variable's votes, that another needs to be named


Vote = tuple[str, str, float]  # for a variable, with its way and a weight


def leaders(votes: Sequence[Vote]) -> list[tuple[str, str]]:
    totals: dict[str, float] = {}
    ways: dict[str, Counter[str]] = {}
    for name, way, weight in votes:
        totals[name] = totals.get(name, 0) + weight
        ways.setdefault(name, Counter())[way] += 1
    first = sorted(totals, key=lambda name: -totals[name])[:_LEADING]
    named = [name for name in first if totals[name] >= _OF_FIRST * totals[first[0]]]
    return [(name, ways[name].most_common(1)[0][0]) for name in named]


@dataclass(frozen=True)
class Episode(Frozen):
    first: int  # rows, counted through all the pieces
    last: int
    start: str | int  # their labels
    end: str | int
    peak: float
    peak_at: str | int
    is_sustained: bool
    votes: tuple[Vote, ...] = ()  # of the first flags alone, since a fault spreads
    n_voters: int = 0
    raised: int = 0  # the row of the fifth flag
    lead: int = 0  # what led the last flag, by its place in `_lead_names`
    n_blind: int = 0  # rows since then, which could not have shown that

    @property
    def variables(self) -> list[tuple[str, str]]:
        return leaders(self.votes)

    @property
    def finding(self) -> str:
        return ", ".join(f"{name} {way}" for name, way in self.variables)

    def row(self) -> Row:
        names = ", ".join(name for name, _ in self.variables)
        figures = self.start, self.end, self.last - self.first + 1, self.peak, names
        return dict(zip(COLUMNS, (*figures, self.peak_at, self.finding), strict=True))


class Alarms(NamedTuple):
    episodes: list[Episode]  # that have a flag among these cases
    pending: Episode | None  # the last run of flags, which later rows may lengthen


def _way(cases: Judgement, case: int, j: int, is_high: bool) -> str:
    """Plain high and low describe the value itself."""
    way = "high" if is_high else "low"
    return way if (cases.z[case, j] > 0) == is_high else f"{way} given the others"


def _vote(cases: Judgement, finding: Finding) -> Vote:
    name, way = finding.variable, finding.code
    if way == "broken_rule" and finding.rule is not None:
        way = "moved" if len(finding.rule.names) == 1 else "against its rule"
    elif way == "suspect" and name in cases.names and not isinstance(finding.value, str):
        way = _way(cases, finding.place, cases.names.index(name), finding.value > finding.expected)
    return name, way, 1.0


def votes_of(cases: Judgement, case: int) -> list[Vote]:
    """A fault and the suspects name a variable outright. Otherwise the shares do."""
    votes = [_vote(cases, x) for x in cases.faults.get(case, ())]
    if not cases.batch.is_far[cases.rows[case]]:
        return votes
    cells = [_vote(cases, x) for x in cases.suspects.get(case, ()) if x.rule is None]
    weight = 0.1 if cells or votes else 1.0  # which then only breaks ties
    shares, components = cases.share[case].tolist(), cases.component[case]
    leading = np.argsort(-cases.contribution[case], kind="stable")[:_LEADING].tolist()
    return (
        votes
        + cells
        + [
            (cases.names[j], _way(cases, case, j, components[j] > 0), weight * shares[j])
            for j in leading
            if shares[j] > 0
        ]
    )


def _lead_names(batch: Batch) -> list[str]:
    """All that a flag can be about. A rule goes by its own column."""
    layouts = [part.model.layout for part in batch.judging]
    others = (name for layout in layouts for name in layout.ruled + layout.covariates)
    return list(dict.fromkeys([*batch.names, *others]))


def _leads(flagged: Judgement) -> Integers:
    """What each flag is most about."""
    leads, names = np.nan_to_num(flagged.contribution).argmax(axis=1), _lead_names(flagged.batch)
    for case, (fault, *_) in flagged.faults.items():
        if fault.variable in names:
            leads[case] = names.index(fault.variable)
    return np.asarray(leads)


def _blind_rows(flagged: Judgement, lead: int) -> Integers:
    """Before each flag, and after the last: the rows that lack the lead of the flag before."""
    batch, names = flagged.batch, _lead_names(flagged.batch)
    gaps = [x.observed is not None or x.model.layout.ruled for x in batch.judging]
    if not (any(gaps) or np.isnan(batch.squared).any()):
        return np.zeros(len(flagged) + 1, dtype=np.int64)
    is_blind = np.repeat(np.isnan(batch.squared)[:, None], len(names), axis=1)
    for part, own, rows in batch.by_part(np.arange(batch.count)):
        places, columns = np.arange(batch.count)[own], np.arange(len(batch.names))
        if isinstance(part, Cases) and (ruled := [*map(names.index, part.model.layout.ruled)]):
            is_blind[places[:, None], ruled] |= part.unchecked[rows]
        if part.observed is not None:
            is_blind[np.ix_(places, columns[batch.columns_of(part)])] |= ~part.observed[rows]
    so_far = np.vstack([np.zeros_like(is_blind[:1]), is_blind]).cumsum(axis=0)
    leads, rows = np.append(lead, _leads(flagged)), flagged.rows
    ends, starts = np.append(rows, batch.count), np.append(0, rows + 1)
    return np.asarray(so_far[ends, leads] - so_far[starts, leads])


def _grouped(passed: Integers, before: Episode | None) -> list[tuple[Integers, bool, bool]]:
    """Places among the flags, with whether they go on from `before`, and are sustained.

    So many rows `passed` before each flag, and after the last. Short runs are passed over, but for
    one that reaches the end.
    """
    found: list[tuple[Integers, bool, bool]] = []
    count = len(passed) - 1
    edges = sorted({0, *np.flatnonzero(passed).tolist(), count})
    is_sustained = bool(before and before.is_sustained)
    for a, b in pairwise(edges):
        joins = bool(a or before) and passed[a] < (SUSTAINED if is_sustained else 1)
        earlier = before.n_voters if joins and before and not a else 0
        is_sustained = (joins and is_sustained) or earlier + b - a >= SUSTAINED
        if joins and a:
            found[-1] = (np.arange(found[-1][0][0], b), *found[-1][1:])
        elif is_sustained or (b == count and not passed[b]):
            found.append((np.arange(a, b), bool(joins), is_sustained))
    return found


def _episode(flags: Judgement, offset: int, earlier: Episode | None, is_sustained: bool) -> Episode:
    rows, n_voters = (flags.rows + offset).tolist(), earlier.n_voters if earlier else 0
    highest = int(np.nan_to_num(flags.squared).argmax())
    start, end, peak_at = flags.take([0, -1, highest]).labels
    voters = flags.take(slice(SUSTAINED - n_voters))
    votes = tuple(vote for case in range(len(voters)) for vote in votes_of(voters, case))
    raised = earlier.raised if earlier and not len(voters) else rows[len(voters) - 1]
    figures = rows[0], rows[-1], start, end, float(flags.squared[highest]), peak_at
    episode = Episode(*figures, is_sustained, votes, n_voters + len(voters), raised)
    if earlier is None:
        return episode
    top = earlier if np.nan_to_num(earlier.peak) >= np.nan_to_num(episode.peak) else episode
    episode = replace(episode, first=earlier.first, start=earlier.start, peak=top.peak)
    return replace(episode, peak_at=top.peak_at, votes=earlier.votes + votes)


def find_alarms(judgement: Judgement, offset: int = 0, before: Episode | None = None) -> Alarms:
    """`offset` rows came before the batch, and left the episode `before` pending."""
    batch, rows = judgement.batch, judgement.rows
    flagged = Judgement(batch, np.unique(rows[batch.alarming[rows]]))
    blind = _blind_rows(flagged, before.lead if before else 0)
    blind[0] += before.n_blind if before else 0
    last = before.last - offset if before else -1
    passed = np.diff(flagged.rows, prepend=last, append=batch.count) - 1 - blind
    episodes = [
        _episode(flagged.take(own), offset, before if goes_on else None, is_sustained)
        for own, goes_on, is_sustained in _grouped(passed, before)
    ]
    pending = None if len(flagged) else before
    if episodes and episodes[-1].last == flagged.rows[-1] + offset:
        pending = replace(episodes[-1], lead=int(_leads(flagged.take([-1]))[0]))
    pending = pending and replace(pending, n_blind=int(blind[-1]))
    shown = [
        replace(x, start=x.end, end=x.start) if runs_backwards(x.start, x.end, batch.labels) else x
        for x in episodes
        if x.is_sustained
    ]
    return Alarms(shown, pending)
