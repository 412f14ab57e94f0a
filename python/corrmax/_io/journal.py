"""What the reader decides, noted as it goes, and how a user can overrule it for some lines."""

from collections.abc import Iterable

from corrmax._base.messages import warn
from corrmax._io.options import Needs, Options, Spans
from corrmax._tables.reading import runs_of, spans


def _listed(given: Spans, lines: Iterable[int]) -> str:
    """With those that the option has already, since a new value replaces the old."""
    earlier = [f"{first}-{last}" if first < last else str(first) for first, last in given]
    return ",".join([*earlier, *runs_of(lines)])


class Journal:
    def __init__(self, source: str, options: Options, needs: Needs) -> None:
        self.source, self.options, self.needs = source, options, needs
        self.notes: list[str] = []
        self.lines_left_out: dict[str, list[int]] = {}
        self.lines_doubted: set[int] = set()  # kept, and already warned of

    def warn(self, message: str) -> None:
        self.notes.append(message if self.needs.is_quiet else warn(message))

    def leave_out(self, lines: Iterable[int], reason: str) -> None:
        for line in lines:
            self.lines_left_out.setdefault(reason, []).append(int(line))

    def how_to_skip(self, lines: Iterable[int]) -> str:
        """`skip_rows` reaches neither a second file nor the columns of a transposed one."""
        if self.options.transpose or self.needs.is_second_file:
            unit = "column" if self.options.transpose else "line"
            return f"delete {spans(unit, lines)} from the file"
        return f'use skip_rows="{_listed(self.options.skip_rows, lines)}"'

    def how_to_keep(self, lines: Iterable[int]) -> str:
        if self.needs.is_second_file:
            return "give it a label like those of the other rows"
        return f'use keep_rows="{_listed(self.options.keep_rows, lines)}"'
