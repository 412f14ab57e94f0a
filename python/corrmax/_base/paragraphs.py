"""Sentences as printed lines."""

import textwrap
from collections.abc import Sequence

from corrmax._base.formatting import printable


def wrapped(sentences: Sequence[str]) -> str:
    return "\n".join(textwrap.fill(printable(x), 96, subsequent_indent="  ") for x in sentences)
