"""A large table is read where it lies, and what is costly waits until it is asked for."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrmax as cm
from corrmax._base.dialect import speaking

N, P = 8003, 9
FORMS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "frame": pd.DataFrame,
    "some columns": lambda x: np.hstack([x, x])[:, :P],
    "columns out of order": lambda x: dict(
        zip("abcdefghi", x[:, ::-1].copy().T[::-1], strict=True)
    ),
}


@pytest.fixture
def rows(rng):
    return rng.normal(size=(N, P)) + rng.normal(size=(N, 1))


def squared_distances(reference, cases):
    differences = cases - reference.mean(axis=0)
    return (differences @ np.linalg.inv(np.cov(reference.T)) * differences).sum(axis=1)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_numpys_distances(form, rows):
    cases = 2 * rows[::-1]
    result = cm.screen(FORMS[form](rows), FORMS[form](cases))
    assert_allclose(result.squared_distance, squared_distances(rows, cases), rtol=1e-10)
    last = cm.screen(FORMS[form](rows)).take([N - 1])
    assert_allclose(last.contribution.sum(), squared_distances(rows[:-1], rows[-1:]), rtol=1e-10)


@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "a missing"), (-(2**31), "a missing"), (np.inf, "an infinite")]
)
def test_a_bad_cell_is_named(value, words, rows):
    clean = rows + 0.5
    rows[N - 1, 4] = value
    for arguments in ((rows,), (clean, rows)):
        with pytest.raises(ValueError, match=f"{words} value in column 'x5', row {N - 1}"):
            cm.screen(*arguments)


@pytest.mark.parametrize("nan_policy", ["omit", "available"])
def test_gaps_leave_the_users_table_as_it_was(nan_policy, rows):
    rows[3, 4] = np.nan
    before = rows.copy()
    reference = cm.Reference(rows + 0.5, nan_policy=nan_policy)
    assert np.isnan(cm.screen(reference, rows).squared_distance[3]) == (nan_policy == "omit")
    cm.partition(rows, rows[0] + 1, nan_policy=nan_policy, n_resamples=0)
    np.testing.assert_array_equal(rows, before)


ANALYSES = {
    "reference": lambda x: cm.Reference(x),
    "screen": lambda x: cm.screen(x, null="normal").take([5]),
    "partition": lambda x: cm.partition(x, np.ones(P), n_resamples=0),
    "importance": lambda x: cm.importance(x[:, 1:], x[:, 0]),
}


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("n", [50, N])
def test_notes_are_those_of_the_data_at_the_call(analysis, n, rows):
    x = rows[:n]
    x[5] += 40
    x[:, 3] = x[:, 1] * x[:, 2]
    expected = ANALYSES[analysis](x).notes
    read, pickled = ANALYSES[analysis](x), ANALYSES[analysis](x)
    x[:] = 0
    assert read.notes == pickle.loads(pickle.dumps(pickled)).notes == expected != ()


def test_later_notes_number_rows_as_the_caller_did(rows):
    rows[5] += 40
    with speaking("r"):
        result = cm.screen(rows, null="normal")
    assert "normal population (6)" in result.notes[0]
