"""Verdicts in which only one side of a variable counts."""

import json
import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import corrmax as cm
from corrmax._frontends.shell.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = list("abcd")
COV = np.array([[1, 0.6, 0.5, -0.3], [0.6, 1, 0.4, 0], [0.5, 0.4, 1, 0.2], [-0.3, 0, 0.2, 1]])
MIXED = {"a": "low", "b": "low", "d": "high"}
FITS = [
    {},
    {"null": "normal"},
    {"null": "empirical"},
    {"null": "blocks"},
    {"covariance": "robust"},
    {"covariance": "shrunk", "null": "fitted"},
    {"transform": {"a": "log"}},
]


def rows(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.full(4, 10), COV, n)


def table(values):
    return cm.Table(np.atleast_2d(values), NAMES)


def by_subsets(reference, case, signs):
    """The largest D² of any set of variables whose weights all have their variable's sign."""
    e, cov, best = case - reference.mean(axis=0), np.cov(reference.T), 0
    known = np.flatnonzero(~np.isnan(case))
    for used in (list(x) for k in range(1, 5) for x in combinations(known, k)):
        weights = np.linalg.solve(cov[np.ix_(used, used)], e[used])
        if (weights * np.array(signs)[used] >= 0).all():
            best = max(best, weights @ e[used])
    return best


@pytest.mark.parametrize(
    ("direction", "signs"), [("low", [-1] * 4), ("high", [1] * 4), (MIXED, [-1, -1, 0, 1])]
)
def test_distance_is_that_of_the_worst_set_and_is_split_in_full(direction, signs):
    reference, cases = rows(30), rows(40, 1)
    cases[::3, 1] = cases[::4, 2] = np.nan
    options = {"direction": direction, "null": "normal"}
    result = cm.screen(table(reference), table(cases), nan_policy="available", **options)
    expected = [by_subsets(reference, case, signs) for case in cases]
    assert result.squared_distance == pytest.approx(expected, abs=1e-10)
    assert np.nansum(result.contribution, axis=1) == pytest.approx(expected, abs=1e-10)
    assert (np.isnan(result.contribution) == np.isnan(cases)).all()
    own = [by_subsets(np.delete(reference, i, 0), reference[i], signs) for i in range(30)]
    assert cm.screen(table(reference), **options).squared_distance == pytest.approx(own, abs=1e-10)


def test_one_variable_gives_the_one_sided_t_test():
    reference, cases = rows(15)[:, :1], np.array([[7.0], [9.0]])
    t = (cases[:, 0] - reference.mean()) / reference.std(ddof=1) / np.sqrt(1 + 1 / 15)
    result = cm.screen(reference, cases, direction="low", null="normal")
    assert result.pvalue == pytest.approx(stats.t.cdf(t, 14))
    assert result.variable_pvalue[:, 0] == pytest.approx(stats.t.cdf(t, 14))


def test_two_variables_have_the_known_weights():
    norms = cm.Summary([0, 0], [[1, 0.6], [0.6, 1]], 10**6)
    result = cm.partition(norms, [-2, -1.8], direction="low")
    tails = stats.chi2.sf(result.squared_distance, [1, 2])
    assert result.pvalue == pytest.approx(tails @ [0.5, np.arccos(0.6) / 2 / np.pi], rel=0.04)


@pytest.mark.parametrize("direction", ["low", MIXED])
def test_normal_cases_are_flagged_at_the_level_and_just_past_the_limit(direction):
    norms = cm.Summary(np.full(4, 10), COV, 10**6, NAMES)
    result = cm.screen(norms, rows(10000), alpha=0.05, direction=direction)
    assert result.flagged.mean() == pytest.approx(0.05, abs=0.007)
    assert result.variable_flagged.any(axis=1).mean() < 0.057
    assert (result.flagged == (result.squared_distance >= result.limit)).all()


def test_ranks_are_among_the_one_sided_distances_of_the_rows():
    reference, cases = rows(39), rows(20, 1)
    own = np.array(
        [by_subsets(np.delete(reference, i, 0), x, [1] * 4) for i, x in enumerate(reference)]
    )
    result = cm.screen(reference, cases, direction="high", null="empirical")
    expected = (1 + (own >= result.squared_distance[:, None]).sum(axis=1)) / 40
    assert result.pvalue == pytest.approx(expected)


@pytest.mark.parametrize("options", FITS, ids=str)
def test_only_the_side_that_counts_is_flagged_and_a_stored_reference_agrees(options, tmp_path):
    reference = cm.Reference(table(rows(120)), direction="low", **options)
    cases = table([[18, 10.5, 19, 1e9], [10, 10, 4, 10.5], [17, 10.5, 3, 10.5]])
    result = cm.screen(reference, cases, alpha=0.05)
    assert result.flagged.tolist() == [False, True, True]
    assert (result.squared_distance[0], result.pvalue[0]) == (0, 1)
    assert np.argwhere(result.variable_flagged).tolist() == [[1, 2], [2, 2]]
    assert [(x["case"], x["variable"]) for x in result.suspects()] == [(1, "c"), (2, "c")]
    assert result.contribution[2, 0] == 0
    reference.save(tmp_path / "norms.json")
    for other in (
        cm.screen(cm.Reference.load(tmp_path / "norms.json"), cases, alpha=0.05),
        cm.check(pickle.loads(pickle.dumps(reference)), cases, alpha=0.05),
        pickle.loads(pickle.dumps(result)),
        pickle.loads(pickle.dumps(cm.partition(reference, cases))),
    ):
        for name in ("squared_distance", "pvalue", "variable_pvalue", "contribution", "limit"):
            assert getattr(other, name) == pytest.approx(getattr(result, name))
        assert "one-sided" in other.paragraph().lower()
        assert "given the others" not in other.paragraph()


def test_units_order_and_mirror_images_do_not_matter():
    reference, cases, order = rows(25), rows(30, 1) - 1, [2, 0, 3, 1]
    low = cm.screen(reference, cases, direction="low")
    scale = -np.array([1e-3, 1, 50, 1e4])
    high = cm.screen(reference[:, order] * scale, cases[:, order] * scale, direction="high")
    assert high.pvalue == pytest.approx(low.pvalue, rel=1e-6)
    assert high.component == pytest.approx(-low.component[:, order])


def test_covariates_set_what_is_low():
    age = np.linspace(20, 80, 60)
    controls = cm.Table(np.column_stack([rows(60) - age[:, None] / 5, age]), [*NAMES, "age"])
    cases = cm.Table([[-3] * 4 + [25], [-3] * 4 + [78]], [*NAMES, "age"])
    result = cm.check(controls, cases, covariates="age", direction="low")
    assert result.flagged.tolist() == [True, False]
    with pytest.raises(ValueError, match="covariate 'age'"):
        cm.check(controls, covariates="age", direction={"age": "low"})


def test_bounds_and_constants_have_the_direction_too():
    values = rows(200)
    columns = dict(zip(NAMES, values.T, strict=True))
    columns |= {"d": np.maximum(values[:, 3] - 10.5, 0), "ceiling": np.full(200, 30)}
    cases = {"a": [11] * 2, "b": [11] * 2, "c": [11] * 2, "d": [900, 1], "ceiling": [35, 25]}
    assert cm.check(columns, cases).flagged.tolist() == [True, True]
    assert cm.check(columns, cases, direction="low").flagged.tolist() == [False, True]


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("smoothing", [None, 0.2])
def test_alarms_in_one_call_or_in_pieces(in_order, smoothing):
    reference = cm.Reference(table(rows(300)), direction="low", in_order=in_order)
    cases = rows(120, 1)
    cases[20:40] += 5
    cases[80:100, 1] -= 6
    whole = cm.screen(reference, cases, smoothing=smoothing)
    (alarm,) = whole.alarms()
    assert 79 <= alarm["start"] <= 83
    assert alarm["finding"] == "b low"
    first = cm.screen(reference, cases[:90], smoothing=smoothing)
    rest = cm.screen(reference, cases[90:], smoothing=smoothing, after=first)
    assert np.append(first.pvalue, rest.pvalue) == pytest.approx(whole.pvalue)


@pytest.mark.parametrize("spread", [0, 1])
def test_subgroups(spread):
    def batches(values):
        return cm.Table(np.column_stack([values, np.arange(len(values)) // 5]), [*NAMES, "batch"])

    reference = batches(rows(200) + spread * (rows(40, 2) - 10).repeat(5, axis=0))
    cases = batches(rows(10, 1) + np.repeat([7, -7], 5)[:, None])
    result = cm.screen(reference, cases, subgroup="batch", direction="low")
    assert result.flagged.tolist() == [False, True]


def test_an_average_is_not_read_by_the_short_tail_of_single_rows():
    values = np.random.default_rng(0).lognormal(0, 0.6, (8500, 3))
    options = {"direction": "low", "alpha": 0.05, "subgroup": np.arange(8000) // 8}
    assert cm.screen(values[:500], values[500:], **options).flagged.mean() < 0.065
    with pytest.raises(ValueError, match="one side of an average"):
        cm.screen(values[:500], values[500:], null="empirical", **options)


def test_own_rows_groups_and_members():
    values = rows(100)
    values[3] += 8
    values[60, 2] -= 8
    options = {"direction": "low", "alpha": 0.002}
    for result in (
        cm.check(values, **options),
        cm.screen(values, group=np.arange(100) % 2, **options),
        cm.screen(values, values[:70], **options),
    ):
        assert np.flatnonzero(result.flagged).tolist() == [60]
    assert result.partition(60).squared_distance == pytest.approx(result.squared_distance[60])


def test_a_harmless_peak_among_a_subjects_visits_is_not_flagged():
    values = rows(40).repeat(5, axis=0) + 0.1 * (rows(200, 1) - 10)
    values[peak := values.min(axis=1).argmax() // 5 * 5 + 2, 0] += 3
    visits = dict(zip(NAMES, values.T, strict=True)) | {"subject": np.arange(200) // 5}
    assert cm.check(visits, cluster="subject").flagged[peak]
    assert not cm.check(visits, cluster="subject", direction="low").flagged[peak]


def test_a_call_can_give_a_fitted_reference_another_direction(tmp_path):
    values, cases = rows(40), rows(5, 1)
    for source in (values, cm.Summary(values.mean(axis=0), np.cov(values.T), 40)):
        reference = cm.Reference(source, direction="low")
        for side in ("high", "both"):
            expected = cm.screen(source, cases, direction=side).pvalue
            assert cm.screen(reference, cases, direction=side).pvalue == pytest.approx(expected)
    reference.save(path := tmp_path / "norms.json")
    with pytest.raises(ValueError, match="keeps its own direction"):
        cm.screen(cm.Reference.load(path), cases, direction="high")


@pytest.mark.parametrize("null", ["auto", "normal"])
def test_what_would_not_hold_is_not_given(null):
    reference, case = cm.Reference(table(rows(40)), direction="low", null=null), [6, 9, 9, 12]
    result = cm.partition(reference, case)
    assert np.isnan(result.to_frame()[["low", "high", "share_low"]]).all(axis=None)
    distance = cm.distance(reference, case)
    assert distance.pvalue == result.pvalue
    assert np.isnan(distance.abnormality)
    for call in (
        result.confidence_interval,
        result.bootstrap_distribution,
        distance.confidence_interval,
    ):
        with pytest.raises(ValueError, match="one-sided"):
            call()
    with pytest.raises(ValueError, match="rotate cannot go with direction"):
        cm.partition(reference, case, rotate=["a", "b"])
    with pytest.raises(ValueError, match="with a direction"):
        cm.partition_one_sample(reference, case)
    with pytest.raises(ValueError, match="direction names 'z'"):
        cm.screen(table(rows(40)), direction={"z": "low"})
    with pytest.raises(ValueError, match="direction must be"):
        cm.screen(table(rows(40)), direction="down")


def test_words_and_pictures_blame_no_harmless_value(tmp_path):
    cases = table([[17, 10.5, 3, 10.5], [15, 15, 15, 15]])
    result = cm.check(table(rows(60)), cases, direction="low")
    for k, each in enumerate([result, result.partition(0), result.partition(1)]):
        assert "high" not in str(each).split("Corr-max")[0]
        each.plot().figure.canvas.draw()
        each.report(tmp_path / f"{k}.html")
    assert "on the side that counts" in (tmp_path / "2.html").read_text()
    assert result.plot(kind="order").get_ylim()[0] > 0


def test_detector():
    from corrmax.sklearn import CorrMaxDetector

    cases = np.vstack([rows(50, 1) - 1, np.full(4, 20)])
    for null in ("auto", "normal", "empirical"):
        detector = CorrMaxDetector(direction="low", null=null).fit(rows(60))
        result = cm.screen(rows(60), cases, direction="low", null=null, alpha=0.05)
        assert ((detector.predict(cases) < 0) == result.flagged).all()
        assert detector.transform(cases) == pytest.approx(result.component)


@pytest.mark.parametrize(("flag", "direction"), [("low", "low"), ("a=low,b=low,d=high", MIXED)])
def test_shell(flag, direction, tmp_path, capsys):
    controls, cases, saved = (str(tmp_path / x) for x in ("controls.csv", "cases.csv", "fit.json"))
    for path, values in ((controls, rows(60)), (cases, rows(6, 1) - 1)):
        np.savetxt(path, values, delimiter=",", header=",".join(NAMES), comments="")
    expected = cm.check(table(rows(60)), table(rows(6, 1) - 1), direction=direction).pvalue
    main(["fit", controls, "--direction", flag, "--output", saved])
    for arguments in ([controls, cases, "--direction", flag], [saved, cases]):
        capsys.readouterr()
        main(["check", *arguments, "--format", "json"])
        found = json.loads(capsys.readouterr().out)["rows"]
        assert [row["pvalue"] for row in found] == pytest.approx(expected)


def test_a_total_that_is_given_a_direction_stays_in_the_distance():
    table = dict(zip(NAMES, (rows(200) + 10).round(2).T, strict=True))
    table["total"] = (table["a"] + table["b"]).round(2)
    reference = cm.Reference.auto(table, direction={"total": "low"})
    assert "total" in reference.names
    assert reference.rules == ("b = total - a",)
