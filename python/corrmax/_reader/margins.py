"""Rows above and below a table's body that are no observations."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._input.columns import Column, as_text, is_text
from corrmax._input.names import fold
from corrmax._reader.cells import is_measurement, is_missing, is_number
from corrmax._reader.records import Record

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|means?|average|avg|median|s\.?d\.?|std?\.? ?(dev)?\.?"
    r"|standard deviation):?"
)
# These could also be labels of rows, so they count only beside one of the above.
_MAYBE_SUMMARY = re.compile(r"(m|n|count|min(imum)?|max(imum)?|range|sem?|var(iance)?|iqr|cv):?")
_FOOT_ROWS = 8


def without_units(body: list[Record], source: str) -> list[Record]:
    """A first row with words or nothing over every number of the second gives their units."""
    pairs = zip(body[0].cells, body[1].cells, strict=False) if len(body) > 1 else ()
    above = [as_text(cell) for cell, below in pairs if is_number(below)]
    units = [cell for cell in above if not is_missing(cell)]
    if not units or any(map(is_measurement, units)):
        return body
    warn(f"Left out line {body[0].line} of {source} ({listing(units)}) as a row of units.")
    return body[1:]


def _start(record: Record) -> str:
    return as_text(next(cell for cell in record.cells if cell != ""))


def without_footer(body: list[Record], width: int, source: str) -> list[Record]:
    def is_note(record: Record) -> bool:
        start = _start(record)
        stands_alone = record.n_filled == 1 < width and (len(record.cells) < width or " " in start)
        return stands_alone and not (is_number(start) or is_missing(start))

    def tail(*patterns: re.Pattern[str]) -> int:
        end = len(body)
        while end > 0 and (
            is_note(body[end - 1])
            or any(p.fullmatch(fold(_start(body[end - 1]))) for p in patterns)
        ):
            end -= 1
        return end

    end = tail(_SUMMARY, _MAYBE_SUMMARY)
    if not any(_SUMMARY.fullmatch(fold(_start(record))) for record in body[end:]):
        end = tail()
    if end in (0, len(body)):  # at 0, nothing but means and deviations: a file of norms
        return body
    # A label that also occurs higher up is that of a group, such as "M" or "total".
    starts = {fold(as_text(record.cells[0])) for record in body[:end]} - {""}
    for index in range(end, len(body)):
        if fold(as_text(body[index].cells[0])) in starts:
            end = index + 1
    for record in body[end:]:
        warn(
            f"Left out line {record.line} of {source} ({_start(record)[:40]!r}) as a note or a "
            "summary."
        )
    return body[:end]


def warn_of_summaries(columns: Sequence[Column], lines: Sequence[int], source: str) -> None:
    """A row near the foot, whatever its label, that holds the means or sums of those above."""
    numeric = [column for column in columns if not is_text(column)]
    for row in range(max(len(lines) - _FOOT_ROWS, 5), len(lines)):
        gaps = []
        with np.errstate(all="ignore"):
            for column in numeric:
                above = column[:row][np.isfinite(column[:row])]
                if np.isfinite(column[row]) and len(above) > 1 and (sd := above.std()) > 0:
                    gaps.append(np.abs(column[row] - [above.mean(), above.sum()]) / sd)
        # Room for rounding, yet so little that chance fits every column once in 10,000 rows.
        if len(gaps) > 1 and (np.max(gaps, axis=0) < min(1e-4 ** (1 / len(gaps)), 0.1)).any():
            warn(
                f"Line {lines[row]} of {source} equals the means or the sums of the rows above it, "
                "but was read as data. If it is a summary, remove it and any that follow."
            )
            return
