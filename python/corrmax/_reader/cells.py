"""Cells as numbers, under either decimal mark."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrmax._input.columns import Column, as_text, to_column

_ALWAYS_MISSING = {"", "na", "n/a", "nan", "null", "#n/a", "<na>", "\\n"}
# These could be real labels, so they are missing only among numbers.
_MISSING = _ALWAYS_MISSING | {
    *("none", "missing", "nil", "n.a.", "n.a", "nd", "n.d.", ".", "..", "-", "--", "–", "—", "?"),
    *("#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"),
}
_SIGNS: dict[int, Any] = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_SIGNS |= str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_WITH_UNIT = re.compile(r"[^\w]*\d[\d.,]*(?:[^\d.,/:-]\D*\d?)?")
_PLAIN = re.compile(r"[-+0-9.eE]*", re.ASCII)


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<by>[{grouping} '])\d{{3}}(?:(?P=by)\d{{3}})*|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.ASCII | re.IGNORECASE,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, float):
        return cell
    text = cell.translate(_SIGNS).removeprefix("'")
    if not (match := _NUMBER[decimal].fullmatch(text)):
        return None
    return float(text.replace(match["by"] or " ", "").replace(",", "."))


def is_number(cell: Any) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_measurement(cell: Any) -> bool:
    """A number, or one with a unit or a bound, as in 12 mm or <5. A date is neither."""
    return is_number(cell) or bool(_WITH_UNIT.fullmatch(cell))


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _evidence(cells: Sequence[Any]) -> tuple[set[str], int | None]:
    """The marks that some cell must have, and the first cell that reads both ways."""
    marks, ambiguous = set(), None
    with_comma = any(isinstance(cell, str) and "," in cell for cell in cells)
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                marks.add("," if point is None else ".")
                if len(marks) == 2 or not with_comma:
                    break
            elif point != comma and ambiguous is None:
                ambiguous = row
    return marks, ambiguous


def decimal_marks(
    columns: Sequence[Sequence[Any]], delimiter: str, lines: Sequence[int], source: str
) -> list[str]:
    """Each column's mark: by its own cells, else by the file's, else by the delimiter's custom."""
    evidence = [_evidence(cells) for cells in columns]
    seen = set().union(*(marks for marks, _ in evidence))
    chosen: list[str] = []
    for cells, (marks, ambiguous) in zip(columns, evidence, strict=True):
        marks = marks or seen
        if len(marks) == 1:
            chosen += marks
            continue
        custom = "," if delimiter == ";" else "."
        if ambiguous is not None and (marks or custom not in cells[ambiguous]):
            raise ValueError(
                f"In line {lines[ambiguous]} of {source}, {cells[ambiguous]!r} could have a "
                'decimal mark or a thousands mark. Say which is meant with decimal="." or '
                'decimal=",".'
            )
        chosen.append(custom)
    return chosen


def to_values(cells: Sequence[Any], decimal: str) -> Column:
    """Numbers where any cell is one; the cells that are not stay text, for messages to name."""
    try:
        if decimal == "." and _PLAIN.fullmatch("".join(cells)):
            return to_column(np.array(cells, dtype=np.float64))
    except (TypeError, ValueError):
        pass
    numbers = [parse(cell, decimal) for cell in cells]
    text = [
        c for c, number in zip(cells, numbers, strict=True) if number is None and not is_missing(c)
    ]
    if text and all(number is None for number in numbers):
        if {cell.lower() for cell in text} <= {"true", "false"}:
            return to_column([None if is_missing(c) else c.lower() == "true" for c in cells])
        return to_column([None if cell.lower() in _ALWAYS_MISSING else cell for cell in cells])
    if decimal == ",":
        # Left as it is, "1.5" among decimal commas would later pass for a number.
        cells = [
            f"{c} (not a decimal comma)" if n is None and is_number(c) else c
            for c, n in zip(cells, numbers, strict=True)
        ]
    return to_column(
        [
            number if number is not None else None if is_missing(cell) else as_text(cell)
            for cell, number in zip(cells, numbers, strict=True)
        ]
    )
