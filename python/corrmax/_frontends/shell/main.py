"""The corrmax command: one line for each file read, warning or error, and an exit status."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import corrmax
from corrmax._base.dialect import speaking
from corrmax._base.formatting import printable
from corrmax._base.notes import Note
from corrmax._frontends.shell.commands import (
    check,
    files,
    inference,
    partition,
    ratio,
    regression,
    simulate,
)
from corrmax._frontends.shell.inputs import what_was_read
from corrmax._frontends.shell.output import (
    check_destinations,
    emit,
    is_closed_pipe,
    prepare_streams,
)
from corrmax._results.files import reason_for

_COMMANDS = (check, partition, inference, regression, ratio, simulate, files)
_GROUPS = {
    "Is anything wrong in my table?": ("check",),
    "Why is this case or group different?": ("partition",),
    "Has my process changed? (fit the usual rows, then check later ones against them)": ("fit",),
    "More on cases:": ("screen", "distance"),
    "Correlation and regression:": (
        "correlation",
        "bootstrap",
        "importance",
        "dominance",
        "collinearity",
        "transform",
    ),
    "Ratios:": (
        "calibrate",
        "x-intercept",
        "turning-point",
        "change-over",
        "slope-ratio",
        "ratio",
        "ratio-of-estimates",
    ),
    "Simulation:": ("simulate", "reproduce"),
    "Files and installation:": ("inspect", "datasets", "selfcheck"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # So that -99,-999 and -1e3 are values, as -99 is. No flag starts with a digit.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"corrmax: error: {printable(message)} (see {self.prog} --help)\n")


def _overview(commands: Mapping[str, argparse.ArgumentParser]) -> str:
    lines = []
    for heading, names in _GROUPS.items():
        lines += ["", heading]
        for name in names:
            summary = commands[name].description or ""
            lines.append(f"  {name:<20}{summary[0].lower()}{summary[1:-1]}")
    return "\n".join(lines[1:])


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="corrmax", usage="%(prog)s COMMAND [options]")
    parser.add_argument("--version", action="version", version=f"corrmax {corrmax.__version__}")
    commands = parser.add_subparsers(
        prog="corrmax", metavar="COMMAND", required=True, help="one of the above; each has a --help"
    )
    for module in _COMMANDS:
        module.register(commands)
    parser.description = _overview(commands.choices)
    return parser


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {reason_for(error)}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer resamples, variables or workers."
    return str(error)


def _say(kind: str, text: str) -> None:
    print(f"corrmax: {kind}: {printable(text)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    prepare_streams()
    arguments = build_parser().parse_args(argv)
    warned: list[Note] = []

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        note = message.args[0] if isinstance(message, corrmax.CorrmaxWarning) else None
        if not isinstance(note, Note):  # another library's
            note = Note("warning", "{text}", text=str(message))
        warned.append(note)
        _say("warning", note)

    try:
        with warnings.catch_warnings(), speaking("shell", vars(arguments)):
            warnings.simplefilter("default", corrmax.CorrmaxWarning)
            warnings.showwarning = show_warning
            check_destinations(arguments)
            result = arguments.run(arguments)
            for line in what_was_read(arguments):
                _say("read", line)
            emit(result, arguments, warned)
            sys.stdout.flush()
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if is_closed_pipe(error):  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        _say("error", _describe(error))
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return int(arguments.exit_status)
