"""Records of earlier formats, brought up to date. Each migration is from a dict to a dict.

Before format 5, every class had a version of its own, from 1 to 4. A record's parts have been
migrated by the time that it is. Where a format lacks numbers that are now kept, they are found
from what it has.
"""

import re
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from corrmax._judge.averages import in_own_units
from corrmax._judge.batch import Batch, alpha_of
from corrmax._judge.cases import Measures
from corrmax._judge.judgement import Judgement
from corrmax._model.dependence import N_RUNS, runs_of
from corrmax._model.fitting import with_null
from corrmax._model.law import Law
from corrmax._model.model import model_of
from corrmax._model.splines import bending_covariates
from corrmax._stored.documents import as_document, from_document
from corrmax._stored.schema import IN_FILES
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

Fields = dict[str, Any]
_Migration = Callable[[int, Fields], Fields]

_BEFORE_5: dict[str, _Migration] = {}
_NULLS = {"fitted_null": "fitted", "rank_null": "empirical", "saved_ranks": "empirical"}
_NORMAL = {"type": "normal_null"}

# Notes were only words. These parts of them name rows or quote cells, or are advice.
_PRIVATE = re.compile(
    r"(outlying rows?|counts as missing): .*?(?=\.(?:$| If the population))"
    r"|(too far out for a normal population|ranks leave out \S+ rows?) \(.*\)(?=, s)"
    r"|, at its worst at .*(?=\. That one)|, in which .*,(?= lies so far out)"
)
_ADVICE = re.compile(
    r"(?<=[.?]) (?=[A-Z][^.]*(?: --[a-z]|\b[a-z_]+=\S|\b(?:screen|check|partition|Reference)\b))"
)
_CODES = {"Neighbouring rows": "serial_rows", "Left out the incomplete case": "omitted_cases"}


def _migrates(*tags: str) -> Callable[[_Migration], _Migration]:
    def register(migration: _Migration) -> _Migration:
        _BEFORE_5.update(dict.fromkeys(tags, migration))
        return migration

    return register


def upgraded(tag: str, version: int, fields: Fields) -> Fields:
    record = {"type": tag} | {key.lstrip("_"): value for key, value in fields.items()}
    if version >= 5:
        return record
    for key in record.keys() & {"notes", "findings", "cautions"}:
        record[key] = tuple(map(_as_note, record[key]))
    return _BEFORE_5[tag](version, record) if tag in _BEFORE_5 else record


@_migrates("note")
def _note(version: int, old: Fields) -> Fields:
    finding, *advice = _ADVICE.split(old["finding"], maxsplit=1)
    return old | {
        "code": next((x for start, x in _CODES.items() if finding.startswith(start)), "uncoded"),
        "facts": {},
        "finding": finding,
        "remedy": " ".join([*advice, old["remedy"]]).strip(),
        "public_finding": _PRIVATE.sub(r"\1\2", finding),
        "private_facts": (),
    }


def _as_note(note: object) -> Any:
    if type(note) is not str:
        return note
    return upgraded("note", 1, {"kind": "remark", "finding": note, "remedy": ""})


@_migrates("reference_fit")
def _fit_of_any_kind(version: int, old: Fields) -> Fields:
    if old["counts"] is not None:
        return old | {"type": "gaps_fit"}
    if old["shrinkage"] is not None:
        return old | {"type": "shrunk_fit"}
    return _fit(version, old | {"type": "classical_fit" if old["equal_cov"] else "unequal_fit"})


@_migrates("classical_fit")
def _fit(version: int, old: Fields) -> Fields:
    """The first results did not keep the data's units, so all that is in those is unknown."""
    unknown = np.full((len(old["groups"]), len(old["groups"][0]["mean"])), np.nan)
    scaling = {"type": "scaling", "factor": unknown[0], "centres": unknown, "scale": unknown[0]}
    return old | {"scaling": old["scaling"] or scaling}


@_migrates("recipe")
def _options(version: int, old: Fields) -> Fields:
    is_blocks = old["null"] == "blocks"
    return old | {
        "type": "options",
        "null": "empirical" if is_blocks else old["null"],
        "in_order": old.get("in_order", False) or is_blocks,
        "automatic": old.get("is_auto", False),
    }


@_migrates("remembered")
def _remembered(version: int, old: Fields) -> Fields:
    return {key: old[key] for key in old if key != "habits"} | {"recording": old["habits"]}


def _recipe(options: Fields, layout: Fields, steps: object) -> Fields:
    is_open = options["covariance"] == "auto"
    decisions = {
        "columns": options["automatic"],
        "transform": options.get("transform") == "auto",
        "curves": options.get("curves", ()) is None,
        "in_order": options.get("is_timed"),
        "covariance": is_open,
    }
    return {key: options[key] for key in ("null", "nan_policy", "in_order")} | {
        "type": "recipe",
        "layout": layout,
        "steps": steps,
        "covariances": ("robust", "classical", "shrunk") if is_open else (options["covariance"],),
        "allows_for_rounding": options["automatic"],
        "allows_for_neighbours": options["automatic"] and options["null"] == "fitted",
        "decisions": tuple(compress(decisions, decisions.values())),
    }


@_migrates("model")
def _model(version: int, old: Fields) -> Fields:
    options, source, inner = old["recipe"], old["source"], old.get("inner")
    recipe = _recipe(options, old["layout"], old.get("steps", ()))
    model = {key: old[key] for key in ("type", "fit", "null", "source")} | {"recipe": recipe}
    model["covariance"] = old.get("chosen") or options["covariance"]
    if isinstance(source, dict) and source["type"] == "reference_rows":
        recipe["may_bend"] = bending_covariates(*from_document((options, old["layout"])))
        model |= {"source": source | {"recipe": recipe, "options": options}, "kept": source["kept"]}
    if inner is not None:
        model["trimmed"] = {key: inner[key] for key in ("fit", "kept", "null")} | {
            "type": "trimmed"
        }
    return model


@_migrates("reference")
def _reference(version: int, old: Fields) -> Fields:
    if version > 1:
        return old
    options = {key: old[key] for key in ("covariance", "null", "nan_policy")}
    options = upgraded("recipe", 1, options | {"covariates": old["layout"]["covariates"]})
    source = old["source"]
    if not isinstance(source, Summary):
        source = {key: old[key] for key in ("usable", "kept", "first")}
        source |= {"type": "reference_rows", "table": old["source"]}
    parts = {"recipe": options, "layout": old["layout"], "fit": old["fit"], "source": source}
    model = from_document(upgraded("model", 1, parts | {"null": _NORMAL}))
    return old | {"model": as_document(with_null(model))}


@_migrates("new_cases", "own_rows")
def _cases(version: int, old: Fields) -> Fields:
    layout = from_document(old["model"]["recipe"]["layout"])
    law = dict(zip(Law._fields, old["law_fields"], strict=True)) | {"type": "law"}
    measures = {key: old[key] for key in ("squared", "observed")} | {"type": "measures", "law": law}
    return old | {"given": layout.read(old["table"], "cases"), "measures": measures}


@_migrates("screen_part")
def _cases_or_own_rows(version: int, old: Fields) -> Fields:
    model, table = as_document(model_of(old["reference"])), old["cases"]
    if table is None:
        old, table = old | {"type": "own_rows"}, model_of(old["reference"]).rows.table
    else:
        old = old | {"type": "new_cases"}
    return _cases(version, old | {"model": model, "table": table})


@_migrates("averages")
def _averages(version: int, old: Fields) -> Fields:
    given = in_own_units(from_document(old["model"]), old["values"])
    return _cases(version, old) | {"given": given, "averages": old["values"]}


@_migrates("screening")
def _batch(version: int, old: Fields) -> Fields:
    parts = tuple(map(_as_note, old["parts"]))
    model = next(part["model"] for part in parts if part["type"] != "note")
    return old | {"parts": parts, "is_check": "columns" in model["recipe"]["decisions"]}


def _variables_of_groups(batch: Batch) -> Table:
    values = Judgement(batch).scores[0]
    return Table(values, batch.names, None if batch.labels is None else batch.labels.tolist())


@_migrates("screen")
def _screen(version: int, old: Fields) -> Fields:
    if version == 1:
        old["judgement"] = {"type": "judgement", "batch": old["screening"], "taken": old["taken"]}
    batch = old["judgement"]["batch"]
    if version < 3:
        old["models"] = tuple(part.get("model") for part in batch["parts"])
        old["table"] = None if batch["groups"] else batch["parts"][0]["table"]
    if old["table"] is None:
        old["table"] = _variables_of_groups(from_document(batch))
    return old


def _layout_of(names: Sequence[str], covariates: tuple[str, ...]) -> Fields:
    """The first results kept the names of their covariates, but not the categories."""
    layout = {"given": (*names, *covariates), "named": True, "argument": "reference"}
    return layout | {"type": "reference_layout", "covariates": covariates}


def _model_of_comparison(old: Fields, basis: Fields) -> Fields:
    fit, null, in_order = basis["fit"], basis.get("null") or _NORMAL, basis.get("in_runs", False)
    units = basis.get("clusters")
    if units is None and in_order:
        units = runs_of(fit["groups"][0]["n"], N_RUNS)
    recipe = {"type": "recipe", "null": _NULLS.get(null["type"], "normal"), "in_order": in_order}
    recipe["layout"] = basis.get("layout") or _layout_of(old["names"], basis.get("covariates", ()))
    source = {"type": "remembered", "extent": basis.get("extent"), "units": units}
    return {
        "type": "model",
        "recipe": recipe | {"steps": basis.get("steps", ())},
        "fit": fit,
        "null": null,
        "source": source,
        "covariance": basis.get("covariance", "classical"),
    }


@_migrates("comparison")
def _comparison(version: int, old: Fields) -> Fields:
    if version == 1:
        old["fit"] = _fit(1, old | {"type": "classical_fit", "scaling": None, "n_covariates": 0})
    basis = old["basis"] if version >= 3 else old | {"null": old.get("ranks")}
    new = old | {
        "form_name": old["form_name" if version >= 3 else "form"],
        "model": _model_of_comparison(old, basis),
        "group_names": basis.get("group_names", ()),
        "has_normal_limits": True,
    }
    comparison = from_document(new | {"sides": None})
    if (sides := old.get("sides")) is None:
        new["sides"] = np.full((3, *comparison.observed.shape), np.nan)
    elif version < 3:
        new["sides"] = np.array(np.broadcast_arrays(*sides, comparison.fit.sd_in_units()))
    if old.get("values") is not None:
        new["cases"] = {
            "type": "new_cases",
            "model": new["model"],
            "nan_policy": "available",
            "given": old["values"],
            "measures": Measures(comparison.squared, comparison.law, comparison.observed),
            "pvalues": comparison.null.with_cells(comparison.pvalues, lambda: old["cells"]),
        }
    return new


@_migrates("partition", "groups", "discriminant", "distance")
def _with_alpha(version: int, old: Fields) -> Fields:
    return old | {"alpha": old.get("alpha") or alpha_of(old["request"]["level"])}


def from_version_1(value: Any) -> Any:
    """The model in a reference's JSON file, whose records had the versions of their classes."""
    if isinstance(value, list):
        return list(map(from_version_1, value))
    if not isinstance(value, dict):
        return value
    if "type" not in value:
        return upgraded("note", 1, {"kind": value["kind"], "finding": value["text"], "remedy": ""})
    if value["type"] not in IN_FILES:
        raise TypeError(value["type"])
    fields = {key: from_version_1(value[key]) for key in value.keys() - {"type", "version"}}
    return upgraded(value["type"], min(value["version"], 4), fields)


@_migrates("ratio_problem")
def _ratio_problem(version: int, old: Fields) -> Fields:
    return {"auto": "edgeworth"} | old
