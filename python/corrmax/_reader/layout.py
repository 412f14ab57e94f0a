"""Where the table lies among a file's rows: its header, body and label column."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from corrmax._base.messages import counted, warn
from corrmax._input.columns import as_text
from corrmax._input.names import fold
from corrmax._reader.cells import is_missing, is_number
from corrmax._reader.margins import without_footer, without_units
from corrmax._reader.records import Record

_ID = re.compile(
    r"(.*[ _.-])?id|id[ _.-].*|(p|patient|subject|case|sample|record)id|identifier|mrn"
)
_COUNTER = re.compile(
    r"(case|subject|patient|participant|sample|specimen|study|name|label|row|index|obs(ervation)?)"
    r"([ _.]?(no|nr|number|name|code)s?\.?)?|no\.?|nr\.?|#"
)
_ROW_NAMES = re.compile(r"|unnamed: 0|\.\.\.1|row\.?names")


class Layout(NamedTuple):
    names: list[str] | None
    columns: list[Sequence[Any]]
    lines: list[int]


def _is_all_text(record: Record) -> bool:
    return not any(is_number(c) or (c != "" and is_missing(c)) for c in record.cells)


def _find_header(records: Sequence[Record]) -> int:
    """The first row that is as full as the body; titles and notes above it are not."""
    fills = Counter(record.n_filled for record in records[:200] if not _is_all_text(record))
    width = max(fills, key=lambda fill: (fills[fill], fill), default=records[-1].n_filled)
    for index, record in enumerate(records[:-1]):
        following = records[index + 1]
        if _is_all_text(following) and fills:
            is_comment = as_text(record.cells[0]).startswith("#") and len(record.cells[0]) > 1
            if is_comment or record.n_filled < max(following.n_filled, width, 2):
                continue
            if len(record.cells) != len(following.cells) or not _is_all_text(record):
                continue
        if record.n_filled >= width - 1 or (_is_all_text(record) and record.n_filled > 1):
            return index
    return len(records) - 1


def _holds_names(records: Sequence[Record], index: int, source: str) -> bool:
    header = records[index]
    numbers = [is_number(cell) for cell in header.cells if cell != ""]
    if all(numbers) and header.cells[0] != "":
        warn(
            f"Line {header.line} of {source} holds only numbers, so it was read as data and the "
            f"columns have no names. If it is the header, use header_row={header.line}."
        )
        return False
    below = records[index + 1 : index + 2]
    like_data = bool(below) and list(map(is_number, header.cells)) == [
        *map(is_number, below[0].cells)
    ]
    if any(numbers) and like_data and header.cells[0] != "":
        raise ValueError(
            f"Line {header.line} of {source} looks like data, not like column names. Use "
            f"header_row={header.line} if it is the header, or header_row=0 if there is none."
        )
    return True


def find_layout(records: list[Record], header_row: int | None, source: str) -> Layout:
    if not records:
        raise ValueError(f"{source} is empty.")
    if header_row:
        index = next((i for i, record in enumerate(records) if record.line == header_row), None)
        if index is None:
            raise ValueError(f"header_row is {header_row}, but that line of {source} is empty.")
    else:
        index = 0 if header_row == 0 else _find_header(records)
    named = bool(header_row) or (header_row is None and _holds_names(records, index, source))
    if header_row is None:
        for record in records[:index]:
            if sum(map(is_number, record.cells)) > 1:
                raise ValueError(
                    f"Line {record.line} of {source} holds numbers above what looks like the "
                    f"header, in line {records[index].line}. Give its line with header_row."
                )
    header = records[index].cells
    body = [r for r in records[index + named :] if not (named and r.cells == header)]
    body = [r for r in body if not (r.n_filled == 1 and as_text(r.cells[0]).startswith("# "))]
    body = without_footer(body, records[index].n_filled, source)
    body = without_units(body, source) if named else body
    if not body:
        raise ValueError(f"{source} has a header but no rows of data.")

    names = [" ".join(as_text(cell).split()) for cell in header]
    if named and names[0].startswith("# "):  # as numpy.savetxt writes it
        names[0] = names[0][2:]
    one_longer = all(len(r.cells) == len(names) + 1 for r in body) and body[0].cells[-1] != ""
    if named and one_longer and len({r.cells[0] for r in body}) == len(body):
        firsts = [r.cells[0] for r in body]
        if not all(map(is_number, firsts)) or firsts == [str(i + 1) for i in range(len(body))]:
            names.insert(0, "")  # R's write.table gives the row names no heading
    needed = max(j + 1 for j, name in enumerate(names) if name)
    for record in body:
        if len(record.cells) < needed or any(cell != "" for cell in record.cells[len(names) :]):
            raise ValueError(
                f"Line {record.line} of {source} has {counted(len(record.cells), 'value')}, but "
                f"line {records[index].line} has {len(names)}. Look for a missing or extra "
                "delimiter, or a decimal comma without quotes."
            )
    padded = (record.cells + [""] * (len(names) - len(record.cells)) for record in body)
    columns = list(zip(*padded, strict=False))[: len(names)]
    used = [
        j for j, cells in enumerate(columns) if (named and names[j]) or cells.count("") < len(cells)
    ]
    return Layout(
        [names[j] for j in used] if named else None,
        [columns[j] for j in used],
        [record.line for record in body],
    )


def label_columns(names: Sequence[str], columns: Sequence[Sequence[Any]]) -> list[int]:
    """The columns that name the rows and are no variables; the last is the best of them."""
    found = []
    for j, (name, cells) in enumerate(zip(map(fold, names), columns, strict=True)):
        if _ID.fullmatch(name) or (j == 0 and _ROW_NAMES.fullmatch(name)):
            counts = all(as_text(c).isdecimal() or not is_number(c) for c in cells)
            if counts or not name:  # "id" may also be an inner diameter
                found.append(j)
        elif (j == 0 or _COUNTER.fullmatch(name)) and len(set(cells)) == len(cells):
            is_text = not any(is_number(cell) or is_missing(cell) for cell in cells)
            is_counter = _COUNTER.fullmatch(name) and all(as_text(c).isdecimal() for c in cells)
            # In a file of one row, any text is unique.
            if is_counter or (is_text and (len(cells) > 2 or _COUNTER.fullmatch(name))):
                found.append(j)
    return found if len(found) < len(names) else []
