import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrmax as cm

SITES = ["north", "south", "west"]


def people(rng, n):
    site, sex = rng.integers(3, size=n), rng.integers(2, size=n)
    values = rng.normal(size=(n, 3)) + np.column_stack([6 * site, 4 * sex, 0 * sex])
    frame = pd.DataFrame(values, columns=list("abc"))
    return frame.assign(site=np.take(SITES, site), sex=np.take(["f", "m"], sex))


@pytest.mark.parametrize("fit", [cm.Reference, cm.Reference.auto])
def test_a_mistyped_category_is_judged_in_the_one_that_it_fits_best(rng, fit):
    reference, cases = fit(people(rng, 120), covariates=["site", "sex"]), people(rng, 6)
    cases.loc[2, "c"] = 30
    typed = cases.copy()
    typed.loc[[1, 2], "site"], typed.loc[2, "sex"] = "x", "?!"
    expected = cm.screen(reference, cases).pvalue.copy()
    for row, sexes in ((1, [cases.sex[1]]), (2, "fm")):
        trials = [cases.assign(site=site, sex=sex) for site in SITES for sex in sexes]
        expected[row] = max(cm.screen(reference, trial).pvalue[row] for trial in trials)
    for analyse in (cm.screen, lambda *both: cm.partition(*both, n_resamples=0)):
        with pytest.warns(cm.CorrmaxWarning, match="category of 2 cases, such as 'x'"):
            result = pickle.loads(pickle.dumps(analyse(reference, typed)))
        assert_allclose(result.pvalue, expected)
        assert "unknown_category" in [note.code for note in result.notes]
    with pytest.warns(cm.CorrmaxWarning):
        rows = cm.screen(reference, typed).rows()
    assert [row["flagged"] for row in rows[1:3]] == [False, True]
    assert rows[1]["reason"].startswith("Judged without 'site'")
    assert repr(cases.site[1]) in rows[1]["reason"]


def test_codes_as_text_are_categories(rng):
    frame, codes = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"]), np.arange(200) % 12
    text, declared = frame.assign(g=codes.astype(str)), frame.assign(g=pd.Categorical(codes))
    found, expected = (cm.check(x, covariates="g").pvalue for x in (text, declared))
    assert_allclose(found, expected)
    assert_allclose(cm.importance(text, "a").value, cm.importance(declared, "a").value)
