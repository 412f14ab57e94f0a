"""What a screen's report says."""

import numpy as np

from corrmax._base.formatting import Cells, readable
from corrmax._base.messages import joined
from corrmax._base.notes import Note, cautions_among
from corrmax._judge.alarms import Episode
from corrmax._judge.judgement import Judgement
from corrmax._present import report, screen_page, verdicts
from corrmax._present.bars import leading_bars
from corrmax._present.html import Report, Section
from corrmax._resampling.intervals.request import DEFAULT_LEVEL

_MOST_LISTED = 20  # cases; half as many where the rows are in time order
_MOST_CHECKED = 60  # cases whose suspects are listed
_MOST_TABLES = 5
_MOST_ALARMS = 10  # whose first rows have a table
_EPISODES = "An alarm begins with five flags in a row, and lasts until five rows pass without one."
_MOST_VARIABLES = 8


def _case(judgement: Judgement, place: int, heading: str) -> Section:
    case, p = judgement.take([place]), len(judgement.names)
    lines = [f"The {_MOST_VARIABLES} leading variables, of {p}."] if p > _MOST_VARIABLES else []
    return report.brief_section(case, 0, f"{heading} {case.labels[0]}", lines, most=_MOST_VARIABLES)


def _cases(judgement: Judgement, episodes: list[Episode]) -> list[Section]:
    """The first of each alarm, or else the worst."""
    worst = judgement.worst_first()[:_MOST_TABLES]
    if len(judgement) > _MOST_TABLES and judgement.null.is_test:
        worst = worst[judgement.flagged[worst]]
    sections = [_case(judgement, place, "Case") for place in worst]
    starts = enumerate(screen_page.spans(judgement, episodes[:_MOST_ALARMS]), start=1)
    firsts = [_case(judgement, span.first, f"Alarm {k}, at") for k, span in starts]
    return firsts if firsts and screen_page.is_series(judgement) else firsts + sections


def _readable(cells: Cells) -> Cells:
    return {**cells, "D²": [readable(x, 3) for x in cells["D²"]]}


def _flagged(judgement: Judgement) -> list[str]:
    """By name, if they are few."""
    flagged = judgement.take(judgement.worst_flagged())
    if not 0 < len(flagged) <= _MOST_LISTED // 2:
        return []
    labels = joined(list(map(str, flagged.labels)))
    return [f"Flagged, worst first: {labels}." if len(flagged) > 1 else f"Flagged: {labels}."]


def _suspects(judgement: Judgement) -> list[Section]:
    """Those of the worst cases."""
    flagged = judgement.worst_flagged()
    shown = judgement.take(flagged[:_MOST_CHECKED])
    lines = [f"Those of the {len(shown)} worst flagged cases."] if len(shown) < len(flagged) else []
    return [Section("Suspect values", report.suspect_cells(shown), lines)] if shown.suspects else []


def _of_one(whole: Report, judgement: Judgement) -> Report:
    against = f"{screen_page.against(judgement)}{judgement.model.layout.adjustment}"
    title = f"Case {judgement.labels[0]} against {against}"
    if np.isnan(judgement.squared[0]):
        verdict = [judgement.reasons()[0].finding]
        return whole._replace(title=title, verdict=verdict, chart=None, sections=[], key="")
    blank = np.full(judgement.contribution.shape, np.nan)
    bars = leading_bars(judgement, title, "contribution", (blank, blank), DEFAULT_LEVEL)
    whole = whole._replace(title=title, verdict=verdicts.on_case(judgement, 0), chart=bars)
    return report.for_one_case(whole, judgement)


def contents(judgement: Judgement, episodes: list[Episode], notes: tuple[Note, ...]) -> Report:
    whole = _of_all(judgement, episodes, notes)
    is_one = len(judgement) == 1 and judgement.null.is_test
    return _of_one(whole, judgement) if is_one else whole


def _of_all(judgement: Judgement, episodes: list[Episode], notes: tuple[Note, ...]) -> Report:
    most = _MOST_LISTED // 2 if judgement.model.recipe.in_order else _MOST_LISTED
    alarms = [Section("The alarms", screen_page.alarm_cells(episodes))] if episodes else []
    if alarms and screen_page.is_series(judgement):
        verdict, sections = screen_page.summary(judgement, episodes), _cases(judgement, episodes)
        key = f"{_EPISODES} {report.key(judgement)}"
    elif judgement.batch.is_check:
        verdict = [
            *screen_page.summary(judgement, episodes),
            *screen_page.findings(judgement, _MOST_TABLES)[:_MOST_TABLES],
        ]
        sections, key = _suspects(judgement), report.RANGES
    else:
        printed = screen_page.leading_variables(judgement, most)
        count = len(printed.cells["case"])
        lines = [f"The {count} furthest, of {len(judgement):,}."] if count < len(judgement) else []
        verdict = [
            *screen_page.summary(judgement, episodes),
            *_flagged(judgement),
            *screen_page.findings(judgement, 1)[:1],
        ]
        sections = [
            Section("The cases", _readable(printed.cells), lines),
            *_cases(judgement, episodes),
        ]
        key = f"* marks a flagged case or variable. {report.key(judgement)}"
    opening = f"We screened {screen_page.subject(judgement)}."
    return Report(
        screen_page.title(judgement),
        verdict,
        screen_page.chart(judgement, episodes) if len(judgement) else None,
        [*alarms, *sections],
        key,
        cautions_among(notes),
        report.left_out(judgement, notes),
        report.methods(judgement, notes, opening, ["Nothing was resampled."]),
    )
