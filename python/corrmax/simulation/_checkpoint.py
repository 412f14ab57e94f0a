"""Finished tasks in an SQLite file, whose transactions survive a kill or a full disk.

Format 1. ``study`` has one row: the settings as JSON. ``tasks`` has a row for each run of
samples: their limits as little-endian doubles, with a CRC-32.

Format 2 is for designs that hold functions. Its ``probes`` has a row for each n, with the limits
of a brief run. The setting "design" leaves the functions out, and "code" is what "design" is in
format 1. Code alone cannot tell whether functions still return what they did: it shows no global
or captured object, and differs between Pythons. So the probes are run again and compared.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax.simulation._design import Study, run_samples

_APPLICATION = int.from_bytes(b"CMAX", "big")
_VERSION = 2
_PATIENCE_SECONDS = 5.0  # with another program's lock
_REMEDY = "Check that no other program holds it, that you may write there, and the free space."

# A probe has many samples and few resamples, so that a change shows even if few samples meet it.
_SAMPLES, _RESAMPLES, _INNER = 64, 4, 3
_TOLERANCE = 1e-6  # of the spread of a target's limits

_Run = Callable[[], Floats]  # gives the limits of some samples


def _packed(limits: Floats) -> tuple[int, bytes]:
    blob = limits.astype("<f8").tobytes()
    return zlib.crc32(blob), blob


def _unpacked(crc: int, blob: bytes) -> Floats | None:
    return np.frombuffer(blob, "<f8") if zlib.crc32(blob) == crc else None


class Checkpoint:
    def __init__(self, connection: sqlite3.Connection, path: str) -> None:
        self._connection, self._execute, self._path = connection, connection.execute, path
        self._warned = False
        self.has_functions = self.has_same_code = self.keeps_probes = False

    def _create(self, settings: Mapping[str, object]) -> None:
        self._execute(f"PRAGMA application_id = {_APPLICATION}")
        self._execute(f"PRAGMA user_version = {2 if self.has_functions else 1}")
        self._execute("CREATE TABLE study (settings TEXT)")
        self._execute(
            "CREATE TABLE tasks (n, start, stop, crc, limits, PRIMARY KEY (n, start, stop))"
        )
        if self.has_functions:
            self._execute("CREATE TABLE probes (n PRIMARY KEY, crc, limits)")
        self._execute("INSERT INTO study VALUES (?)", [json.dumps(settings)])

    def _pragma(self, name: str) -> int:
        return int(self._execute(f"PRAGMA {name}").fetchone()[0])

    def _read_settings(self) -> dict[str, Any]:
        if self._pragma("application_id") != _APPLICATION:
            raise sqlite3.DatabaseError("it belongs to another program")
        if (version := self._pragma("user_version")) > _VERSION:
            raise ValueError(
                f"The checkpoint {self._path} has format version {version}, from a newer corrmax. "
                "Upgrade corrmax to resume it."
            )
        self.keeps_probes = version >= 2
        return dict(json.loads(self._execute("SELECT settings FROM study").fetchone()[0]))

    def adopt(self, study: Study, any_seed: bool) -> Study:
        """Start this study, or check that the file holds it.

        It is returned as the file has it: with its seed, and any default that has since changed.
        """
        settings = study.settings()
        self.has_functions = "code" in settings
        with self._connection:  # commits, or on a refusal rolls back
            self._execute("BEGIN IMMEDIATE")
            is_empty = self._execute("SELECT 1 FROM sqlite_master").fetchone() is None
            if is_empty and self._pragma("application_id") == 0:
                self._create(settings)
            saved = self._read_settings()

        if saved["design"] != settings["design"]:
            study = study._replace(design=study.design._earlier())
            settings = study.settings()
        wanted = json.loads(json.dumps(settings)) | ({"seed": saved["seed"]} if any_seed else {})
        if self.has_functions and not self.keeps_probes:
            saved |= {"design": wanted["design"], "code": saved["design"]}
        self.has_same_code = saved.pop("code", None) == wanted.get("code")
        if different := [key for key in saved if saved[key] != wanted[key]]:
            self.refuse(f"it differs in {listing(different)}")
        study = study._replace(plan=replace(study.plan, seed=int(saved["seed"])))
        if self.has_functions:
            _require_same_functions(self, study)
        return study

    def refuse(self, reason: str) -> NoReturn:
        raise ValueError(
            f"The checkpoint {self._path} holds a different study ({reason}), and was left as it "
            "is. Repeat that study's call to resume it, or name another file."
        )

    def tasks(self, n: int) -> Iterator[tuple[range, Floats]]:
        """The samples that are done, and their limits. A damaged task is left to redo."""
        query = "SELECT start, stop, crc, limits FROM tasks WHERE n = ? ORDER BY start"
        for start, stop, *packed in self._execute(query, [n]):
            if (limits := _unpacked(*packed)) is not None:
                yield range(start, stop), limits

    def save(self, n: int, samples: range, limits: Floats) -> None:
        row = [n, samples.start, samples.stop, *_packed(limits)]
        try:
            self._execute("INSERT OR REPLACE INTO tasks VALUES (?, ?, ?, ?, ?)", row)
        except sqlite3.OperationalError as error:
            if not self._warned:
                self._warned = True
                text = (
                    "Could not add to the checkpoint {path} ({reason}). What it holds is safe, and "
                    "the run goes on."
                )
                warn(
                    Note("checkpoint_unwritten", text, _REMEDY, path=self._path, reason=str(error))
                )

    def load_probe(self, n: int) -> Floats | None:
        query = "SELECT crc, limits FROM probes WHERE n = ?"
        row = self._execute(query, [n]).fetchone() if self.keeps_probes else None
        return None if row is None else _unpacked(*row)

    def save_probe(self, n: int, limits: Floats) -> None:
        self._execute("INSERT OR REPLACE INTO probes VALUES (?, ?, ?)", [n, *_packed(limits)])


@contextmanager
def open_checkpoint(path: object) -> Iterator[Checkpoint | None]:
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
        connection = sqlite3.connect(
            os.path.abspath(name), timeout=_PATIENCE_SECONDS, isolation_level=None
        )
        with closing(connection):
            yield Checkpoint(connection, name)
    except sqlite3.OperationalError as error:
        raise OSError(f"Cannot use the checkpoint {name} ({error}). {_REMEDY}") from None
    except sqlite3.DatabaseError as error:
        raise ValueError(
            f"{name} is not a readable corrmax checkpoint ({error}), and was left as it is. "
            "Name another file."
        ) from None


def _agree(ours: Floats, saved: Floats) -> bool:
    """Whether limits of shape (samples, requests, targets, 2) differ by no more than rounding."""
    if ours.size != saved.size:
        return False
    spread = np.ma.masked_invalid(ours).ptp(axis=(0, 1, 3), keepdims=True).filled(0)
    saved = saved.reshape(ours.shape)
    with np.errstate(invalid="ignore"):
        near = abs(saved - ours) <= _TOLERANCE * spread
    return bool((near | np.isclose(saved, ours, 1e-12, 0, equal_nan=True)).all())


def _evidence(saved: Checkpoint, study: Study, n: int, probe: _Run) -> tuple[_Run, Floats] | None:
    """A run whose limits the file holds: the probe, or else, as in format 1, the first task."""
    if (limits := saved.load_probe(n)) is not None:
        return probe, limits
    for samples, limits in saved.tasks(n):
        count = 1 if saved.has_same_code else len(samples)
        first = partial(run_samples, study, n, samples[:count])
        return first, limits.reshape(len(samples), -1)[:count]
    return None


def _require_same_functions(saved: Checkpoint, study: Study) -> None:
    """Refuse a file that other functions made. In a new one, keep what these return."""
    brief = replace(study.plan, n_resamples=_RESAMPLES, n_inner=min(study.plan.n_inner, _INNER))
    samples = range(min(study.n_samples, _SAMPLES))
    probes = {n: partial(run_samples, study._replace(plan=brief), n, samples) for n in study.sizes}
    known = {n: found for n in probes if (found := _evidence(saved, study, n, probes[n]))}
    if not known and not saved.has_same_code:
        saved.refuse("it differs in 'design'")
    for run, limits in known.values():
        if _agree(ours := run(), limits):
            continue
        if not saved.has_same_code or _agree(run(), ours):
            saved.refuse("it differs in 'design': its functions returned other values than yours")
        warn(
            Note(
                "checkpoint_random_functions",
                "Your functions draw random numbers of their own, so the checkpoint could be "
                "matched to them only by their code.",
                "If a value that they read has changed, name another file. To be sure, draw only "
                "from the rng that population is given.",
            )
        )
        break
    for n, probe in probes.items():
        if n not in known and saved.keeps_probes:
            saved.save_probe(n, probe())
