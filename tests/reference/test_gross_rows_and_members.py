"""What would hide a case: a gross row behind a covariate or a logarithm, or the case's own row."""

import numpy as np
import pandas as pd
import pytest

import corrmax as cm


def table(n, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(50, 3, (n, 4)), columns=list("abcd"))


def test_a_small_distant_category_is_not_gross():
    rows = table(100).assign(site=["x"] * 6 + ["y"] * 94)
    rows.loc[:5, "a"] += 90
    assert cm.Reference(rows, covariates="site").set_aside == ()
    rows.loc[50, "c"] = 5000
    assert cm.Reference(rows, covariates="site").set_aside == (50,)


def test_a_gross_value_is_found_behind_a_covariates_effect():
    rows = table(60).assign(sex=["f", "m"] * 30)
    rows.loc[1::2, "a"] += 200
    rows.loc[4, "a"] *= 5
    assert cm.Reference(rows, covariates="sex").set_aside == (4,)


@pytest.mark.parametrize("n", [15, 30, 100])
def test_a_tenfold_slip_does_not_pass_for_the_tail_of_a_skew_variable(n):
    rows = np.exp(table(n) / 15)
    rows.loc[3, "a"] = 15 * rows["a"].median()
    assert 3 in cm.Reference.auto(rows).set_aside


def test_a_huge_value_among_twelve_rows_does_not_choose_its_own_scale():
    for seed in range(30):
        rows = np.random.default_rng(seed).normal(size=(12, 3))
        rows[4, 1] = 1000
        assert cm.check(rows).flagged[4]


def test_a_far_row_is_known_among_ties():
    rows = table(20).round()
    rows.loc[5, "a"] = 66
    for reference in (rows, pd.concat([rows, rows[:1]], ignore_index=True)):
        expected = cm.distance(reference.drop(5), rows.iloc[5]).pvalue
        assert cm.distance(reference, rows.iloc[5]).pvalue == pytest.approx(expected)


def test_a_member_takes_its_cluster_with_it():
    who = np.arange(36) // 3
    rows = (table(12).loc[who].reset_index(drop=True) + table(36, 1) / 5).assign(who=who)
    found, expected = (
        cm.distance(cm.Reference(x, cluster="who"), rows.iloc[4]) for x in (rows, rows[who != 1])
    )
    assert found.pvalue == pytest.approx(expected.pvalue)


def test_a_member_is_judged_by_the_references_own_rules():
    rows = table(40).eval("total = a + b + c")
    rows.loc[[6, 7], "total"] += 9
    reference = cm.Reference.auto(rows)
    assert cm.partition(reference, rows.iloc[3], n_resamples=0).names == reference.names


def test_a_category_of_one_subject_is_not_saved(tmp_path):
    rows = table(60).assign(who=np.arange(60) // 3, group=["alone"] * 3 + ["rest"] * 57)
    with pytest.raises(ValueError, match="1 cluster"):
        cm.Reference(rows, covariates="group", cluster="who").save(tmp_path / "norms.json")


@pytest.mark.parametrize(
    "analyse",
    [
        lambda x, y: cm.screen(x.assign(g=["u", "v"] * 20), table(2, 2).assign(g="u"), group="g"),
        lambda x, y: cm.partition_discriminant(x, y, table(1, 2), n_resamples=0),
    ],
)
def test_an_identifier_that_is_left_out_is_not_demanded(analyse):
    x, y = table(40), table(40, 1)
    found = analyse(x.assign(id=range(40)), y.assign(id=range(40, 80)))
    np.testing.assert_array_equal(found.contribution, analyse(x, y).contribution)


def test_a_marked_workbook_can_be_checked_again(tmp_path):
    rows = table(60).round(1)
    rows.loc[4, "a"] *= 10
    cm.check(rows).to_excel(tmp_path / "marked.xlsx")
    again = cm.check(cm.read_table(tmp_path / "marked.xlsx"))
    np.testing.assert_allclose(again.pvalue, cm.check(rows).pvalue)
