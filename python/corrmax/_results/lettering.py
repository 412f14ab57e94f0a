"""Users' text in a plot: short enough to fit, in a font that has it, and never as mathematics."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from corrmax._base.formatting import printable

_LONGEST = 36  # characters of a label
_LAST_COMMON = "\u052f"  # Matplotlib's own font has Latin, Greek and Cyrillic


def shortened(names: Sequence[object]) -> list[str]:
    """Long names lose their middle. Those that then look alike gain their position, from 1."""
    whole, half = [printable(str(name)) for name in names], _LONGEST // 2
    short = [n if len(n) <= _LONGEST else f"{n[:half]}…{n[1 - half :]}" for n in whole]
    counts = Counter(dict(zip(whole, short, strict=True)).values())
    return [f"{n} (#{i})" if counts[n] > 1 else n for i, n in enumerate(short, start=1)]


@lru_cache
def _fonts_for(characters: frozenset[int]) -> tuple[str, ...]:
    """Installed fonts that have these characters, where the current one does not."""
    from matplotlib import font_manager

    def within(path: str) -> frozenset[int]:
        try:
            return characters.intersection(font_manager.get_font(path).get_charmap())
        except (OSError, RuntimeError):  # a font that was removed, or that FreeType cannot read
            return frozenset()

    lacking, found = characters - within(font_manager.findfont(font_manager.FontProperties())), []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        usable = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if lacking and usable and (gained := lacking & within(font.fname)):
            lacking -= gained
            found.append(font.name)
    return tuple(found)


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """The properties under which Matplotlib draws these texts as they are."""
    from matplotlib import rcParams

    rare = frozenset(ord(c) for text in texts for c in text if c > _LAST_COMMON)
    return {"parse_math": False, "fontfamily": [*rcParams["font.family"], *_fonts_for(rare)]}
