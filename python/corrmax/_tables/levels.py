"""The groups that a column's labels stand for, and labels that look like slips of others."""

import re
from collections import Counter
from itertools import permutations

import numpy as np

from corrmax._base.formatting import is_missing
from corrmax._base.messages import counted, listing, warn
from corrmax._base.types import Integers
from corrmax._tables.columns import Column, as_text
from corrmax._tables.names import fold

_MOST_COMPARED = 50  # more labels than these are names, not groups
_SHORTEST_WORD = 5  # shorter ones differ by a letter on purpose, as "pre" and "pro" do


def find_levels(column: Column, name: str, any_case: bool) -> tuple[list[str], Integers]:
    """The distinct labels of a column, and each row's place among them (-1 if missing)."""
    cells = ["" if is_missing(c) else as_text(c).strip() for c in column.tolist()]
    spellings = [cell for cell in dict.fromkeys(cells) if cell]
    first = {fold(cell): cell for cell in reversed(spellings)}
    # Labels that differ in nothing but case, such as the genotypes AA and Aa, mean to.
    merges = any_case and len(first) > 1
    level_of = {cell: first[fold(cell)] if merges else cell for cell in spellings}
    if merged := [cell for cell in spellings if level_of[cell] != cell]:
        warn(
            f"In column {name!r}, {listing(merged)} was taken for "
            f"{listing(dict.fromkeys(level_of[cell] for cell in merged))}. If they are "
            "different groups, give them labels that differ in more than letter case."
        )
    places = {level: code for code, level in enumerate(dict.fromkeys(level_of.values()))}
    if merges and len(places) <= _MOST_COMPARED:
        _warn_of_near_misses(Counter(level_of[cell] for cell in cells if cell), name)
    return list(places), np.array([places[level_of[c]] if c else -1 for c in cells], dtype=int)


def _is_one_slip_apart(a: str, b: str) -> bool:
    """One letter added, dropped, changed or swapped, after the first ("atypical" is meant)."""
    same = next((i for i in range(len(a)) if a[i] != b[i : i + 1]), len(a))
    if not same or max(len(a), len(b)) < _SHORTEST_WORD or not (a + b).isalpha():
        return False
    a, b = a[same:], b[same:]
    changed = a[1:] == b[1:] != ""  # a last letter may number the groups, as in "treatA"
    swapped = a[:2] == b[1::-1] and a[2:] == b[2:]
    return changed or swapped or a[1:] == b or a == b[1:]


def _is_near_miss(a: str, b: str) -> bool:
    # Signs and the marks in numbers have meaning, as in "ER+" and "1.5".
    words_a, words_b = (
        re.findall(r"\d+(?:[.,]\d+)*|[^\W\d_]+|[+<>=]|^-|-$", fold(x)) for x in (a, b)
    )
    if "".join(words_a) == "".join(words_b):
        return len(words_a) == len(words_b) or "".join(words_a).isalpha()
    if len(words_a) != len(words_b):
        return False
    differing = [(x, y) for x, y in zip(words_a, words_b, strict=True) if x != y]
    return len(differing) == 1 and _is_one_slip_apart(*differing[0])


def _warn_of_near_misses(counts: Counter[str], name: str) -> None:
    for rare, common in permutations(counts, 2):
        if 2 * counts[rare] <= counts[common] and _is_near_miss(rare, common):
            warn(
                f"In column {name!r}, {rare!r} ({counted(counts[rare], 'row')}) is a group apart "
                f"from {common!r} ({counts[common]:,}). If it is a slip, correct it."
            )
