import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from tests import twins

import corrmax as cm

LAW = np.asarray(cm.datasets.load("law_school"))
RNG = np.random.default_rng(3)
IDS = np.arange(45) ** 2 // 3 % 17
ROWS = (RNG.normal(size=(17, 1))[IDS] + RNG.normal(size=(45, 2))).round(1)  # with ties
METHODS = ["iterated", "fisher_t", "t", "percentile", "bca", "fisher"]
RUN = {"n_resamples": 39, "n_inner": 19, "rng": 3, "confidence_level": 0.6}

pytestmark = pytest.mark.filterwarnings("ignore::corrmax.CalibrationWarning")


def weighted_r(rows, weights, measure):
    if measure == "spearman":
        rows = np.einsum("ijk,j->ik", (np.sign(rows[:, None] - rows) + 1) / 2, weights)
    cov = np.cov(rows.T, aweights=weights)
    return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize(
    ("measure", "clustered"), [("spearman", False), ("spearman", True), ("pearson", True)]
)
class TestAgainstTheTwin:
    @pytest.fixture(autouse=True)
    def prepare(self, measure, clustered):
        rows = ROWS if clustered else ROWS[:14]
        labels = IDS.tolist() if clustered else list(range(14))
        order = list(dict.fromkeys(labels))
        unit = np.array([order.index(label) for label in labels])
        self.units = np.arange(len(order))
        self.r = lambda counts: weighted_r(rows, counts[unit], measure)
        self.count = lambda drawn: np.bincount(drawn, minlength=len(order)) * 1.0
        options = RUN | {"measure": measure, "cluster": IDS if clustered else None}
        self.call = lambda **more: cm.correlation(*rows.T, **options | more)

    def test_iterated(self):
        outer, inner, _ = twins.nested(lambda d: self.r(self.count(d)), [self.units], 3, 39, 19)
        result = self.call()
        r = result.estimate
        below, above = (inner <= r + 1e-12).sum(1) / 20, (inner >= r - 1e-12).sum(1) / 20
        a = np.sort(np.minimum(below, above))[15]
        assert_allclose(result.bootstrap_distribution(), outer, atol=1e-12)
        assert_allclose(result.confidence_interval(), twins.quantile(outer, [a, 1 - a]))
        expected = twins.quantile(outer, [np.sort(below)[11]])[0], 1
        assert_allclose(result.confidence_interval(interval=(0.3, 0)), expected)

    @pytest.mark.parametrize("variance", ["delta", "jackknife"])
    def test_percentile_t(self, variance):
        def z(counts):
            return np.arctanh(self.r(counts))

        def statistic(drawn):
            counts, steps = self.count(drawn), np.eye(len(drawn))[drawn]
            if variance == "jackknife":
                return z(counts), np.std([z(counts - s) for s in steps]) * (len(drawn) - 1) ** 0.5
            slopes = [(z(counts + 1e-5 * s) - z(counts - 1e-5 * s)) / 2e-5 for s in steps]
            return z(counts), np.linalg.norm(slopes)

        draws, (theta, error) = (
            twins.nested(statistic, [self.units], 3, 9)[0],
            statistic(self.units),
        )
        ends = theta - error * twins.quantile((draws[:, 0] - theta) / draws[:, 1], [0.8, 0.2])
        result = self.call(method="fisher_t", variance=variance, n_resamples=9)
        assert_allclose(result.confidence_interval(), np.tanh(ends), 1e-6)

    def test_bca(self):
        expected = cm.bootstrap(
            self.units, lambda d: self.r(self.count(d.astype(int))), method="bca", **RUN
        )
        assert_allclose(
            self.call(method="bca").confidence_interval(), expected.confidence_interval()
        )


@given(st.integers(0, 10**6))
def test_spearman_is_scipys_and_sees_only_order(seed):
    x = np.random.default_rng(seed).integers(9, size=(25, 3))
    options = RUN | {"measure": "spearman", "method": "percentile"}
    result, bent = cm.correlation(x, **options), cm.correlation(np.exp(9.0 * x), **options)
    assert_allclose(result.estimate, stats.spearmanr(x).statistic, atol=1e-12)
    assert_allclose(bent.confidence_interval(), result.confidence_interval(), atol=1e-12)


def test_fisher_for_ranks_has_bonett_and_wrights_variance():
    r = stats.spearmanr(LAW).statistic
    expected = np.tanh(stats.norm.interval(0.95, np.arctanh(r), np.sqrt((1 + r * r / 2) / 12)))
    result = cm.correlation(*LAW.T, measure="spearman", method="fisher")
    assert_allclose(result.confidence_interval(), expected)


def test_a_column_can_name_the_clusters():
    table = {"x": ROWS[:, 0], "id": [f"s{label}" for label in IDS], "y": ROWS[:, 1]}
    result = cm.correlation(table, cluster="id", **RUN)
    assert result.rows() == cm.correlation(*ROWS.T, cluster=IDS, **RUN).rows()
    assert (result.n_clusters, result.bootstrap_distribution().shape) == (len(set(IDS)), (2, 2, 39))
    for x, options, message in [
        (table, {"cluster": "id", "method": "fisher"}, "cannot allow for clusters"),
        (table, {"cluster": "who"}, "cluster names 'who'"),
        (cm.Summary.of(ROWS), {"cluster": IDS}, "needs the rows"),
        (cm.Summary.of(ROWS), {"measure": "spearman"}, "needs the rows"),
        (ROWS, {"interval": "folded"}, 'interval="equal"'),
    ]:
        with pytest.raises(ValueError, match=message):
            cm.correlation(x, **options)


def test_a_one_sided_interval_is_scipys():
    result = cm.correlation(*LAW.T, method="fisher", interval=(0.05, 0))
    expected = stats.pearsonr(*LAW.T, alternative="greater").confidence_interval(0.95)
    assert_allclose(result.confidence_interval(), expected)


@pytest.mark.parametrize("adjust", ["level", "quantile"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_every_interval(method, adjust):
    result = cm.correlation(*LAW.T, method=method, adjust=adjust, **RUN | {"n_resamples": 199})
    equal = result.confidence_interval()
    assert result.confidence_interval(interval=(0.2, 0.2)) == equal
    assert result.confidence_interval(interval=(0, 0.4)).low == -1
    assert np.diff(result.confidence_interval(interval="shortest")) <= np.diff(equal) + 1e-12
