"""Reads what a release stored, and asks an object through its public calls what it holds.

Each folder of tests/fixtures/releases was written by the release that names it, and is never made
again. `objects.pickle.xz` holds a pickle for each name, so that one which fails to open hides no
other. `answers.json.xz` holds what `contents` and `further_work` gave then. Where version 0.2.0
corrected an earlier release, as in the upper limits of large shares, it holds the corrected answer.
"""

import json
import lzma
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import corrmax as cm

FOLDER = Path(__file__).parent / "fixtures" / "releases"
RUN = {"n_resamples": 39, "confidence_level": 0.8, "rng": 1, "workers": 1}
ATTRIBUTES = (
    *("names", "labels", "shape", "n", "n_omitted", "mean", "cov", "set_aside", "left_out"),
    *("covariates", "covariance", "shrinkage", "null", "nan_policy", "transform", "curves"),
    *("cluster", "in_order", "rules", "squared_distance", "pvalue", "flagged", "limit"),
    *("component", "variable_pvalue", "expected", "suspect", "first_alarm", "estimate"),
    *("standard_error", "seed"),
)
METHODS = ("to_dict", "suspects", "alarms", "get_params")


@cache
def pickles(release):
    return pickle.loads(lzma.decompress((FOLDER / release / "objects.pickle.xz").read_bytes()))


@cache
def answers(release):
    return json.loads(lzma.decompress((FOLDER / release / "answers.json.xz").read_bytes()))


def opened(release, name):
    """The stored object, and the arguments with which it can do more work."""
    return pickle.loads(pickles(release)[name])


def plain(value):
    """As JSON holds it."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, (int, float)) else str(value)


def assert_holds(ours, saved, path=""):
    """Everything saved is still there; more may have been added."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert key in ours, f"{path}/{key}"
            assert_holds(ours[key], value, f"{path}/{key}")
    elif isinstance(saved, list):
        assert len(ours) == len(saved), path
        for index, pair in enumerate(zip(ours, saved, strict=True)):
            assert_holds(*pair, f"{path}/{index}")
    elif path.startswith("/notes") and saved is None:  # a note that had no kind
        assert ours == "remark", path
    elif path.startswith("/notes") and ours != saved:  # a reference's advice is that of today
        assert ours == saved.replace("Use Reference.auto, which", 'Use null="auto", which'), path
    elif ours != saved:
        assert isinstance(saved, float), f"{path}: {ours!r} was {saved!r}"
        assert ours == pytest.approx(saved, rel=1e-6, abs=1e-9, nan_ok=True), path


def contents(stored):
    held = {}
    for name in (*ATTRIBUTES, *METHODS):
        with suppress(AttributeError, ValueError):  # not every kind of object has each
            value = getattr(stored, name)
            if name in METHODS:
                held[name] = value()
            elif not callable(value):  # a detector's transform is a method
                held[name] = value
    held["notes"] = [[note, note.kind] for note in getattr(stored, "notes", ())]
    if reading := getattr(stored, "reading", None):
        held["reading"] = [reading.rows(), reading.notes, reading.lines_left_out, reading.n_rows]
    return plain(held)


def figures(result):
    """The rows of a new result, without the reasons, whose words may change."""
    return [{key: row[key] for key in row if key != "reason"} for row in result.rows()]


def verdicts(screen):
    held = {
        name: getattr(screen, name)() for name in ("suspects", "alarms") if hasattr(screen, name)
    }
    return held | {"rows": figures(screen)}


def distance_as_released(reference, case):
    """Any null gave the paper's interval, and only the normal one gave an abnormality."""
    rows = figures(cm.distance(reference, case, method="modified"))
    blank = dict.fromkeys(("abnormality", "abnormality_low", "abnormality_high"))
    return (
        rows if getattr(reference, "null", "normal") == "normal" else [row | blank for row in rows]
    )


TASKS = {
    "limits": lambda result, options: result.confidence_interval(0.7, **options),
    "screen": lambda reference, options: verdicts(cm.screen(reference, **options)),
    "check": lambda reference, options: verdicts(cm.check(reference, **options)),
    "partition": lambda reference, case: figures(cm.partition(reference, case, **RUN)),
    "distance": distance_as_released,
    "case": lambda screen, case: figures(screen.partition(case, **RUN)),
    "take": lambda screen, cases: verdicts(screen.take(cases)),
    "its reference": lambda screen, cases: verdicts(cm.screen(screen.reference, cases)),
    "screen after": lambda last, rest: verdicts(cm.screen(last.reference, after=last, **rest)),
    "check after": lambda last, rest: verdicts(cm.check(last.reference, after=last, **rest)),
    "detect": lambda detector, x: [detector.decision_function(x), detector.transform(x)],
    "coverage": lambda design, options: figures(cm.simulation.coverage(design, **options)),
}


def further_work(stored, tasks):
    """Each task has a name such as "screen, rounded", which begins with one of TASKS."""
    return plain({name: TASKS[name.split(",")[0]](stored, given) for name, given in tasks.items()})


def assert_keeps_its_contents(release, name):
    stored, _ = opened(release, name)
    for each in (stored, pickle.loads(pickle.dumps(stored))):
        assert_holds(contents(each), answers(release)[name]["contents"])
        assert str(each).strip()


def assert_goes_on_working(release, name):
    stored, tasks = opened(release, name)
    again = pickle.loads(pickle.dumps(stored))
    assert_holds(further_work(again, tasks), answers(release)[name]["work"])


def assert_is_shown(release, name, folder):
    stored, _ = opened(release, name)
    has_cases = getattr(stored, "cases", None) != ()  # or else there is nothing to plot
    if "plot" in answers(release)[name]["shows"] and has_cases:
        if isinstance(stored, cm.Reference):
            assert stored.plot() is not None
        elif not stored.rows():
            with pytest.raises(ValueError, match="no cases to plot"):
                stored.plot()
        else:
            axes = Figure().add_subplot()
            stored.plot(axes)
            assert any(each.has_data() for each in axes.figure.axes)
    if "report" in answers(release)[name]["shows"]:
        stored.report(folder / "report.html")
        assert stored.names[0] in (folder / "report.html").read_text("utf-8")


def names_with(release, key):
    return [name for name, then in answers(release).items() if then[key]]
