"""The base of every result."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from corrmax._base.formatting import Cells, is_missing, printable, printed_rows, text_table, wrapped
from corrmax._base.frozen import Later, Stored, now
from corrmax._base.messages import counted, import_extra
from corrmax._base.notes import Note, printed
from corrmax._base.types import IntervalKind, Row
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DICT_VERSION = 1
_PRINTED_ROWS = 60


Columns: TypeAlias = dict[str, Any]  # a sequence or an array of values under each heading


class Page(NamedTuple):
    """What a result prints."""

    title: str
    lines: Sequence[str]
    cells: Cells
    footer: Sequence[str] = ()
    users_headings: bool = False  # which must be printed as they are
    n_rows: int | None = None  # of the whole table, where `cells` holds only its start
    first: Cells | None = None  # a table that comes before


@cache
def html_macros() -> Any:
    """Those of page.html, each of which returns HTML."""
    from importlib import resources

    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(printable=printable, printed_rows=printed_rows)
    source = resources.files("corrmax._results").joinpath("page.html").read_text("utf-8")
    return environment.from_string(source).module


def as_rows(cells: Columns) -> list[Row]:
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def plain(value: Any) -> Any:
    """Built-in types only, with None for NaN."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and not np.isnan(value).any():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Stored, ABC):
    """An immutable result that prints as a table, and can be pickled with its data."""

    _notes: tuple[Note, ...] | Later[tuple[Note, ...]] = ()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the printout adds: broken assumptions, and what was left out. Each is a str."""
        return now(self._notes)

    @abstractmethod
    def _cells(self) -> Columns:
        """The columns of `rows`."""

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """The entries of `to_dict` that are this analysis' own."""

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result with Matplotlib, and return the axes."""

    def _attributes(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def rows(self) -> list[Row]:
        """The result as a tidy list of dicts. A value that is undefined is None."""
        return as_rows(plain(self._cells()))

    def to_dict(self) -> dict[str, Any]:
        """The result in built-in types, without the data."""
        head = {"analysis": self._tag, "format_version": _DICT_VERSION}
        facts: dict[str, Any] = plain(self._facts())
        return head | facts | {"notes": list(map(str, self.notes)), "rows": self.rows()}

    def to_frame(self) -> Any:
        """`rows` as a pandas DataFrame."""
        return import_extra("pandas", "to_frame").DataFrame(self._cells())

    def _first_page(self, most_rows: int) -> Page:
        """A page that need hold only so many rows, for a result whose rows are costly."""
        return self._page()

    def _shortened(self, most_rows: int | None) -> Page:
        page = self._page() if most_rows is None else self._first_page(most_rows)
        # Limits that were not asked for would be columns of dashes.
        cells = {
            heading.replace("_", " "): values
            for heading, values in page.cells.items()
            if not heading.endswith(("low", "high", "error")) or not all(map(is_missing, values))
        }
        page = page if page.users_headings else page._replace(cells=cells)
        count = page.n_rows or len(next(iter(page.cells.values()), ()))
        footer = [*page.footer, *printed(self.notes)]
        if most_rows is None or count <= most_rows:
            return page._replace(footer=footer)
        return page._replace(
            cells={heading: values[:most_rows] for heading, values in page.cells.items()},
            footer=[f"... and {counted(count - most_rows, 'more row')}.", *footer],
        )

    def _text(self, most_rows: int | None) -> str:
        page = self._shortened(most_rows)
        tables = map(text_table, [page.first or {}, page.cells])
        parts = [wrapped([page.title, *page.lines]), *tables, wrapped(page.footer)]
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        return self._text(_PRINTED_ROWS)

    def _repr_html_(self) -> str:
        return str(html_macros().notebook(self._shortened(_PRINTED_ROWS)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalResult(Result):
    """A result with confidence intervals."""

    _request: Request
    n_omitted: int = 0
    """The incomplete rows that were left out."""

    @property
    def method(self) -> str:
        """The interval method; after ``"auto"``, the one that was chosen."""
        return self._request.method

    @property
    def confidence_level(self) -> float:
        """The level of the intervals that are printed."""
        return self._request.level

    @property
    def interval(self) -> IntervalKind:
        """How the tails of the printed intervals were chosen."""
        return self._request.interval

    def _facts(self) -> dict[str, Any]:
        return self._attributes("method", "confidence_level", "n_omitted")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResampledResult(IntervalResult):
    """A result whose intervals may come from resamples."""

    _plan: Plan
    n_degenerate: int = 0
    """The resamples that were unusable, and were drawn again."""

    @property
    def seed(self) -> int:
        """Pass it as `rng` to repeat the run."""
        return self._plan.seed

    @property
    def n_resamples(self) -> int:
        """The number of first-level resamples."""
        return self._plan.n_resamples

    @property
    def n_inner(self) -> int:
        """The number of second-level resamples of each, for the methods that draw them."""
        return self._plan.n_inner

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | self._attributes("n_resamples", "n_inner", "seed", "n_degenerate")

    def _describe_run(self) -> str:
        nested = self.method in ("b", "studentized")
        return f"{self._request.describe()}; {self._describe_resamples(nested)}."

    def _describe_resamples(self, nested: bool) -> str:
        inner = f" x {self.n_inner:,}" if nested else ""
        kind = "normal-theory resamples" if self._plan.scheme == "normal" else "resamples"
        redrawn = f", {self.n_degenerate:,} degenerate ones redrawn" if self.n_degenerate else ""
        return f"{self.n_resamples:,}{inner} {kind}, seed {self.seed}{redrawn}"


def cells_of(result: Result) -> Columns:
    return result._cells()


def facts_of(result: Result) -> dict[str, Any]:
    return result._facts()


def full_text(result: Result) -> str:
    return result._text(None)
