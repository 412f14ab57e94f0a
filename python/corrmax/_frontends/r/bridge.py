"""One call from R: errors and warnings go back as values, for R to raise as its own."""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

import numpy as np

import corrmax
from corrmax._api.partition import partition
from corrmax._api.screen_result import ScreenResult, with_cells_given
from corrmax._base.checks import one_or_many
from corrmax._base.dialect import speaking
from corrmax._base.messages import listing
from corrmax._frontends.r.values import CallbackFailed, callbacks, decode, encode
from corrmax._inference.correlation.api import CorrelationResult
from corrmax._present.html import Chart, Reported, report_path, reports_of
from corrmax._regression.importance.result import ImportanceResult, by_term

PROTOCOL = 2  # as in r/R/session.R; raise both when either end needs a change in the other

_FROM_TEXT: dict[str, Callable[[str], object]] = {
    "logical": "TRUE".__eq__,
    "integer64": int,
    "haven_labelled": float,
    "Date": np.datetime64,
    "POSIXt": np.datetime64,
}


def call_method(result: object, name: str, options: dict[str, object] | None = None) -> object:
    method = getattr(result, name, None)
    if method is None:
        raise ValueError(f"A {getattr(result, '_tag', 'plain')} result has no {name}.")
    function = partition if name == "partition" else method
    known = [*inspect.signature(method).parameters, *inspect.signature(function).parameters]
    if unknown := [key for key in options or () if key not in known]:
        raise ValueError(f"There is no argument {listing(unknown, 'or')} here.")
    return method(**options or {})


def report_charts(result: Reported, path: str, overwrite: bool = False) -> list[Chart]:
    """For R to draw, in the order of the pages that have one."""
    pages = reports_of(result, report_path(path, "path"), None, overwrite)
    return [report.chart for _, report in pages if report.chart]


def write_report(
    result: Reported,
    path: str,
    picture: str | Sequence[str] = (),
    title: str | None = None,
    overwrite: bool = False,
) -> None:
    """`picture` has the PNG files in which R has drawn those charts."""
    pictures = iter(one_or_many(picture))
    for target, report in reports_of(result, report_path(path, "path"), title, overwrite):
        drawn = Path(next(pictures)).read_bytes() if report.chart else None
        report._replace(picture=drawn).write(target)


def write_xlsx(
    result: ScreenResult, path: str, overwrite: bool, typed: dict[str, Any] | None = None
) -> None:
    """`typed` has the class and the text of each column that is more than numbers or text."""
    cells = {
        name: [text and _FROM_TEXT[column["class"]](text) for text in column["texts"]]
        for name, column in (typed or {}).items()
    }
    (with_cells_given(result, cells) if cells else result).to_excel(path, overwrite=overwrite)


def limits(result: Any, **options: Any) -> dict[str, Any]:
    """Low and high for each tidy row, or else for each of the `labels` that come with them."""
    ends, labels = np.array(result.confidence_interval(**options)), None
    if isinstance(result, CorrelationResult) and ends.ndim == 3:
        ends = ends[(slice(None), *np.triu_indices(ends.shape[1], 1))]
    elif isinstance(result, ImportanceResult):
        ends, labels = by_term(result, ends, str(options.get("quantity", "value")).lower())
    return {"limits": ends.reshape(2, -1).T, "labels": labels}


_HELPERS = {x.__name__: x for x in (call_method, report_charts, write_report, write_xlsx)}


class _OnThisThread(Executor):
    """R functions may be called only from R's own thread."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def _run(name: str, arguments: dict[str, Any]) -> Any:
    function: Any
    if name == "limits":
        function, signature = limits, inspect.signature(arguments["result"].confidence_interval)
    else:
        function = _HELPERS.get(name) or functools.reduce(getattr, name.split("."), corrmax)
        signature = inspect.signature(function)
    parameters = {x.name: x for x in signature.parameters.values() if x.kind != x.VAR_KEYWORD}
    takes_more = len(parameters) < len(signature.parameters)  # which it checks for itself
    unknown = [key for key in arguments if key not in (*parameters, "result")]
    if unknown and not takes_more:
        known = [{"rng": "seed", "X": "x"}.get(key, key) for key in parameters]
        raise ValueError(
            f"There is no argument {listing(unknown, 'or')} here. The arguments are "
            f"{', '.join(known)}."
        )
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise ValueError(f"{key.lower()} is missing or NULL. Check its spelling.")
    if name == "simulation.coverage" and callbacks.get():
        arguments["executor"] = _OnThisThread()
    return function(**arguments)


def call(name: str, arguments: Any, functions: Sequence[Callable[..., Any]]) -> dict[str, Any]:
    reply: dict[str, Any] = {}
    token = callbacks.set(functions)
    with warnings.catch_warnings(record=True) as caught, speaking("r"):
        warnings.simplefilter("always", corrmax.CorrmaxWarning)
        try:
            reply["value"] = encode(_run(name, decode(arguments) or {}))
        except CallbackFailed:
            reply["error"] = "An R function failed."
        except (ValueError, OSError, ImportError, MemoryError) as error:
            reply["error"] = str(error) or "Out of memory."
        finally:
            callbacks.reset(token)
    reply["warnings"] = [[w.category.__name__, str(w.message)] for w in caught]
    return reply
