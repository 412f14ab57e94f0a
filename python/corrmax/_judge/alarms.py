"""Episodes of flags. One begins with five in a row, and lasts until five rows pass without one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Integers, Row
from corrmax._judge.judgement import Judgement
from corrmax._judge.suspects import Finding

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


def _way(finding: Finding) -> str:
    if finding.code == "broken_rule" and finding.rule is not None:
        return "moved" if len(finding.rule.names) == 1 else "against its rule"
    if finding.code != "suspect" or isinstance(finding.value, str):
        return finding.code
    return "high" if finding.value > finding.expected else "low"


def votes_of(cases: Judgement, case: int) -> list[Vote]:
    """A fault and the suspects name a variable outright. Otherwise the shares do."""
    votes = [(x.variable, _way(x), 1.0) for x in cases.faults.get(case, ())]
    if not cases.batch.is_far[cases.rows[case]]:
        return votes
    cells = [(x.variable, _way(x), 1.0) for x in cases.suspects.get(case, ()) if x.rule is None]
    weight = 0.1 if cells else 1.0  # which then only breaks ties
    shares, components = cases.share[case].tolist(), cases.component[case]
    leading = np.argsort(-cases.contribution[case], kind="stable")[:_LEADING].tolist()
    return (
        votes
        + cells
        + [
            (cases.names[j], "high" if components[j] > 0 else "low", weight * shares[j])
            for j in leading
            if shares[j] > 0
        ]
    )


def _grouped(rows: Integers, before: Episode | None, end: int) -> list[tuple[Integers, bool, bool]]:
    """Places among the flagged `rows`, with whether they go on from `before`, and are sustained.

    Short runs are passed over, but for one that reaches the `end`.
    """
    found: list[tuple[Integers, bool, bool]] = []
    edges = np.flatnonzero(np.diff(rows, prepend=-2, append=-2) != 1).tolist()
    last, is_sustained = (before.last, before.is_sustained) if before else (-SUSTAINED - 2, False)
    for a, b in pairwise(edges):
        joins = rows[a] - last <= (SUSTAINED if is_sustained else 1)
        earlier = before.last - before.first + 1 if joins and before and not a else 0
        is_sustained = (joins and is_sustained) or earlier + b - a >= SUSTAINED
        if joins and a:
            found[-1] = (np.arange(found[-1][0][0], b), *found[-1][1:])
        elif is_sustained or rows[b - 1] == end:
            found.append((np.arange(a, b), bool(joins), is_sustained))
        last = int(rows[b - 1])
    return found


def find_alarms(judgement: Judgement, offset: int = 0, before: Episode | None = None) -> Alarms:
    """`offset` rows came before the batch, and left the episode `before` pending."""
    places = np.flatnonzero(judgement.flagged)
    flagged = judgement.take(places[np.unique(judgement.rows[places], return_index=True)[1]])
    rows, episodes = flagged.rows + offset, []
    groups = _grouped(rows, before, offset + judgement.batch.count - 1) if len(rows) else []
    for own, goes_on, is_sustained in groups:
        earlier = before if goes_on else None
        highest = own[flagged.squared[own].argmax()]
        start, end, peak_at = flagged.take([own[0], own[-1], highest]).labels
        peak, n_voters = float(flagged.squared[highest]), earlier.n_voters if earlier else 0
        voters = flagged.take(own[: SUSTAINED - n_voters])
        votes = tuple(vote for case in range(len(voters)) for vote in votes_of(voters, case))
        ends = int(rows[own[0]]), int(rows[own[-1]]), start, end
        episode = Episode(*ends, peak, peak_at, is_sustained, votes, n_voters + len(voters))
        if earlier is not None:
            top = earlier if earlier.peak >= peak else episode
            episode = replace(episode, first=earlier.first, start=earlier.start, peak=top.peak)
            episode = replace(episode, peak_at=top.peak_at, votes=earlier.votes + votes)
        episodes.append(episode)
    return Alarms([x for x in episodes if x.is_sustained], episodes[-1] if episodes else before)
