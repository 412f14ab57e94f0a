"""An option that a message spells as Python does, spelt as a flag."""

import argparse
import re

from corrmax._base.formatting import printable


def in_flags(message: str, arguments: argparse.Namespace) -> str:
    """Turn the library's nan_policy="omit" into --nan-policy omit."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or match[3]
        if not hasattr(arguments, name):
            return match[0]
        is_plain = re.fullmatch(r"[\w,.+=-]*\w", value)
        return f"--{name.replace('_', '-')} {value if is_plain else repr(value)}"

    message = re.sub(r'\b([a-z_]+)=(?:"([^"]+)"|(-?\d+(?:\.\d+)?(?:e\+\d+)?))', flag, message)
    return printable(message)
