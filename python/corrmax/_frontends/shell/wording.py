"""The library's messages, as the shell's users would type their remedies."""

import argparse
import re

from corrmax._base.formatting import printable

_IN_FLAGS = {
    "fit a Reference with": "use",
    "fit the Reference with": "use",
    "against a Reference fitted with": "against these, with",
    "equal_cov=False": "--unequal-cov",
    "id_column=False": "--id-column none",
    "with id_column": "with --id-column",
    "with header_row": "with --header-row",
    "as the column of groups": "in --group",
    "among the columns": "in --columns",
}


def in_flags(message: str, arguments: argparse.Namespace) -> str:
    """Turn the library's nan_policy="omit" into --nan-policy omit."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or match[3]
        if not hasattr(arguments, name):
            return match[0]
        is_plain = re.fullmatch(r"[\w,.+=-]*\w", value)
        return f"--{name.replace('_', '-')} {value if is_plain else repr(value)}"

    message = re.sub(r'\b([a-z_]+)=(?:"([^"]+)"|(-?\d+(?:\.\d+)?(?:e\+\d+)?))', flag, message)
    for words, flags in _IN_FLAGS.items():
        message = message.replace(words, flags)
    if hasattr(arguments, "exclude"):
        message = message.replace("leave that column out.", "leave that column out with --exclude.")
    return printable(message)
