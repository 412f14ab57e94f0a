"""The flags that commands share. One that is left out leaves the library's default."""

import argparse
import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from corrmax._resampling.intervals.request import KINDS
from corrmax._tables.names import find

Commands: TypeAlias = "argparse._SubParsersAction[Any]"
Add: TypeAlias = Callable[..., argparse.Action]  # the add_argument of a parser, or of a group

# The flags whose values are kept under another name.
_RENAMED = {
    "coded_covariates": "--categorical",
    "equal_cov": "--unequal-cov",
    "saved": "--output",
    "scales": "--transform",
}


class InputPath(str):
    """The name of a file that the command reads, and so must never write."""


def split_names(texts: Sequence[str] | None, known: Sequence[str] = ()) -> list[str]:
    """Names from repeated flags or between commas. A name may itself hold a comma."""
    names: list[str] = []
    longest = 1 + max((name.count(",") for name in known), default=0)
    for text in texts or ():
        parts = text.split(",")
        while parts:
            runs = (",".join(parts[:count]) for count in range(min(len(parts), longest), 1, -1))
            name = next((run for run in runs if find(run.strip(), known) is not None), parts[0])
            names += [name.strip()] if name else []
            del parts[: name.count(",") + 1]
    return names


def numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def interval_kind(text: str) -> str | tuple[float, ...]:
    """A name, or two tail areas as LEFT,RIGHT."""
    return numbers(text) if "," in text else text


def pairs_in(texts: Sequence[str]) -> list[str]:
    """Each NAME=VALUE, from repeated flags or between commas. A name may itself hold a comma."""
    return [x.strip() for text in texts for x in re.findall(r",?([^=]+(?:=[^,]*)?)", text)]


def read_direction(texts: Sequence[str]) -> object:
    parts = pairs_in(texts)
    if all("=" in part for part in parts):
        return dict(part.rsplit("=", 1) for part in parts)
    if len(parts) > 1:
        raise ValueError("--direction must be low, high, or like recall=low,errors=high.")
    return parts[0]


def _names(text: str) -> dict[str, Any]:
    return {"action": "append", "metavar": "A,B", "help": text}


def _switch(text: str) -> dict[str, Any]:
    """Unlike store_true, it is None if it is left out."""
    return {"action": "store_const", "const": True, "help": text}


_SHARED: dict[str, dict[str, Any]] = {
    "--alpha": {"type": float, "help": "the flags' level (default: 1 less --confidence-level)"},
    "--categorical": _names("numbers that are codes of categories"),
    "--cluster": {"metavar": "COLUMN", "help": "resample whole subjects, named in this column"},
    "--direction": {
        "action": "append",
        "metavar": "A=low,B=high",
        "help": "the side that counts; or low, or high, for all",
    },
    "--groups": _names("which two groups, in order"),
    "--in-order": {
        "action": argparse.BooleanOptionalAction,
        "help": "resample runs of rows (default: if their times are in order)",
    },
    "--key": _names("the columns that name a row"),
    "--no-intercept": _switch("fit through the origin"),
    "--rotate": _names("replace these by sum and contrasts"),
    "--simultaneous": _switch("for all variables at once"),
    "--workers": {"type": int, "metavar": "N", "help": "threads; never changes a result"},
}


def add_shared(add: Add, *flags: str) -> None:
    """Flags that mean the same in each command that has them."""
    for flag in flags:
        add(flag, **_SHARED[flag])


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], object],
    summary: str,
    examples: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        description=f"{summary[0].upper()}{summary[1:]}.",
        usage="%(prog)s ARGUMENTS [options]",
        epilog="examples:\n" + textwrap.indent(textwrap.dedent(examples).strip(), "  "),
    )
    parser.set_defaults(run=run, output=None, exit_status=0)
    return parser


def add_file_options(
    parser: argparse.ArgumentParser, columns: bool = True, available: bool = False
) -> None:
    add = parser.add_argument_group("reading files (- is the standard input)").add_argument
    if columns:
        add("--columns", action="append", metavar="A,B", help="use only these variables")
        add("--exclude", action="append", metavar="A,B", help="leave these columns out")
    policies, text = ["raise", "omit"], "omit drops incomplete rows"
    if available:
        policies.append("available")
        text += "; available judges each row on the values it has"
    add("--nan-policy", choices=policies, help=text)
    add_reading_options(add)


def add_reading_options(add: Add) -> None:
    add("--sheet", help="the workbook's sheet, by name or number")
    add("--id-column", metavar="NAME", help="labels the rows (default: detected; or 'none')")
    add("--header-row", type=int, metavar="LINE", help="the header's line; 0 if there is none")
    text = "more codes for a missing value, such as -99"
    add("--missing", action="append", metavar="[COLUMN=]A,B", help=text)
    add("--skip-rows", action="append", metavar="LINES", help="leave these out, as in 2,3,10-12")
    add("--keep-rows", action="append", metavar="LINES", help="these are data, not summaries")
    add("--transpose", action="store_true", help="the variables run down the rows")
    add("--long", metavar="NAMES,VALUES", help="one value to a row: its two columns")
    add("--delimiter", metavar="CHAR", help="a character, 'tab' or 'space' (default: detected)")
    add("--decimal", metavar="MARK", help="'.' or ',' (default: detected)")
    add("--encoding", help="such as cp1250 (default: detected)")


def add_overwrite(add: Add) -> None:
    add("--overwrite", action="store_true", help="replace even a file that corrmax did not write")


def add_output_file(add: Add) -> None:
    add("--output", "-o", type=Path, metavar="FILE", help="write there, not to the screen")
    add_overwrite(add)


def add_output_options(
    parser: argparse.ArgumentParser, plot: bool = True, report: bool = False
) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("table", "csv", "json"), help="default: by --output, else table")
    add_output_file(add)
    if plot:
        add("--plot", type=Path, metavar="FILE", help="also save a plot: .png, .pdf or .svg")
    if report:
        text = "also save a page to print or send: .html; with {case} in the name, one for each"
        add("--report", type=Path, metavar="FILE", help=text)
        add("--title", metavar="TEXT", help="the heading of the report and the plot")


def add_interval_options(
    parser: argparse.ArgumentParser,
    methods: Sequence[str],
    default: str = "auto",
    kinds: Sequence[str] = KINDS,
) -> Add:
    add = parser.add_argument_group("intervals").add_argument
    add("--confidence-level", type=float, metavar="LEVEL", help="default: 0.95")
    if methods:
        text = f"{', '.join(methods)} (default: {default})"
        add("--method", type=str.lower, choices=methods, metavar="NAME", help=text)
        add("--interval", type=interval_kind, help=f"{', '.join(kinds)}, or tail areas LEFT,RIGHT")
    return add


def add_resampling_options(parser: argparse.ArgumentParser, nested: bool = True) -> None:
    add = parser.add_argument_group("resampling").add_argument
    add("--seed", type=int, dest="rng", metavar="N", help="repeats a run")
    add("--n-resamples", type=int, metavar="N", help="0 gives estimates only")
    if nested:
        add("--n-inner", type=int, metavar="N", help="second-level resamples of each")
    add_shared(add, "--workers")


def flag_of(destination: str) -> str:
    return _RENAMED.get(destination, f"--{destination.replace('_', '-')}")


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def shared_options(arguments: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The keywords of an analysis, from those of its flags that were given."""
    intervals = ("method", "confidence_level", "interval", "rng", "n_resamples", "n_inner")
    options = given(arguments, *intervals, "workers", "nan_policy", *more)
    if sets := getattr(arguments, "rotate", None):
        options["rotate"] = [split_names([text]) for text in sets]
    return options
