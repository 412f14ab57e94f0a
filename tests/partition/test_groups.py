"""Samples with gaps, scales and subjects, and their pairs, against NumPy and SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import corrmax as cm
from corrmax._frontends.shell.main import main

NAMES = ["a", "b", "c"]
QUICK = {"n_resamples": 0}


@pytest.fixture
def frame(rng):
    """Group r is high in a. The variables correlate."""
    groups = np.repeat(["p", "q", "r"], [20, 30, 40])
    rows = rng.normal(size=(90, 3)) + rng.normal(size=(90, 1))
    rows[groups == "r", 0] += 3
    return pd.DataFrame(rows, columns=NAMES).assign(g=groups)


@pytest.fixture
def gappy(frame, rng):
    return frame.mask((rng.random(frame.shape) < 0.2) & frame.columns.isin(["b", "c"]))


def test_gaps_in_one_variable_give_the_regression_estimate(frame):
    """With such a pattern the likelihood factors (Anderson, 1957)."""
    frame.loc[::3, "c"] = np.nan
    result = cm.partition_groups(frame, "g", nan_policy="available", **QUICK)
    design = np.column_stack([pd.get_dummies(frame.g), frame[["a", "b"]]]).astype(float)
    known = frame.c.notna()
    filled = design @ np.linalg.lstsq(design[known], frame.c[known], rcond=None)[0]
    assert_allclose(result.means, frame.assign(c=filled).groupby("g").mean(), atol=1e-8)
    assert result.n_omitted == 0


def test_gaps_owe_nothing_to_units_or_order(gappy):
    other = gappy.assign(b=1e6 * gappy.b + 1e9)[::-1][["c", "g", "b", "a"]]
    one, two = (
        cm.partition_groups(x, "g", nan_policy="available", **QUICK) for x in (gappy, other)
    )
    assert_allclose(one.contribution, two.contribution[::-1], 1e-6)
    assert_allclose(np.log(one.variable_pvalue), np.log(two.variable_pvalue[::-1]), 1e-4, 1e-6)


def test_a_group_may_have_no_complete_row_but_needs_every_variable(gappy):
    gappy.loc[:9, "b"] = gappy.loc[10:19, "c"] = np.nan
    assert cm.partition_groups(gappy, "g", nan_policy="available", **QUICK).flagged
    gappy.loc[:19, "c"] = np.nan
    with pytest.raises(ValueError, match="No row of group 'p' has a value for 'c'"):
        cm.partition_groups(gappy, "g", nan_policy="available")


def test_gaps_that_depend_on_another_variable_make_no_difference(rng):
    def pvalue():
        x, y = (rng.normal(size=(n, 2)) + 2 * rng.normal(size=(n, 1)) for n in (40, 80))
        x[x[:, 0] > 1, 1] = np.nan
        return cm.distance_two_sample(x, y, nan_policy="available").pvalue

    assert np.mean([pvalue() <= 0.05 for _ in range(100)]) <= 0.1


@pytest.mark.parametrize("null", ["auto", "normal"])
@pytest.mark.parametrize("options", [{}, {"covariates": "a"}, {"cluster": np.arange(90) % 30}])
def test_gaps_go_with_other_options_and_are_stored(gappy, null, options):
    gappy["b"] += 3 * (gappy.g == "p")
    options = options | {"null": null, "nan_policy": "available", "n_resamples": 199, "rng": 1}
    result = cm.partition_groups(gappy, "g", **options)
    low, high = result.confidence_interval()
    assert ((low <= result.contribution) & (result.contribution < high)).all()
    assert "b" in result.pairs()[0]["higher"]
    assert pickle.loads(pickle.dumps(result)).paragraph() == result.paragraph()


def test_a_logarithm_gives_geometric_means(frame):
    plain = cm.partition_groups(frame, "g", **QUICK)
    skew = frame.assign(a=np.exp(frame.a))
    result = cm.partition_groups(skew, "g", transform={"a": "log"}, **QUICK)
    assert_allclose(result.contribution, plain.contribution)
    assert_allclose(result.means[:, 0], skew.groupby("g").a.agg(stats.gmean))
    assert f"{result.means[2, 0]:.1f}" in str(result)
    assert "geometric means" in result.paragraph()


def test_auto_chooses_columns_and_scales(gappy, rng):
    gappy["a"] = np.exp(gappy.a)
    untidy = gappy.assign(id=range(90), site=rng.choice(["x", "y"], 90), same=1.0, d=rng.random(90))
    result = cm.partition_groups(untidy, "g", auto=True, exclude="d", **QUICK)
    asked = cm.partition_groups(gappy, "g", nan_policy="available", transform={"a": "log"}, **QUICK)
    assert result.names == tuple(NAMES)
    assert_allclose(result.means, asked.means)


@pytest.mark.parametrize("ids", [np.arange(20), [f"P{i}" for i in range(20)]])
def test_only_one_sample_need_have_identifiers(frame, ids):
    x, y = frame[NAMES][:20], frame[NAMES][20:50]
    plain = cm.partition_two_sample(x, y, **QUICK)
    assert cm.partition_two_sample(x.assign(id=ids), y, **QUICK).pvalue == plain.pvalue


@pytest.fixture
def visits(rng):
    own = rng.normal([135, 85, 72], [14, 9, 9], (15, 3))
    before, after = own + rng.normal(0, 2, (15, 3)), own - [5, 3, 0] + rng.normal(0, 2, (15, 3))
    change = after - before
    t2 = 15 * change.mean(axis=0) @ np.linalg.solve(np.cov(change.T), change.mean(axis=0))
    subjects = [f"S{i}" for i in range(15)]
    tables = [pd.DataFrame(x, columns=NAMES).assign(subject=subjects) for x in (before, after)]
    return *tables, stats.f.sf(t2 * 12 / (3 * 14), 3, 12)


@pytest.mark.parametrize("auto", [False, True])
def test_before_and_after_are_paired_by_default(visits, auto):
    before, after, paired = visits
    long = pd.concat([before.assign(time="pre"), after.assign(time="post")], ignore_index=True)
    options = QUICK | {"auto": auto, "transform": {}}
    assert cm.partition_groups(long, "time", **options).pvalue == pytest.approx(paired)
    assert cm.partition_two_sample(before, after[::-1], **options).pvalue == pytest.approx(paired)
    unpaired = cm.partition_two_sample(before[NAMES], after[NAMES], **QUICK).pvalue
    assert cm.partition_two_sample(before, after, cluster=False, **options).pvalue == unpaired


def test_the_shell_pairs_two_files_by_their_labels(visits, tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("before.csv", "after.csv")]
    for table, path in zip(visits, paths, strict=False):
        table[["subject", *NAMES]].to_csv(path, index=False)
    assert main(["partition", *paths, "--seed", "1", "--paragraph"]) == 0
    expected = cm.partition_two_sample(*visits[:2], rng=1).paragraph()
    assert capsys.readouterr().out == expected + "\n"


def test_the_textbooks_pairs_are_hotellings_tests_with_sidaks_adjustment(frame):
    frame["b"] += 0.8 * (frame.g == "p")
    result = cm.partition_groups(frame, "g", null="normal", **QUICK)
    groups = {g: rows[NAMES].to_numpy() for g, rows in frame.groupby("g")}
    cov = sum((len(x) - 1) * np.cov(x.T) for x in groups.values()) / 87
    plain = []
    for pair in result.pairs():
        x, y = groups[pair["first"]], groups[pair["second"]]
        d = x.mean(axis=0) - y.mean(axis=0)
        t2 = d @ np.linalg.solve(cov, d) / (1 / len(x) + 1 / len(y))
        plain.append(stats.f.sf(t2 * 85 / (3 * 87), 3, 85))
    expected = np.maximum(multipletests(plain, method="sidak")[1], result.pvalue)
    assert_allclose([pair["pvalue"] for pair in result.pairs()], expected)
    alone = [stats.f_oneway(*(x[:, j] for x in groups.values())).pvalue for j in range(3)]
    assert_allclose(result.alone_pvalue, multipletests(alone, method="sidak")[1])


def test_a_group_is_highest_only_where_that_is_shown(frame):
    result = cm.partition_groups(frame, "g", **QUICK)
    pairs = [(x["first"], x["second"], x["variables"], x["lower"]) for x in result.pairs()]
    assert pairs == [("p", "q", "", ""), ("p", "r", "a", "a"), ("q", "r", "a", "a")]
    assert "a (highest in r)" in str(result)
    assert "lowest" not in str(result)


def test_a_flag_given_the_others_is_no_difference_taken_alone(rng):
    x, y = (rng.normal(size=(80, 1)) + 0.2 * rng.normal(size=(80, 2)) for _ in range(2))
    y += x.mean(axis=0) - y.mean(axis=0) + [1, 0]
    result = cm.partition_two_sample(x, y, **QUICK)
    assert result.variable_flagged.all()
    assert (result.alone_pvalue <= 0.05).tolist() == [True, False]
    assert "a difference in x1, but not in x2" in str(result)


def test_pairs_keep_their_level_with_unequal_sizes_and_spreads(rng):
    labels = np.repeat([0, 1, 2], [10, 40, 20])

    def pvalue():
        rows = rng.normal(size=(70, 2)) * np.array([3, 1, 1])[labels, None]
        rows[labels == 2] += 5
        return cm.partition_groups(rows, labels, **QUICK).pairs()[0]["pvalue"]

    assert np.mean([pvalue() <= 0.05 for _ in range(100)]) <= 0.1


def test_the_shell_pairs_the_subjects_of_one_file(visits, tmp_path, capsys):
    before, after, paired = visits
    path = tmp_path / "long.csv"
    pd.concat([before.assign(time="pre"), after.assign(time="post")]).to_csv(path, index=False)
    assert main(["partition", str(path), "--group", "time", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(paired)


def test_a_slip_is_set_aside_though_a_logarithm_would_hide_it(rng):
    table = dict(zip("abc", rng.lognormal(2, 0.6, (3, 75)), strict=True)) | {"g": list("xyz") * 25}
    table["a"][4] = 9999
    result = cm.partition_groups(table, "g", auto=True, n_resamples=0)
    assert result.to_dict()["n"] == [25, 24, 25]
