"""Each kind of reference, against its twin: in the sample, and on the engine's own resamples."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins
from tests.reference import twin

import corrmax as cm

RUN = {"n_resamples": 16, "rng": 3, "confidence_level": 0.5}
ESTIMATES = {"n_resamples": 0}


def draws(result):
    return result.bootstrap_distribution(quantity="component").T


def with_gaps(rng, x, part=0.1):
    return np.where(rng.random(x.shape) < part, np.nan, x)


@pytest.fixture
def people(rng):
    frame = pd.DataFrame(twin.correlated(rng, 41, 3), columns=list("abc"))
    frame.insert(1, "age", rng.uniform(20, 80, 41))
    frame["site"] = np.resize(["north", "south", "west"], 41)
    frame.loc[40, ["age", "a"]] = 50.0, 4.0
    frame["b"] += frame.age / 20 + (frame.site == "west")
    matrix = np.c_[frame[["a", "b", "c", "age"]], frame.site == "south", frame.site == "west"]
    return frame, matrix.astype(float)


def test_a_classical_reference_is_its_table(genuine, forged):
    reference, x = pickle.loads(pickle.dumps(cm.Reference(genuine))), np.asarray(genuine)
    assert (reference.names, reference.n, reference.set_aside) == (genuine.names, 100, ())
    assert_allclose(reference.mean, x.mean(axis=0))
    assert_allclose(reference.cov, np.cov(x.T))
    for analysis in (
        lambda r: cm.partition(r, forged[:2], **RUN),
        lambda r: cm.partition_pair(r, forged[0], forged[1], **RUN),
        lambda r: cm.partition_one_sample(r, forged[0], **RUN),
        lambda r: cm.partition_two_sample(forged, r, **RUN),
        lambda r: cm.partition_discriminant(r, forged[1:], forged[0], **RUN),
        lambda r: cm.distance(r, forged),
        lambda r: cm.distance_two_sample(r, forged),
        lambda r: cm.screen(r, forged),
        cm.screen,
    ):
        assert analysis(reference).to_dict() == analysis(genuine).to_dict()


def test_a_reference_keeps_no_hold_on_the_callers_data(rng):
    x = rng.normal(size=(30, 3))
    reference, before = cm.Reference(x), cm.screen(x).rows()
    x[:] = 0
    assert cm.screen(reference).rows() == before


def test_covariates_give_the_exact_f_law(people, target):
    frame, matrix = people
    reference = cm.Reference(frame[:40], covariates=["age", "site"], null="normal")
    result = cm.partition(reference, frame.iloc[40], null="normal", **RUN)
    w, leverage, degrees = twin.regression(matrix[:40], matrix[40], 3)
    assert_allclose(result.component, w, 1e-10)
    assert result.pvalue == pytest.approx(twin.f_tail(w @ w, 1 / (1 + leverage), degrees, 3), 1e-10)
    expected = twins.nested(
        lambda rows: twin.regression(rows, matrix[40], 3)[0], [matrix[:40]], 3, 16
    )
    assert_allclose(draws(result), expected[0], 1e-8)
    row = result.rows()[0]
    assert row["z"] == pytest.approx((row["value"] - row["reference_mean"]) / row["reference_sd"])

    low, high = cm.distance(
        reference, frame.iloc[40], method="exact", null="normal"
    ).confidence_interval()
    ratio = w @ w / leverage * (degrees - 2) / (3 * degrees)
    tails = stats.ncf.cdf(ratio, 3, degrees - 2, np.square([low, high]) / leverage)
    assert_allclose(tails, [0.975, 0.025], 1e-7)


def test_the_modified_interval_with_covariates_is_the_posteriors(people):
    frame, matrix = people
    _, leverage, degrees = twin.regression(matrix[:40], matrix[40], 3)
    reference = cm.Reference(frame[:40], covariates=["age", "site"])
    beta = np.linalg.lstsq(np.c_[np.ones(40), matrix[:40, 3:]], matrix[:40, :3], rcond=None)[0]
    near = dict(zip("abc", np.r_[1, matrix[40, 3:]] @ beta + 0.1, strict=True))
    result = cm.distance(reference, frame.iloc[40].to_dict() | near, method="modified")
    ratio = result.squared_distance / leverage * (degrees - 2) / (3 * degrees)
    grid = np.linspace(1e-6, 4, 40_001)
    density = stats.chi.pdf(grid, 3) * stats.ncf.pdf(ratio, 3, degrees - 2, grid**2 / leverage)
    expected = np.interp([0.025, 0.975], np.cumsum(density) / density.sum(), grid)
    assert_allclose(result.confidence_interval(), expected, atol=2e-4)


def test_covariates_of_a_summary_a_pair_and_a_far_case(people):
    frame = people[0].drop(columns="site")
    case, reference = frame.iloc[40], cm.Reference(frame[:40], covariates="age", null="normal")
    norms = cm.Reference(cm.Summary.of(frame[:40]), covariates="age", null="normal")
    assert cm.distance(norms, case, null="normal").pvalue == pytest.approx(
        cm.distance(reference, case, null="normal").pvalue
    )
    other = case + np.array([1, 10, 0, 0])
    pair = cm.partition_pair(reference, case, other, null="normal", **ESTIMATES)
    both = cm.partition(reference, [case, other], null="normal", **ESTIMATES).component
    assert_allclose(pair.component, both[0] - both[1])
    old = case.to_dict() | {"age": 95}
    assert (
        "'age' lies outside the reference's range"
        in cm.distance(reference, old, null="normal").notes[0]
    )
    assert "outside" not in " ".join(cm.distance(reference, case, null="normal").notes)


@pytest.mark.parametrize("method", ["a", "b", "bca", "calibrated"])
def test_a_skipped_test_is_a_dropped_column(genuine, forged, method):
    cases = forged[:3].to_frame()
    cases.loc[1, "left"] = np.nan
    options = {"n_resamples": 99, "n_inner": 3, "rng": 1, "method": method}
    result = cm.partition(genuine, cases, nan_policy="available", null="normal", **options)
    alone = cm.partition(genuine.drop("left"), forged[1], null="normal", **options)
    rows = [row for row in result.rows() if row["case"] == 1]
    skipped = rows.pop(1)
    assert {skipped[key] for key in ("contribution", "low", "value", "variable_flagged")} == {None}
    for ours, theirs in zip(rows, alone.rows(), strict=True):
        assert ours == pytest.approx(theirs | {"case": 1})
    assert "With no value for 'left', case 1" in result.notes[0]
    assert_allclose(
        result.contribution[2],
        cm.partition(genuine, forged[2], null="normal", **options).contribution,
    )


@pytest.mark.parametrize(("part", "prior"), [(0.08, 0), (0.35, 1)])
def test_gaps_are_estimated_by_em_in_each_resample(rng, target, part, prior):
    x, case = with_gaps(rng, twin.correlated(rng, 30, 4) + 5, part), np.array([8, np.nan, 3, 5])
    x = x[~np.isnan(x).all(axis=1)]
    reference = cm.Reference(x, nan_policy="available", null="normal")
    for ours, theirs in zip((reference.mean, reference.cov), twin.em(x, prior), strict=True):
        assert_allclose(ours, theirs, 1e-8)
    assert any("pulled slightly" in note for note in reference.notes) == bool(prior)

    def statistic(rows):
        mean, cov = twin.em(rows, prior)
        return twin.components((case - mean)[[0, 2, 3]], cov[np.ix_([0, 2, 3], [0, 2, 3])])

    result = cm.partition(reference, case, null="normal", **RUN)
    assert_allclose(result.component[[0, 2, 3]], statistic(x), 1e-8)
    # A resample's EM stops at steps of 1e-5, which a slow rate can leave a hundred of.
    assert_allclose(draws(result)[:3, [0, 2, 3]], twins.nested(statistic, [x], 3, 3)[0], 1e-3, 1e-3)
    observed = ~np.isnan(x[:, [0, 2, 3]]) * 1.0
    n, pairs = observed.sum(axis=0).min(), (observed.T @ observed).mean(axis=0).min()
    assert result.pvalue == pytest.approx(
        twin.f_tail(result.squared_distance, n / (n + 1), pairs - 1, 3)
    )
    low, high = result.confidence_interval(method="bca", quantity="component")
    assert (low < high)[[0, 2, 3]].all()


def test_covariates_with_gaps(people, rng):
    frame, matrix = people
    for row, column in zip(range(8), np.resize(list("abc"), 8), strict=True):
        frame.loc[row, column] = matrix[row, "abc".index(column)] = np.nan
    frame.loc[9, "site"] = None
    reference = cm.Reference(
        frame[:40], covariates=["age", "site"], nan_policy="available", null="normal"
    )
    mean, cov = twin.em(np.delete(matrix[:40], 9, axis=0))
    slopes = np.linalg.solve(cov[3:, 3:], cov[3:, :3])
    residual = matrix[40, :3] - mean[:3] - (matrix[40, 3:] - mean[3:]) @ slopes
    w = twin.components(residual, (cov[:3, :3] - cov[:3, 3:] @ slopes) * 38 / 35)
    result = cm.partition(reference, frame.iloc[40], n_resamples=999, rng=1, null="normal")
    assert (reference.n, result.n_omitted, result.method) == (39, 1, "calibrated")
    assert_allclose(result.component, w, 1e-7)
    assert_allclose(np.median(draws(result), axis=0), w, 0.15, 0.15)


def spoiled(seed, n=60, p=5):
    x = twin.correlated(np.random.default_rng(seed), n, p)
    x[: n // 5] += [9, 0, 0, -6, 0]
    return x


def test_robust_sets_aside_rows_that_hide_each_other():
    x, case = spoiled(0), [6, 0, 0, -4, 0]
    reference = cm.Reference(cm.Table(x, labels=[f"r{i}" for i in range(60)]), covariance="robust")
    assert reference.set_aside == tuple(f"r{i}" for i in range(12))
    assert "Set aside 12 outlying rows: 'r0'" in reference.notes[0]
    assert cm.partition(reference, case, **RUN).rows() == cm.partition(x[12:], case, **RUN).rows()
    assert cm.distance(x, case, null="normal").pvalue > 0.2


@given(st.integers(0, 2**31), st.booleans())
def test_robust_depends_on_neither_order_nor_units(seed, coarse):
    rng = np.random.default_rng(seed)
    x = rng.standard_t(2, (40, 4))
    x = np.round(2 * x) if coarse else x
    rows, units = rng.permutation(40), rng.choice([-1e-100, 0.3, -7, 1e200], 4)
    moved = ((x + 10) * units)[rows][:, rng.permutation(4)]
    aside = cm.Reference(moved, covariance="robust").set_aside
    assert sorted(rows[list(aside)]) == list(cm.Reference(x, covariance="robust").set_aside)


def test_robust_with_covariates_gaps_and_wrong_units(people, rng):
    frame = people[0]
    frame["c"] += 3 * frame.age  # so that only the residuals show an outlier
    frame.loc[[3, 4, 5], "c"] += 12
    frame.loc[[4, 7, 8], "a"] = np.nan
    frame.loc[6, ["a", "b", "c"]] = 1e9
    options = {"covariates": ["age", "site"], "nan_policy": "available"}
    assert cm.Reference(frame[:40], covariance="robust", null="normal", **options).set_aside == (
        3,
        4,
        5,
        6,
    )
    with pytest.raises(ValueError, match='row 5 .* so far out.*covariance="robust"'):
        cm.Reference(frame[list("abc")][1:].fillna(0), null="normal")


@pytest.mark.parametrize(("n", "p"), [(12, 30), (25, 6)])
def test_shrunk_and_its_ranks(rng, n, p):
    x, case = twin.correlated(rng, n, p), twin.correlated(rng, 1, p)[0] * 1.2
    reference = cm.Reference(x, covariance="shrunk")
    weight, cov = twin.shrunk(x)
    assert (reference.null, reference.shrinkage) == ("empirical", pytest.approx(weight))
    assert_allclose(reference.cov, cov)
    result = cm.partition(reference, case, confidence_level=0.8)
    assert_allclose(result.component, twin.components(case - x.mean(axis=0), cov))
    others = [np.delete(x, i, axis=0) for i in range(n)]
    own = [twin.components(x[i] - o.mean(axis=0), twin.shrunk(o)[1]) for i, o in enumerate(others)]
    beyond = np.square(own).sum(axis=1) >= result.squared_distance
    assert result.pvalue == (1 + beyond.sum()) / (n + 1)
    assert result.rows()[0]["low"] is None
    assert "shrunk" in result.notes[0]
    with pytest.raises(ValueError, match="no intervals: the shrinkage"):
        result.confidence_interval()


@pytest.mark.parametrize("null", ["empirical", "blocks"])
def test_ranks_among_the_left_out_rows(rng, null):
    x, cases = np.exp(twin.correlated(rng, 50, 4)), np.exp(twin.correlated(rng, 6, 4) * 1.3)
    cases[0, 2] = np.nan
    reference = cm.Reference(x, null=null, nan_policy="available")
    result, screen = (
        cm.partition(reference, cases, **ESTIMATES),
        cm.screen(reference, cases, alpha=0.2),
    )
    run = np.arange(50) // (5 if null == "blocks" else 1)
    for i, case in enumerate(cases):
        has = ~np.isnan(case)
        own = np.array([twin.against(x[run != run[k]][:, has], x[k, has]) for k in range(50)])
        w = twin.against(x[:, has], case[has])
        totals = np.square(own).sum(axis=1)
        assert result.pvalue[i] == (1 + (totals >= w @ w).sum()) / 51
        assert np.broadcast_to(screen.limit, 6)[i] == pytest.approx(np.sort(totals)[-10])
        s = twin.discounted(w, 49 * 51 / 50)
        ranks = (1 + (np.abs(own).max(axis=1) >= s[:, None]).sum(axis=1)) / 51
        assert_allclose(result.variable_pvalue[i, has], ranks)
    assert_array_equal(screen.pvalue, result.pvalue)
    assert_array_equal(screen.flagged, screen.squared_distance > screen.limit)
    distance = cm.distance(reference, cases)
    assert_array_equal(distance.pvalue, result.pvalue)
    assert_allclose(distance.abnormality, (51 * result.pvalue - 1) / 50, atol=1e-12)


def test_ranks_with_covariates_and_gaps_agree_with_their_limit(people, rng):
    frame = people[0]
    cases = frame.assign(a=frame.a + rng.normal(size=41) * 2)
    frame.loc[[1, 2, 3], "b"] = np.nan
    for policy in ("omit", "available"):
        reference = cm.Reference(
            frame, covariates=["age", "site"], null="empirical", nan_policy=policy
        )
        result = cm.screen(reference, cases, alpha=0.1)
        assert 5 < result.flagged.sum() < 36
        assert_array_equal(result.flagged, result.squared_distance > result.limit)
        assert result.variable_flagged[:, 0].sum() > result.variable_flagged[:, 2].sum()


def test_a_level_that_no_rank_reaches_is_said(rng):
    reference = cm.Reference(rng.normal(size=(30, 3)), null="empirical")
    with pytest.warns(cm.CorrmaxWarning, match="Nothing can be flagged at 1%.*99 rows"):
        result = cm.screen(reference, [50, 0, 0])
    assert (result.pvalue[0], result.limit, result.flagged[0]) == (1 / 31, np.inf, False)
    with pytest.warns(cm.CorrmaxWarning, match="Nothing can be flagged at 1%"):
        cm.partition(reference, [50, 0, 0], confidence_level=0.99, **ESTIMATES)


def test_rows_in_time_order_are_resampled_in_runs(rng):
    x, case = twin.correlated(rng, 60, 3), np.array([3.0, 0, 0])
    result = cm.partition(cm.Reference(x, null="blocks"), case, n_resamples=999, rng=3)
    runs = x.reshape(10, 6, 3)
    expected = twins.nested(lambda drawn: twin.against(drawn.reshape(-1, 3), case), [runs], 3, 8)[0]
    assert_allclose(draws(result)[:8], expected, 1e-8)
    tail = stats.norm.cdf(stats.t.ppf(0.05, 9) * np.sqrt(10 / 9))
    ours = result.confidence_interval(0.9, quantity="component", method="percentile")
    assert_allclose(ours, twins.quantile(draws(result), [tail, 1 - tail]))


def test_broken_assumptions_are_noted_with_their_remedy(rng):
    x = twin.correlated(rng, 200, 4)
    assert (
        cm.Reference(x, null="normal").notes
        == cm.Reference(x[np.argsort(x[:, 0])], null="normal").notes
        == ()
    )
    assert (
        'null="auto"'
        in cm.Reference(x / np.sqrt(rng.chisquare(5, (200, 1))), null="normal").notes[0]
    )
    assert "in_order=True" in cm.Reference(x[1:] + x[:-1]).notes[0]
    assert cm.Reference(x[1:] + x[:-1], null="blocks").notes == ()
    x[17, 2] = 9
    assert (
        "1 row too far out for a normal population (17)"
        in cm.distance(x, x[0] + 1, null="normal").notes[0]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: cm.Reference(f, covariates="ag", null="normal"), "covariates names 'ag'"),
        (lambda f: cm.Reference(f[["age"]], covariates="age", null="normal"), "leaves no variable"),
        (lambda f: cm.Reference(f, null="normal"), "text 'north'"),
        (
            lambda f: cm.Reference(
                f.assign(n=f.age * 2), covariates=["age", "n", "site"], null="normal"
            ),
            "collinear",
        ),
        (
            lambda f: cm.Reference(f.iloc[:4, :4], null="normal"),
            'Too few rows.*covariance="shrunk"',
        ),
        (
            lambda f: cm.Reference(f.iloc[:11, :4], covariance="robust", null="normal"),
            "it needs 12",
        ),
        (lambda f: cm.Reference(f.iloc[:, :4], covariance="shrunk", null="normal"), "no F law"),
        (lambda f: cm.Reference(cm.Summary.of(f.iloc[:, :4]), null="blocks"), "needs rows"),
        (
            lambda f: cm.Reference(
                f.iloc[:, :4].mask(f.iloc[:, :4] == 4), covariance="shrunk", nan_policy="available"
            ),
            "needs complete rows",
        ),
        (
            lambda f: cm.Reference(
                f.iloc[:, :4].assign(a=f.a[:2]), nan_policy="available", null="normal"
            ),
            "Fewer than 3 rows.*'a'",
        ),
        (
            lambda f: cm.distance(
                cm.Reference(f, covariates="site", nan_policy="available", null="normal"),
                f[:1].assign(site=None),
                null="normal",
            ),
            "lacks 'site'",
        ),
        (
            lambda f: cm.distance(
                cm.Reference(f, covariates="site", null="normal"), f.iloc[:1, :4], null="normal"
            ),
            "named 'site'",
        ),
        (
            lambda f: cm.partition_discriminant(
                cm.Reference(f, covariates="site", null="normal"), f, f, null="normal"
            ),
            "takes no covariates",
        ),
        (
            lambda f: cm.distance_one_sample(
                cm.Reference(f.iloc[:, :4], covariance="shrunk"), f[:1]
            ),
            "only single cases",
        ),
        (
            lambda f: cm.partition(
                f.iloc[:, :4],
                [np.nan, 50, 0, 0],
                rotate=["a", "b"],
                nan_policy="available",
                null="normal",
            ),
            "lacks 'a', which rotate",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(people, call, message):
    with pytest.raises(ValueError, match=message):
        call(people[0])


@given(st.lists(st.integers(0, 25), min_size=1, max_size=5), st.sampled_from([0, 1e9]))
def test_summaries_of_parts_combine(cuts, offset):
    x = pd.DataFrame(
        np.round(np.random.default_rng(0).normal(size=(25, 3)) * 99), columns=list("abc")
    )
    edges = [0, *sorted(cuts), 25]
    parts = [(x + offset)[a:b] for a, b in itertools.pairwise(edges)]
    whole = cm.Summary.combine(
        [part if len(part) < 2 else cm.Summary.of(part[list("cab")]) for part in parts]
    )
    names = list(whole.names)
    assert whole.n == 25
    assert_allclose(whole.mean - offset, x[names].mean(), atol=1e-6)
    assert_allclose(whole.cov, x[names].cov(), 1e-6)


@pytest.mark.parametrize("count", [10, 20])
def test_one_outlier_near_the_edge_does_not_let_in_its_cluster(genuine, forged, count):
    notes = np.vstack([genuine, forged[:count]])
    aside = np.array(cm.Reference(notes, covariance="robust").set_aside)
    far = np.flatnonzero(cm.distance(genuine, forged[:count]).distance ** 2 > 40) + 100
    assert set(far) <= set(aside)
    assert (aside < 100).sum() <= 2
