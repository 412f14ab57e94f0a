"""A screen as rows, as a printed page, as a chart and as a report."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.dialect import first_position, worded
from corrmax._base.formatting import number, percent, pvalue, readable, significant
from corrmax._base.messages import counted, joined, listing
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Row
from corrmax._judge.alarms import SUSTAINED, Episode, leaders, votes_of
from corrmax._judge.averages import Averages
from corrmax._judge.judgement import Judgement
from corrmax._judge.own_rows import OwnRows
from corrmax._judge.review import key_cells
from corrmax._notes.findings import FEWEST_ROWS, passes, variable_of
from corrmax._present import reference_ranges, report, verdicts
from corrmax._present.bars import leading_bars
from corrmax._present.case_table import case_table, printed_pvalues
from corrmax._present.cell_map import CellMap, cell_map
from corrmax._present.html import Report, Section
from corrmax._present.timeline import Span, Timeline, timeline
from corrmax._present.verdicts import finding, reasons
from corrmax._resampling.intervals.request import DEFAULT_LEVEL
from corrmax._results.base import Columns, Page, as_rows

_MOST_ALARMS = 20
_BESIDE_ALARMS, BESIDE_FAILURE = 3, 5  # findings
_MOST_PATTERNS = 10
_MOST_FINDINGS = 20
_LEADING = 3
_LEAST_SHARE = 0.15  # of a variable that is printed though it is neither first nor flagged
_FEWEST_SHOWN = 5
_MANY_TIMES = 5  # the flags that chance would give
_SERIES = 30  # new cases, that may well be in time order
_ADJUSTED = {
    "holm": "After Holm's adjustment, the chance that any ordinary case is flagged is {}.",
    "fdr": "After the false discovery adjustment, about {} of flags are expected to be false.",
}

# In a report.
_MOST_LISTED = 20  # cases; half as many where the rows are in time order
_MOST_CHECKED = 60  # cases whose suspects are listed
_MOST_TABLES = 5
_MOST_ALARM_TABLES = 10  # whose first rows have a table
_ALARM_KEY = "An alarm begins with five flags in a row, and lasts until five rows pass without one."
_MOST_VARIABLES = 8

Found = Sequence[Note] | None  # on the table as a whole, if they are to be shown


def _is_consecutive(judgement: Judgement) -> bool:
    return bool((np.diff(judgement.rows) == 1).all())


def _averages(judgement: Judgement) -> Averages | None:
    return part if isinstance(part := judgement.first_part, Averages) else None


def is_of_own_rows(judgement: Judgement) -> bool:
    part = judgement.first_part
    return isinstance(part, OwnRows) or (isinstance(part, Averages) and part.is_own)


def is_series(judgement: Judgement) -> bool:
    """Whether the cases are known to be in time order."""
    is_continued = judgement.batch.first > first_position()
    averages = _averages(judgement)
    return judgement.model.recipe.is_series or is_continued or bool(averages and averages.smoothing)


def shown_episodes(judgement: Judgement, find: Callable[[], list[Episode]]) -> list[Episode]:
    """The episodes, if the order of the cases may mean something."""
    if is_series(judgement):
        return find() if _is_consecutive(judgement) else []
    if is_of_own_rows(judgement) or len(judgement) < _SERIES or not _is_consecutive(judgement):
        return []
    flagged = judgement.flagged[~np.isnan(judgement.squared)]
    if len(flagged) < SUSTAINED:
        return []
    starts = np.flatnonzero(np.convolve(flagged, np.ones(SUSTAINED), "valid") == SUSTAINED)
    began_well = len(starts) and starts[0] >= SUSTAINED and flagged[: starts[0]].mean() < 0.5
    return find() if began_well else []


def spans(judgement: Judgement, episodes: list[Episode]) -> list[Span]:
    """Their places among the cases. The first may have begun in an earlier piece."""
    first = judgement.batch.first - first_position() + int(judgement.rows[0]) if episodes else 0
    return [Span(max(x.first - first, 0), x.last - first, x.start, x.variables) for x in episodes]


def alarm_cells(episodes: list[Episode], most: int | None = None) -> Columns:
    shown = episodes[:most]
    return {
        "alarm": [k + 1 for k in range(len(shown))],
        "start": [str(x.start) for x in shown],
        "end": [str(x.end) for x in shown],
        "rows": [x.last - x.first + 1 for x in shown],
        "peak D²": [None if np.isnan(x.peak) else readable(x.peak, 3) for x in shown],
        "at its start": [x.finding for x in shown],
    }


def _label_cells(judgement: Judgement) -> Columns:
    columns: Columns = {"case": judgement.labels}
    return columns if judgement.batch.codes is None else columns | {"group": judgement.groups()}


def n_accepted(judgement: Judgement) -> int:
    """A row that was accepted as a whole counts once."""
    cells = judgement.batch.review.cells if judgement.batch.review else ()
    return int(np.isin([row for row, _ in cells], judgement.rows).sum()) if cells else 0


def _subgroup_cells(judgement: Judgement) -> Columns:
    if (averages := _averages(judgement)) is None or averages.sizes is None:
        return {}
    return {"size": averages.sizes[judgement.rows], "statistic": judgement.statistic}


def _noun(judgement: Judgement) -> str:
    if (averages := _averages(judgement)) is not None and averages.sizes is not None:
        return "subgroup"
    return "row" if is_of_own_rows(judgement) else "case"


def _where_known(known: Booleans, values: ArrayLike) -> list[Any]:
    return list(np.where(known, np.asarray(values, dtype=object), np.array(None)).tolist())


def cells(judgement: Judgement) -> Columns:
    names, known = np.array(judgement.names, dtype=object), ~np.isnan(judgement.pvalue)
    columns = _label_cells(judgement) | {
        "squared_distance": judgement.squared,
        "pvalue": judgement.pvalue,
        "adjusted_pvalue": judgement.adjusted_pvalue,
        "flagged": _where_known(known, judgement.flagged),
        "limit": judgement.limit,
    }
    order = np.argsort(-judgement.contribution, axis=1, kind="stable")[:, :_LEADING]
    for k, own in enumerate(order.T, start=1):
        leading = np.arange(len(judgement)), own
        share = judgement.share[leading]
        columns[f"variable_{k}"] = _where_known(~np.isnan(share), names[own])
        columns[f"share_{k}"] = share
        columns[f"component_{k}"] = judgement.component[leading]
        columns[f"z_{k}"] = judgement.z[leading]
    lists, named = _where_known(known, ""), _where_known(known, "")
    for row in np.flatnonzero(judgement.variable_flagged.any(axis=1)):
        lists[row] = ", ".join(names[judgement.variable_flagged[row]])
    for case, suspects in judgement.suspects.items():
        named[case] = ", ".join(cell.variable for cell in suspects)
    columns |= {"flagged_variables": lists, "reason": reasons(judgement)}
    columns |= {"suspect_variables": named} | _subgroup_cells(judgement)
    return columns | key_cells(judgement.batch.key, judgement.rows)


def streamed(judgement: Judgement, episodes: list[Episode]) -> list[Row]:
    """A row is in an alarm from the fifth flag in a row, since no earlier one can know of it."""
    first, flagged = judgement.batch.first - first_position(), judgement.flagged
    in_alarm = np.zeros(len(judgement), dtype=bool)
    for episode in episodes:
        in_alarm[max(episode.raised - first, 0) : episode.last + 1 - first] = True
    alarming = judgement.batch.alarming[judgement.rows]
    named, why, places = [""] * len(judgement), reasons(judgement), np.flatnonzero(alarming)
    cases = judgement.take(places)
    for case, place in enumerate(places.tolist()):
        named[place] = ", ".join(name for name, _ in leaders(votes_of(cases, case)))
    for part, own, rows in judgement.of_cases(slice(None)):
        for place in own[part.beyond[rows].any(axis=1)].tolist():
            why[place] = f"{why[place] or ''} {reference_ranges.EXTRAPOLATED}".strip()
    known = ~np.isnan(judgement.squared)
    columns: Columns = {
        "case": judgement.labels,
        "squared_distance": _where_known(known, judgement.squared),
        "pvalue": _where_known(known, judgement.pvalue),
        "flagged": _where_known(known, flagged),
        "alarm": _where_known(known | alarming, in_alarm & alarming),
        "variables": named,
        "reason": why,
    }
    return as_rows(columns)


def _leaders_text(judgement: Judgement, case: int) -> str:
    return ", ".join(
        f"{line.name}{'*' if line.flagged else ''} {line.way.replace(',', '')} "
        f"({line.share:.0%}, z {line.z:.1f})"
        for k, line in enumerate(case_table(judgement, case, _LEADING))
        if line.share >= _LEAST_SHARE or line.flagged or (k == 0 and line.share > 0)
    )


def against(judgement: Judgement) -> str:
    is_grouped = judgement.batch.codes is not None
    if is_of_own_rows(judgement):
        return "the others of its group" if is_grouped else "the others"
    return "its group" if is_grouped else f"a reference of {judgement.model.fit.sizes[0]:,}"


def subject(judgement: Judgement) -> str:
    is_own = is_of_own_rows(judgement)
    cases = counted(len(judgement), _noun(judgement))
    if (averages := _averages(judgement)) and averages.smoothing:
        cases += f", smoothed at {averages.smoothing:g},"
    each = ", each" if is_own or judgement.batch.codes is not None else ""
    variables = counted(len(judgement.names), "variable")
    adjusted = judgement.model.layout.adjustment
    return f"{cases}{each} against {against(judgement)}, on {variables}{adjusted}"


def title(judgement: Judgement) -> str:
    return f"{'Check' if judgement.batch.is_check else 'Screen'} of {subject(judgement)}"


def on_the_whole(found: Sequence[Note], n_rows: int) -> list[str]:
    """The verdict on a table, which comes before any on its rows."""
    lines = [f"- {note}" for note in found[:_MOST_PATTERNS]]
    if rest := len(found) - len(lines):
        everything = worded("findings()", r="cm_findings", shell="--format json")
        lines.append(f"... and {rest:,} more: see {everything}.")
    if not passes(found):
        return ["As a whole, the table FAILS:", *lines]
    verdict = "As a whole, the table passes" + (", but:" if found else ".")
    return [verdict, *lines] if n_rows >= FEWEST_ROWS else []


def flag_count(n_flagged: int, n_judged: int, alpha: float, n_accepted: int) -> list[str]:
    head = f"{n_flagged:,} of {n_judged:,} flagged at the {percent(significant(alpha, 3))} level"
    return [
        f"{head}; chance alone would give about {number(alpha * n_judged, 2)}.",
        *_accepted(n_accepted),
    ]


def _accepted(count: int) -> list[str]:
    return [f"Not raised again, as accepted in a review: {counted(count, 'value')}."] * (count > 0)


def summary(judgement: Judgement, episodes: list[Episode]) -> list[str]:
    if not judgement.null.is_test:
        return ["The rows in order of distance. This is no test, so none is flagged."]
    if judgement.is_out_of_reach:
        return [verdicts.too_few_rows(judgement)]
    batch, level = judgement.batch, verdicts.level(judgement)
    n_judged = int((~np.isnan(judgement.squared)).sum())
    head = f"{judgement.flagged.sum():,} of {n_judged:,} flagged at the {level} level"
    if batch.adjust is not None:
        lines = [
            f"{head}. {_ADJUSTED[batch.adjust].format(level)}",
            *_accepted(n_accepted(judgement)),
        ]
    elif len(judgement) == batch.count:
        lines = flag_count(judgement.flagged.sum(), n_judged, batch.alpha, n_accepted(judgement))
    else:
        lines = [f"{head}, out of a screen of {batch.count:,}."]
    sustained = f"({SUSTAINED} flags in a row)"
    if episodes:
        opening = "There" if is_series(judgement) else "If the cases are in time order, there"
        count = f"{'are' if episodes[1:] else 'is'} {counted(len(episodes), 'alarm')}"
        start = f"{'the first ' if episodes[1:] else ''}from {listing([episodes[0].start])}"
        lines.append(f"{opening} {count} {sustained}, {start}.")
    elif is_series(judgement) and len(judgement) >= SUSTAINED and _is_consecutive(judgement):
        is_many = judgement.flagged.sum() >= _MANY_TIMES * max(batch.alpha * n_judged, 2)
        drift = ", but so many scattered flags suggest a drift or a wider spread" if is_many else ""
        lines.append(f"There is no alarm {sustained}{drift}.")
    return lines


def _heading(one: Judgement) -> str:
    """Of one case, as in "Row 7 (site A, p = 0.002)"."""
    (label,), details = map(str, one.labels), one.groups() if one.batch.groups else []
    batch, row = one.batch, int(one.rows[0])
    if (
        batch.key is None
        and batch.labels is not None
        and (batch.labels == batch.labels[[row]]).sum() > 1
    ):
        details.append(f"row {batch.first + (batch.count - 1 - row if batch.is_turned else row)}")
        label = f"Label {label}" if label.isdecimal() else label
    if one.batch.is_check and one.batch.is_far[one.rows[0]]:
        details.append(f"p {pvalue(significant(one.pvalue[0], 2), equals='= ')}")
    if label.isdecimal():
        label = f"{_noun(one).capitalize()} {label}"
    return f"{label} ({', '.join(map(str, details))})" if details else label


def sentence(cases: Judgement, case: int) -> str:
    return f"{_heading(cases.take([case]))}: {finding(cases, case)}"


def patterns_among(found: Sequence[Note]) -> set[str]:
    """The columns whose one line stands for their rows."""
    return {
        name
        for x in found
        if (name := variable_of(x)) and (x.facts["fails"] or x.code == "suspect")
    }


def more_rows(count: int, has_patterns: bool, everything: str) -> list[str]:
    if has_patterns:
        return [f"For all the flagged rows, see {everything}."]
    return [f"... and {counted(count, 'more flagged row')}: see {everything}."] * (count > 0)


def findings(judgement: Judgement, most_cases: int, found: Sequence[Note] = ()) -> list[str]:
    """A sentence or two on each of the worst flagged cases that no pattern accounts for."""
    flagged, patterns = judgement.worst_flagged(), patterns_among(found)
    most_cases, others = most_cases if passes(found) else min(most_cases, BESIDE_FAILURE), flagged
    if patterns and len(flagged):
        leads = np.nan_to_num(judgement.take(flagged).contribution).argmax(axis=1)
        others = flagged[~np.isin(judgement.names, list(patterns))[leads]]
    worst = judgement.take(others[: most_cases * (1 + 4 * bool(patterns))])
    named = ([x.variable for x in worst.suspects.get(k, ())] for k in range(len(worst)))
    shown = [k for k, names in enumerate(named) if patterns.isdisjoint(names)][:most_cases]
    everything = worded("suspects()", r="cm_suspects", shell="--output FILE.xlsx")
    rest = more_rows(len(flagged) - len(shown), bool(patterns) and len(flagged) > 0, everything)
    return [*(sentence(worst, k) for k in shown), *rest]


def _with_alarms(
    judgement: Judgement, episodes: list[Episode], most: int | None, lines: list[str]
) -> Page:
    """The episodes stand for their rows, so only the worst of the other flags are described."""
    is_alone = np.array(judgement.flagged)
    for span in spans(judgement, episodes):
        is_alone[span.first : span.last + 1] = False
    footer = [f"... and {len(episodes) - most:,} more."] if most and len(episodes) > most else []
    if is_alone.any():
        footer.append(f"Outside the alarms, {counted(int(is_alone.sum()), 'flag')}. The worst:")
        footer += findings(judgement.take(is_alone), _BESIDE_ALARMS)[:_BESIDE_ALARMS]
    return Page(title(judgement), lines, alarm_cells(episodes, most), footer, users_headings=True)


def verdict(judgement: Judgement, episodes: list[Episode], found: Found) -> list[str]:
    return [
        *([] if found is None else on_the_whole(found, len(judgement))),
        *summary(judgement, episodes),
    ]


def page(
    judgement: Judgement, episodes: list[Episode], found: Found, most_cases: int | None
) -> Page:
    lines = verdict(judgement, episodes, found)
    if episodes and is_series(judgement):
        return _with_alarms(judgement, episodes, most_cases and _MOST_ALARMS, lines)
    first = alarm_cells(episodes, _MOST_ALARMS) if episodes else None
    if judgement.batch.is_check:
        said = findings(judgement, most_cases or _MOST_FINDINGS, found or ())
        return Page(title(judgement), [*lines, *([""] if said else []), *said], {}, first=first)
    table, footer = _worst_cases(judgement, most_cases)
    footer += findings(judgement, 1)[:1]
    return Page(title(judgement), lines, table, footer, users_headings=True, first=first)


def _worst_cases(judgement: Judgement, most_cases: int | None) -> tuple[Columns, list[str]]:
    """The flagged cases, worst first, and the next few for comparison; then the footer."""
    n_flagged, is_test = int(judgement.flagged.sum()), judgement.null.is_test
    wanted = max(n_flagged, _FEWEST_SHOWN if is_test else 2 * _FEWEST_SHOWN)
    ordered = judgement.worst_flagged() if wanted == n_flagged else judgement.worst_first()
    shown = judgement.take(ordered[:wanted][:most_cases])
    table = _label_cells(shown) | {"D²": shown.squared}
    if more := _subgroup_cells(shown):
        table |= {"size": more["size"].tolist(), "T²": more["statistic"]}
    footer = ["In brackets: a variable's share of D², and its plain z-score."]
    if is_test:
        table["p"] = printed_pvalues(shown.pvalue)
        if judgement.batch.adjust is not None:
            table["adjusted p"] = printed_pvalues(shown.adjusted_pvalue)
        table[""] = np.where(shown.flagged, "*", "").tolist()
        footer = [f"* Flagged. {footer[0]}"]
    table["leading variables"] = [_leaders_text(shown, case) for case in range(len(shown))]
    if (rest := int((~np.isnan(judgement.squared)).sum()) - len(shown)) > 0:
        flagged = n_flagged - int(shown.flagged.sum())
        footer.insert(0, f"... and {rest:,} more, {f'{flagged:,}' if flagged else 'none'} flagged.")
    return table, footer


def chart(
    judgement: Judgement, episodes: list[Episode], kind: str | None = None
) -> CellMap | Timeline:
    if not len(judgement):
        raise ValueError("There are no cases to plot.")
    if kind is None:
        is_table = judgement.batch.is_check and not (is_series(judgement) or _averages(judgement))
        kind = "cells" if is_table and judgement.flagged.any() else "order"
    if checks.choice("kind", kind, ("cells", "order")) == "cells":
        return cell_map(judgement)
    reason = f". {verdicts.too_few_rows(judgement)}" if judgement.is_out_of_reach else ""
    return timeline(judgement, title(judgement) + reason, spans(judgement, episodes))


def _case_section(judgement: Judgement, place: int, heading: str) -> Section:
    case, p = judgement.take([place]), len(judgement.names)
    lines = [f"The {_MOST_VARIABLES} leading variables, of {p}."] if p > _MOST_VARIABLES else []
    return report.brief_section(case, 0, f"{heading} {case.labels[0]}", lines, most=_MOST_VARIABLES)


def _case_sections(judgement: Judgement, episodes: list[Episode]) -> list[Section]:
    """The first of each alarm, or else the worst."""
    worst = judgement.worst_first()[:_MOST_TABLES]
    if len(judgement) > _MOST_TABLES and judgement.null.is_test:
        worst = worst[judgement.flagged[worst]]
    sections = [_case_section(judgement, place, "Case") for place in worst]
    starts = enumerate(spans(judgement, episodes[:_MOST_ALARM_TABLES]), start=1)
    firsts = [_case_section(judgement, span.first, f"Alarm {k}, at") for k, span in starts]
    return firsts if firsts and is_series(judgement) else firsts + sections


def _flagged_by_name(judgement: Judgement) -> list[str]:
    """By name, if they are few."""
    flagged = judgement.take(judgement.worst_flagged())
    if not 0 < len(flagged) <= _MOST_LISTED // 2:
        return []
    labels = joined(list(map(str, flagged.labels)))
    return [f"Flagged, worst first: {labels}." if len(flagged) > 1 else f"Flagged: {labels}."]


def _suspect_sections(judgement: Judgement) -> list[Section]:
    """Those of the worst cases."""
    flagged = judgement.worst_flagged()
    shown = judgement.take(flagged[:_MOST_CHECKED])
    lines = [f"Those of the {len(shown)} worst flagged cases."] if len(shown) < len(flagged) else []
    return [Section("Suspect values", report.suspect_cells(shown), lines)] if shown.suspects else []


def _on_one_case(outline: Report, judgement: Judgement) -> Report:
    adjusted = judgement.model.layout.adjustment
    heading = f"Case {judgement.labels[0]} against {against(judgement)}{adjusted}"
    if np.isnan(judgement.squared[0]):
        return outline._replace(title=heading, verdict=[judgement.reasons()[0].finding])
    blank = np.full(judgement.contribution.shape, np.nan)
    bars = leading_bars(judgement, heading, "contribution", (blank, blank), DEFAULT_LEVEL)
    whole = outline._replace(title=heading, verdict=verdicts.on_case(judgement, 0), chart=bars)
    return report.for_one_case(whole, judgement)


def as_report(
    judgement: Judgement, episodes: list[Episode], found: Found, notes: tuple[Note, ...]
) -> Report:
    opening = f"We screened {subject(judgement)}."
    whole = report.outline(judgement, title(judgement), notes, opening)
    if len(judgement) == 1 and judgement.null.is_test:
        return _on_one_case(whole, judgement)
    said = verdict(judgement, episodes, found)
    sections = [Section("The alarms", alarm_cells(episodes))] if episodes else []
    if episodes and is_series(judgement):
        sections += _case_sections(judgement, episodes)
        key = f"{_ALARM_KEY} {report.key(judgement)}"
    elif judgement.batch.is_check:
        said += findings(judgement, _MOST_TABLES, found or ())[:_MOST_TABLES]
        sections += _suspect_sections(judgement)
        key = report.SUSPECTS_KEY
    else:
        most = _MOST_LISTED // 2 if judgement.model.recipe.in_order else _MOST_LISTED
        table = _worst_cases(judgement, most)[0]
        table["D²"], count = [readable(x, 3) for x in table["D²"]], len(table["case"])
        lines = [f"The {count} furthest, of {len(judgement):,}."] if count < len(judgement) else []
        said += [*_flagged_by_name(judgement), *findings(judgement, 1)[:1]]
        sections += [Section("The cases", table, lines), *_case_sections(judgement, episodes)]
        key = f"* marks a flagged case or variable. {report.key(judgement)}"
    drawn = chart(judgement, episodes) if len(judgement) else None
    return whole._replace(verdict=said, chart=drawn, sections=sections, key=key)
