"""Each result's rows under broom's names, and its limits in the order of those rows."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from corrmax._api.partition import partition
from corrmax._api.screen_result import ScreenResult
from corrmax._base.checks import one_or_many
from corrmax._base.messages import listing
from corrmax._inference.correlation.api import CorrelationResult
from corrmax._present.html import Chart, Reported, report_path, reports_of
from corrmax._regression.importance.result import ImportanceResult, by_term
from corrmax._results.base import Result, cells_of

_TERMS = ("variable", "name", "specimen", "target", "event")
_ESTIMATES = (
    "estimate",
    "contribution",
    "value",
    "distance",
    "vif",
    "general",
    "coverage",
    "ours",
    "rate",
    "squared_distance",
)
_RENAMED = {
    "low": "conf.low",
    "high": "conf.high",
    "standard_error": "std.error",
    "pvalue": "p.value",
}


def tidy(result: Result) -> dict[str, Any]:
    cells = cells_of(result)
    estimate = cells.pop(next(key for key in _ESTIMATES if key in cells))
    if "variable_pvalue" in cells:  # beside a term, p.value must be that term's
        names = {"pvalue": "case.p.value", "variable_pvalue": "pvalue"}
        cells = {names.get(key, key): values for key, values in cells.items()}
    if isinstance(result, CorrelationResult):
        terms = [f"{x}:{y}" for x, y in zip(cells["x"], cells["y"], strict=True)]
    elif key := next((key for key in (*_TERMS, "cell") if key in cells), None):
        terms = [
            str(term) if term or key == "specimen" else cells["quantity"][row]
            for row, term in enumerate(cells.pop(key))
        ]
    elif isinstance(result, ScreenResult):
        terms = list(map(str, cells.pop("case")))
    else:
        terms = ["distance"] * len(estimate)
    others = {_RENAMED.get(key, key.replace("_", ".")): values for key, values in cells.items()}
    return {"term": terms, "estimate": estimate} | others


def call_method(result: object, name: str, options: dict[str, object] | None = None) -> object:
    method = getattr(result, name, None)
    if method is None:
        raise ValueError(f"A {getattr(result, '_tag', 'plain')} result has no {name}.")
    function = partition if name == "partition" else method
    known = [*inspect.signature(method).parameters, *inspect.signature(function).parameters]
    if unknown := [key for key in options or () if key not in known]:
        raise ValueError(f"There is no argument {listing(unknown, 'or')} here.")
    return method(**options or {})


def report_charts(result: Reported, path: str) -> list[Chart]:
    """For R to draw, in the order of the pages that have one."""
    pages = reports_of(result, report_path(path, "path"), None)
    return [report.chart for _, report in pages if report.chart]


def write_report(
    result: Reported, path: str, picture: str | Sequence[str] = (), title: str | None = None
) -> None:
    """`picture` has the PNG files in which R has drawn those charts."""
    pictures = iter(one_or_many(picture))
    for target, report in reports_of(result, report_path(path, "path"), title):
        drawn = Path(next(pictures)).read_bytes() if report.chart else None
        report._replace(picture=drawn).write(target)


def limits(result: Any, **options: Any) -> dict[str, Any]:
    """Low and high for each row of `tidy`, or else for each of the `labels` that come with them."""
    ends = np.array(result.confidence_interval(**options))
    found: dict[str, Any] = {}
    if isinstance(result, CorrelationResult) and ends.ndim == 3:
        ends = ends[(slice(None), *np.triu_indices(ends.shape[1], 1))]
    elif isinstance(result, ImportanceResult):
        ends, found["labels"] = by_term(result, ends, str(options.get("quantity", "value")).lower())
    return found | {"limits": ends.reshape(2, -1).T}
