"""Clusters and time order, and covariates for two samples and for groups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.multivariate.manova import MANOVA

import corrmax as cm
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan

NAMES = ["a", "b", "c"]


def visits(rng, n_subjects=24, n_groups=2):
    subject = np.arange(n_subjects).repeat(3)
    values = 1.5 * rng.normal(size=(n_subjects, 3))[subject] + rng.normal(size=(len(subject), 3))
    frame = pd.DataFrame(values, columns=NAMES)
    return frame.assign(id=[f"s{k}" for k in subject], arm=[f"g{k % n_groups}" for k in subject])


def arms(frame):
    return [rows.drop(columns="arm") for _, rows in frame.groupby("arm")]


def is_nominal(flags, level=0.05):
    return sum(flags) <= stats.binom.isf(0.001, len(flags), level)


@pytest.fixture
def adjusted(rng):
    frame = visits(rng, n_groups=3).drop(columns="id")
    age = rng.normal(size=72) + (frame.arm == "g1")
    return frame.assign(age=age, a=frame.a + age, site=rng.choice(list("uvw"), 72))[:-5]


@pytest.mark.parametrize("n_groups", [2, 3])
def test_covariates_give_a_mancova(adjusted, n_groups):
    frame = adjusted[adjusted.arm < f"g{n_groups}"]
    ours = cm.partition_groups(
        frame, "arm", covariates=["age", "site"], n_resamples=0, null="normal"
    )
    test = MANOVA.from_formula("a + b + c ~ age + site + arm", frame).mv_test().results["arm"]
    trace, *_, pvalue = test["stat"].loc["Hotelling-Lawley trace"]
    assert ours.trace == pytest.approx(trace)
    if n_groups == 2:  # for more, statsmodels has another F than R, whose own tests check ours
        two = cm.partition_two_sample(
            *arms(frame), covariates=["age", "site"], n_resamples=0, null="normal"
        )
        assert_allclose([ours.pvalue, two.pvalue], pvalue)
        assert (
            cm.distance_two_sample(*arms(frame), covariates=["age", "site"], null="normal").pvalue
            == two.pvalue
        )


def test_the_groups_means_are_adjusted_and_shown(adjusted):
    frame = adjusted.drop(columns="site")
    result = cm.partition_groups(frame, "arm", covariates="age", n_resamples=0)
    design = pd.get_dummies(frame.arm).assign(age=frame.age - frame.age.mean()).astype(float)
    means = np.linalg.lstsq(design, frame[NAMES], rcond=None)[0][:3]
    assert_allclose(result.means, means)
    assert_allclose(result.to_frame()["mean[g1]"], means[1])
    assert "g0 (24), g1 (22) and g2 (21), given age" in str(result)
    assert f"{means[2, 0]:.2f} (" in str(result)
    right = result.plot().figure.axes[1]
    assert [text.get_text() for text in right.get_legend().get_texts()] == ["g0", "g1", "g2"]


def test_a_sample_may_lack_a_category(adjusted):
    x, y, _ = arms(adjusted)
    x = x[x.site == "u"]
    two = cm.partition_two_sample(x, y, covariates=["age", "site"], n_resamples=0)
    both = pd.concat([x.assign(arm="x"), y.assign(arm="y")])
    assert two.pvalue == pytest.approx(
        cm.partition_groups(both, "arm", covariates=["age", "site"], n_resamples=0).pvalue
    )


@pytest.mark.parametrize("n_groups", [2, 3])
def test_equal_clusters_give_the_test_of_their_means(rng, n_groups):
    frame = visits(rng, n_groups=n_groups)
    textbook = {"n_resamples": 0, "null": "normal"}
    ours = cm.partition_groups(frame, "arm", cluster="id", **textbook)
    means = frame.groupby(["id", "arm"], as_index=False).mean().drop(columns="id")
    assert ours.pvalue == pytest.approx(cm.partition_groups(means, "arm", **textbook).pvalue)
    plain = cm.partition_groups(frame.drop(columns="id"), "arm", n_resamples=0)
    assert_allclose(ours.contribution, plain.contribution)
    by_labels = cm.partition_groups(frame[[*NAMES, "arm"]], "arm", cluster=frame.id, **textbook)
    assert by_labels.pvalue == ours.pvalue


def test_clusters_of_one_row_give_welchs_test(rng):
    x, y = rng.normal(1, 3, 10), rng.normal(size=40)
    table = {"a": np.append(x, y), "arm": ["x"] * 10 + ["y"] * 40}
    ours = cm.partition_groups(table, "arm", cluster=np.arange(50), n_resamples=0)
    assert ours.pvalue == pytest.approx(stats.ttest_ind(x, y, equal_var=False).pvalue)


def test_subjects_in_both_samples_give_the_paired_test(rng):
    before = visits(rng)[::3].drop(columns="arm")
    after = before.assign(**{name: before[name] + rng.normal(0.3, 1, 24) for name in NAMES})
    paired = cm.distance_one_sample(before[NAMES] - after[NAMES], [0, 0, 0], null="normal").pvalue
    assert cm.distance_two_sample(before, after, cluster="id").pvalue == pytest.approx(paired)


def test_one_mean_with_clusters_is_that_of_their_means(rng):
    frame = visits(rng).drop(columns="arm")
    expected = cm.distance_one_sample(frame.groupby("id").mean(), [0.5, 0, 0], null="normal").pvalue
    for x, options in ((frame, {"cluster": "id"}), (cm.Reference(frame, cluster="id"), {})):
        result = cm.distance_one_sample(x, [0.5, 0, 0], **options)
        assert result.pvalue == pytest.approx(expected)
        assert result.confidence_interval().high > result.distance


def test_whole_subjects_are_resampled(rng):
    frame = visits(rng).sort_values("arm", kind="stable").assign(age=rng.normal(size=72))
    result = cm.partition_two_sample(
        *arms(frame), cluster="id", covariates="age", rng=5, n_resamples=999
    )
    subjects = [rows for _, rows in frame.groupby("id", sort=False)]
    for k, drawn in enumerate(engine.draw_positions(Plan(seed=5), 24, 0, np.arange(3))):
        rows = pd.concat([subjects[i] for i in drawn])
        design = np.column_stack([rows.arm == "g0", np.ones(72), rows.age])
        slopes = np.linalg.lstsq(design, rows[NAMES], rcond=None)[0]
        residuals = rows[NAMES].to_numpy() - design @ slopes
        sd = np.sqrt(np.square(residuals).sum(axis=0) / 69)
        expected = np.linalg.solve(linalg.sqrtm(np.corrcoef(residuals.T)), slopes[0] / sd)
        assert_allclose(result.bootstrap_distribution(quantity="component")[:, k], expected)


@pytest.mark.parametrize("in_turn", [False, True])
def test_rows_in_time_order_keep_the_level(in_turn):
    flags, group = [], np.arange(200) // 25 % 2 if in_turn else np.arange(200) // 100
    for rng in map(np.random.default_rng, range(100)):
        rows = signal.lfilter([1], [1, -0.7], rng.normal(size=(250, 3)), axis=0)[50:]
        flags.append(cm.partition_groups(rows, group, in_order=True, n_resamples=0).flagged)
    assert is_nominal(flags)


def test_unequal_spreads_with_a_covariate_keep_the_level():
    flags = []
    for rng in map(np.random.default_rng, range(100)):
        x, y = 2.5 * rng.normal(size=(15, 3)), rng.normal(size=(60, 3))
        flags.append(cm.distance_two_sample(x, y, covariates=2).flagged)
    assert is_nominal(flags)


def test_a_reference_leaves_a_subject_out_whole(rng):
    frame = visits(rng, 12).drop(columns="arm")
    own = cm.screen(cm.Reference(frame, cluster="id"))
    expected = cm.screen(frame[NAMES][3:], frame[NAMES][:3]).squared_distance
    assert_allclose(own.squared_distance[:3], expected)
    assert (own.reference.cluster, own.names) == ("id", tuple(NAMES))
    assert cm.screen(own.reference, [0, 0, 0]).pvalue > 0.5  # a case needs no label


def test_clusters_go_with_groups_gaps_and_a_files_own_labels(rng, tmp_path):
    frame = visits(rng, 40)
    frame.loc[5, "b"] = np.nan
    by_name = cm.check(frame, group="arm", cluster="id")
    assert_allclose(
        cm.check(frame.drop(columns="id"), group="arm", cluster=frame.id).pvalue, by_name.pvalue
    )
    frame.to_csv(tmp_path / "visits.csv", index=False, float_format="%.17g")
    table = cm.read_table(tmp_path / "visits.csv", id_column="id")
    assert_allclose(cm.check(table, group="arm", cluster="id").pvalue, by_name.pvalue, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: cm.partition_groups(x[:12], "arm", cluster="id"), "4 clusters are too few"),
        (lambda x: cm.partition_groups(x, "arm", cluster="id", resampling="normal"), "clusters"),
        (lambda x: cm.Reference(x, cluster="arm", covariates="id"), "at least 3"),
        (lambda x: cm.Reference(x, cluster="id", covariates="id"), "both a covariate"),
        (lambda x: cm.Reference(x, cluster=[1, 2]), "cluster has 2"),
        (lambda x: cm.Reference(x, cluster="id", null="normal"), "independent rows"),
        (lambda x: cm.check(x, cluster="arm", group="arm"), "both the group"),
    ],
)
def test_refusals(rng, call, message):
    with pytest.raises(ValueError, match=message):
        call(visits(rng))
