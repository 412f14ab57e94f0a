"""Variables that few rows have, and categories that few rows are in."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corrmax as cm


@pytest.mark.parametrize("count", [7, 12])
def test_a_sparse_variable_raises_no_more_false_alarms(rng, count):
    rates = []
    for _ in range(60):
        rows = rng.normal(size=(60, 4))
        rows[count:, 0] = np.nan
        reference = cm.Reference(rows, nan_policy="available")
        rates.append(cm.screen(reference, rng.normal(size=(100, 4)), alpha=0.05).flagged.mean())
    assert np.mean(rates) < 0.05 + 3 * stats.sem(rates)
    assert any(f"Only {count} rows have 'x1'" in note for note in reference.notes)


@pytest.fixture
def people(rng):
    columns = {"height": rng.normal(165, 6, 40), "pulse": rng.normal(70, 8, 40)}
    return pd.DataFrame(columns | {"sex": ["f"] * 20 + ["m"] * 20})


def test_a_variable_that_a_category_lacks_is_refused(people):
    people.loc[20:, "height"] = np.nan
    with pytest.raises(ValueError, match="rows that have 'height' do not span the covariates"):
        cm.Reference(people, covariates="sex", nan_policy="available")


def test_a_categorys_only_value_counts_as_one_row(people):
    people.loc[21:, "height"] = np.nan
    reference = cm.Reference(people, covariates="sex", nan_policy="available", null="normal")
    result = cm.distance(reference, {"sex": "m", "height": 190, "pulse": None}, null="normal")
    # The difference of two men has twice the variance of one.
    expected = stats.f.sf(result.squared_distance / 2, 1, 21 - 2)
    assert result.pvalue == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("null", "lone"), [("blocks", slice(4, 7)), ("empirical", slice(4, 4))])
def test_rows_that_alone_hold_a_category_give_no_rank(people, null, lone):
    people["site"] = "a"
    people.loc[lone, "site"] = "b"
    reference = cm.Reference(people.drop(columns="sex"), covariates="site", null=null)
    result = cm.screen(reference, {"height": 900, "pulse": 70, "site": "a"}, alpha=0.05)
    assert result.pvalue[0] == pytest.approx(1 / (41 - len(people.loc[lone])))
    assert result.flagged[0]
    assert "lack a category" in " ".join(result.notes)


def test_a_lone_row_is_not_judged_and_its_category_is_named(people):
    people.loc[0, "sex"] = "x"
    result = cm.screen(cm.Reference(people, covariates="sex"))
    assert "lack a category" in result.rows()[0]["reason"]
    assert any("The sex 'x' has 3 rows or fewer" in note for note in result.notes)


def test_codes_for_categories_are_noted(people):
    coded = people.assign(sex=np.resize([1, 2, 3], 40))
    assert "taken as numbers" in cm.Reference(coded, covariates="sex").notes[0]
    with pytest.raises(ValueError, match="Reference.auto, which leaves out such columns"):
        cm.Reference(people)


def test_an_own_row_under_ranks_keeps_its_caveat(people):
    with pytest.warns(cm.CorrmaxWarning, match="not a test"):
        result = cm.screen(cm.Reference(people, covariates="sex", null="empirical"))
    assert "no test" in result.partition(3, n_resamples=0).notes[0]
