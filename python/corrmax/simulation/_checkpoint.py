"""Finished tasks in an SQLite file, whose transactions survive a kill or a full disk.

Format 1. ``study`` has one row: the settings as JSON. ``tasks`` has a row for each run of
samples: their limits as little-endian doubles, with a CRC-32.
"""

import dataclasses
import functools
import hashlib
import json
import os
import sqlite3
import types
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._base.types import Floats
from corrmax._stored import Stored

_APPLICATION = int.from_bytes(b"CMAX", "big")
_VERSION = 1
_ALWAYS_DIGESTED = ("_own_size", "_as_printed")  # format 1 holds them even at their defaults


def _telling_fields(stored: Stored) -> list[str]:
    """Those not at a declared default, so that a class can gain a field and keep its digests."""
    names = []
    for field in dataclasses.fields(stored):
        value = getattr(stored, field.name)
        default = field.default_factory() if callable(field.default_factory) else field.default
        at_default = default is not dataclasses.MISSING and _canonical(value) == _canonical(default)
        if not at_default or field.name in _ALWAYS_DIGESTED:
            names.append(field.name)
    return sorted(names)


def _canonical(value: Any) -> Any:
    if isinstance(value, Stored):
        names = _telling_fields(value)
        return [value._tag, {name: _canonical(getattr(value, name)) for name in names}]
    if isinstance(value, np.ndarray):
        return _canonical(value.tolist())
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, functools.partial):
        return _canonical([value.func, value.args, sorted(value.keywords.items())])
    if isinstance(value, types.CodeType):
        return _canonical([value.co_code.hex(), value.co_names, value.co_consts])
    if isinstance(value, types.FunctionType):  # by its code and the values that it captured
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        plain = [item for item in captured if item is not value]
        return _canonical([value.__qualname__, value.__code__, value.__defaults__, plain])
    if not isinstance(value, str | int | float | None):
        return getattr(value, "__name__", type(value).__name__)
    return f"{value:.8e}" if isinstance(value, float) else value


def fingerprint(design: Stored) -> str:
    """A digest of the design's fields, blind to the last bits, which vary between machines."""
    return hashlib.sha256(json.dumps(_canonical(design)).encode()).hexdigest()


class Checkpoint:
    def __init__(self, connection: sqlite3.Connection, path: str) -> None:
        self._connection, self._path = connection, path
        self._warned = False

    def adopt(self, settings: dict[str, Any], any_seed: bool) -> int:
        """Start this study, or check that the file holds it. Returns the seed to use."""
        execute = self._connection.execute
        execute("BEGIN IMMEDIATE")
        application, version = (
            execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if application == 0 and execute("SELECT 1 FROM sqlite_master").fetchone() is None:
            execute(f"PRAGMA application_id = {_APPLICATION}")
            execute(f"PRAGMA user_version = {_VERSION}")
            execute("CREATE TABLE study (settings TEXT)")
            execute(
                "CREATE TABLE tasks (n, start, stop, crc, limits, PRIMARY KEY (n, start, stop))"
            )
            execute("INSERT INTO study VALUES (?)", [json.dumps(settings)])
        elif application != _APPLICATION:
            raise sqlite3.DatabaseError("it belongs to another program")
        elif version > _VERSION:
            raise ValueError(
                f"The checkpoint {self._path} has format version {version}, from a newer corrmax. "
                "Upgrade corrmax to resume it."
            )
        saved = json.loads(execute("SELECT settings FROM study").fetchone()[0])
        execute("COMMIT")

        wanted = json.loads(json.dumps(settings)) | ({"seed": saved["seed"]} if any_seed else {})
        if different := [key for key in saved if saved[key] != wanted[key]]:
            raise ValueError(
                f"The checkpoint {self._path} holds a different study (it differs in "
                f"{listing(different)}), and was left as it is. Repeat that study's call to "
                "resume it, or name another file."
            )
        return int(saved["seed"])

    def load(self, n: int, limits: Floats) -> list[range]:
        """Fill in the samples that are done, and return them. A damaged task is left to redo."""
        done = []
        query = "SELECT start, stop, crc, limits FROM tasks WHERE n = ?"
        for start, stop, crc, blob in self._connection.execute(query, [n]):
            if zlib.crc32(blob) == crc and len(blob) == limits[start:stop].nbytes:
                limits[start:stop] = np.frombuffer(blob, "<f8").reshape(limits[start:stop].shape)
                done.append(range(start, stop))
        return done

    def save(self, n: int, samples: range, limits: Floats) -> None:
        blob = limits.astype("<f8").tobytes()
        try:
            self._connection.execute(
                "INSERT OR REPLACE INTO tasks VALUES (?, ?, ?, ?, ?)",
                [n, samples.start, samples.stop, zlib.crc32(blob), blob],
            )
        except sqlite3.OperationalError as error:
            if not self._warned:
                self._warned = True
                warn(
                    f"Could not add to the checkpoint {self._path} ({error}). What it holds is "
                    "safe, and the run goes on. Free some disk space to have the rest saved."
                )


@contextmanager
def open_checkpoint(path: Any) -> Iterator[Checkpoint | None]:
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"checkpoint must be the name of a file, not {path!r}.")
    name = os.fspath(path)
    try:
        # SQLite would take a file of one byte for an empty database.
        if os.path.isfile(name) and os.path.getsize(name) == 1:
            raise sqlite3.DatabaseError("file is not a database")
        with closing(sqlite3.connect(os.path.abspath(name), isolation_level=None)) as connection:
            yield Checkpoint(connection, name)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"Cannot use the checkpoint {name} ({error}). Check its folder and the free space."
        ) from None
    except sqlite3.DatabaseError as error:
        raise ValueError(
            f"{name} is not a readable corrmax checkpoint ({error}), and was left as it is. "
            "Name another file."
        ) from None
