"""What a result says beside its numbers. A note is a code and its facts, which read as a sentence.

Programs go by a note's code, kind and facts, and never by its words.
"""

import re
import string
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from corrmax._base.frozen import as_stored
from corrmax._base.messages import counted, joined, listing

Kind = Literal[
    "assumption",  # one that the data visibly break
    "cases",  # a caution about some of the cases, which a page for another must not carry
    "choice",  # one that was made for the user
    "left out",  # rows or columns that played no part
    "reasons",  # a summary of what each case's reason says in full
    "remark",  # anything else
]
_PRIVATE_PART = re.compile(r"\[[^]]*\]")


class _Template(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            return counted(value, format_spec[1:])
        if not isinstance(value, tuple):
            return format(value, format_spec)
        last = format_spec.rstrip(string.digits)
        most = int(format_spec[len(last) :] or 20)
        return joined(value, most) if last == "plain" else listing(value, last or "and", most)


def _plain(fact: object) -> object:
    fact = fact.tolist() if isinstance(fact, np.ndarray | np.generic) else fact
    return tuple(map(_plain, fact)) if isinstance(fact, list | tuple) else fact


class Note(str):
    """To a user, its text: the finding, and then any remedy.

    The template is a literal, and all that varies goes in as a fact. Beside Python's own formats,
    ``{n:#row}`` gives "3 rows", and a list is quoted and joined: ``{names}``, ``{names:or}``, or
    ``{names:5}`` for the first five; ``{parts:plain}`` has no quotes. Square brackets mark the part
    that names a row or quotes a cell. `shared` leaves out that part and its facts.
    """

    code: str
    kind: Kind
    facts: dict[str, Any]
    finding: str
    remedy: str  # for whoever made the call, so a report leaves it out
    public_finding: str
    private_facts: tuple[str, ...]

    def __new__(
        cls, code: str, template: str, remedy: str = "", *, kind: Kind = "remark", **facts: Any
    ) -> "Note":
        facts, words = {name: _plain(fact) for name, fact in facts.items()}, _Template()
        public = _PRIVATE_PART.sub("", template)
        hidden = "".join(_PRIVATE_PART.findall(template))
        return cls.of(
            code=code,
            kind=kind,
            facts=facts,
            finding=words.format(template.replace("[", "").replace("]", ""), **facts),
            remedy=remedy,
            public_finding=words.format(public, **facts),
            private_facts=tuple(name for _, name, _, _ in words.parse(hidden) if name),
        )

    @classmethod
    def of(cls, **fields: Any) -> "Note":
        """From its fields, already worded."""
        note = super().__new__(cls, f"{fields['finding']} {fields['remedy']}".strip())
        vars(note).update(fields)
        return note

    def changed(self, **fields: Any) -> "Note":
        return Note.of(**vars(self) | fields)

    def about(self, subject: str) -> "Note":
        """The same note, said of one sample or group among several."""
        public = self.public_finding and f"{subject}: {self.public_finding}"
        return self.changed(finding=f"{subject}: {self.finding}", public_finding=public)

    def __reduce__(self) -> tuple[object, ...]:
        return as_stored(self)


def shared(notes: Iterable[Note]) -> list[Note]:
    """For a page or a file that is handed on, which must name no row and quote no cell."""
    return [
        note.changed(
            facts={name: x for name, x in note.facts.items() if name not in note.private_facts},
            finding=note.public_finding,
            remedy="",
            private_facts=(),
        )
        for note in notes
        if note.public_finding
    ]


def of_kind(notes: Iterable[Note], *kinds: Kind) -> list[Note]:
    return [note for note in notes if note.kind in kinds]


def cautions_among(notes: Iterable[Note]) -> list[Note]:
    """Without those on what was left out, which a report lists in full."""
    return of_kind(notes, "assumption", "cases", "remark")


def without_cases(notes: Iterable[Note]) -> tuple[Note, ...]:
    """For a page on one case, which must say nothing of the others."""
    return tuple(note for note in notes if note.kind not in ("cases", "reasons"))


def printed(notes: Sequence[Note]) -> list[str]:
    """What was chosen comes first."""
    chosen = of_kind(notes, "choice")
    lines = ["What was chosen:", *(f"- {note}" for note in chosen)] if chosen else []
    return lines + [f"Note: {note}" for note in notes if note.kind != "choice"]
