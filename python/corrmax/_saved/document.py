"""The file: a heading that says what it is, the model, and a checksum of that."""

import hashlib
import json
import os

import numpy as np

from corrmax._base.version import __version__
from corrmax._model.model import Model
from corrmax._saved.fields import FieldError, plain, typed
from corrmax._saved.validate import validate

FORMAT, VERSION = "corrmax reference", 1

_MOST_SEARCHED = 2**26  # bytes


def is_saved_reference(path: str) -> bool:
    """By its content, in any encoding that JSON may have. A pipe is not read."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(1024).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if not head.startswith(b"{"):
            return False
        file.seek(0)  # another program may have put the keys in another order
        return f'"{FORMAT}"'.encode() in file.read(_MOST_SEARCHED).replace(b"\0", b"")


def checksum(model: object) -> str:
    """Of the values, so that another layout of the same JSON has the same."""
    text = json.dumps(json.loads(json.dumps(model), parse_int=float), sort_keys=True)
    return hashlib.sha256(
        text.replace("-0.0,", "0.0,").replace("-0.0]", "0.0]").encode()
    ).hexdigest()


def as_json(model: Model) -> bytes:
    """Of a model that is without its rows."""
    values = plain(model)
    head = {"format": FORMAT, "version": VERSION, "written_by": f"corrmax {__version__}"}
    head |= {"sha256": checksum(values), "model": values}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in head.items()
    )
    return ("{" + ",\n".join(lines) + "}\n").encode()


def _no_constant(name: str) -> float:
    raise ValueError(f"{name} is no number")


def from_json(content: bytes, name: str) -> Model:
    remedy = "Save the reference again, or get another copy."
    try:
        document = json.loads(content, parse_constant=_no_constant)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is no saved reference, or is damaged: {error}. {remedy}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is JSON, but no reference that corrmax saved.")
    if document.get("version") != VERSION:
        raise ValueError(f"{name} was saved by a newer corrmax. Upgrade corrmax to open it.")
    try:
        if document.get("sha256") != checksum(document.get("model")):
            raise FieldError("it has been changed since it was saved")
        model: Model = typed(document.get("model"), Model)
        with np.errstate(all="ignore"):
            validate(model)
    except (FieldError, RecursionError, OverflowError, np.linalg.LinAlgError) as error:
        raise ValueError(f"{name} cannot be used: {error}. {remedy}") from None
    return model
