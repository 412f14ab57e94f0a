"""What the reader decides, noted as it goes."""

from collections.abc import Iterable

from corrmax._base.messages import warn


class Journal:
    def __init__(self, source: str) -> None:
        self.source = source
        self.notes: list[str] = []
        self.lines_left_out: dict[str, list[int]] = {}

    def warn(self, message: str) -> None:
        self.notes.append(warn(message))

    def leave_out(self, lines: Iterable[int], reason: str) -> None:
        for line in lines:
            self.lines_left_out.setdefault(reason, []).append(int(line))
