"""Which row names the columns, and which rows above and below it belong with it.

The candidates are the rows with words over the numeric columns. The best of them gives the names,
which a row beside it may complete, and the wordy rows below it are units.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.notes import Note
from corrmax._io.cells import EMPTY, NUMBER, WORD, is_measurement, label_form
from corrmax._io.grid import Grid, Record, Tally
from corrmax._io.options import Journal, Needs, Options, UnreadableFile, covers
from corrmax._tables import vocabulary
from corrmax._tables.names import find, fold

_ROWS_COMPARED = 200
_MOST_HEADINGS = 1_000
_MOST_ABOVE = 0.1  # rows of a preamble, for each row of the table


class Header(NamedTuple):
    names: list[str] | None
    rows: list[int]  # the row of the names, then its other rows
    start: int  # the first row that may be data


class HeaderFinder:
    def __init__(
        self, grid: Grid, tally: Tally, options: Options, needs: Needs, journal: Journal
    ) -> None:
        self.grid, self.tally, self.options, self.needs = grid, tally, options, needs
        self.journal = journal
        self.is_data = tally.is_data()
        self.sample = np.flatnonzero(self.is_data)[:_ROWS_COMPARED]

    def find(self) -> Header:
        grid, line = self.grid, self.options.header_row
        if grid.has_names:
            return Header(grid.record(0).cells, [0], 1)
        if line == 0:
            return Header(None, [], self._below_titles())
        if line is None:
            row = self._best_heading()
            if row is None:
                row = self._first_full_row()
                if not self._holds_names(row):
                    return Header(None, [], row)
        elif (found := np.flatnonzero(self.tally.live & (grid.lines == line))).size:
            row = int(found[0])
        else:
            raise UnreadableFile(
                f"{option_name('header_row')} is {line}, but that line of {grid.source} is empty."
            )
        below = self._rows_of_units(row)
        names, joined = _column_names(grid, self.tally, row, below)
        for other in below:
            cells = grid.record(other).cells
            if other not in joined and cells != grid.record(row).cells:
                self._leave_out_units(grid.record(other))
        return Header(names, [row, *below, *joined], [row, *below][-1] + 1)

    def _leave_out_units(self, record: Record) -> None:
        self.journal.leave_out([record.line], "units or descriptions")
        self.journal.warn(
            Note(
                "units_row",
                "Left out line {line} of {source}[ ({cells:5})] as a row of units or descriptions.",
                f"If it holds the names, use {option('header_row', record.line)}; if data, "
                f"{self.journal.how_to_keep([record.line])}.",
                kind="left out",
                line=record.line,
                source=self.grid.source,
                cells=[cell[:20] for cell in self._over_numbers(record) if cell],
            )
        )

    def _doubt(self, code: str, template: str, row: int, otherwise: str, header_row: int) -> None:
        """Say how a row was taken, and which `header_row` takes it the other way."""
        remedy = f"If {otherwise}, use {option('header_row', header_row)}."
        line = self.grid.lines[row]
        self.journal.warn(Note(code, template, remedy, line=line, source=self.grid.source))

    def _is_title(self, row: int) -> bool:
        """Whether a word alone in its row can be neither the names nor a sample with no values."""
        grid, tally = self.grid, self.tally
        if not tally.filled[row] == tally.all_words[row] == 1 or not self.sample.size:
            return False
        width = grid.widths[self.sample[-1]]
        if grid.delimiter and grid.widths[row] == width:
            return False
        j = grid.record(row).kinds.index(WORD)
        if width == 2 and row + 1 == self.sample[0]:  # R gives the row names no heading
            counts = (np.diff(grid.columns[0].values[self.sample]) == 1).all()
            return bool(j == 0 and 0 in tally.numeric and not counts and grid.delimiter)
        return bool(width > 1 and (grid.delimiter or j in tally.numeric))

    def _below_titles(self) -> int:
        grid, rows = self.grid, np.flatnonzero(self.tally.live)[:_MOST_HEADINGS].tolist()
        if grid.delimiter == " " and self.sample.size:  # a title then has a cell for each word
            first = int(self.sample[0])
            if any(grid.widths[row] != grid.widths[first] for row in rows if row < first):
                return first
        return int(next((row for row in rows if not self._is_title(row)), 0))

    def _over_numbers(self, record: Record) -> list[str]:
        return [record.cells[j] for j in self.tally.numeric]

    def _is_units(self, record: Record) -> bool:
        cells = [fold(cell) for cell in self._over_numbers(record) if cell]
        return 2 * sum(bool(vocabulary.UNIT.fullmatch(cell)) for cell in cells) > len(cells)

    def _is_observation(self, row: int) -> bool:
        """Whether a row of words is a sample that gave no numbers, such as P0, BDL, BDL."""
        grid, record = self.grid, self.grid.record(row)
        words = [record.cells[j] for j in self.tally.numeric if record.kinds[j] == WORD]
        codes = {fold(code) for _, code in self.options.missing}
        is_kept = covers(self.options.keep_rows, grid.lines[row : row + 1])[0]
        if is_kept or any(fold(word) in codes for word in words):
            return True
        readings = [
            w for w in words if is_measurement(w) or vocabulary.NON_DETECT.fullmatch(fold(w))
        ]
        if readings and 2 * len(readings) >= len(words):
            return True
        if self._is_units(record):
            return False
        has_name = False  # a label in a column whose labels have no one form
        for j, cell in enumerate(record.cells):
            if cell and j not in self.tally.numeric:
                forms = set(map(label_form, grid.texts(j, self.sample)))
                if label_form(cell) in forms:
                    return True
                has_name |= len(forms) > 2 and not _heads_column(fold(cell))
        return has_name and len(words) > 1 and len(set(words)) == 1

    def _supersedes(self, row: int, earlier: int) -> bool:
        """Whether a heading is a better row of names than one above it."""
        grid, tally = self.grid, self.tally
        above, record = grid.record(earlier), grid.record(row)
        if above.is_remark:
            return not self._is_units(record)
        if self._is_observation(row):
            return False
        body_width = grid.widths[self.sample[0]]
        if grid.widths[earlier] != body_width == grid.widths[row]:
            return grid.widths[earlier] + 1 != body_width or not self._is_units(record)
        names_all = all(self._over_numbers(above)[tally.numeric[0] == 0 :])
        if self._is_units(record) and names_all:
            return False
        if tally.filled[row] > tally.filled[earlier]:
            return True
        if not names_all and all(self._over_numbers(record)):
            return not self._is_units(record)
        # Settings, or a blank line, stand between the two, and none between it and the data.
        settings_between = tally.all_numbers[earlier + 1 : row].any()
        stands_apart = settings_between or tally.is_set_off(row)
        return bool(tally.filled[row] == tally.filled[earlier] and stands_apart)

    def _best_heading(self) -> int | None:
        """The row of names among the rows of words above the data, if there are any."""
        grid, tally = self.grid, self.tally
        headings = np.flatnonzero(tally.is_heading())[:_MOST_HEADINGS].tolist()
        rows = (row for row in self.sample.tolist() if not grid.record(row).is_comment)
        first_data = next(rows, int(self.is_data.argmax()))
        above = [row for row in headings if row < first_data]
        later = headings[len(above) :]
        if later and self._follows_settings(later[0]):
            above = later[:1]
        if not above:
            return None
        if (main := self._main_table(above[0], later)) is not None:
            return main
        best: int = above[0]
        for row in above[1:]:
            if self._supersedes(row, best):
                best = row
        record = grid.record(best)
        is_second = best and tally.live[best - 1] and tally.filled[best - 1] >= tally.filled[best]
        if is_second and tally.numbers[best - 1] and self._is_units(record):
            return best - 1  # names of which some are numbers
        self._refuse_numbers_above(best, most_rows=1)
        if best - 1 in above and (over := _row_over(grid, tally, best)):
            names = self._over_numbers(over)
            if all(names) and len(set(names)) == len(names) > 1:
                template = "The names were taken from line {line} of {source}."
                line = grid.record(best - 1).line
                self._doubt("two_headers", template, best, "they are in the line above", line)
        return best

    def _main_table(self, first: int, later: Sequence[int]) -> int | None:
        """The heading of a table below a short one with other names, such as a calibration."""
        grid, tally = self.grid, self.tally
        row = next((row for row in later if tally.is_set_off(row)), None)
        if row is None or self._is_observation(row):
            return None
        upper, lower = grid.record(first), grid.record(row)
        n_upper, n_lower = (
            sum(find(name, x.cells) is not None for name in self.needs.named)
            for x in (upper, lower)
        )
        is_short = _MOST_ABOVE * self.is_data[row:].sum() >= self.is_data[:row].sum()
        is_main = n_lower > n_upper or (is_short and n_lower == n_upper)
        if not is_main or not set(self._over_numbers(upper)).isdisjoint(self._over_numbers(lower)):
            return None
        self.journal.warn(
            Note(
                "table_above",
                "Left out a table with other names above line {line} of {source}.",
                "To read that one instead, "
                f"{self.journal.how_to_skip(range(lower.line, grid.lines[-1] + 1))}.",
                kind="left out",
                line=lower.line,
                source=grid.source,
            )
        )
        return row

    def _follows_settings(self, row: int) -> bool:
        """Whether all above are lines such as "Run, 12", which pass for data in a narrow table."""
        tally, live = self.tally, self.tally.live[:row]
        if not live.any() or (tally.filled[:row][live] > 2).any() or not self.is_data[row:].any():
            return False
        first = self.grid.record(int(live.argmax()))
        mostly_words = 2 * np.count_nonzero(self.is_data[:row]) <= np.count_nonzero(live)
        stands_apart = tally.filled[row] > 2 or (tally.after_gap[row] and mostly_words)
        is_new = self.grid.record(row).cells != first.cells
        pairs = (tally.all_numbers[:row][live] < 2).all()
        return bool(stands_apart and is_new and pairs and not self._is_observation(row))

    def _first_full_row(self) -> int:
        """The first row that is as full as the body; titles and notes above it are not."""
        tally = self.tally
        rows: list[int] = np.flatnonzero(tally.live)[:_MOST_HEADINGS].tolist()
        fills = Counter(tally.filled[self.sample if self.sample.size else rows].tolist())
        width = max(fills, key=lambda fill: (fills[fill], fill))
        for row, following in pairwise(rows):
            filled = int(tally.filled[row])
            if not tally.all_numbers[following] and filled < min(tally.filled[following], width):
                continue
            if (self.grid.record(row).is_comment and filled != width) or self._is_title(row):
                continue
            if filled >= width - 1 or (filled > 1 and not tally.all_numbers[row]):
                break
        else:
            row = rows[-1]
        self._refuse_numbers_above(row, most_rows=0)
        return row

    def _refuse_numbers_above(self, row: int, most_rows: int) -> None:
        grid = self.grid
        rows = np.flatnonzero(self.tally.live[:row] & (self.tally.all_numbers[:row] > 1))
        above = [
            other for other in rows[:_MOST_HEADINGS].tolist() if not grid.record(other).is_comment
        ]
        if len(above) > most_rows:
            raise UnreadableFile(
                f"{grid.place(above[0], capital=True)} holds numbers above what looks like the "
                f"header, in line {grid.lines[row]}. Give its line with "
                f"{option_name('header_row')}."
            )

    def _holds_names(self, row: int) -> bool:
        """Whether a first row with numbers in it is a header, as of years or wavelengths."""
        grid, tally, record = self.grid, self.tally, self.grid.record(row)
        if not tally.all_numbers[row]:
            return True
        if tally.words[row]:
            if self._resembles_data(row):
                template = (
                    "Line {line} of {source} was taken for the names of the columns, though its "
                    "numbers look like data."
                )
                self._doubt("header_like_data", template, row, "there is no header", 0)
            return True
        corner = next(j for j, cells in enumerate(grid.columns) if cells.kinds[row:].any())
        if record.kinds[corner] == EMPTY:  # above row names, unless that column is measured
            below = grid.columns[corner].values[self.sample]
            if corner not in tally.numeric or (np.floor(below) == below).all():
                return True
        if WORD not in record.kinds:
            template = (
                "Line {line} of {source} holds only numbers, so it was read as data and the "
                "columns have no names."
            )
            self._doubt("no_header", template, row, "it is the header", record.line)
            return False
        if vocabulary.hints_at_labels(fold(record.cells[corner])) or self._is_a_scale(row):
            return True
        if self.needs.named and self._lists_variables(corner):
            return False
        if not tally.live[row + 1 :].any() or not any(
            record.kinds[j] >= NUMBER for j in tally.numeric
        ):
            return True
        raise UnreadableFile(
            f"{grid.place(row, capital=True)} looks like data, not like column names. Use "
            f"{option('header_row', record.line)} if it is the header, or "
            f"{option('header_row', 0)} if there is none."
        )

    def _is_a_scale(self, row: int) -> bool:
        """Whether a row's numbers go in even steps, as wavelengths or a few years do."""
        numbers = np.array([c.values[row] for c in self.grid.columns if c.kinds[row] >= NUMBER])
        steps = np.diff(numbers)
        if not len(steps) or not steps[0]:
            return False
        is_even = np.allclose(steps, steps[0], atol=0)
        if np.isin(numbers, vocabulary.YEARS).all() and (steps * steps[0] > 0).all():
            is_close = is_even and abs(steps[0]) in (1, 5, 10)
            below = [self.grid.columns[j].values[self.sample[1:]] for j in self.tally.numeric]
            if not np.isin(below, vocabulary.YEARS).all() and (
                is_close or not self._lies_among_data(row)
            ):
                return True
        return len(steps) > 3 and is_even

    def _lies_among_data(self, row: int) -> bool:
        """Whether most numeric columns have a number here that is not far from those below."""
        rows, n_near = self.sample[self.sample > row], 0
        for kinds, values, _ in (self.grid.columns[j] for j in self.tally.numeric):
            below = values[rows][kinds[rows] >= NUMBER]
            if kinds[row] >= NUMBER and len(below):
                n_near += abs(values[row] - np.median(below)) <= 2 * np.ptp(below)
        return bool(2 * n_near >= len(self.tally.numeric))

    def _resembles_data(self, row: int) -> bool:
        first, *others = self.grid.record(row).filled
        are_items = vocabulary.hints_at_labels(fold(first)) and "." not in "".join(others)
        return not (are_items or self._is_a_scale(row)) and self._lies_among_data(row)

    def _lists_variables(self, j: int) -> bool:
        """Whether this is a case typed down the rows."""
        down = self.grid.texts(j, self.sample)
        return all(find(name, down) is not None for name in self.needs.named)

    def _rows_of_units(self, header: int) -> list[int]:
        tally, rows, wordy = self.tally, [], self.tally.is_wordy()
        for row in range(header + 1, min(header + _ROWS_COMPARED, len(self.grid))):
            if not tally.live[row]:
                continue
            record = self.grid.record(row)
            is_alone = len(record.filled) == 1 and record.cells[0] and len(tally.numeric) > 1
            is_title = is_alone and not self._is_units(record)
            # A dash under each numeric column, and no label: quantities without units.
            only_dashes = record.filled == ["-"] * len(tally.numeric)
            no_units = only_dashes and len(record.filled) < tally.filled[header]
            if not (wordy[row] or no_units) or is_title or self._is_observation(row):
                break
            rows.append(row)
        return rows


def _heads_column(cell: str) -> bool:
    return vocabulary.hints_at_labels(cell) or bool(vocabulary.UNIT.fullmatch(cell))


def _row_over(grid: Grid, tally: Tally, row: int) -> Record | None:
    """The row just above the names, if it could be a part of the header."""
    if not row or not tally.live[row - 1] or tally.after_gap[row] or tally.filled[row - 1] < 2:
        return None
    record = grid.record(row - 1)
    fits = grid.widths[row - 1] == grid.widths[row] and not tally.all_numbers[row - 1]
    return record if fits and not record.is_remark else None


def _tidy(record: Record) -> list[str]:
    return [" ".join(cell.split()) for cell in record.cells]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Names in two rows. One in the upper row reaches over the blanks to its right."""
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        if below and above != below:
            names.append(f"{group} {below}".strip())
        else:
            names.append(above)
            group = ""
    return names


def _column_names(
    grid: Grid, tally: Tally, row: int, below: Sequence[int]
) -> tuple[list[str], list[int]]:
    """The names in a row, completed from the rows beside it, and which of those gave any."""
    written = _tidy(grid.record(row))
    beside = {row - 1: _tidy(over)} if (over := _row_over(grid, tally, row)) else {}
    beside |= {other: _tidy(grid.record(other)) for other in below[:1]}

    def counts_rows(j: int) -> bool:
        values = grid.columns[j].values[tally.is_data()][:_ROWS_COMPARED]
        return j in tally.numeric and bool((np.diff(values) == 1).all())

    names, used = list(written), []
    for other, cells in beside.items():
        blanks = [j for j, name in enumerate(names) if not name and cells[j] and not counts_rows(j)]
        for j in blanks:
            names[j] = cells[j]
        used += [other] if blanks and other < row else []
    taken = [names[j] for j in tally.numeric if names[j]]
    if len(set(taken)) == len(taken) or not beside:
        return names, used
    other, cells = next(iter(beside.items()))
    return _joined(cells, written) if other < row else _joined(written, cells), [other]
