from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm

X = np.random.default_rng(0).integers(0, 100, size=(30, 3)).astype(float)
COLUMNS = dict(zip("abc", X.T.tolist(), strict=True))


def estimate(table, case=(1, 2, 3), **options):
    return cm.partition(table, case, n_resamples=0, **options)


def read_only(array):
    array.flags.writeable = False
    return array


FORMS = {
    "lists": X.tolist(),
    "dict": COLUMNS,
    "records": pd.DataFrame(COLUMNS).to_dict("records"),
    "pandas": pd.DataFrame(COLUMNS),
    "nullable": pd.DataFrame(COLUMNS).astype("Int64"),
    "polars": pl.DataFrame(COLUMNS),
    "table": cm.Table(COLUMNS),
    "fortran": np.asfortranarray(X),
    "strided": np.repeat(X, 2, axis=1)[::-1, ::2][::-1],
    "read-only": read_only(X.copy()),
    "float32": X.astype(np.float32),
    "uint8": X.astype(np.uint8),
    "big-endian": X.astype(">f8"),
    "unaligned": np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape),
    "structured": np.rec.fromarrays(X.T, names="a,b,c"),
    "decimal": [[Decimal(v) for v in row] for row in X.tolist()],
    "unmasked": np.ma.masked_array(X),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_bits(form):
    assert cm.partition(FORMS[form], [1, 2, 3], rng=1).confidence_interval().high.tolist() == (
        cm.partition(X, [1, 2, 3], rng=1).confidence_interval().high.tolist()
    )


def with_cell(value):
    return COLUMNS | {"b": [*COLUMNS["b"][:4], value, *COLUMNS["b"][5:]]}


MISSING = {
    "nan": with_cell(np.nan),
    "None": with_cell(None),
    "pd.NA": with_cell(pd.NA),
    "R's integer NA": with_cell(-2147483648),
    "nullable": pd.DataFrame(with_cell(None)).astype("Int64"),
    "polars": pl.DataFrame(with_cell(None)),
    "masked": COLUMNS | {"b": np.ma.masked_array(X[:, 1], np.arange(30) == 4)},
    "int32": COLUMNS | {"b": np.array(with_cell(-(2**31))["b"], dtype=np.int32)},
}


@pytest.mark.parametrize("kind", MISSING)
def test_missing_values_are_named_or_omitted(kind):
    with pytest.raises(
        ValueError, match="reference has a missing value in column 'b', row 4 .*omit"
    ):
        estimate(MISSING[kind])
    omitted = estimate(MISSING[kind], nan_policy="omit")
    assert omitted.n_omitted == 1
    assert "Omitted 1 incomplete row" in str(omitted)
    assert_allclose(omitted.component, estimate(np.delete(X, 4, 0)).component)


@pytest.mark.parametrize("value", [np.inf, -np.inf, "high", "1_0", 1 + 2j, 10**400])
@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
def test_what_is_no_number_is_never_omitted(value, nan_policy):
    with pytest.raises(ValueError, match="column 'b', row 4"):
        estimate(with_cell(value), nan_policy=nan_policy)


@pytest.mark.filterwarnings("ignore:.* of the reference. A row pulls")
def test_incomplete_cases_keep_the_others_labels():
    cases = pd.DataFrame(with_cell(None), index=[f"P{i}" for i in range(30)])[3:6]
    with pytest.raises(ValueError, match="labelled 'P4'"):
        estimate(X, cases)
    assert estimate(X, cases, nan_policy="omit").cases == ("P3", "P5")
    assert estimate(X, cases.to_numpy(), nan_policy="omit").cases == (0, 2)
    with pytest.raises(ValueError, match="case has a missing value in column 'x2'"):
        estimate(X, np.ma.masked_equal([1, 2, 3], 2), nan_policy="omit")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([], "empty"),
        ({}, "empty"),
        (np.empty((0, 3)), "empty"),
        (np.empty((3, 0)), "empty"),
        (np.ones((2, 2, 2)), "shape"),
        ([[1, 2], [3]], "row 1 .* has 1 value"),
        ([[1, 2], 3], "row 1 .* not a flat"),
        ({"a": [1, 2], "b": [1]}, "'b' of reference has 1 value"),
        ({"a": {0: 1, 1: 2}}, "flat run"),
        (pd.DataFrame(X, columns=list("aab")), "more than one column named 'a'"),
        ("controls.csv", "read_table"),
        (None, "not None"),
        ({1, 2, 3}, "not a set"),
        (iter([1, 2]), "must be an array"),
        (np.ones((2, 1001)), "at most 1,000"),
        ({"day": pd.date_range("2020-01-01", periods=5)}, "text '2020-01-01"),
    ],
)
def test_what_is_no_table(table, message):
    with pytest.raises(ValueError, match=message):
        estimate(table)


def test_the_users_array_is_neither_changed_nor_kept():
    x = np.asfortranarray(X)
    result, table = cm.partition(x, [1, 2, 3], rng=1), cm.Table(x)
    assert_array_equal(x, X)
    x[:] = 0
    assert_array_equal(table, X)
    expected = cm.partition(X, [1, 2, 3], rng=1).confidence_interval(method="b")
    assert_array_equal(result.confidence_interval(method="b"), expected)


def test_table_access():
    table = cm.Table({"g": ["x", " X", "y"], "v": [1, 2, 3]}, labels=["p", "q", "r"])
    assert (table.shape, table[2], table[1:].labels) == ((3, 2), {"g": "y", "v": 3}, ("q", "r"))
    with pytest.warns(cm.CorrmaxWarning, match="'X' was taken for 'x'"):
        groups = table.split("g")
    assert list(cm.Table({"g": ["AA", "Aa", "aa"], "v": [1, 2, 3]}).split("g")) == [
        "AA",
        "Aa",
        "aa",
    ]
    assert {k: t.to_dict() for k, t in groups.items()} == {
        "x": {"v": [1, 2]},
        "y": {"v": [3]},
    }
    assert table[table["v"] > 1].to_frame().index.tolist() == ["q", "r"]
    assert "3 rows and 2 columns" in repr(table)
    with pytest.raises(ValueError, match="read-only"):
        table["v"][0] = 5


def test_a_summary_lines_up_named_parts():
    frame = pd.DataFrame(COLUMNS)
    summary = cm.Summary(frame.mean(), frame.cov().loc[list("bca"), list("cab")], 30)
    assert summary.names == ("a", "b", "c")
    assert_allclose(summary.cov, np.cov(X.T))


@pytest.mark.parametrize(
    ("cov", "n", "message"),
    [
        ([[1, 0.5], [0.4, 1]], 9, "not symmetric: for 'x1' and 'x2'"),
        ([[1, 2], [2, 1]], 9, "not positive semi-definite"),
        ([[-1, 0], [0, 1]], 9, "negative variance"),
        ([[1, 0, 0], [0, 1, 0]], 9, "square"),
        (np.eye(3), 9, "cov has 3 variables"),
        (np.eye(2), 1, "n must be"),
    ],
)
def test_bad_summaries(cov, n, message):
    with pytest.raises(ValueError, match=message):
        cm.Summary([0, 0], cov, n)


def test_every_data_set_is_whole_and_credited():
    shapes = {name: cm.datasets.load(name).shape for name in cm.datasets.names()}
    assert shapes == {
        "athletes": (202, 10), "banknotes": (200, 7), "bodyfat": (20, 4), "flea_beetles": (39, 5),
        "law_school": (15, 2), "lobsters": (33, 3), "longley": (16, 7), "octane": (82, 5),
        "pitprops_correlation": (13, 13), "psychological_tests": (64, 5), "sales": (22, 6),
        "skulls": (32, 6), "us_crime": (47, 14), "diabetes": (300, 6), "self_reports": (200, 5),
        "road_casualties": (192, 5),
    }  # fmt: skip
    assert all("(19" in cm.datasets.credit(n) or "(20" in cm.datasets.credit(n) for n in shapes)
    with pytest.raises(ValueError, match="'genuine' or 'forged'"):
        cm.datasets.load("banknotes", "fake")


def test_a_case_typed_down_the_rows(genuine, forged):
    down = forged[:2].to_frame().set_axis(["p", "q"]).T[::-1].assign(unit="mm")
    result = cm.distance(genuine, down)
    assert result.cases == ("p", "q")
    assert list(result.distance) == list(cm.distance(genuine, forged[:2]).distance)


def test_a_word_in_a_file_may_be_a_missing_value(read):
    with pytest.raises(ValueError, match='missing="Bad Input"'):
        cm.collinearity(read("a,b\n1,2\n2,Bad Input\n3,5\n4,4\n"))
