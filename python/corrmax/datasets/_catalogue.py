"""Each data set, with the people who measured it."""

import json
from pathlib import Path

from corrmax._base import checks
from corrmax._io.read import read_table
from corrmax._tables.table import Table, without_file

_DATA = Path(__file__).parent / "data"
_CREDITS: dict[str, str] = json.loads((_DATA / "credits.json").read_text("utf-8"))


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_CREDITS)


def credit(name: str) -> str:
    """What a data set holds and who published it.

    Parameters
    ----------
    name : str
        One of `names`.
    """
    return _CREDITS[checks.choice("name", name, names())]


def load(name: str, group: str | None = None) -> Table:
    """Load a data set. In the regression sets the response is the last column.

    Parameters
    ----------
    name : str
        One of `names`.
    group : str, optional
        Keep only this group's rows, and drop the ``group`` column.
    """
    name = checks.choice("name", name, names())
    table = without_file(read_table(_DATA / f"{name}.csv"))
    if group is None:
        return table
    if "group" not in table:
        raise ValueError(f"The data set {name!r} has no groups. Leave group out.")
    groups = table.split("group")
    return groups[checks.choice("group", group, list(groups))]
