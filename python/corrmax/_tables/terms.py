"""Terms: columns that enter a model together, and the order in which they may."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

from corrmax._base import checks
from corrmax._base.messages import listing
from corrmax._tables import names as naming
from corrmax._tables.columns import is_scalar
from corrmax._tables.rotation import Keys

Groups: TypeAlias = Mapping[str, Keys] | Sequence[Keys]
After: TypeAlias = Mapping[str, Keys]


class Term(NamedTuple):
    name: str
    columns: tuple[int, ...]
    categorical: bool = False  # whether it holds indicators of three or more levels
    after: frozenset[int] = frozenset()  # the columns that must be in a model before it


def find_terms(keys: Keys, terms: Sequence[Term], given: Sequence[str], argument: str) -> list[int]:
    """Terms by name, or by the position of their column in X."""
    names = [term.name for term in terms]
    wanted = [
        key if isinstance(key, str) else given[naming.locate(key, given, argument)[0]]
        for key in checks.one_or_many(keys)
    ]
    return naming.locate(wanted, names, argument)


def group_terms(groups: Groups | None, terms: Sequence[Term], given: Sequence[str]) -> list[Term]:
    """Merge each group's terms, at the place of the first of them."""
    if groups is None:
        return list(terms)
    if isinstance(groups, Mapping):
        sets = [(str(name), keys) for name, keys in groups.items()]
    else:
        items = checks.one_or_many(groups)
        sets = [("", keys) for keys in ([items] if items and all(map(is_scalar, items)) else items)]
    merged: list[Term | None] = list(terms)
    used: list[int] = []
    for name, keys in sets:
        members = find_terms(keys, terms, given, "groups")
        used += members
        if not members or len(set(used)) < len(used):
            raise ValueError(
                "Each of groups needs a predictor, and a predictor may be in only one, but one "
                f"is {listing(terms[k].name for k in members)}."
            )
        for k in members:
            merged[k] = None
        merged[min(members)] = Term(
            name or " + ".join(terms[k].name for k in members),
            tuple(j for k in members for j in terms[k].columns),
            any(terms[k].categorical for k in members),
            frozenset(j for k in members for j in terms[k].after),
        )
    result = [term for term in merged if term is not None]
    naming.checked_names([term.name for term in result], len(result), "X, with its groups,")
    return result


def prerequisites(
    after: After | None, grouped: Sequence[Term], terms: Sequence[Term], given: Sequence[str]
) -> list[set[int]]:
    """For each grouped term, all the others that must precede it, directly or not.

    `after` adds to what the terms themselves say. It may name a group or a member of one.
    """
    if after is not None and not isinstance(after, Mapping):
        raise ValueError(
            "after must give each term's name with those that enter before it, as in "
            f"{{'ab': ['a', 'b']}}, not {after!r}."
        )
    if not after and not any(term.after for term in grouped):
        return [set() for _ in grouped]
    owner = {j: k for k, term in enumerate(grouped) for j in term.columns}
    known = list(({term.name: term for term in terms} | {t.name: t for t in grouped}).values())

    def owners(keys: Keys) -> set[int]:
        return {owner[known[k].columns[0]] for k in find_terms(keys, known, given, "after")}

    earlier = {k: {owner[j] for j in term.after} for k, term in enumerate(grouped)}
    for key, keys in (after or {}).items():
        for k in owners(key):
            earlier[k] |= owners(keys)
    earlier = {k: own - {k} for k, own in earlier.items()}
    try:
        for k in TopologicalSorter(earlier).static_order():
            earlier[k] = earlier[k].union(*(earlier[j] for j in earlier[k]))
    except CycleError as error:
        circle = listing(grouped[k].name for k in error.args[1][1:])
        raise ValueError(
            f"{circle} must each enter after another of them, which no ordering allows. Change "
            "after or groups."
        ) from None
    return list(earlier.values())
