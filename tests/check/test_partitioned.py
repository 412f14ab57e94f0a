"""A table in parts gets the verdicts of one call in memory."""

import pickle
from itertools import pairwise

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from tests.check.test_deliveries import NAMES, first, people
from tests.results.test_stored_formats import assert_holds

import corrmax as cm
from corrmax._api import partitioned
from corrmax._api import reference as references
from corrmax._results.base import plain


def in_parts(table, cuts):
    parts = [dask.delayed(table[a:b]) for a, b in pairwise([0, *cuts, len(table)])]
    return dd.from_delayed(parts, meta=table[:0], verify_meta=False)


def assert_same(ours, theirs):
    assert_holds(ours.rows(), theirs.take(theirs.flagged).rows())
    assert_holds(plain(ours.suspects()), plain(theirs.suspects()))
    assert ours.findings() == theirs.findings()
    assert (ours.n_cases, ours.n_flagged) == (len(theirs.cases), theirs.flagged.sum())


def untidy(rng, n):
    table = people(rng, n)
    table["pulse"] += 30 * (table.site == "north")
    table["total"] = table.height + table.weight
    return table.mask((rng.random(table.shape) < 0.02) & (table.columns != "total"))


@pytest.mark.parametrize("decimals", [2, 0])
@pytest.mark.parametrize("cuts", [[], [0, 1, 2, 2, 700], [3, 450, 1199, 1200]])
def test_any_partitioning_gives_one_calls_verdicts(rng, cuts, decimals):
    reference, table = cm.Reference.auto(untidy(rng, 400)), untidy(rng, 1200).round(decimals)
    table.loc[[0, 449, 1199], "waist"] *= 10
    table.loc[5, "site"] = "nortj"
    with pytest.warns(cm.CorrmaxWarning, match="too few of, the category"):
        theirs = cm.check(reference, table)
    with pytest.warns(cm.CorrmaxWarning, match="too few of, the category"):
        assert_same(cm.check(reference, in_parts(table, cuts)), theirs)


@pytest.mark.parametrize("smoothing", [None, 0.2])
def test_a_series_goes_on_from_part_to_part(rng, smoothing):
    table = people(rng, 1000)[NAMES].set_axis(pd.date_range("2025", periods=1000, freq="h"))
    table["meter"] = rng.gamma(9, size=1000).cumsum().round(2)
    table.iloc[700:760, 3] = 70.5
    reference, cases = cm.Reference.auto(table[:500]), table[500:]
    theirs = cm.check(reference, cases, smoothing=smoothing)
    ours = cm.check(reference, in_parts(cases, [100, 205, 205, 213, 240]), smoothing=smoothing)
    assert_same(ours, theirs)
    assert_holds(ours.alarms(), theirs.alarms())
    assert len(ours.alarms()) >= 1
    with pytest.raises(ValueError, match="oldest rows first"):
        cm.check(reference, in_parts(cases[::-1], [100]))


def test_a_table_is_judged_against_a_sample_of_itself(rng, monkeypatch):
    for module in (partitioned, references):
        monkeypatch.setattr(module, "FITTED_ROWS", 1000)
    table = people(rng, 8000).sort_values("height", ignore_index=True)
    table.loc[7000, "pulse"] = 700
    result = cm.check(in_parts(table, [100, 200, 300]))
    assert result.reference.mean[0] == pytest.approx(table.height.mean(), abs=0.5)
    assert 0.005 < result.n_flagged / 8000 < 0.02
    assert (7000, "pulse") in {(x["case"], x["variable"]) for x in result.suspects()}
    assert result.passed
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert result.plot().has_data()
    twice = in_parts(pd.concat([table, table], ignore_index=True), [8000])
    assert first(cm.check(twice)) == ("copies", None)


def test_only_so_many_flags_are_gathered_but_all_are_written(rng, monkeypatch, tmp_path):
    monkeypatch.setattr(partitioned, "_MOST_GATHERED", 100)
    monkeypatch.setattr(partitioned, "_FEWEST_GATHERED", 10)
    reference, table = cm.Reference.auto(people(rng, 200)), people(rng, 600)
    table.loc[300:, "pulse"] += 200
    for _ in range(2):  # the second replaces the first
        result = cm.check(reference, in_parts(table, [1, 300]), output=tmp_path / "out")
    assert len(result.rows()) <= 100 < result.n_flagged
    assert "gathered" in [note.code for note in result.notes]
    written, whole = pd.read_parquet(tmp_path / "out"), cm.check(reference, table).to_frame()
    assert list(written) == list(whole)
    assert written.case.tolist() == list(range(600))
    assert written.pvalue.tolist() == pytest.approx(whole.pvalue.tolist())
    (tmp_path / "out" / "mine.txt").write_text("work")
    with pytest.raises(ValueError, match="Choose another name"):
        cm.check(reference, in_parts(table, []), output=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_keys_reviews_and_a_table_with_no_rows(rng):
    reference, table = cm.Reference.auto(people(rng, 200)), people(rng, 600)
    table["tag"] = [f"T{k}" for k in range(600)]
    review = pd.DataFrame(cm.check(reference, table, key="tag").suspects()[1:])
    options = {"key": "tag", "reviewed": review.assign(decision="accept")}
    ours = cm.check(reference, in_parts(table, [250]), **options)
    assert_same(ours, cm.check(reference, table, **options))
    assert ours.n_accepted == len(review) > 0
    assert first(cm.check(reference, in_parts(table[:0], []))) == ("empty", None)
    with pytest.raises(ValueError, match="all the rows at once"):
        cm.check(reference, in_parts(table, []), adjust="holm")


def test_row_numbers_neither_collide_nor_hide_copies(rng):
    table = people(rng, 600)
    table.loc[[10, 310], "pulse"] = 700
    parts = [dask.delayed(table[a : a + 300].reset_index(drop=True)[1:]) for a in (0, 300)]
    suspects = cm.check(dd.from_delayed(parts, meta=table[:0])).suspects()
    assert [x["case"] for x in suspects if x["value"] == 700] == [9, 308]
    items = pd.DataFrame(rng.integers(1, 6, (1000, 4)), columns=NAMES).reset_index(names="id")
    again = pd.concat([items, items[:400]], ignore_index=True)
    assert cm.check(in_parts(again, [700])).findings() == cm.check(again).findings() != []
