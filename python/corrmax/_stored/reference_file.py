"""A reference as JSON: a heading that says what it is, its model, and a checksum of that.

The model is without its rows, or anything that would give one of them away. A file comes from
anyone, so msgspec checks the type of each value, and `validate` that they make sense.
"""

import contextlib
import dataclasses
import functools
import hashlib
import json
import operator
import os
import types
import typing
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any, Literal, get_args, get_origin

import msgspec
import numpy as np

from corrmax._base.messages import CannotFit, counted
from corrmax._base.notes import shared
from corrmax._base.types import Floats, Integers
from corrmax._base.version import __version__
from corrmax._judge.series import read_smoothing
from corrmax._model.averaged import Averaged
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.model import Model, Remembered, Rows
from corrmax._model.nulls import Null
from corrmax._model.ranks import RankNull, SavedRanks
from corrmax._notes.artefacts import swollen_spread
from corrmax._notes.assumptions import cautions
from corrmax._notes.choices import fit_notes
from corrmax._numerics.scaling import Group
from corrmax._stored.documents import as_document, from_document
from corrmax._stored.migrations import from_version_1
from corrmax._stored.schema import IN_FILES, RECORDS
from corrmax._stored.validate import validate

NAME, VERSION = "corrmax reference", 2
LEAST_CATEGORY = 3  # rows; of two, each could work out the other
_MOST_LEVERAGE = 0.9
MARK = rb'\A\{\s*"format": "%s"' % NAME.encode()
_MOST_SEARCHED = 2**26  # bytes


def _without_rows(fit: Fit) -> Fit:
    """It is centred on its mean, since the centre that it had was one of its rows."""
    if isinstance(fit, Remeasured):
        return Remeasured.of(_without_rows(fit.base), fit.covariance, fit.own_degrees)
    (group,), units = fit.groups, replace(fit.units, centres=fit.mean_in_units()[None])
    centred = Group(group.n, 0 * group.mean, group.cov)
    return replace(fit.without_rows(), groups=(centred,), units=units)


def _sketched(null: Null) -> Null:
    return SavedRanks.of(null) if type(null) is RankNull else null


def _averaged(model: Model, smoothing: float) -> tuple[Averaged, ...]:
    """Those that the rows can give. For another, loading says that it needs the rows."""
    found = []
    with contextlib.suppress(CannotFit):
        found += [model.smoothed(smoothing)] if model.is_autocorrelated else []
    with contextlib.suppress(CannotFit):
        found += filter(None, [model.within(None)])
    return tuple(Averaged(x.smoothing, _without_rows(x.fit), _sketched(x.null)) for x in found)


def _require_company(model: Model) -> None:
    """The fitted mean of a category, or at a far covariate, would give its few rows away."""
    layout, p = model.layout, model.fit.p
    given = model.rows.given[model.fitted_rows, : len(layout.columns)]
    is_there, design = ~np.isnan(given[:, :p]), given[:, p:] - given[:, p:].mean(axis=0)
    units, noun = model.clusters, "row" if model.clusters is None else "cluster"
    units = np.arange(len(given)) if units is None else units
    for name, column in layout.covariates_in(given[:, p:]).items():
        values, codes = np.unique(np.array(column), return_inverse=True)
        is_category = name not in layout.numeric_covariates or len(values) == 2
        for code, value in enumerate(values.tolist() if is_category else ()):
            counts = np.array([len(set(units[own & (codes == code)])) for own in is_there.T])
            if (fewest := counts[counts > 0].min()) < LEAST_CATEGORY:
                raise ValueError(
                    f"The reference has {counted(int(fewest), noun)} to go by where {name} is "
                    f"{value!r}, so a saved file would give those values away. A category needs "
                    f"{LEAST_CATEGORY} {noun}s: merge it with another, or leave its rows out."
                )
    leverage = np.square(np.linalg.qr(design)[0]).sum(axis=1) + 1 / len(given)
    if leverage.max() > _MOST_LEVERAGE:
        (label,) = model.rows.labels(model.fitted_rows[[leverage.argmax()]])
        raise ValueError(
            f"The covariates of row {label!r} are unlike any other's, so a saved file would give "
            "its values away. Correct it, or leave it out."
        )


def _to_share(model: Model, smoothing: float) -> Model:
    if isinstance(model.source, Remembered):
        return model
    if isinstance(model.source, Rows) and model.fit.n_covariates:
        _require_company(model)
    findings, warnings = (
        tuple(note.changed(facts={}) for note in shared(notes))
        for notes in (fit_notes(model), cautions(model) + swollen_spread(model))
    )
    source = Remembered(
        n_omitted=model.n_omitted,
        _extent=model.extent,
        recording=model.recording,
        kurtosis=model.kurtosis if model.recipe.allows_for_kurtosis else None,
        profile=model.profile,
        averaged=_averaged(model, smoothing),
        findings=findings,
        cautions=warnings,
    )
    return replace(
        model.under(_sketched(model.null), _without_rows(model.fit)), source=source, kept=None
    )


def checksum(model: object) -> str:
    """Of the values, so that another layout of the same JSON has the same."""
    text = json.dumps(json.loads(json.dumps(model), parse_int=float), sort_keys=True)
    return hashlib.sha256(
        text.replace("-0.0,", "0.0,").replace("-0.0]", "0.0]").encode()
    ).hexdigest()


def _listed(array: Any) -> object:
    """JSON has no number for infinity."""
    array = np.asarray(array)
    return np.where(np.isinf(array), np.asarray(array, str), np.asarray(array, object)).tolist()


def as_json(model: Model, smoothing: object) -> bytes:
    document = as_document(_to_share(model, read_smoothing(smoothing)))
    values = msgspec.to_builtins(document, enc_hook=_listed)
    head = {"format": NAME, "version": VERSION, "written_by": f"corrmax {__version__}"}
    head |= {"sha256": checksum(values), "model": values}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in head.items()
    )
    return ("{" + ",\n".join(lines) + "}\n").encode()


def is_saved_reference(path: str) -> bool:
    """By its content, since another program may have reordered the keys. A pipe is not read."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        encoding = json.detect_encoding(head := file.read(1024))
        if not head.decode(encoding, "ignore").lstrip().startswith("{"):
            return False
        return f'"{NAME}"' in (head + file.read(_MOST_SEARCHED)).decode(encoding, "ignore")


class _FloatArray(np.ndarray[Any, Any]): ...


class _IntegerArray(np.ndarray[Any, Any]): ...


def _array(kind: type, values: object) -> object:
    array = np.array(msgspec.convert(values, list), dtype=np.float64)
    if kind is _FloatArray:
        return array.view(kind)
    if not (np.abs(array) < 2**40).all() or (array % 1).any():
        raise ValueError("a count is no whole number")
    return array.astype(np.int64).view(kind)


def _union(kinds: Iterable[Any]) -> Any:
    return functools.reduce(operator.or_, kinds)


def _type_in_file(hint: Any, within: str) -> Any:
    """For a field's annotation. What no file may hold becomes None."""
    origin, parts = get_origin(hint), get_args(hint)
    if hint in (Floats, Integers):
        return _FloatArray if hint == Floats else _IntegerArray
    if origin is tuple:
        return tuple[tuple(x if x is ... else _type_in_file(x, within) for x in parts)]  # type: ignore[misc]
    if origin in (types.UnionType, typing.Union):
        options = [_type_in_file(x, within) for x in parts if x is not type(None)]
        return _union([*filter(None, options), *([type(None)] if type(None) in parts else [])])
    if origin in (dict, Literal) or hint in (str, int, float, bool):
        return hint
    tags = [
        x for x in IN_FILES if origin is None and x != within and issubclass(RECORDS[x].kind, hint)
    ]
    return _union(map(_struct, tags)) if tags else None


@cache
def _struct(tag: str) -> type:
    record = RECORDS[tag]
    hints, fields = typing.get_type_hints(record.kind), []
    for key, name in record.attributes.items():
        field = getattr(record.kind, "__dataclass_fields__", {}).get(name)
        has_default = field is not None and field.default is not dataclasses.MISSING
        default = msgspec.UNSET if has_default else msgspec.NODEFAULT
        fields.append((key, _type_in_file(hints[name], tag), default))
    settings = {"tag_field": "type", "kw_only": True, "forbid_unknown_fields": True}
    return msgspec.defstruct(tag, fields, tag=tag, **settings)  # type: ignore[arg-type]


def _as_records(value: object) -> object:
    if isinstance(value, msgspec.Struct):
        fields = msgspec.structs.asdict(value).items()
        given = {key: _as_records(item) for key, item in fields if item is not msgspec.UNSET}
        return given | {"type": type(value).__name__}
    if isinstance(value, tuple):
        return tuple(map(_as_records, value))
    return np.asarray(value) if isinstance(value, np.ndarray) else value


def _typed(values: object, version: object) -> Model:
    try:
        values = from_version_1(values) if version == 1 else values
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"a part is missing or misplaced ({error})") from None
    model: Model = from_document(
        _as_records(msgspec.convert(values, _struct("model"), dec_hook=_array))
    )
    return model


def from_json(content: bytes, name: str) -> Model:
    remedy = "Save the reference again, or get another copy."
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is no saved reference, or is damaged: {error}. {remedy}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != NAME:
        raise ValueError(f"{name} is JSON, but no reference that corrmax saved.")
    if document.get("version") not in range(1, VERSION + 1):
        raise ValueError(f"{name} was saved by a newer corrmax. Upgrade corrmax to open it.")
    try:
        if document.get("sha256") != checksum(document.get("model")):
            raise ValueError("it has been changed since it was saved")
        with np.errstate(all="ignore"):
            validate(model := _typed(document.get("model"), document["version"]))
    except (ValueError, RecursionError, OverflowError, msgspec.ValidationError) as error:
        raise ValueError(f"{name} cannot be used: {error}. {remedy}") from None
    return model
