"""Whatever carries labels is matched by them, or refused. The oracle is plain NumPy."""

import collections
import datetime
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._tables.columns import declared_levels

X = np.random.default_rng(0).normal(size=(40, 4)) * [1, 2, 3, 4] + [0, 5, 10, 15]
CASE = np.array([1.0, 2.0, 13.0, 9.0])
SQUARED = (CASE - X.mean(0)) @ np.linalg.solve(np.cov(X.T), CASE - X.mean(0))
COLUMNS = dict(zip("abcd", X.T, strict=True))
BACKWARDS = dict(zip("dcba", CASE[::-1], strict=True))
ARRAY = xr.DataArray(X, dims=("row", "variable"), coords={"variable": list("abcd")})


def database_row():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.row_factory = sqlite3.Row
        return connection.execute("SELECT ? d, ? c, ? b, ? a", CASE[::-1].tolist()).fetchone()


REFERENCES = {
    "pandas": pd.DataFrame(COLUMNS),
    "pandas on arrow": pd.DataFrame(COLUMNS).astype("double[pyarrow]"),
    "polars": pl.DataFrame(COLUMNS),
    "arrow": pa.table(COLUMNS),
    "arrow batch": pa.record_batch(COLUMNS),
    "arrow with an index": pa.Table.from_pandas(pd.DataFrame(COLUMNS, np.arange(40) ** 2)),
    "arrow columns": {name: pa.array(values) for name, values in COLUMNS.items()},
    "data array": ARRAY,
    "data set": ARRAY.to_dataset("variable"),
    "xarray rows": list(ARRAY),
    "records": list(np.rec.fromarrays(X.T, names="a,b,c,d")),
    "patsy": patsy.dmatrix("0 + a + b + c + d", COLUMNS),
}
CASES = {
    "dict": BACKWARDS,
    "series": pd.Series(BACKWARDS),
    "polars": pl.DataFrame(BACKWARDS),
    "arrow": pa.Table.from_pylist([BACKWARDS]),
    "data array": xr.DataArray(CASE[::-1], coords={"variable": list("dcba")}),
    "data set": xr.Dataset(BACKWARDS),
    "xarray cells": {name: xr.DataArray(value) for name, value in BACKWARDS.items()},
    "named tuple": collections.namedtuple("Case", "d c b a")(**BACKWARDS),
    "database row": database_row(),
}


@pytest.mark.parametrize("reference", REFERENCES)
def test_every_labelled_reference_is_read_by_name(reference):
    result = cm.distance(REFERENCES[reference], BACKWARDS)
    assert_allclose(result.squared_distance, SQUARED)


@pytest.mark.parametrize("case", CASES)
def test_every_labelled_case_is_read_by_name(case):
    assert_allclose(cm.distance(COLUMNS, CASES[case]).squared_distance, SQUARED)


class Homemade:
    columns, shape = tuple("abcd"), X.shape

    def __array__(self, dtype=None, copy=None):
        return X

    def __len__(self):
        return len(X)

    def __getitem__(self, key):
        return X[key]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (Homemade(), "reference is a Homemade, whose labels corrmax cannot read"),
        (pl.LazyFrame(COLUMNS), "reference is a lazy LazyFrame.*collect"),
        (ARRAY.expand_dims(site=2), "reference has the dimensions"),
        (pa.table([X[:, 0], X[:, 1]], names=["a", "a"]), "more than one column named 'a'"),
        ([pd.Series(BACKWARDS), [1, 2, 3, 4]], "row 1 .* has no names"),
        ([pd.Series([1, 2], ["a", "a"])] * 3, "more than one column named 'a'"),
        (pl.DataFrame({"a": X[:, :2]}), "where a number belongs"),
    ],
)
def test_what_cannot_be_read_by_name_is_refused(reference, message):
    with pytest.raises(ValueError, match=message):
        cm.distance(reference, BACKWARDS)


@given(st.permutations(range(4)), st.permutations(range(4)))
def test_integer_labels_are_labels(first, second):
    frame, case = pd.DataFrame(X)[first], pd.Series(CASE)[second]
    for reference in (frame, cm.Table(frame), [row for _, row in frame.iterrows()]):
        for form in (case, case.to_frame().T, case.to_dict()):
            assert_allclose(cm.distance(reference, form).squared_distance, SQUARED)
    two = cm.distance_two_sample(frame[:20], pd.DataFrame(X)[second][20:])
    assert_allclose(two.distance, cm.distance_two_sample(X[:20], X[20:]).distance)


def test_values_without_labels_go_by_position():
    frame, case = pd.DataFrame(X)[[3, 2, 1, 0]], pd.Series(CASE)[[3, 2, 1, 0]]
    assert_allclose(cm.distance(frame, case.to_numpy()).squared_distance, SQUARED)
    assert_allclose(cm.distance(frame.to_numpy(), case).squared_distance, SQUARED)
    assert_allclose(cm.distance(COLUMNS, pd.Series(CASE)).squared_distance, SQUARED)
    assert cm.Table(pd.DataFrame(X)).names == ("x1", "x2", "x3", "x4")


def test_integer_labels_that_only_overlap_are_mentioned():
    with pytest.warns(cm.CorrmaxWarning, match="paired by position"):
        result = cm.distance(pd.DataFrame(X, columns=[1, 2, 3, 4]), pd.Series(CASE))
    assert_allclose(result.squared_distance, SQUARED)
    with pytest.raises(ValueError, match="case has 5 variables"):
        cm.distance(pd.DataFrame(X), pd.Series([7, *CASE]))


@pytest.mark.parametrize("labels", ["abcd", (3, 1, 2, 0)])
def test_points_match_each_other_where_the_reference_has_no_names(labels):
    a, b = pd.Series(CASE, list(labels)), pd.Series(X.mean(axis=0), list(labels))
    assert_allclose(cm.partition_pair(X, a, b[::-1], n_resamples=0).squared_distance, SQUARED)
    assert cm.partition_pair(X, a, a[::-1], n_resamples=0).squared_distance == 0


def test_summaries_and_samples_match_integer_labels():
    frame, backwards = pd.DataFrame(X), pd.Series(CASE)[::-1]
    for summary in (cm.Summary.of(frame), cm.Summary(frame.mean()[::-1], frame.cov(), 40)):
        assert_allclose(cm.distance(summary, backwards).squared_distance, SQUARED)
    assert_allclose(cm.screen(cm.Reference(frame), backwards).squared_distance, SQUARED)
    samples = frame, frame.iloc[:, ::-1]
    assert cm.bootstrap(samples, lambda x, y: (x - y)[:, 0].mean(), n_resamples=0).estimate == 0


DAYS = pd.date_range("2024-01-01", periods=40)
SAME_TIMES = {
    "units": (DAYS.as_unit("ns"), DAYS.as_unit("s")),
    "zones": (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "dates": (DAYS.as_unit("ns"), pd.Index(DAYS.date)),
    "objects": (DAYS.as_unit("ms"), DAYS.astype(object)),
    "durations": ((DAYS - DAYS[0]).as_unit("ns"), (DAYS - DAYS[0]).as_unit("s")),
}


@pytest.mark.parametrize("kind", SAME_TIMES)
def test_times_are_compared_as_times(kind):
    x, y = (pd.Series(X[:, j], SAME_TIMES[kind][j]) for j in range(2))
    assert_allclose(cm.correlation(x, y, method="fisher").estimate, np.corrcoef(X.T)[0, 1])
    with pytest.raises(ValueError, match="different orders.* is '(2024-01-01|0 seconds)"):
        cm.correlation(x, y[::-1], method="fisher")


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_dates_print_as_dates(unit):
    times = pd.DatetimeIndex([DAYS[0], DAYS[0] + datetime.timedelta(hours=9.5)]).as_unit(unit)
    assert cm.Table(pd.DataFrame(X[:2], times)).labels == ("2024-01-01", "2024-01-01 09:30:00")


def test_a_table_keeps_its_own_copy_of_the_labels():
    index = np.array([10, 20, 30])
    table = cm.Table(pd.DataFrame(X[:3], pd.Index(index, copy=False)))
    index[0] = 99
    assert table.labels == ("10", "20", "30")


LEVELS = ["low", "high", None, "mid"]
ORDER = ("low", "mid", "high")


@pytest.mark.parametrize(
    ("values", "order"),
    [
        (pd.Categorical(LEVELS, ORDER), ORDER),
        (pd.Series(pd.Categorical(LEVELS, ORDER, ordered=True)), ORDER),
        (pl.Series(LEVELS, dtype=pl.Enum(ORDER)), ORDER),
        (pa.array(pd.Categorical(LEVELS, ORDER, ordered=True)), ORDER),
        (pl.Series(LEVELS, dtype=pl.Categorical), ()),
        (pa.array(LEVELS).dictionary_encode(), ()),
    ],
)
def test_only_an_order_that_the_user_declared_is_kept(values, order):
    column = cm.Table({"dose": values})["dose"]
    assert (column.tolist(), declared_levels(column)) == (LEVELS, order)


def test_an_unrelated_polars_categorical_changes_no_baseline():
    unrelated = pl.Series(["zeta", "beta"], dtype=pl.Categorical)
    group = pl.Series(["beta", "alpha", "zeta", "alpha"] * 10, dtype=unrelated.dtype)
    frame = pl.DataFrame(
        {"g": group, "x": X[:, 0], "y": X[:, 1] + 50 * (group == "zeta").to_numpy()}
    )
    result = cm.ratio(frame, "y", "g[beta]", "g[zeta]", method="fieller")
    assert result.names[1:3] == ("g[beta]", "g[zeta]")


@pytest.mark.parametrize("kind", [pa.int64(), pa.float32(), pa.bool_(), pa.decimal128(30, 2)])
def test_nulls_are_missing_in_every_library(kind):
    table = pa.table({"a": pa.array([1, None, 0]).cast(kind)})
    for frame in (table, pl.from_arrow(table), table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert_array_equal(cm.Table(frame)["a"], [1, np.nan, 0])


def test_the_fields_of_a_record_array_may_have_any_name():
    assert cm.Table(np.rec.fromarrays(X.T[:2], names="index,columns")).names == ("index", "columns")


@pytest.mark.parametrize(
    "waits",
    [
        np.array([1, 2, 3, 4] * 10, "timedelta64[D]"),
        [datetime.timedelta(hours=hours) for hours in [1, 2, 3, 40] * 10],
    ],
)
def test_durations_in_any_unit_are_no_categories(waits):
    with pytest.raises(ValueError, match="'wait' of X holds times"):
        cm.importance({"wait": waits, "x": X[:, 0]}, X[:, 1], n_resamples=0)
