"""What users store: pickles, and references as JSON.

A pickle names only `restore`, a format's number and a document of plain values. `schema` says what
each document holds, and `migrations` brings those of earlier formats up to date.
"""

from typing import Any

from corrmax._base.frozen import Stored
from corrmax._base.notes import Note
from corrmax._stored.documents import as_document, from_document
from corrmax._stored.migrations import upgraded
from corrmax._stored.schema import FORMAT, RECORDS


def reduced(value: object) -> tuple[object, ...]:
    document = as_document(value)
    return restore, (document.pop("type"), FORMAT, document)


def restore(tag: str, version: int, fields: dict[str, Any]) -> object:
    if version > FORMAT:
        raise ValueError(
            f"This {tag} (format version {version}) was saved by a newer corrmax. "
            "Upgrade corrmax to open it."
        )
    record = upgraded(tag, version, fields)
    # Before format 5, each part was restored by itself. It waits for the document that holds it.
    is_whole = record["type"] in RECORDS and issubclass(RECORDS[record["type"]].kind, Stored | Note)
    return from_document(record) if is_whole else record
