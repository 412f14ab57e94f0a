"""The names of columns: finding them as people type them, and listing them in messages.

A name matches exactly, or else loosely if only one does: letter case, separators and a number's
spelling may differ.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from corrmax._base import checks
from corrmax._base.dialect import first_position, leave_column_out
from corrmax._base.messages import listing
from corrmax._base.notes import Note
from corrmax._base.types import Naming

_VERB = re.compile(r"\{(\w[\w ]*)\|([\w ]+)\}")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*[1-9])?")
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)(\.0)?")
_WRITTEN_NUMBER = re.compile(r"[$€£]?([-+]?[0-9]+(?:[.,]([0-9]+))?) ?[%€]?")


def fold(name: str) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _words(name: str) -> str:
    """R's readers turn spaces into dots, and people into underscores. A decimal point stays."""
    return re.sub(r"_|(?<=[^\W\d])\.(?=\w)", " ", fold(name).removesuffix(" 00:00:00"))


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(count))


def as_labels(names: Sequence[str], named: Naming) -> list[str]:
    """What the user's own table calls these columns: x1 stands for the label 0."""
    if named is not None:
        return [name.removesuffix(".0") for name in names]
    return [str(int(name[1:]) - 1) if re.fullmatch(r"x\d+", name) else name for name in names]


def checked_names(names: object, count: int, argument: str) -> tuple[str, ...]:
    checked = tuple(str(name) for name in checks.one_or_many(names))
    if len(checked) != count:
        raise ValueError(f"{argument} has {count} columns but {len(checked)} names.")
    if len(set(checked)) < count:
        repeated = [name for name, times in Counter(checked).items() if times > 1]
        raise ValueError(
            f"{argument} has more than one column named {listing(repeated)}. Rename or drop one."
        )
    return checked


def _equal_as_numbers(number: str, names: Sequence[str]) -> list[int]:
    """Where 1 stands as 01 or TRUE, and 0.5 as 0.50. Beside 1.2, 1.10 is a code, and not 1.1."""
    truths = {"false": "0", "true": "1"}
    written = [_WRITTEN_NUMBER.fullmatch(truths.get(name.lower(), name)) for name in names]
    places = {len(each[2]) for each in written if each and each[2]}
    return [
        j
        for j, each in enumerate(written)
        if each and Decimal(each[1].replace(",", ".")) == Decimal(number)
        if len(places) < 2 or not (each[2] or "").endswith("0")
    ]


def find(name: str, names: Sequence[str]) -> int | None:
    """The exact name, or else the only one that differs in letter case, separators or zeros."""
    if name in names:
        return names.index(name)
    words = _words(name)
    close = [j for j, other in enumerate(names) if _words(other) == words]
    if not close and _PLAIN_NUMBER.fullmatch(name):
        close = _equal_as_numbers(name, names)
    if not close and (whole := _WHOLE_NUMBER.fullmatch(name)):  # 3 is 3.0, whatever is beside it
        close = [j for j, other in enumerate(names) if other in (whole[1], f"{whole[1]}.0")]
    return close[0] if len(close) == 1 else None


def match(wanted: Sequence[str], names: Sequence[str], argument: str) -> list[int]:
    """Where each wanted name stands in `names`."""
    exact = {name: j for j, name in reversed(list(enumerate(names)))}
    found = [exact[name] if name in exact else find(name, names) for name in wanted]
    missing = [
        name
        for name, j in zip(wanted, found, strict=True)
        if j is None or (names[j] != name and found.count(j) > 1)
    ]
    if missing:
        raise ValueError(
            f"{argument} has no column named {listing(missing, 'or')}. "
            f"Its columns are {listing(names)}."
        )
    return [j for j in found if j is not None]


def locate(keys: object, names: Sequence[str], argument: str) -> list[int]:
    """Columns given by name or by position."""
    first = first_position()
    found = []
    for key in checks.one_or_many(keys):
        if not isinstance(key, str):
            last = len(names) - 1 + first
            found.append(checks.integer(f"A position in {argument}", key, first, last) - first)
        elif (j := find(key, names)) is not None:
            found.append(j)
        else:
            raise ValueError(f"{argument} names {key!r}, which is not among {listing(names)}.")
    return found


def agreeing(items: Collection[object], one: str, several: str) -> str:
    return one if len(items) == 1 else several


def columns_called(names: Collection[str], most: int = 20) -> str:
    return f"{agreeing(names, 'column', 'columns')} {listing(names, most=most)}"


def columns_note(
    code: str, template: str, remedy: str, names: Sequence[str], source: object, **facts: Any
) -> Note:
    """Its {subject} is as "Columns 'a' and 'b' of data.csv", and a verb is written {is|are}."""
    template = _VERB.sub(agreeing(names, r"\1", r"\2"), template)
    subject = agreeing(names, "Column", "Columns") + " {columns} of {source}"
    template = template.replace("{subject}", subject)
    return Note(code, template, remedy, columns=list(names), source=str(source), **facts)


def none_complete(argument: str, empty: Collection[str]) -> str:
    remedy = f"Leave out the empty {columns_called(empty)}." if empty else "Use fewer columns."
    return f"No row of {argument} is complete. {remedy}"


def unless_measured(names: Collection[str]) -> str:
    if len(names) == 1:
        return f"If it is no measurement, {leave_column_out()}."
    return f"If they are no measurements, {leave_column_out().replace('that column', 'them')}."
