"""What users saved must keep opening. The fixtures are never made again: add new ones."""

import dataclasses
import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from tests.examples import later_limits, reference_inputs

import corrmax as cm
from corrmax import _stored
from corrmax._stored.schema import RECORDS
from corrmax.simulation import _driver

FIXTURES = Path(__file__).parents[1] / "fixtures"


def assert_holds(ours, saved, method=None):
    """Everything saved is still there; more may have been added."""
    if isinstance(saved, dict):
        method = saved.get("method", method)
        for key, value in saved.items():
            if key == "share_high" and method == "calibrated" and (saved["share"] or 0) >= 0.5:
                assert value - 1e-7 <= ours[key] <= 1  # the saved limit covered too little
            else:
                assert_holds(ours[key], value, method)
    elif isinstance(saved, list):
        for pair in zip(ours, saved, strict=True):
            assert_holds(*pair, method)
    else:
        assert ours == (
            pytest.approx(saved, rel=1e-7, abs=1e-10) if isinstance(saved, float) else saved
        )


@pytest.mark.parametrize("stem", ["results-1", "verdicts-2"])
def test_saved_results(stem):
    results = pickle.loads((FIXTURES / f"{stem}.pickle").read_bytes())
    for name, saved in json.loads((FIXTURES / f"{stem}.json").read_text("utf-8")).items():
        assert_holds(results[name].to_dict(), saved["dict"])
        assert_holds(later_limits(results[name]), saved["later"])


def test_saved_references_and_screens():
    saved = pickle.loads((FIXTURES / "references-1.pickle").read_bytes())
    again = pickle.loads(pickle.dumps(saved))
    for name, then in json.loads((FIXTURES / "references-1.json").read_text("utf-8")).items():
        for result in (saved[name], again[name]):
            assert_holds(result.to_dict(), then["dict"])
            if then["later"] is not None:
                assert_holds(later_limits(result), then["later"])
            assert result.plot(Figure().add_subplot()).has_data()


@pytest.mark.parametrize("name", reference_inputs())
def test_a_saved_reference_judges_as_it_did(name):
    saved = pickle.loads((FIXTURES / "references-1.pickle").read_bytes())
    then = json.loads((FIXTURES / "references-1.json").read_text("utf-8"))
    table, options, cases = reference_inputs()[name]
    assert repr(saved[name]) == repr(cm.Reference(table, **options | {"null": saved[name].null}))
    fresh = cm.screen(saved[name], cases, alpha=0.05)
    assert_holds(fresh.rows(), then[f"{name}: screen"]["dict"]["rows"])
    run = {"confidence_level": 0.8, "n_resamples": 99, "rng": 1}
    fresh = cm.partition(saved[name], cases, **run)
    assert_holds(fresh.rows(), then[f"{name}: partition"]["dict"]["rows"], fresh.method)
    case = saved[f"{name}: screen"].partition(1, n_resamples=0)
    assert case.pvalue == pytest.approx(saved[f"{name}: screen"].pvalue[1])


@pytest.mark.filterwarnings("ignore:Trying to unpickle")  # under another scikit-learn
def test_a_saved_detector_still_predicts(genuine, forged):
    detector = pickle.loads((FIXTURES / "detector-1.pickle").read_bytes())
    then = {"covariance": "classical", "nan_policy": "raise", "in_order": False}
    fresh = cm.sklearn.CorrMaxDetector(null="empirical", **then).fit(genuine.to_numpy())
    assert detector.get_params() == fresh.get_params()
    assert_allclose(*(each.decision_function(forged.to_numpy()) for each in (detector, fresh)))


def test_saved_models():
    saved = pickle.loads((FIXTURES / "models-1.pickle").read_bytes())
    then = json.loads((FIXTURES / "references-1.json").read_text("utf-8"))
    assert saved.pop("unequal").to_dict()["n"] == [40, 100]
    for name, result in saved.items():
        assert_holds(result.to_dict(), then[name]["dict"])
    assert [note.kind for note in saved["omit: partition"].notes[:2]] == ["left out"] * 2


def test_saved_checks():
    saved = pickle.loads((FIXTURES / "checks-1.pickle").read_bytes())
    then = json.loads((FIXTURES / "checks-1.json").read_text("utf-8"))
    for name in then:
        assert_holds(saved[name].to_dict(), then[name]["dict"])
        assert_holds(saved[name].suspects(), then[name]["suspects"])
    fresh = cm.screen(saved["reference"], saved["cases"])
    assert_holds(fresh.suspects(), then["new cases"]["suspects"])
    assert {"weight", "volts"} <= {cell["variable"] for cell in fresh.suspects()}


def test_saved_curves_and_clusters():
    saved = pickle.loads((FIXTURES / "curves-1.pickle").read_bytes())
    then = json.loads((FIXTURES / "curves-1.json").read_text("utf-8"))
    for name in then:
        assert_holds(saved[name].to_dict(), then[name])
    assert_holds(cm.screen(saved["reference"], saved["cases"]).rows(), then["screen"]["rows"])


def test_saved_series_go_on():
    saved = pickle.loads((FIXTURES / "series-1.pickle").read_bytes())
    then = json.loads((FIXTURES / "series-1.json").read_text("utf-8"))
    assert_holds(saved["second"].alarms(), then["second"])
    third = cm.check(saved["reference"], saved["rest"], smoothing=0.2, after=saved["second"])
    assert_holds(third.rows(), then["third"])
    assert_holds(cm.screen(saved["ranks"], saved["rest"]).rows(), then["ranks"])


@pytest.mark.filterwarnings("ignore:Nothing can be flagged")
@pytest.mark.parametrize(
    ("stem", "folder"),
    [
        ("defaults-5", "saved-2"),
        ("context-5", "saved-2-context"),
        ("deliveries-5", "saved-2-deliveries"),
    ],
)
def test_results_and_references_of_format_5(stem, folder):
    saved = pickle.loads((FIXTURES / f"{stem}.pickle").read_bytes())
    then = json.loads((FIXTURES / f"{stem}.json").read_text("utf-8"))
    for name, result in saved["results"].items():
        assert_holds(result.to_dict(), then["results"][name])
    for name, pickled in saved["references"].items():
        for reference in (pickled, cm.Reference.load(FIXTURES / folder / f"{name}.json")):
            found = cm.screen(reference, saved["cases"][name]).to_dict()["rows"]
            assert_holds(found, then["screens"][name])
            if "findings" in then:
                found = cm.check(reference, saved["cases"][name]).findings()
                assert [x["kind"] for x in found] == [x["kind"] for x in then["findings"][name]]


def test_a_partition_of_format_1_gains_its_verdict(genuine, forged):
    saved = pickle.loads((FIXTURES / "results-1.pickle").read_bytes())["partition"]
    fresh = cm.partition(genuine[:30], forged[0], n_resamples=0, null="normal")
    assert_allclose(saved.variable_pvalue, fresh.variable_pvalue)
    assert_allclose(saved.to_frame().z, fresh.to_frame().z)
    assert saved.rows()[0]["value"] is None  # that format did not keep the units
    assert "Abnormal at the 5% level" in str(saved)


def test_a_saved_reference_and_design_still_serve():
    saved = pickle.loads((FIXTURES / "verdicts-2.pickle").read_bytes())
    fresh = cm.screen(saved["reference"], adjust="holm")
    assert_allclose(fresh.squared_distance, saved["own rows"].squared_distance)
    assert_allclose(fresh.component, saved["own rows"].component)
    again = cm.simulation.error_rates(saved["design"], 20, n_samples=3, rng=1)
    assert_holds(again.to_dict(), saved["error rates"].to_dict())


def test_tables_summaries_and_designs_of_format_1():
    others = pickle.loads((FIXTURES / "others-1.pickle").read_bytes())
    table = others.pop("table")
    assert (table.to_dict(), table.labels) == ({"g": ["a", None], "v": [1, 2]}, ("p", "q"))
    assert_allclose(others.pop("summary").cov, np.cov(np.asarray(cm.datasets.load("law_school")).T))
    for design in others.values():
        rows = cm.simulation.coverage(design, 20, n_samples=3, n_resamples=39, rng=1).rows()
        assert not any(row["failures"] for row in rows)


def test_a_checkpoint_of_format_1(tmp_path, monkeypatch):
    path = shutil.copy(FIXTURES / "checkpoint-1.sqlite", tmp_path)
    monkeypatch.delattr(_driver, "run_samples")  # so all of it must come from the file
    design = cm.simulation.partition_design("flea_beetles")
    result = cm.simulation.coverage(design, 20, n_samples=10, n_resamples=99, checkpoint=path)
    saved = json.loads((FIXTURES / "results-1.json").read_text("utf-8"))["coverage"]["dict"]
    assert_holds(result.to_dict(), saved)


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_every_type_of_record_is_in_a_fixture():
    opened = (pickle.loads(path.read_bytes()) for path in FIXTURES.rglob("*.pickle"))
    saved = b"".join(map(pickle.dumps, opened))
    internal = {"r_function", "alarm_design"}  # in R's own fixture, and only for workers
    assert [tag for tag in RECORDS.keys() - internal if tag.encode() not in saved] == []


@pytest.mark.parametrize("tag", RECORDS)
def test_the_schema_keeps_every_field(tag):
    record = RECORDS[tag]
    own = dataclasses.fields(record.kind) if dataclasses.is_dataclass(record.kind) else ()
    fields = {field.name for field in own} | set(getattr(record.kind, "_fields", ()))
    for_notes = {"points", "fitted_samples", "left_out", "set_aside", "unreadable"}
    of_no_screen = {"rotation", "is_single"} if tag == "screening" else set()
    assert fields - set(record.attributes.values()) <= for_notes | of_no_screen | {"_origin"}


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_a_pickle_names_no_private_class():
    named = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    for path in FIXTURES.rglob("*.pickle"):
        Spy(io.BytesIO(pickle.dumps(pickle.loads(path.read_bytes())))).load()
    ours = {name for name in named if name.startswith("corrmax")}
    assert ours == {"corrmax._stored.restore", "corrmax.sklearn._detector.CorrMaxDetector"}


def test_a_result_keeps_the_limits_that_it_showed(genuine, forged, monkeypatch):
    results = [cm.partition(genuine, forged[0], rng=1), cm.distance(genuine, forged[0])]
    shown, stored = list(map(str, results)), pickle.dumps(results)
    for module in ("partition_base.find_intervals", "partition_result.limits_of"):
        monkeypatch.delattr(f"corrmax._api.{module}")
    monkeypatch.delattr("corrmax._api.distance_result.limits_of")
    assert list(map(str, pickle.loads(stored))) == shown


def test_results_open_in_a_process_that_has_used_nothing_yet():
    code = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    path = FIXTURES / "results-1.pickle"
    printed = subprocess.check_output([sys.executable, "-c", code, path])
    assert int(printed) == len(pickle.loads(path.read_bytes()))


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer corrmax"):
        _stored.restore("partition", 99, {})
