"""Cases in time order: alarms, smoothing, subgroups, stuck and rounded values, and pieces."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import corrmax as cm
from corrmax._tables.times import increasing_times

NAMES = ["flow", "heat", "level"]


def readings(rng, n, serial=0.0, start="2024-01-01"):
    noise = rng.normal(size=(n + 50, 3)) * np.sqrt(1 - serial**2)
    values = 20 + signal.lfilter([1], [1, -serial], noise, axis=0)[50:]
    return pd.DataFrame(values, pd.date_range(start, periods=n, freq="h"), NAMES)


@pytest.fixture(scope="module")
def usual():
    return cm.Reference.auto(readings(np.random.default_rng(1), 600, 0.5))


@pytest.fixture(scope="module")
def later():
    rows = readings(np.random.default_rng(2), 120, 0.5, "2024-03-01")
    rows.iloc[20:30, 0] += 12
    rows.iloc[33, 0] += 12
    rows.iloc[50:54, 2] += 12
    rows.iloc[70:76, 1] -= 12
    rows.iloc[90:, 2] = 20.25
    rows.iloc[8, 1] = np.nan
    return rows


def test_every_episode_is_given_with_its_variables(usual, later, tmp_path):
    result = cm.check(usual, later, alpha=0.001)
    found = [(x["start"], x["end"], x["length"], x["finding"]) for x in result.alarms()]
    assert found == [
        (result.cases[a], result.cases[b], b - a + 1, finding)
        for a, b, finding in (
            (20, 33, "flow high"),
            (70, 75, "heat low"),
            (100, 119, "level stuck"),
        )
    ]
    assert result.alarms()[1]["peak"] == result.squared_distance[70:76].max()
    assert result.first_alarm == result.cases[20]
    result.report(tmp_path / "page.html")
    for text in (str(result), (tmp_path / "page.html").read_text("utf-8")):
        assert all(finding in text for *_, finding in found)
    ax = result.plot()
    assert [round(x.get_x() + 0.5) for x in ax.patches] == [20, 70, 100]


def test_the_axis_is_of_real_time(usual, later):
    ax = cm.check(usual, later.drop(later.index[40:64])).plot()
    assert max(line.get_xdata().max() for line in ax.get_lines()[:2]) == 119
    below = ax.figure.axes[1]
    ticks = dict(
        zip([x.get_text() for x in below.get_xticklabels()], below.get_xticks(), strict=True)
    )
    assert ticks["2024-03-03"] == 48


def test_flags_that_were_taken_out_of_their_order_are_no_alarm(rng):
    cases = rng.normal(size=(60, 2)) / 2
    cases[::10] = 9
    result = cm.screen(rng.normal(size=(50, 2)), cases)
    assert result.take(result.flagged).first_alarm is None


@settings(max_examples=12)
@given(st.sets(st.integers(1, 119), max_size=6), st.sampled_from([None, 0.2]), st.booleans())
def test_pieces_give_what_one_call_would(usual, later, cuts, smoothing, is_rounded):
    rows = (later.round(0) if is_rounded else later).to_numpy()
    whole, result, pvalues, flagged, alarms = (
        cm.check(usual, rows, smoothing=smoothing),
        None,
        [],
        [],
        {},
    )
    for piece in np.split(rows, sorted(cuts)):
        result = cm.check(usual, piece, smoothing=smoothing, after=result)
        pvalues, flagged = [*pvalues, *result.pvalue], [*flagged, *result.flagged]
        alarms |= {x["start"]: x for x in result.alarms()}
    assert_allclose(pvalues, whole.pvalue, rtol=1e-8)
    assert_array_equal(flagged, whole.flagged)
    assert result.cases[-1] == 119
    assert list(alarms.values()) == [x | {"peak": pytest.approx(x["peak"])} for x in whole.alarms()]


def test_a_piece_does_not_hold_those_before(usual, later):
    sizes, result = [], None
    for _ in range(6):
        result = cm.check(usual, later[:40], smoothing=0.2, after=result)
        sizes.append(len(pickle.dumps(result)))
    assert sizes[-1] < 1.01 * sizes[2]


def test_smoothing_has_the_exact_law(rng):
    rows, cases, weight = rng.normal(size=(40, 3)), rng.normal(size=(30, 3)), 0.2
    result, t = cm.screen(cm.Summary.of(rows), cases, smoothing=weight), np.arange(1, 31)
    means = signal.lfilter([weight], [1, weight - 1], cases - rows.mean(axis=0), axis=0)
    variance = (
        weight * (1 - (1 - weight) ** (2 * t)) / (2 - weight) + (1 - (1 - weight) ** t) ** 2 / 40
    )
    statistic = (means @ np.linalg.inv(np.cov(rows.T)) * means).sum(axis=1) / variance
    assert_allclose(result.statistic, statistic)
    assert_allclose(result.pvalue, stats.f.sf(statistic * 37 / (3 * 39), 3, 37))
    assert_allclose(
        cm.screen(rows, cases, smoothing=1).squared_distance,
        cm.screen(rows, cases).squared_distance,
    )


@pytest.mark.parametrize("options", [{}, {"in_order": True}, {"null": "blocks"}])
def test_smoothing_allows_for_a_memory_whether_or_not_it_is_declared(options):
    rates = [
        cm.screen(cm.Reference(rows[:400], **options), rows[400:], smoothing=0.2).flagged.mean()
        for rows in (readings(np.random.default_rng(seed), 1400, 0.7) for seed in range(8))
    ]
    assert np.mean(rates) < 0.025 + 3 * stats.sem(rates) < 0.06


def test_smoothing_finds_a_small_shift_and_names_it(usual):
    rows = readings(np.random.default_rng(3), 200, 0.5)
    rows.iloc[100:, 1] += 2
    assert cm.check(usual, rows).flagged[100:].mean() < 0.3
    result = cm.check(usual, rows, smoothing=0.2)
    assert result.flagged[100:].mean() > 0.6
    assert result.alarms()[0]["finding"] == "heat high"


@pytest.fixture
def batches(rng):
    codes = np.arange(25).repeat(np.resize([4, 3, 6], 25))
    return pd.DataFrame(rng.normal(size=(len(codes), 3)), columns=NAMES).assign(batch=codes + 1)


def test_subgroups_have_the_statistic_and_limits_of_control_charts(batches, tmp_path):
    groups, total = batches.groupby("batch"), len(batches)
    within, sizes = (batches[NAMES] - groups.transform("mean")).to_numpy(), groups.size().to_numpy()
    means = groups.mean().to_numpy() - batches[NAMES].mean().to_numpy()
    statistic = sizes * (means @ np.linalg.inv(within.T @ within / (total - 25)) * means).sum(
        axis=1
    )
    to_f = (total - 27) / (3 * (total - 25))
    own = cm.screen(batches, subgroup="batch", null="normal")
    assert own.cases == tuple(range(1, 26))
    assert_allclose(own.statistic, statistic)
    assert_allclose(own.pvalue, stats.f.sf(to_f * statistic / (1 - sizes / total), 3, total - 27))
    assert_allclose(
        cm.screen(batches[NAMES], subgroup=batches.batch, null="normal").pvalue, own.pvalue
    )
    with pytest.warns(cm.CorrmaxWarning, match="rows of the reference"):
        new = cm.screen(batches, batches, subgroup="batch", null="normal")
    assert_allclose(new.pvalue, stats.f.sf(to_f * statistic / (1 + sizes / total), 3, total - 27))
    own.report(tmp_path / "page.html")
    own.to_excel(tmp_path / "means.xlsx")
    assert [row["size"] for row in own.rows()] == list(sizes)


def test_a_reference_with_no_subgroups_gives_the_two_sample_test(batches, rng):
    rows = rng.normal(size=(50, 3))
    result = cm.screen(cm.Table(rows, NAMES), batches, subgroup="batch", null="normal")
    gap = batches[NAMES][:4].mean().to_numpy() - rows.mean(axis=0)
    statistic = gap @ np.linalg.solve(np.cov(rows.T), gap) / (1 / 4 + 1 / 50)
    assert result.pvalue[0] == pytest.approx(stats.f.sf(statistic * 47 / (3 * 49), 3, 47))
    assert any("no subgroups" in note for note in result.notes)


def test_batches_that_differ_get_a_note_whose_remedy_works(batches, rng):
    batches[NAMES] += 2 * rng.normal(size=(26, 3))[batches.batch]
    assert any(
        note.code == "subgroups_differ"
        for note in cm.screen(batches, subgroup="batch", null="normal").notes
    )
    assert cm.screen(batches, subgroup="batch").flagged.sum() <= stats.binom.isf(0.001, 25, 0.01)


def test_a_sensor_that_often_rests_is_not_stuck_and_a_constant_that_moves_is_an_alarm(rng):
    def rows(n):
        frame = readings(rng, n).assign(volts=230.0)
        return frame.assign(flow=np.where(np.arange(n) // 30 % 2, 20.0, frame.flow))

    reference, cases = cm.Reference.auto(rows(600)), rows(120)
    assert not cm.check(reference, cases).alarms()
    cases.iloc[50:60, 3] = 0
    assert [x["finding"] for x in cm.check(reference, cases).alarms()] == ["volts moved"]


def test_cases_with_fewer_decimals_keep_the_rate_and_the_power(rng):
    def rows(n):
        x = readings(rng, n)
        x["level"] = x.flow + x.heat + 0.002 * x.level * (1 + x.flow % 0.1)
        return x.assign(twice=2 * x.heat)

    reference, cases = cm.Reference.auto(rows(500)), rows(1000).round(1)
    result = cm.check(reference, cases)
    assert result.flagged.sum() <= stats.binom.isf(0.001, 1000, 0.02)
    assert any("fewer decimals" in note for note in result.notes)
    assert cm.check(reference, cases.assign(level=cases.level + 1)).flagged.mean() > 0.9


def test_a_state_that_recurs_is_no_error(rng):
    rows = readings(rng, 1000)
    rows.iloc[np.arange(1000) % 80 < 8, 0] += 40
    rows.iloc[333, 1] = 999
    reference = cm.Reference.auto(rows)
    assert reference.set_aside == (cm.check(reference).cases[333],)


@pytest.mark.parametrize(
    "layout", ["%Y-%m-%dT%H:%M:%S", "%d/%m/%y %H", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"]
)
def test_times_are_read_as_they_are_written(rng, layout):
    rows = readings(rng, 100, start="2024-01-02")
    texts = rows.index.strftime(layout)
    assert_array_equal(increasing_times(np.array(texts, dtype=object)), rows.index.to_numpy())
    as_column = rows.reset_index(drop=True).assign(when=texts)
    result = cm.check(as_column[:60], as_column[60:].reset_index(drop=True))
    assert result.reference.in_order
    assert result.cases[0] == texts[60]


def test_what_is_no_clock_or_is_overruled_leaves_the_order_alone(rng):
    rows = readings(rng, 60)
    visits = np.sort(rng.choice(pd.date_range("2020", "2024").strftime("%Y-%m-%d"), 60, False))
    for reference in (
        cm.Reference.auto(rows, in_order=False),
        cm.Reference.auto(rows.sample(frac=1, random_state=1)),
        cm.Reference.auto(rows.reset_index(drop=True).assign(seen=visits)),
    ):
        assert not reference.in_order


def test_drift_and_a_long_memory_are_named_and_the_remedies_work(rng):
    def cautions(rows, **options):
        return [x for x in cm.Reference.auto(rows, **options).notes if x.kind == "assumption"]

    rows = readings(rng, 300)
    rows["heat"] += np.linspace(0, 4, 300)
    assert "drifts in 'heat'" in cautions(rows)[0]
    assert not cautions(rows, exclude="heat")
    slow = readings(rng, 6000).assign(level=np.sin(np.arange(6000) / 16) + rng.normal(0, 0.2, 6000))
    assert "too short for the slow changes in 'level'" in cautions(slow[:300])[0]
    assert not cautions(slow)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing": 20}, "from 0.01 to 1"),
        ({"smoothing": 0.2, "subgroup": "batch"}, "not both"),
        ({"smoothing": 0.2, "cases": None}, "for new cases"),
        ({"smoothing": 0.2, "group": "batch"}, "one series"),
        ({"subgroup": "lot"}, "no column of cases"),
        ({"subgroup": "heat"}, "as a variable"),
        ({"after": 3}, "must be the result"),
    ],
)
def test_refusals(usual, batches, options, message):
    with pytest.raises(ValueError, match=message):
        cm.check(usual, **{"cases": batches} | options)


def test_a_piece_must_follow_on(usual, later, batches):
    first, lots = cm.check(usual, later[:9]), cm.Reference(batches[20:], cluster="batch")
    for call, message in (
        (lambda: cm.check(usual, later[9:], after=first, smoothing=0.2), "the same"),
        (lambda: cm.check(later[:60], later[60:], after=first), "another reference"),
        (lambda: cm.check(usual, later[9:], after=first.take([0])), "whole screen"),
        (
            lambda: cm.check(
                lots,
                batches[2:],
                subgroup="batch",
                after=cm.check(lots, batches[:2], subgroup="batch"),
            ),
            "whole",
        ),
        (lambda: cm.check(usual, batches, subgroup="batch"), "has no subgroups"),
        (lambda: cm.check(usual, later, smoothing=0.2).partition(3), "averages"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_many_scattered_flags_are_not_passed_as_no_alarm(rng):
    usual, later = rng.normal(size=(2, 300, 3))
    assert "no alarm (5 flags in a row)." in str(cm.check(usual, later, in_order=True))
    later[::7, 0] += 9
    assert "but so many scattered flags" in str(cm.check(usual, later, in_order=True))


def test_times_name_the_alarms_in_place_of_labels_that_only_count(rng):
    days, rows = np.datetime64("2024-01-01") + np.arange(120), rng.normal(size=(120, 2))
    rows[100:, 0] += 9
    columns = {"day": days.astype(str).tolist(), "a": rows[:, 0], "b": rows[:, 1]}
    table = cm.Table(columns, labels=[str(k + 1) for k in range(120)])
    assert cm.check(table[:80], table[80:]).alarms()[0]["start"] == str(days[100])
