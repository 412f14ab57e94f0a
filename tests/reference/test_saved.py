"""A reference as a file."""

import json
import os
import re
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from tests.results.test_stored_formats import assert_holds

import corrmax as cm
from corrmax._stored.reference_file import checksum, from_json

FIXTURES = Path(__file__).parents[1] / "fixtures" / "saved-1"


def rows_of(n, seed, gaps=False):
    rng = np.random.default_rng(seed)
    age, z = rng.uniform(1, 18, n), signal.lfilter([1], [1, -0.5], rng.normal(size=(3, n)))
    table = {"a": 30 * np.sqrt(age) * np.exp(0.1 * z[0]), "b": 9 + z[1] + z[0], "c": np.exp(z[2])}
    if gaps:
        table["b"][::9] = np.nan
    return table | {"age": age}


def labelled(table, **more):
    return cm.Table(table | more, labels=[f"secret{k}" for k in range(len(table["a"]))])


KINDS = {
    "plain": lambda x: cm.Reference(labelled(x)),
    "auto": lambda x: cm.Reference.auto(labelled(x, total=x["a"] + x["b"]), covariates="age"),
    "gaps": lambda _: cm.Reference(
        labelled(rows_of(90, 1, True)), covariates="age", nan_policy="available"
    ),
    "robust": lambda x: cm.Reference(labelled(x), covariance="robust"),
    "shrunk": lambda x: cm.Reference(labelled(x), covariance="shrunk"),
    "blocks": lambda x: cm.Reference(labelled(x), null="blocks"),
    "in_order": lambda x: cm.Reference(labelled(x), in_order=True, transform={"c": "log"}),
    "cluster": lambda x: cm.Reference(labelled(x, batch=np.arange(160) // 4), cluster="batch"),
}
SERIES = {
    "blocks": {"smoothing": 0.2},
    "in_order": {"smoothing": 0.2},
    "cluster": {"subgroup": "batch"},
}


def cases():
    table = rows_of(24, 2)
    table["total"], table["batch"] = table["a"] + table["b"], np.arange(24) // 3
    table["b"][3] *= 10
    table["c"][8:] = table["c"][8]
    return table


def verdicts(reference, name):
    options = [{}, *([SERIES[name]] if name in SERIES else [])]
    results = [cm.screen(reference, cases(), alpha=0.05, **own) for own in options]
    return [{"rows": x.rows(), "suspects": x.suspects(), "alarms": x.alarms()} for x in results]


@pytest.mark.parametrize("name", KINDS)
def test_it_judges_as_before_and_holds_no_row_or_label(tmp_path, name):
    table, path = rows_of(160, 1), tmp_path / "usual.json"
    (reference := KINDS[name](table)).save(path)
    loaded, text = cm.Reference.load(path), path.read_text("utf-8")
    assert_holds(verdicts(loaded, name), verdicts(reference, name))
    assert (loaded.n, loaded.rules, loaded.curves) == (
        reference.n,
        reference.rules,
        reference.curves,
    )
    assert "secret" not in text
    assert not any(repr(float(x))[:12] in text for x in [*table["a"], *table["b"]])
    loaded.save(path)
    assert path.read_text("utf-8") == text


@pytest.mark.parametrize("name", KINDS)
def test_files_of_version_1(name):
    then = json.loads((FIXTURES.parent / "saved-1-verdicts.json").read_text("utf-8"))
    assert_holds(verdicts(cm.Reference.load(FIXTURES / f"{name}.json"), name), then[name])


@pytest.mark.parametrize("options", [{}, {"null": "fitted"}, {"null": "blocks"}])
def test_many_rows_make_a_small_file_with_the_same_flags(tmp_path, rng, options):
    rows, new = np.split(rng.standard_t(8, size=(23_000, 5)), [20_000])
    (reference := cm.Reference(rows, **options)).save(tmp_path / "a.json")
    before, after = (cm.screen(x, new) for x in (reference, cm.Reference.load(tmp_path / "a.json")))
    assert (tmp_path / "a.json").stat().st_size < 50_000
    assert_array_equal(after.flagged, before.flagged)
    assert_allclose(after.pvalue, before.pvalue, rtol=0.01)


def test_what_needs_rows_says_so():
    plain, blocks = (cm.Reference.load(FIXTURES / f"{name}.json") for name in ("plain", "blocks"))
    case = {"a": 90, "b": 9, "c": 1, "age": 9}
    for call in (
        lambda: cm.screen(plain),
        lambda: cm.partition(plain, case, resampling="rows"),
        lambda: cm.partition_two_sample(plain, plain),
        lambda: cm.screen(blocks, case | {"b": None}, nan_policy="available"),
        lambda: cm.screen(blocks, case, smoothing=0.5),
    ):
        with pytest.raises(ValueError, match="rows"):
            call()
    assert cm.partition(plain, case, n_resamples=999).resampling == "normal"
    assert "saved reference has none" in cm.partition(blocks, case).notes[-1]
    assert plain.plot(case).has_data()


def test_another_smoothing_can_be_saved(tmp_path):
    (reference := KINDS["in_order"](rows_of(160, 1))).save(tmp_path / "a.json", smoothing=0.5)
    both = reference, cm.Reference.load(tmp_path / "a.json")
    assert_allclose(*(cm.screen(x, cases(), smoothing=0.5).pvalue for x in both))


def test_a_failed_write_leaves_the_old_file(tmp_path, genuine, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="space"):
        cm.Reference(genuine).save(path, overwrite=True)
    assert (os.listdir(tmp_path), path.read_text()) == (["a.json"], "old")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:-40], "damaged"),
        (lambda x: x.replace('"n": 160', '"n": 1600'), "has been changed"),
        (lambda x: re.sub('"version": .,', '"version": 99,', x, count=1), "newer corrmax"),
        (lambda _: "[1, 2]", "no reference"),
        (lambda _: "[" * 100_000, "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "a.json").write_text(change((FIXTURES / "plain.json").read_text("utf-8")))
    with pytest.raises(ValueError, match=message):
        cm.Reference.load(tmp_path / "a.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_another_layout_or_encoding_is_no_change(tmp_path, encoding):
    document = json.loads((FIXTURES / "auto.json").read_text("utf-8"))
    (tmp_path / "a.json").write_text(json.dumps(document, indent=4, sort_keys=True), encoding)
    assert cm.Reference.load(tmp_path / "a.json").curves == ("age",)


def places_in(value, place=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:2])
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield (*place, key)
        yield from places_in(item, (*place, key))


@cache
def saved(name):
    text = (FIXTURES / f"{name}.json").read_text("utf-8")
    return text, list(places_in(json.loads(text)["model"]))


ODD = [
    None,
    True,
    -1,
    0,
    1,
    2.5,
    10**30,
    1e-320,
    "",
    "a",
    "inf",
    "table",
    [],
    [[]],
    [1],
    {},
    "gone",
]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=250)
@given(st.sampled_from(list(KINDS)), st.integers(0, 10**6), st.sampled_from(ODD))
def test_a_forged_file_is_refused_or_can_be_used(name, choice, odd):
    text, places = saved(name)
    document, (*parents, key) = json.loads(text), places[choice % len(places)]
    holder = reduce(getitem, parents, document["model"])
    holder[key] = odd
    if odd == "gone":
        del holder[key]
    document["sha256"] = checksum(document["model"])
    try:
        reference = cm.Reference(from_json(json.dumps(document).encode(), "a.json"))
        assert repr(cm.screen(reference, cases(), **SERIES.get(name, {})))
    except ValueError as error:
        last = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        assert "corrmax" in last.tb_frame.f_code.co_filename
        assert str(error).endswith(".")  # noqa: PT017


@pytest.mark.parametrize("endless", ["inf", "-inf"])
def test_an_endless_mean_is_refused(endless):
    document = json.loads((FIXTURES / "plain.json").read_text("utf-8"))
    document["model"]["fit"]["scaling"]["centres"][0][0] = endless
    document["sha256"] = checksum(document["model"])
    with pytest.raises(ValueError, match="its means cannot be right"):
        from_json(json.dumps(document).encode(), "a.json")
