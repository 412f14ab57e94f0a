"""Verdicts as Parquet: one file, or a folder with a file for each part of a table."""

import io
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from corrmax._base.messages import import_extra
from corrmax._results.files import SIGNATURE, NotOurs

_PART = re.compile(r"part-\d{6}\.parquet")


def as_parquet(cells: Mapping[str, Any], as_text: Collection[str] = ()) -> bytes:
    """The parts of a table must agree in their types, so any that may vary are `as_text`."""
    arrow, parquet = (import_extra(x, "Writing Parquet") for x in ("pyarrow", "pyarrow.parquet"))

    def typed(name: str, values: Any) -> Any:
        kinds: set[type] = (
            {float} if isinstance(values, np.ndarray) else set(map(type, values)) - {type(None)}
        )
        kinds |= {object} if name in as_text else set()
        if name == "flagged" or (name == "case" and kinds == {int}):
            return arrow.array(values, arrow.bool_() if name == "flagged" else arrow.int64())
        if kinds and kinds <= {int, float}:
            return arrow.array(values, arrow.float64(), from_pandas=True)
        texts = values if kinds <= {str} else [x if x is None else str(x) for x in values]
        return arrow.array(texts, arrow.string())

    columns = {name: typed(name, values) for name, values in cells.items()}
    content = io.BytesIO()
    parquet.write_table(arrow.table(columns, metadata={"creator": SIGNATURE}), content)
    return content.getvalue()


def part_in(folder: Path, number: int) -> Path:
    return folder / f"part-{number:06}.parquet"


def _is_ours(path: Path) -> bool:
    if not (path.is_file() and _PART.fullmatch(path.name)):
        return False
    with open(path, "rb") as file:  # the signature is in the footer
        file.seek(max(path.stat().st_size - 2**18, 0))
        return SIGNATURE.encode() in file.read()


@contextmanager
def folder_of_parts(path: Any) -> Iterator[Path]:
    """A place for them, which takes the name once all are there. It replaces only our own."""
    if (
        not isinstance(path, str | os.PathLike)
        or not (target := Path(path).expanduser().resolve()).parent.is_dir()
    ):
        raise ValueError(f"output must be a name in a folder that exists, not {path!r}.")

    def require_ours() -> None:
        if target.exists() and not (target.is_dir() and all(map(_is_ours, target.iterdir()))):
            raise NotOurs(
                f"{path} exists, and is not a folder of verdicts as corrmax wrote it. Choose "
                "another name."
            )

    require_ours()
    import_extra("pyarrow", "Writing Parquet")
    (scratch := target.with_name(f".corrmax-{secrets.token_hex(6)}.part")).mkdir()
    try:
        yield scratch
        require_ours()
        if target.exists():
            shutil.rmtree(target)
        scratch.rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
