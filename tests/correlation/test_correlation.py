import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins

import corrmax as cm

LAW = np.asarray(cm.datasets.load("law_school"))
TIED = np.array([[1, 1, 2, 2, 3, 4, 4], [1, 2, 2, 3, 3, 5, 4]], dtype=float).T
METHODS = ["iterated", "fisher_t", "t", "percentile", "bca", "fisher"]
quiet = pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")


def r_of(rows):
    return None if (np.ptp(rows, axis=0) == 0).any() else np.corrcoef(rows.T)[0, 1]


def studentized(fisher, variance):
    def theta(rows):
        r = r_of(rows)
        if r is None or (fisher and 1 - abs(r) < 1e-12):
            return None
        return np.arctanh(r) if fisher else r

    def statistic(rows):
        n, r = len(rows), r_of(rows)
        if r is None or 1 - abs(r) < 1e-12:
            return None
        if variance == "delta":
            u, v = stats.zscore(rows).T
            error = np.sqrt(np.mean((u * v - r * (u * u + v * v) / 2) ** 2) / n)
            error /= 1 - r * r if fisher else 1
        else:
            others = [theta(np.delete(rows, i, axis=0)) for i in range(n)]
            error = 0 if None in others else np.std(others) * np.sqrt(n - 1)
        return (theta(rows), error) if error > 1e-12 else None

    return statistic


@quiet
@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("rows", [LAW, TIED], ids=["law", "tied"])
class TestAgainstTheTwin:
    @pytest.mark.parametrize("variance", ["delta", "jackknife"])
    @pytest.mark.parametrize("fisher", [False, True])
    def test_percentile_t(self, rows, fisher, variance):
        statistic = studentized(fisher, variance)
        draws, _, redrawn = twins.nested(statistic, [rows], 3, 99)
        theta, error = statistic(rows)
        ends = theta - error * twins.quantile((draws[:, 0] - theta) / draws[:, 1], [0.85, 0.15])
        options = {"variance": variance, "n_resamples": 99, "confidence_level": 0.7, "rng": 3}
        result = cm.correlation(*rows.T, method="fisher_t" if fisher else "t", **options)
        assert_allclose(result.confidence_interval(), np.tanh(ends) if fisher else ends.clip(-1, 1))
        assert result.n_degenerate == redrawn

    def test_iterated(self, rows):
        outer, inner, redrawn = twins.nested(r_of, [rows], 3, 59, 39)
        r = r_of(rows)
        result = cm.correlation(*rows.T, n_resamples=59, n_inner=39, confidence_level=0.7, rng=3)
        area = np.minimum((inner <= r + 1e-12).sum(1), (inner >= r - 1e-12).sum(1)) / 40
        a = np.sort(area)[int(59 * 0.3)]
        assert (result.method, result.n_degenerate) == ("iterated", redrawn)
        assert_allclose(result.confidence_interval(), twins.quantile(outer, [a, 1 - a]))

        low, high = twins.quantile(inner.T, [0.15, 0.85])
        t = min(
            t
            for t in np.maximum(low - r, r - high)
            if np.mean((low - t <= r + 1e-15) & (r - 1e-15 <= high + t)) >= 0.7
        )
        expected = (twins.quantile(outer, [0.15, 0.85]) + np.array([-t, t])).clip(-1, 1)
        assert_allclose(result.confidence_interval(adjust="quantile"), expected)


def test_fisher_is_scipys():
    expected = stats.pearsonr(*LAW.T).confidence_interval(0.9)
    result = cm.correlation(*LAW.T, method="fisher", confidence_level=0.9)
    assert result.estimate == pytest.approx(0.77637, abs=5e-6)
    assert_allclose(result.confidence_interval(), expected)
    assert_allclose(
        cm.correlation(cm.Summary.of(LAW)).confidence_interval(0.9).low[0, 1], expected.low
    )


@pytest.fixture(scope="module")
def agreeing():
    """Asserts that a peer's limits from 20,000 resamples are within Monte Carlo error of ours."""
    runs = [cm.correlation(*LAW.T, method="bca", n_resamples=20_000, rng=s) for s in range(40)]

    def check(method, theirs):
        ours = np.array([run.confidence_interval(method=method) for run in runs])
        assert (np.abs(ours.mean(axis=0) - theirs) < 4 * ours.std(axis=0, ddof=1)).all()

    return check


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_the_law_schools_against_scipy(agreeing, method):
    def r(x, y, axis):
        return np.mean(stats.zscore(x, axis) * stats.zscore(y, axis), axis)

    options = {"paired": True, "n_resamples": 20_000, "random_state": np.random.default_rng(1)}
    agreeing(method, stats.bootstrap(tuple(LAW.T), r, method=method, **options).confidence_interval)


def test_the_law_schools_against_r(agreeing, rscript):
    printed = rscript(f"""
        d <- matrix(c({", ".join(map(str, LAW.T.ravel()))}), ncol = 2); set.seed(1)
        b <- boot::boot(d, function(d, i) cor(d[i, 1], d[i, 2]), 20000)
        ci <- boot::boot.ci(b, type = c("perc", "bca"), L = boot::empinf(b, type = "jack"))
        cat(ci$percent[4:5], ci$bca[4:5])
    """)
    limits = np.array(printed.split(), dtype=float)
    agreeing("percentile", limits[:2])
    agreeing("bca", limits[2:])


def test_a_table_gives_all_pairs(genuine):
    options = {"n_resamples": 199, "n_inner": 199, "rng": 1, "confidence_level": 0.9}
    result = cm.correlation(genuine, workers=5, **options)
    assert_allclose(result.estimate, np.corrcoef(np.asarray(genuine).T))
    alone = cm.correlation(genuine["left"], genuine["top"], workers=1, **options)
    assert_allclose(np.array(result.confidence_interval())[:, 4, 1], alone.confidence_interval())
    assert len(result.rows()) == 15


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_five_pairs_with_ties(method):
    result = cm.correlation([1, 1, 2, 2, 3], [1, 2, 2, 3, 3], method=method, n_inner=99, rng=1)
    low, high = result.confidence_interval()
    assert -1 <= low < high <= 1
    assert (result.n_degenerate > 0) == (method != "fisher")


def test_calibration_that_cannot_reach_the_level_says_so():
    x, y = [1, 2, 3, 4, 5, 6, 7, 40], [2, 1, 4, 3, 7, 5, 6, 50]
    with pytest.warns(cm.CalibrationWarning):
        result = cm.correlation(x, y, n_resamples=199, n_inner=99, rng=1)
    assert [note.code for note in result.notes] == ["level_not_reached"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.TooFewResamplesWarning)
        whole_range = result.confidence_interval(0.9999, method="percentile")
    assert_array_equal(result.confidence_interval(), whole_range)


@pytest.mark.parametrize("method", METHODS)
def test_a_straight_line(method):
    with pytest.warns(cm.CorrmaxWarning):
        result = cm.correlation([1, 2, 3, 5], [-0.1, -0.2, -0.3, -0.5], method=method)
    assert [note.code for note in result.notes] == ["no_width"]
    assert np.isnan(result.confidence_interval()).all()


def test_auto_stops_iterating_past_a_thousand_rows(rng):
    assert cm.correlation(*rng.normal(size=(2, 1001)), n_resamples=99).method == "fisher_t"


def test_bad_input():
    for x, y, message in [
        ([1, 2, 3], [1, 2], "x has 3 rows but y has 2"),
        ([1, 2, 3], [1, 1, 1], "'y' is constant"),
        ([1, 2], [2, 1], "at least 3"),
        ([1, 2, 3], None, "no pair"),
        ([1, 2, 3], [1, None, 2], "y has a missing value in column 'y', row 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            cm.correlation(x, y)
    series = cm.datasets.load("law_school").to_frame().set_axis(list("abcdefghijklmno"))
    with pytest.raises(ValueError, match="different orders"):
        cm.correlation(series.lsat, series.gpa.sort_values())
    omitted = cm.correlation([*LAW[:, 0], None], [*LAW[:, 1], 3], nan_policy="omit", n_resamples=0)
    assert (omitted.n_omitted, omitted.estimate) == (1, pytest.approx(r_of(LAW)))
