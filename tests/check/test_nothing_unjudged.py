"""A gross error in any one cell is flagged, or the output says why that cell was not judged."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import corrmax as cm

JUDGED = ("age", "height", "weight", "bmi", "sbp", "visits", "rain", "pool", "a", "b", "total", "v")


def people(rng, n):
    """With a covariate, a product, a sum, a constant, and three columns that are mostly 0."""
    age, height = rng.uniform(20, 80, n).round(), rng.normal(170, 9, n).round()
    weight = ((height / 100) ** 2 * rng.normal(25, 4, n)).round(1)
    a, b = rng.lognormal(3, 0.5, (2, n)).round(1)

    def amount(part, values):
        return np.where(rng.permutation(n) < part * n, values, 0).round(1)

    columns = (
        *(age, height, weight, (weight / (height / 100) ** 2).round(1)),
        (100 + 0.6 * age + rng.normal(0, 6, n)).round(),
        amount(rng.uniform(0.15, 0.6), rng.poisson(2, n) + 1.0),
        amount(0.15, 0.1 + rng.gamma(0.8, 8, n)),
        amount(0.05, rng.normal(500, 100, n)),
        *(a, b, a + b, np.full(n, 230.0)),
    )
    return pd.DataFrame(dict(zip(JUDGED, columns, strict=True)))


def with_gaps(rng, table, part):
    """Some are blank, and a few hold a word."""
    table = table.mask(rng.random(table.shape) < part)
    words = (rng.random(table.shape) < part / 5) & (table.columns != "age")
    return table.astype(object).mask(words, "clotted")


def spoil(rng, table, row, name, largest):
    """In a row that lacks up to three other values."""
    others = rng.choice([x for x in table if x != name], rng.integers(4), replace=False)
    table.loc[row, others] = np.nan
    table.loc[row, name] = largest[name] * rng.choice([-100, 100, 1e4, 1e9]) * rng.uniform(1, 2)


def assert_told(result, row, name):
    if np.isnan(result.pvalue[row]):
        assert result.take([row]).rows()[0]["reason"].startswith("Not judged: it lacks")
    else:
        assert result.flagged[row], (name, result.pvalue[row])


@pytest.mark.parametrize("seed", range(8))
def test_among_a_tables_own_rows(seed):
    rng = np.random.default_rng(seed)
    clean = people(rng, rng.choice([100, 300]))
    for name in rng.choice(JUDGED, 3, replace=False):
        table = with_gaps(rng, clean, rng.choice([0, 0.03]))
        spoil(rng, table, 7, name, clean.max())
        assert_told(cm.check(table, covariates="age" if seed % 2 else None), 7, name)


@pytest.mark.parametrize("seed", range(4))
def test_among_new_cases_whole_in_pieces_and_from_a_file(seed, tmp_path):
    rng = np.random.default_rng(seed)
    clean = people(rng, rng.choice([100, 300]))
    reference = cm.Reference.auto(
        with_gaps(rng, clean, rng.choice([0, 0.03])), covariates="age" if seed % 2 else None
    )
    names = JUDGED * 5
    cases = with_gaps(rng, people(rng, len(names)), 0.03)
    for row, name in enumerate(names):
        spoil(rng, cases, row, name, clean.max())
    whole = cm.check(reference, cases)
    assert all(np.isfinite(cell["value"]) for cell in whole.suspects())  # no gap is blamed
    for row, name in enumerate(names):
        assert_told(whole, row, name)

    reference.save(tmp_path / "reference.json")
    saved, piece, flags = cm.Reference.load(tmp_path / "reference.json"), None, []
    for first in range(0, len(cases), 7):
        piece = cm.check(saved, cases[first : first + 7], after=piece)
        flags += piece.flagged.tolist()
    assert_array_equal(flags, whole.flagged)


def test_cases_that_lack_one_rules_column_are_judged_by_the_others(rng):
    reference, cases = cm.Reference.auto(people(rng, 200)), people(rng, 20).drop(columns="v")
    cases.loc[3, "total"] += 5
    cases.loc[4, "pool"] = 1e6
    assert cm.check(reference, cases).flagged[3:5].all()
