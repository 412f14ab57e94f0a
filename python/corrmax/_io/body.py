"""Which rows below the header are observations.

Comments, repeated headers, margins and titles are left out in turn. Tables that stand one under
another are never pooled in silence, and a row that may be shifted is refused.
"""

from collections.abc import Collection
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.dialect import option, option_name, worded
from corrmax._base.messages import counted, listing
from corrmax._base.notes import Note
from corrmax._base.types import Booleans
from corrmax._io.cells import EMPTY, NUMBER, WORD, is_number, is_unsplit_row
from corrmax._io.grid import Grid, Record, Rows, Tally
from corrmax._io.header import Header
from corrmax._io.margins import Margins
from corrmax._io.options import Journal, Needs, NoRows, Options, covers
from corrmax._tables.names import agreeing, find
from corrmax._tables.reading import spans

TITLES = "table"  # the column that the titles of stacked tables become
_MOST_LOOKED_AT = 1_000


class Body(NamedTuple):
    names: list[str] | None  # one for each column of the grid; "" where it has none
    rows: Rows
    titles: list[str] | None  # for each row, the title of its table


def is_comment(record: Record) -> bool:
    """Among the rows of data, where a label too may start with #."""
    return len(record.filled) == 1 and record.cells[0].startswith("# ")


def aligned_names(names: list[str], grid: Grid, header: int, kept: Booleans) -> list[str]:
    """Moved over the `kept` rows' cells, where the header has one more or one fewer."""
    width = grid.widths[header]
    if names[0].startswith("# "):  # as numpy.savetxt writes it
        names = [names[0][2:], *names[1:]]
    elif names[0] == "#" and grid.delimiter == " " and grid.widths[kept].max() < width:
        return [*names[1:], ""]
    if width >= len(names) or (grid.widths[kept] != width + 1).any():
        return names
    firsts = grid.texts(0, np.flatnonzero(kept))
    counts = firsts == [str(i + 1) for i in range(len(firsts))]
    are_names = len(set(firsts)) == len(firsts) and (counts or not all(map(is_number, firsts)))
    if are_names and grid.columns[width].kinds[kept.argmax()] != EMPTY:
        return ["", *names[:-1]]  # R's write.table gives the row names no heading
    return names


def overlong_rows(grid: Grid, width: int, numeric: Collection[int]) -> Booleans:
    """Those that seem to have been pushed past the table's width by a delimiter too many."""
    wrong = np.zeros(len(grid), dtype=bool)
    if width < len(grid.columns):
        # A remark may follow the last cell, unless a number has moved into a column of words.
        last = grid.columns[width - 1].kinds
        shifted = (last >= NUMBER) != (width - 1 in numeric)
        shifted |= not numeric
        for cells in grid.columns[width:]:
            wrong |= (cells.kinds != EMPTY) & (last != EMPTY) & (shifted | (cells.kinds != WORD))
    return wrong


class BodyFinder:
    def __init__(
        self, grid: Grid, tally: Tally, header: Header, options: Options, journal: Journal
    ) -> None:
        self.grid, self.tally, self.header, self.journal = grid, tally, header, journal
        self.kept = tally.live.copy()
        self.kept[: header.start] = False
        self.protected = covers(options.keep_rows, grid.lines)
        self.first = header.rows[0] if header.rows else header.start

    def find(self, needs: Needs) -> Body:
        grid, names = self.grid, self.header.names
        titles: dict[int, str] = {}
        if grid.has_names:
            self.kept[1:] |= self.tally.filled[1:] == 0  # an observation with every value missing
        else:
            self._leave_out_comments()
            repeats = self._leave_out_repeated_headers()
            self._leave_out_margins()
            titles = self._find_tables(repeats, find(TITLES, needs.named) is not None)
            top = min(self.header.rows, default=self.first)
            self.journal.leave_out(grid.lines[:top][self.tally.live[:top]], "above the table")
        if not self.kept.any():
            raise NoRows(f"{grid.source} has a header but no rows of data.")
        if names is not None:
            names = aligned_names(names, grid, self.first, self.kept)
            self._leave_out_side_notes(names)
        self._check_widths(names)

        first, count = int(self.kept.argmax()), np.count_nonzero(self.kept)
        unbroken = self.kept[first : first + count].all()  # then the columns need no copying
        rows = slice(first, first + count) if unbroken else np.flatnonzero(self.kept)
        if not titles:
            return Body(names, rows, None)
        places = np.searchsorted(list(titles), np.flatnonzero(self.kept)) - 1
        return Body(names, rows, np.array(["", *titles.values()])[places + 1].tolist())

    def _leave_out(self, rows: list[int], reason: str) -> list[int]:
        rows = [row for row in rows if not self.protected[row]]
        self.kept[rows] = False
        self.journal.leave_out(self.grid.lines[rows], reason)
        return rows

    def _lone_words(self, among: Booleans) -> list[int]:
        lone = among & (self.tally.filled == 1) & (self.tally.all_words == 1) & ~self.protected
        return list(map(int, np.flatnonzero(lone)))

    def _leave_out_comments(self) -> None:
        rows = self._lone_words(self.kept)
        self._leave_out([row for row in rows if is_comment(self.grid.record(row))], "a comment")

    def _leave_out_repeated_headers(self) -> list[int]:
        """Returns the rows in which the names themselves recur."""
        grid, tally, found = self.grid, self.tally, []
        for row in self.header.rows:
            alike = self.kept & (tally.filled == tally.filled[row])
            alike &= tally.all_words == tally.all_words[row]
            for column in grid.columns:
                if column.kinds[row] >= NUMBER:
                    alike &= column.values == column.values[row]
            cells = grid.record(row).cells
            j = next((j for j, cell in enumerate(cells) if cell), 0)
            rows = np.flatnonzero(alike)
            rows = rows[[text == cells[j] for text in grid.texts(j, rows)]]
            same = [other for other in rows.tolist() if grid.record(other).cells == cells]
            found.append(self._leave_out(same, "the header again"))
        return found[0] if found else []

    def _leave_out_margins(self) -> None:
        grid = self.grid
        width = int(self.tally.filled[self.first])
        margins = Margins(grid, self.tally, np.flatnonzero(self.kept), width)
        self._leave_out_and_warn(margins.limits_at_head(), "limits")
        foot, doubted = margins.foot()
        self._leave_out_and_warn(foot, "a note or a summary")
        self._keep_and_warn(doubted, "summary", "since the values do not sum up those above")

    def _facts(self, rows: list[int]) -> dict[str, Any]:
        starts = [self.grid.record(row).filled[0][:40] for row in rows[:100]]
        lines = spans("line", self.grid.lines[rows])
        return {"lines": lines, "source": self.grid.source, "starts": starts}

    def _keep_and_warn(self, rows: list[int], what: str, why: str) -> None:
        if rows := [row for row in rows if not self.protected[row]]:
            lines = self.grid.lines[rows].tolist()
            self.journal.lines_doubted.update(lines)
            template = "Kept {lines} of {source}[ ({starts:5})] as data, {why}."
            remedy = f"To leave out a {what}, {self.journal.how_to_skip(lines)}."
            self.journal.warn(
                Note(f"possible_{what}", template, remedy, why=why, **self._facts(rows))
            )

    def _leave_out_and_warn(self, rows: list[int], what: str) -> None:
        if rows := self._leave_out(rows, what):
            template = "Left out {lines} of {source}[ ({starts:5})] as {what}."
            remedy = f"If that is data, {self.journal.how_to_keep(self.grid.lines[rows])}."
            facts = self._facts(rows) | {"what": what}
            self.journal.warn(Note("margin_rows", template, remedy, kind="left out", **facts))

    def _is_title(self, row: int, repeats: list[int]) -> bool:
        """Whether a word alone in its row heads a table, and is no sample without values."""
        grid, tally = self.grid, self.tally
        if row + 1 in repeats:
            return True
        record = grid.record(row)
        j = record.kinds.index(WORD)
        if tally.filled[self.first] < 3 or any(map(str.isdigit, record.cells[j])):
            return False
        others = grid.texts(j, np.flatnonzero(self.kept & (tally.filled > 1))[:_MOST_LOOKED_AT])
        numbered = all(any(map(str.isdigit, label)) for label in others)
        return (
            j <= tally.numeric[0]
            and record.cells[j] not in others
            and (tally.is_set_off(row) or numbered)
        )

    def _title_rows(self, repeats: list[int], as_groups: bool) -> list[int]:
        """One such word in the midst of the rows, such as "blank", is rather an empty sample."""
        rows = [row for row in self._lone_words(self.kept) if self._is_title(row, repeats)]
        is_plain = any(row + 1 in repeats or self.tally.is_set_off(row) for row in rows)
        heads_each = len(rows) > 1 and not self.kept[: rows[0]].any()
        if as_groups or is_plain or heads_each:
            return rows
        self._keep_and_warn(rows, "title", "with every value missing")
        return []

    def _find_tables(self, repeats: list[int], as_groups: bool) -> dict[int, str]:
        """The titles of tables that stand one under another, by row. They are never pooled."""
        grid, tally = self.grid, self.tally
        if not tally.numeric or self.header.names is None:
            return {}
        headings = np.flatnonzero(self.kept & tally.is_heading() & ~self.protected)
        follows_title = np.isin(headings - 1, self._lone_words(self.kept))
        starts = [
            row - titled
            for row, titled in zip(headings.tolist(), follows_title.tolist(), strict=True)
            if titled or tally.is_set_off(row)
            if len(set(cells := grid.record(row).filled)) == len(cells)
        ]
        if starts:
            raise ValueError(
                f"There seems to be a second table from {grid.place(starts[0])}. To read the "
                f"longest, {self._how_to_read_longest(starts)}."
            )
        if not (rows := self._title_rows(repeats, as_groups)):
            if apart := [row for row in repeats if tally.after_gap[row]]:
                self.journal.warn(
                    Note(
                        "tables_pooled",
                        "The header recurs in {place}, and the rows below it were pooled with "
                        "those above.",
                        f"To read the longest part alone, {self._how_to_read_longest(apart)}.",
                        place=grid.place(apart[0]),
                    )
                )
            return {}
        self._leave_out(rows, "a title")
        starts = [row for row in rows if self.kept[:row].any()]
        if self.kept[: rows[0]].any():
            rows = self._lone_words(tally.live & (np.arange(len(grid)) < self.first))[-1:] + rows
        titles = {row: grid.record(row).filled[0] for row in rows}
        if as_groups and find(TITLES, self.header.names) is None:
            return titles
        if starts:
            as_column = worded(
                f"use {option('categorical', TITLES)}", shell=f"use --group {TITLES}"
            )
            raise ValueError(
                f"{grid.source} holds two or more tables, one under another, with the "
                f"{agreeing(titles, 'title', 'titles')} {listing(titles.values())}. To read the "
                f"longest, {self._how_to_read_longest(starts, repeats)}. To have their titles as "
                f"groups, {as_column}."
            )
        return {}

    def _how_to_read_longest(self, starts: list[int], repeats: list[int] | None = None) -> str:
        """Each of the `starts` begins a table, with its own header unless `repeats` lacks it."""
        lines, edges = self.grid.lines, [0, *starts, len(self.grid)]
        is_data = self.kept & (self.tally.all_numbers > 0)
        top, end = max(pairwise(edges), key=lambda part: is_data[slice(*part)].sum())
        has_header = repeats is None or top + 1 in repeats
        above = range(lines[0 if has_header else self.header.start], lines[top]) if top else ()
        below = range(lines[end], lines[-1] + 1) if end < len(lines) else ()
        title = [] if has_header or not top else [lines[top]]
        return self.journal.how_to_skip([*above, *title, *below])

    def _leave_out_side_notes(self, names: list[str]) -> None:
        """Rows with nothing but a note to the right of the table."""
        last = max((j for j, name in enumerate(names) if name), default=len(names))
        if last + 1 < len(names):
            inside = np.any([cells.kinds != EMPTY for cells in self.grid.columns[: last + 1]], 0)
            if (self.kept & inside).any():
                beside = np.flatnonzero(self.kept & ~inside).tolist()
                self._leave_out_and_warn(beside, "a note beside the table")

    def _check_widths(self, names: list[str] | None) -> None:
        """A row of another length may have a delimiter too many or too few, and so be shifted."""
        grid = self.grid
        named = [j for j, name in enumerate(names or ()) if name]
        width = max(int(grid.widths[self.first]), named[-1] + 1 if named else 0)
        wrong = overlong_rows(grid, width, self.tally.numeric)
        needed = named[-1] + 1 if named else width
        short = self.kept & (grid.widths < needed)
        if grid.delimiter == " ":  # nothing shows which cell is absent
            wrong |= short
        elif short.any() and (self.kept & ~short).any():
            # A remark at the end is often simply not typed.
            numeric = [j for j, c in enumerate(grid.columns[:needed]) if c.kinds.max() >= NUMBER]
            short &= grid.widths <= max(numeric, default=0)
        for row in np.flatnonzero(short & (grid.widths == 1))[:_MOST_LOOKED_AT].tolist():
            wrong[row] |= is_unsplit_row(grid.record(row).cells[0])
        wrong &= self.kept
        if wrong.any():
            row = int(wrong.argmax())
            raise ValueError(
                f"Line {grid.lines[row]} of {grid.source} has "
                f"{counted(grid.widths[row], 'value')}, but line {grid.lines[self.first]} has "
                f"{width}. Look for a missing or extra delimiter, or a decimal comma without "
                f"quotes; or give the header's line with {option_name('header_row')}, which is 0 "
                "if there is none."
            )
        if short.any():
            self.journal.warn(
                Note(
                    "short_rows",
                    "In {source}, the values run out early[ in {lines}], and the last ones were "
                    "read as missing.",
                    "If a delimiter was lost, put it back.",
                    source=grid.source,
                    lines=spans("line", grid.lines[short]),
                )
            )
