"""One list of rules gives a column its role, whether it comes in a frame or in a file."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import corrmax as cm
from corrmax._tables.columns import to_column
from corrmax._tables.roles import role_of
from corrmax._tables.times import increasing_times

N = 60
_rng = np.random.default_rng(0)
MEASURED = pd.DataFrame(_rng.normal(50, 5, (N, 3)).round(2), columns=["a", "b", "c"])
HOURS = pd.date_range("2024-03-11 08:00", periods=N, freq="h")
VALUES = {
    "count": np.arange(1, N + 1),
    "count with gaps": np.sort(_rng.permutation(N + 9)[:N]),
    "shuffled count": _rng.permutation(N),
    "sorted": np.sort(_rng.choice(np.arange(20_000, 90_000), N, replace=False)),
    "scattered": _rng.permutation(900)[:N],
    "visits": np.repeat(np.arange(1, N // 3 + 1), 3),
    "decimals": _rng.normal(9, 1, N).round(3),
    "phones": _rng.integers(2e9, 9e9, N),
    "answers": _rng.integers(1, 6, N),
    "coded answers": np.where(np.arange(N) % 9, _rng.integers(1, 5, N), 9),
    "yes or no": _rng.integers(0, 2, N),
    "serial days": _rng.integers(45_300, 45_600, N),
    "stamps": HOURS.strftime("%d-%b-%Y %H:%M"),
    "names": [f"P{i}" for i in range(N)],
    "named visits": [f"P{i // 3}" for i in range(N)],
    "sites": _rng.choice(["north", "south", "east"], N),
    "gaps": np.full(N, np.nan),
}
NAMES = ["id", "ID no", "patient", "sample", "study", "index", "zip", "date", "rownames", "x", "y"]


@pytest.mark.parametrize(
    ("name", "values", "kind", "why"),
    [
        ("x", "count", "identifier", "identifiers"),
        ("x", "count with gaps", "identifier", "identifiers"),
        ("x", "shuffled count", "identifier", "identifiers"),
        ("income", "sorted", "measurement", ""),
        ("unitid", "sorted", "identifier", "identifiers"),
        ("lipid", "scattered", "measurement", ""),
        ("study", "scattered", "measurement", ""),
        ("ID", "decimals", "measurement", ""),
        ("phone", "phones", "identifier", "identifiers"),
        ("phone", "scattered", "measurement", ""),
        ("race", "answers", "category", "category codes"),
        ("case", "yes or no", "category", "two values"),
        ("collected", "serial days", "time", "dates"),
        ("salary", "serial days", "measurement", ""),
        ("x", "stamps", "time", "dates"),
        ("patient", "visits", "subject", "identifiers"),
        ("patient", "named visits", "subject", "text"),
        ("patient", "names", "identifier", "text"),
        ("site", "sites", "category", "text"),
        ("x", "gaps", "empty", "empty"),
        ("corrmax p", "decimals", "text", "earlier verdicts"),
    ],
)
def test_the_role_of_a_column(name, values, kind, why):
    assert role_of(name, to_column(VALUES[values]), True)[:2] == (kind, why)
    table = pd.DataFrame({name: VALUES[values]}).join(MEASURED)
    assert cm.Reference.auto(table, cluster=None).left_out == ({name: why} if why else {})
    assert cm.Reference.auto(table).cluster == (name if kind == "subject" else None)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from(list(VALUES)), max_size=4))
def test_a_frame_and_its_file_get_the_same_roles(tmp_path_factory, columns):
    frame = pd.DataFrame({name: VALUES[x] for name, x in columns.items()} | dict(MEASURED.items()))
    frame.to_csv(path := tmp_path_factory.mktemp("roles") / "table.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.CorrmaxWarning)
        table = cm.read_table(path)
        of_frame, of_file = cm.Reference.auto(frame), cm.Reference.auto(table)
    assert of_file.names == of_frame.names
    assert of_file.left_out == {x: why for x, why in of_frame.left_out.items() if x in table.names}


def test_a_clean_column_is_not_copied():
    assert role_of("x", column := VALUES["decimals"], False).numbers is column


def test_a_code_that_a_file_warns_of_is_one_that_check_leaves_out(tmp_path):
    frame = MEASURED.assign(answer=VALUES["coded answers"])
    frame.to_csv(tmp_path / "survey.csv", index=False)
    (note,) = cm.inspect_table(tmp_path / "survey.csv").notes
    assert (note.code, note.facts["value"], note.facts["count"]) == ("code_in_file", "9", 7)
    assert_array_equal(cm.check(frame).pvalue, cm.check(frame.replace(9, np.nan)).pvalue)


def test_a_count_of_the_rows_that_is_used_as_given_gets_a_warning():
    with pytest.warns(cm.CorrmaxWarning) as caught:
        cm.Reference(MEASURED.assign(x=VALUES["count"]))
    (note,) = [warning.message.args[0] for warning in caught]
    assert (note.code, note.facts["columns"]) == ("identifier_as_variable", ("x",))


@pytest.mark.parametrize(("name", "values"), [("id", "count"), ("patient", "visits")])
@pytest.mark.parametrize(
    "analyse",
    [
        lambda x: cm.screen(x),
        lambda x: cm.distance(x[1:], x[:1]),
        lambda x: cm.partition(x[1:], x[:1], n_resamples=0),
        lambda x: cm.partition_one_sample(x, x.mean() * 1.01, n_resamples=0),
        lambda x: cm.partition_two_sample(x[:20], x[20:], cluster=False, n_resamples=0),
        lambda x: cm.partition_two_sample(x[:4], x[4:], cluster=False, n_resamples=0),
        lambda x: cm.partition_two_sample(
            cm.Reference(x[:20]), x[20:], cluster=False, n_resamples=0
        ),
        lambda x: cm.partition_groups(x, np.arange(len(x)) // 15, cluster=False, n_resamples=0),
    ],
)
def test_a_column_that_is_named_as_an_identifier_is_no_variable(analyse, name, values):
    result = analyse(MEASURED.assign(**{name: VALUES[values]}))
    assert_array_equal(result.pvalue, analyse(MEASURED).pvalue)
    assert any(f"{name!r} (identifiers)" in note for note in result.notes)


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"time": HOURS.strftime(layout)}
            for layout in (
                "%Y.%m.%d %H:%M",
                "%Y%m%d %H:%M:%S",
                "%Y%m%dT%H%M%SZ",
                "%Y-%m-%d_%H.%M.%S",
                "%Y-%m-%d %H:%M:%S,000 CET",
                "%d/%b/%Y:%H:%M:%S +0000",
                "%B %d, %Y %I:%M %p",
                "%a %b %d %H:%M:%S %Y",
                "%a, %d %b %Y %H:%M:%S GMT",
                "%Y-%b-%d %H:%M:%S:000",
                "%Y-%m-%d-%H-%M-%S",
                "%m/%d/%y %I:%M:%S\u202f%p",
            )
        ),
        {"Date": HOURS.strftime("%d/%m/%Y"), "Time": HOURS.strftime("%H:%M:%S")},
        {"Time (sec)": [round(hour.timestamp()) for hour in HOURS]},
        {"ts": [round(1000 * hour.timestamp()) for hour in HOURS]},
        {"time": [10**9 * round(hour.timestamp()) for hour in HOURS]},
        {"timestamp": HOURS.strftime("%Y%m%d%H%M").astype("int64")},
        {"date": (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
    ],
)
@pytest.mark.filterwarnings("ignore:.*dates as numbers")
def test_usual_stamps_put_the_rows_in_time_order(tmp_path, columns):
    frame = pd.DataFrame(columns).join(MEASURED)
    frame.to_csv(tmp_path / "log.csv", index=False)
    expected = cm.check(MEASURED.set_index(HOURS))
    for table in (frame, cm.read_table(tmp_path / "log.csv")):
        result = cm.check(table)
        assert result.reference.in_order
        assert_array_equal(result.pvalue, expected.pvalue)
        assert_array_equal(increasing_times(np.array(result.cases)), HOURS.to_numpy())


def test_zoned_times_keep_their_zone():
    zoned = HOURS.tz_localize("America/New_York")
    assert cm.check(MEASURED.assign(time=zoned)).cases[0] == "2024-03-11 08:00:00-04:00"
