import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm
from corrmax.simulation import coverage, partition_design
from corrmax.simulation._coverage import rates
from corrmax.simulation._design import Target

SMALL = {"methods": ["a", "b"], "n_samples": 25, "n_resamples": 99, "n_inner": 4, "rng": 3}


def test_rates_by_hand():
    nan = np.nan
    limits = np.array([[-1, 1], [1, 4], [-3, -1], [nan, nan], [5, 2], [1, -1], [0, 2], [-1, 0]])
    ours = rates(limits[:, None, None], [Target("q", None, None, 0.0)])
    assert [float(value[0, 0]) for value in ours] == pytest.approx(
        [4 / 8, 1 / 8, 1 / 8, 2, np.inf, 1, (0.25 / 8) ** 0.5]
    )


def test_the_way_work_is_spread_changes_nothing():
    design = partition_design("skulls", "skew")
    expected = coverage(design, [20, 30], workers=1, **SMALL).to_dict()
    assert coverage(design, [20, 30], workers=5, **SMALL).to_dict() == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert coverage(design, [20, 30], executor=pool, **SMALL).to_dict() == expected
    alone = coverage(design, 30, **(SMALL | {"methods": "b"})).rows()
    assert alone == [row for row in expected["rows"] if (row["n"], row["method"]) == (30, "b")]


@pytest.mark.parametrize(
    ("dataset", "population", "printed"),
    [
        ("flea_beetles", "normal", [92.6, 94.9, 95.2, 93.5, 95.0, 95.7]),
        ("psychological_tests", "skew", [92.6, 91.2, 82.6, 93.4, 95.6, 96.6]),
    ],
)
def test_cells_of_tables_3_and_9(dataset, population, printed):
    methods = ["percentile", "bc", "basic", "studentized", "a", "b"]
    design = partition_design(dataset, population, quantities="contribution")
    result = coverage(design, 50, methods=methods, intervals="equal", n_samples=300, rng=1)
    # A mean over variables varies no more than one variable does.
    rate = np.array(printed) / 100
    error = np.sqrt(rate * (1 - rate) * (1 / 300 + 1 / 1000))
    assert (np.abs([row["coverage"] for row in result.summary()] - rate) < 3 * error).all()


def test_the_summary_shows_the_variable_that_a_mean_hides():
    design = partition_design("banknotes", quantities="contribution")
    result = coverage(design, 20, intervals=["equal", "auto"], n_samples=100, rng=1)
    equal, auto = result.summary()
    assert equal["coverage"] > 0.95 > 0.2 > equal["worst_coverage"]
    assert auto["worst_coverage"] > 0.85
    for row in result.rows():
        assert row["coverage"] + row["left_miss"] + row["right_miss"] == pytest.approx(1)
    assert equal["worst_variable"] in str(result)
    assert len(result.plot().get_yticklabels()) == 2
    assert pickle.loads(pickle.dumps(result)).rows() == result.rows()


def test_calibration_rescues_the_dominant_share_and_shortens_contributions():
    result = coverage(
        partition_design("athletes"), 20, methods=["a", "calibrated"], n_samples=100, rng=1
    )
    a, calibrated, a_share, calibrated_share = result.summary()
    assert calibrated["median_width"] < 0.8 * a["median_width"]
    assert a_share["worst_coverage"] < 0.5
    assert calibrated_share["worst_coverage"] > 0.92 - 3 * (0.92 * 0.08 / 100) ** 0.5


def test_the_skew_population_has_the_printed_skewness():
    members = partition_design("banknotes", "skew")._population.rows[0]
    printed = [1.016, 1.020, 0.981, 1.384, 1.410, 1.150]
    error = (stats.zscore(members) ** 3).std(axis=0) * (2 / len(members)) ** 0.5
    assert (np.abs(stats.skew(members) - printed) < 3 * error).all()


@pytest.mark.parametrize("population", ["normal", "skew"])
def test_a_users_table_in_any_units(genuine, forged, population):
    x, case, units = np.asarray(genuine)[:30], np.asarray(forged)[0], np.geomspace(1e-6, 1e6, 6)
    plain, scaled = (
        coverage(partition_design(x * u, population, case=case * u), **SMALL).to_frame()
        for u in (1, units)
    )
    assert set(plain.n) == {30}
    assert_allclose(scaled[["truth", "median_width"]], plain[["truth", "median_width"]], rtol=1e-6)
    if population == "normal":
        assert_allclose(plain.truth[:6], cm.partition(x, case).contribution)


@pytest.mark.filterwarnings("ignore:.* of the reference. A row pulls")
def test_a_users_two_samples_and_default_cases(genuine, forged):
    two = coverage(partition_design(genuine[:40], other=forged[:20]), **SMALL).to_frame()
    assert_allclose(two.truth[:6], cm.partition_two_sample(genuine[:40], forged[:20]).contribution)
    distances = cm.partition(genuine, genuine, n_resamples=0).squared_distance
    cases = {row["case"] for row in coverage(partition_design(genuine), **SMALL).rows()}
    assert cases == set(np.argsort(distances)[-10:])


def test_failures_count_against_coverage(rng):
    design = partition_design(rng.normal(size=(34, 30)))
    rows = coverage(design, n_samples=2, n_resamples=8, rng=1).rows()
    assert {(row["failures"], row["coverage"], row["median_width"]) for row in rows} == {
        (2, 0, None)
    }


@pytest.mark.parametrize(
    ("conditions", "n"),
    [
        ({"missing": 0.5}, 9),
        ({"missing": 0.3, "form": "one_sample"}, 8),
        ({"missing": 0.3, "form": "pair", "n_covariates": 2}, 12),
        ({"covariance": "robust"}, 9),
    ],
)
def test_a_reference_that_cannot_be_fitted_is_counted_and_not_raised(conditions, n):
    design = partition_design("banknotes", **conditions)
    for result in (
        coverage(design, n, n_samples=5, n_resamples=99, rng=1),
        cm.simulation.error_rates(design, n, n_samples=5, rng=1),
    ):
        assert {row["failures"] for row in result.rows()} == {5}


def test_other_samples_that_cannot_be_analysed_are_counted_and_not_raised():
    def normal(rng, n):
        return rng.normal(size=n)

    def refusing(x):
        if x.max() > 1.5:
            raise ValueError("Not this sample.")
        return x.mean()

    tied = np.array([[0, 0, 0, 0, 1, 2], [1, 1, 1, 0, 0, 3]]).T
    for design, n, method in (
        (cm.simulation.correlation_design(tied), 4, "fisher_t"),
        (cm.simulation.importance_design("bodyfat", family="binomial"), 8, "percentile"),
        (cm.simulation.bootstrap_design(normal, refusing, truth=0), 5, "percentile"),
    ):
        rows = coverage(design, n, methods=method, n_samples=20, n_resamples=99, rng=1).rows()
        assert all(0 < row["failures"] <= 20 - 20 * row["coverage"] + 1e-9 for row in rows)


def test_a_fault_that_is_no_failure_to_fit_is_raised(monkeypatch):
    def faulty(*_):
        raise ValueError("A fault.")

    design = partition_design("banknotes")
    monkeypatch.setattr(type(design), "_spoiled", faulty)
    with pytest.raises(ValueError, match="A fault"):
        coverage(design, 20, n_samples=2, rng=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5}, "5 rows for 6 variables"),
        ({"n": None}, "Give the sample size"),
        ({"methods": "z"}, "method must be"),
        ({"methods": []}, "at least one"),
        ({"n_samples": 10**9}, "holds at once"),
        ({"n_resamples": 0}, "n_resamples is 0"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        coverage(partition_design("banknotes"), **({"n": 20} | options))
