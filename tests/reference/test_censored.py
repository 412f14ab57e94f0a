"""Values that are known only to lie beyond a limit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrmax as cm

NAMES = list("abcd")
LOGS = dict.fromkeys(NAMES, "log")


def lognormal(n, rho=0.5, seed=0):
    logs = np.random.default_rng(seed).multivariate_normal([0] * 4, rho + (1 - rho) * np.eye(4), n)
    return pd.DataFrame(np.exp(logs).round(4), columns=NAMES)


def below(frame, limit=0.65, names="a", text=None):
    return frame.assign(
        **{x: [text or f"<{limit}" if v < limit else v for v in frame[x]] for x in names}
    )


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize("n", [20, 200])
@pytest.mark.parametrize("limits", [(0.65, np.inf), (0.4, 3), (1.5, np.inf)])
def test_the_mean_and_sd_are_scipys(n, limits):
    x = lognormal(n)["a"].to_numpy()
    low, high = np.where(np.arange(n) % 2, limits[0], 0.5), limits[1]  # two limits below
    cells = [
        f"<{a}" if v < a else f">{high}" if v > high else v for v, a in zip(x, low, strict=True)
    ]
    known = stats.CensoredData(
        np.log(x[(x >= low) & (x <= high)]),
        left=np.log(low[x < low]),
        right=np.log(high) * np.ones((x > high).sum()),
    )
    mean, sd = stats.norm.fit(known)
    ours = cm.Reference({"a": cells}, transform={"a": "log"})
    assert_allclose(
        [np.log(ours.mean[0]), np.sqrt(ours.cov[0, 0] * (n - 1) / n)], [mean, sd], atol=0.03
    )


def test_several_censored_columns_keep_their_covariance():
    rows = lognormal(1000, rho=0.9)
    ours = cm.Reference(below(rows, names=NAMES), transform=LOGS)
    assert_allclose(ours.cov, np.log(rows).cov(), atol=0.08)
    assert_allclose(np.log(ours.mean), np.log(rows).mean(), atol=0.04)


def test_a_case_gets_the_truncated_mean_given_its_other_values():
    rows = np.log(lognormal(80))
    mean, cov, case = rows.mean().to_numpy(), rows.cov().to_numpy(), np.array([0.3, -1, 0.5])
    slopes = np.linalg.solve(cov[1:, 1:], cov[1:, 0])
    centre, sd = mean[0] + slopes @ (case - mean[1:]), np.sqrt(cov[0, 0] - slopes @ cov[1:, 0])
    value = stats.norm(centre, sd).expect(ub=-0.5, conditional=True)  # Wine cannot run truncnorm
    for reference in (rows, cm.Summary.of(rows)):
        ours, plain = (cm.distance(reference, [x, *case]) for x in ("<-0.5", value))
        assert_allclose(ours.squared_distance, plain.squared_distance)


def test_nothing_depends_on_units_or_order():
    rows = lognormal(60)
    one = cm.check(below(rows, 0.65, "ab"))
    other = cm.check(below(1000 * rows, 650, "ab").iloc[::-1, ::-1])
    assert_allclose(one.pvalue, other.pvalue[::-1], rtol=1e-6)


def test_a_limit_is_suspect_only_where_the_row_says_far_higher(tmp_path):
    rows = below(lognormal(200, rho=0.9))
    cases = pd.DataFrame(
        [
            ["<0.65", 6, 6, 6],
            ["<0.65", 0.2, 0.2, 0.2],
            ["<0.65", 0.0004, 0.4, 0.4],
            ["<50", 1, 1, 1],
        ],
        columns=NAMES,
    )
    result = cm.check(rows, cases)
    assert result.flagged.tolist() == [True, False, True, False]
    found = [(x["case"], x["variable"], x["value"]) for x in result.suspects()]
    assert found == [(0, "a", "<0.65"), (2, "b", 0.0004)]
    assert "a is <0.65; the rest of the row suggests" in str(result)
    one = cm.partition(cm.Reference.auto(rows), cases.iloc[0])
    assert_allclose(one.pvalue, result.pvalue[0])
    assert one.rows()[0]["value"] == "<0.65"
    for each in (result, one):
        each.report(tmp_path / "page.html")
        assert "&lt;0.65" in (tmp_path / "page.html").read_text()
        assert str(pickle.loads(pickle.dumps(each))) == str(each)


def test_a_limit_is_abnormal_where_the_reference_is_far_above_it():
    rows = lognormal(100) + 100
    assert cm.screen(rows, rows[:1].assign(a="<0.65")).flagged.all()


def test_a_saved_reference_judges_alike(tmp_path):
    rows, cases = below(lognormal(60), text="ND"), below(lognormal(30, seed=1), text="ND")
    (reference := cm.Reference.auto(rows)).save(tmp_path / "r.json")
    for other in (cm.Reference.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(reference))):
        assert_allclose(cm.check(other, cases).pvalue, cm.check(reference, cases).pvalue)
        assert {"censored", "limit_assumed"} <= set(codes(other))
    assert (
        str(min(x for x in rows["a"] if x != "ND")) + "," not in (tmp_path / "r.json").read_text()
    )


@pytest.mark.parametrize("word", ["ND", "n.d.", "BDL", "<LOD", "not detected"])
def test_a_cell_with_no_limit_takes_its_columns(word):
    rows = below(lognormal(60))
    some = rows.assign(a=rows["a"].mask((rows["a"] == "<0.65") & (rows.index % 2 == 0), word))
    assert_allclose((result := cm.check(some)).pvalue, cm.check(rows).pvalue)
    assert "'a' <0.65" in " ".join(result.notes)


def test_a_case_with_no_limit_lies_at_the_end_of_a_reference_with_none():
    rows = np.log(lognormal(99))
    result = cm.distance(rows, ["ND", -1, -1, -1])
    limit = rows["a"].mean() + stats.norm.ppf(0.01) * rows["a"].std()
    assert f"'a' <{limit:.3g}" in " ".join(result.notes)


def test_a_run_of_limits_is_neither_stuck_nor_dead():
    reference = cm.Reference.auto(below(lognormal(200)), in_order=True)
    cases = lognormal(80, seed=1).assign(a="<0.65")
    assert not any(row["reason"] for row in cm.check(reference, cases).rows())
    assert "stuck" in cm.check(reference, cases.assign(a=0.7)).rows()[-1]["reason"]


def test_a_limit_is_no_code_for_a_missing_value():
    rows = lognormal(100).astype(object)
    rows.iloc[:20, 0] = ">999"
    assert "missing_codes" not in codes(result := cm.check(rows))
    assert not any(row["reason"] for row in result.rows())


def test_a_column_that_is_seldom_measured_is_searched_for_gross_values():
    rows = lognormal(60).assign(e="<0.5", f="ND", band=["<50", ">50"] * 30)
    reference = cm.Reference.auto(rows)
    assert reference.left_out == dict.fromkeys("ef", "few measured values") | {"band": "text"}
    cases = lognormal(3, seed=1).clip(0.5, 2).assign(e=["<0.5", "<5", 40], f="ND")
    assert cm.check(reference, cases).flagged.tolist() == [False, False, True]
    with pytest.raises(ValueError, match="fewer than 3 different values"):
        cm.Reference(rows[["a", "e"]])


def test_a_rule_is_broken_only_if_no_value_beyond_the_limit_obeys_it():
    rows = (lognormal(100) + 1).eval("total = a + b + c")
    cases = pd.DataFrame({"a": ["<2", "<1.5"], "b": 2, "c": 2, "d": 2, "total": 5.8})
    reasons = [row["reason"] for row in cm.check(rows, cases).rows()]
    assert ["breaks" in (reason or "") for reason in reasons] == [False, True]


def test_a_total_is_a_rule_though_a_part_is_censored():
    assert cm.Reference.auto(below(lognormal(100).eval("t = a + b + c"))).rules == (
        "t = a + b + c",
    )


def test_the_scale_is_chosen_with_the_limit_allowed_for():
    rows = lognormal(400)
    rows["b"] = below(10 + 3 * np.log(rows), 8.7, "b")["b"]
    rows["a"] = [">1.5" if x > 1.5 else x for x in rows["a"]]
    assert cm.Reference.auto(rows).transform == dict.fromkeys("acd", "log")


def test_limits_go_with_categories_and_neighbours():
    rows = lognormal(300).assign(site=list("xy") * 150)
    rows.loc[rows["site"] == "y", NAMES] *= 4
    rows.loc[:2, "site"] = None
    reference = cm.Reference.auto(rows := below(rows))
    assert reference.covariates == ("site",)
    assert cm.check(rows).flagged.mean() < 0.03
    assert_allclose(pickle.loads(pickle.dumps(reference)).mean, reference.mean)
    smooth = np.exp(np.log(lognormal(630)).rolling(30).sum().dropna() / 30**0.5)
    result = cm.check(table := below(smooth), in_order=True)
    assert result.flagged[table["a"] == "<0.65"].mean() < 0.04


def test_limits_go_with_a_direction():
    rows, cases = below(lognormal(200, rho=0.9)), [["<0.65", 6, 6, 6], [9, 1, 1, 1]]
    result = cm.check(rows, pd.DataFrame(cases, columns=NAMES), direction={"a": "low"})
    assert result.flagged.tolist() == [True, False]
    assert result.suspects()[0]["value"] == "<0.65"
    assert "censored" in result.paragraph()


def test_rows_of_the_reference_are_known_among_the_cases():
    rows = below(lognormal(40))
    assert_allclose(cm.screen(rows, rows).squared_distance, cm.screen(rows).squared_distance)


@pytest.mark.parametrize(
    "options",
    [{"covariance": "shrunk"}, {"covariance": "robust"}, {"covariates": "d"}, {"null": "normal"}],
)
def test_limits_go_with_gaps_and_other_options(options):
    def untidy(rows):
        return below(rows, names="ab").mask(np.outer(rows.index % 7 == 0, [0, 1, 1, 0]) > 0)

    options = {"null": "fitted", "transform": "auto", "nan_policy": "available"} | options
    reference = cm.Reference(untidy(lognormal(100)), **options)
    assert (
        0.01 < cm.screen(reference, untidy(lognormal(500, seed=1)), alpha=0.05).flagged.mean() < 0.1
    )


def test_intervals_are_given_only_where_they_hold():
    rows, case = lognormal(100), [2, 1, 1, 1]
    for limit, own, has_none in (
        (0.4, case, False),
        (1.2, case, True),
        (0.4, ["<0.4", 1, 1, 1], True),
    ):
        for result in (
            cm.partition(below(rows, limit), own, rng=1),
            cm.distance(below(rows, limit), own),
        ):
            assert ("no_intervals_when_censored" in codes(result)) == has_none


def test_groups_neither_lose_a_difference_nor_gain_one():
    x, y = lognormal(300), lognormal(300, seed=1) * [np.exp(-1), 1, 1, np.e]
    truth = (np.log(y).mean() - np.log(x).mean()).to_numpy()
    first, second = below(x, 0.65, "ab"), below(below(y, 0.65), 1, "b")
    result = cm.partition_two_sample(first, second, transform=LOGS)
    assert_allclose(
        [np.log(r["reference_mean"] / r["value"]) for r in result.rows()], truth, atol=0.12
    )
    table = pd.concat([first.assign(site="x"), second.assign(site="y")], ignore_index=True)
    assert_allclose(cm.partition_groups(table, "site", transform=LOGS).statistic, result.statistic)


def test_a_group_may_lie_wholly_below_the_limit():
    table = lognormal(60).assign(site=list("xyz") * 20)
    table["a"] = table["a"].mask(table["site"] == "z", 0.1)
    result = cm.partition_groups(below(table), "site", auto=True)
    assert result.flagged
    assert_array_equal(result.variable_flagged[0], True)


def test_other_analyses_refuse_limits():
    rows = below(lognormal(40))
    for call in (
        lambda: cm.correlation(rows),
        lambda: cm.importance(rows, "b"),
        lambda: cm.Reference(rows, covariates="a"),
        lambda: cm.partition_pair(lognormal(40), ["<1", 1, 1, 1], [1, 1, 1, 1]),
    ):
        with pytest.raises(ValueError, match="beyond a limit"):
            call()


@pytest.mark.parametrize(("mark", "unit"), [(".", ""), (",", ""), (",", "%"), (".", " mg")])
def test_a_file_is_read_as_a_frame_is(tmp_path, mark, unit):
    rows = below(lognormal(60))
    rows.loc[rows.index[rows["a"] == "<0.65"][:3], "a"] = "ND"
    written = rows.assign(a=[x if x == "ND" else f"{x}{unit}" for x in rows["a"]])
    (path := tmp_path / "lab.csv").write_text(
        written.to_csv(sep=";", index=False).replace(".", mark)
    )
    assert_allclose(cm.check(cm.read_table(path)).pvalue, cm.check(rows).pvalue)
    assert "ND" not in cm.read_table(path, missing="ND")["a"].tolist()


@pytest.mark.parametrize("cell", ["<0.1", "<0.05", ">0.1"])
def test_an_analyte_that_is_never_measured_flags_nothing(cell):
    frame = lognormal(100)
    assert_array_equal(cm.check(frame.assign(e=cell)).flagged, cm.check(frame).flagged)


def test_two_limits_do_not_pass_for_a_difference():
    x, y = lognormal(300), lognormal(300, seed=1)
    own = cm.partition_two_sample(below(x, 0.2), below(y, 1.5), n_resamples=0)
    shared = cm.partition_two_sample(below(x, 1.5), below(y, 1.5), n_resamples=0)
    assert own.pvalue == pytest.approx(shared.pvalue)
    assert "limit_assumed" not in codes(own)


def test_a_group_that_is_never_measured_has_no_mean():
    frame = lognormal(90).assign(site=list("xyz") * 30)
    frame.loc[frame.site == "z", "a"] = 0.01
    result = cm.partition_groups(below(frame, 0.2), "site", auto=True, n_resamples=0)
    assert "and <0.2; p" in result.paragraph()


def test_censoring_leaves_a_paired_test_its_power(rng):
    before = (10 * np.log(lognormal(30)) + 50).assign(subject=[f"S{k}" for k in range(30)])
    after = before.copy()
    after[NAMES] += rng.normal([2, 0, 0, 0], 1.5, (30, 4))
    assert cm.partition_two_sample(below(before, 42), below(after, 42), n_resamples=0).pvalue < 0.01


def test_equal_censored_rows_of_a_table_get_one_verdict():
    frame = lognormal(100)
    frame.iloc[:4] = [0.3, 0.8, 1.1, 0.9]
    result = cm.check(below(frame))
    assert np.ptp(result.pvalue[:4]) < 1e-9
    assert pickle.loads(pickle.dumps(result)).rows() == result.rows()
