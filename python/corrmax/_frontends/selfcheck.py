"""Confirming an installation: seeded analyses that reach the core's kernels and resamplers are
compared with their known values, on each instruction set."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import corrmax as cm
from corrmax._base.types import Row
from corrmax._core import supported_targets
from corrmax._results.base import plain
from corrmax.datasets import load

TOLERANCE = 1e-9
_SHORT: dict[str, Any] = {"n_resamples": 199, "rng": 1}


def _one_case(method: Literal["a", "b", "bc"], resampling: Literal["rows", "normal"]) -> ArrayLike:
    genuine, note = load("banknotes", "genuine"), load("banknotes", "forged")[0]
    result = cm.partition(genuine, note, method=method, resampling=resampling, workers=2, **_SHORT)
    return result.confidence_interval()


def _by_default(analysis: Callable[..., Any], **options: Any) -> ArrayLike:
    """Fitted tails, and intervals that allow for them."""
    result = analysis(load("banknotes", "genuine"), load("banknotes", "forged")[0], **options)
    return [np.sum(result.confidence_interval()), np.log(result.pvalue)]


def _groups() -> ArrayLike:
    result = cm.partition_groups(load("athletes"), "group", auto=True, **_SHORT)
    return [np.sum(result.confidence_interval(0.8)), result.pvalue]


def _missing_values() -> ArrayLike:
    genuine = load("banknotes", "genuine")
    gaps = genuine.to_dict() | {"top": np.where(np.arange(100) % 7, genuine["top"], np.nan)}
    reference = cm.Reference(gaps, null="normal", nan_policy="available")
    note = load("banknotes", "forged")[0]
    return cm.partition(reference, note, method="a", **_SHORT).confidence_interval()


def _distance() -> ArrayLike:
    genuine, note = load("banknotes", "genuine"), load("banknotes", "forged")[0]
    return cm.distance(genuine, note, method="modified", null="normal").confidence_interval()


def _many_variables() -> ArrayLike:
    states = load("us_crime")
    result = cm.partition(states[1:], states[0], method="a", null="normal", **_SHORT)
    return result.confidence_interval(interval="equal")


def _screening() -> ArrayLike:
    reference = cm.Reference(load("banknotes", "genuine"), covariance="robust", null="normal")
    result = cm.screen(reference, load("banknotes", "forged"))
    return [result.squared_distance, result.variable_pvalue.mean(axis=1)]


def _checking() -> ArrayLike:
    """Logarithms, a robust fit with gaps, fitted tails, and the search for suspects."""
    result = cm.check(load("self_reports"))
    return [np.log(result.pvalue).sum(), sum(cell["expected"] for cell in result.suspects())]


def _curves() -> ArrayLike:
    reference = cm.Reference.auto(load("diabetes", "control"), curves="age")
    result = cm.check(reference, load("diabetes", "diabetes"))
    return [result.squared_distance, result.pvalue]


def _shrunk() -> ArrayLike:
    states = load("us_crime")
    reference = cm.Reference(states[:12], covariance="shrunk")
    result = cm.screen(reference, states[12:], alpha=0.1)
    return [result.squared_distance, result.variable_pvalue.mean(axis=1)]


def _process() -> ArrayLike:
    months = load("road_casualties")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "usual.json")
        cm.Reference.auto(months[72:144], covariates="month").save(path)
        result = cm.check(cm.Reference.load(path), months[144:], smoothing=0.2)
    return [result.squared_distance, result.pvalue]


def _ranks_in_clusters() -> ArrayLike:
    pairs = np.arange(82) // 2
    result = cm.correlation(
        load("octane"), measure="spearman", method="bca", cluster=pairs, **_SHORT
    )
    return result.confidence_interval(0.8)


def _iterated() -> ArrayLike:
    law = load("law_school")
    result = cm.correlation(law["lsat"], law["gpa"], method="iterated", n_inner=99, **_SHORT)
    return result.confidence_interval(0.8)


def _importance(measure: str) -> ArrayLike:
    result = cm.importance(load("octane"), "octane", measure=measure, method="percentile", **_SHORT)
    return result.confidence_interval()


def _logistic() -> ArrayLike:
    notes, is_forged = load("banknotes").select(["length", "left", "top"]), np.arange(200) // 100
    result = cm.importance(notes, is_forged, family="binomial", method="percentile", **_SHORT)
    return result.confidence_interval()


def _dominance() -> ArrayLike:
    gains = cm.dominance(load("us_crime"), "crime_rate").conditional
    return [gains.min(axis=0), gains.max(axis=0)]


def _ratio(method: Literal["auto", "residual"]) -> ArrayLike:
    law = load("law_school")
    result = cm.x_intercept(law["lsat"], law["gpa"], method=method, **_SHORT)
    return result.confidence_interval()


def _reading() -> ArrayLike:
    text = "Größe;μ\r\n1,5;0,1234567890123456789012\r\n2,25;7,0e-3\r\n3,5;12,5\r\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "größe.csv")
        path.write_bytes(text.encode())
        table = cm.read_table(path)
    return np.array([table["Größe"], table["μ"]])


# Each analysis gives lower and upper limits, or two columns. Beside it are their sums on Linux.
CHECKS: dict[str, tuple[Callable[[], ArrayLike], tuple[float, float]]] = {
    "partition": (lambda: _one_case("a", "rows"), (21.5085291648754, 75.9782838110221)),
    "nested partition": (lambda: _one_case("b", "rows"), (19.5997289972439, 79.3697345615788)),
    "normal partition": (lambda: _one_case("bc", "normal"), (26.6623352792756, 75.4541078908807)),
    "default partition": (
        lambda: _by_default(cm.partition, **_SHORT),
        (107.535426921796, -7.40563096050368),
    ),
    "default distance": (lambda: _by_default(cm.distance), (12.7873013033825, -7.40563096050368)),
    "groups": (_groups, (14.8852008531206, 3.09907186777698e-82)),
    "missing values": (_missing_values, (28.8644530123815, 86.0321106111685)),
    "distance": (_distance, (5.89774943679363, 7.90912862646246)),
    "many variables": (_many_variables, (0.157721645129058, 40.8071620352177)),
    "screening": (_screening, (6500.90473242106, 45.8389902759263)),
    "check": (_checking, (-216.595283849292, 1053.38662432583)),
    "curves": (_curves, (579.407781413577, 42.6522659554765)),
    "shrunk": (_shrunk, (631.50236720336, 32.9505494505495)),
    "saved process": (_process, (5237.70746160193, 11.4981013349886)),
    "ranks, clusters": (_ranks_in_clusters, (-1.65707015587433, 6.02328033836229)),
    "correlation": (_iterated, (0.527217064215393, 0.94254697323339)),
    "LMG": (lambda: _importance("lmg"), (0.623344285679333, 1.22868083901446)),
    "relative weights": (lambda: _importance("rw"), (0.615726415683702, 1.23288477442063)),
    "logistic": (_logistic, (0.307510172674878, 0.784615145417336)),
    "dominance": (_dominance, (0.113359447558921, 2.65030768581018)),
    "default ratio": (lambda: _ratio("auto"), (-739.621537631151, 133.374448590817)),
    "ratio": (lambda: _ratio("residual"), (-575.979301654767, 122.407590231246)),
    "reading": (_reading, (7.25, 12.630456789012346)),
}


@contextmanager
def _forcing(target: str) -> Iterator[None]:
    before = os.environ.get("CORRMAX_TARGET")
    os.environ["CORRMAX_TARGET"] = target
    try:
        yield
    finally:
        if before is None:
            del os.environ["CORRMAX_TARGET"]
        else:
            os.environ["CORRMAX_TARGET"] = before


def _compare(name: str, target: str) -> Row:
    analysis, known = CHECKS[name]
    with _forcing(target), warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.CorrmaxWarning)  # the runs are short on purpose
        sums = np.reshape(analysis(), (2, -1)).sum(axis=1)
    difference = np.abs(sums / known - 1).max()
    passed = difference <= TOLERANCE
    row: Row = plain({"check": name, "target": target, "difference": difference, "passed": passed})
    return row


def selfcheck() -> dict[str, object]:
    """Confirm that this installation computes what it should, in a few seconds.

    Runs seeded analyses on each instruction set that the processor has, and compares them
    with known values.

    Returns
    -------
    dict
        The entries of `build_info`; ``checks``, a row for each analysis and instruction set
        with its relative ``difference``; and ``passed``, which is true if none is over 1e-9.
    """
    rows = [_compare(name, target) for target in supported_targets() for name in CHECKS]
    return cm.build_info() | {"checks": rows, "passed": all(row["passed"] for row in rows)}
