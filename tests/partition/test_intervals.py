"""Every method, written out as the paper gives it, on the engine's own resamples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from tests import twins

import corrmax as cm
from corrmax._partition import bootstrap

N, INNER, SEED = 199, 6, 11
METHODS = ["percentile", "bc", "bca", "basic", "studentized", "a", "b"]


def share(w):
    return w**2 / (w**2).sum(axis=-1, keepdims=True)


def same(x):
    return x


QUANTITIES = {
    "component": (same, same, same),
    "contribution": (np.square, np.log, np.exp),
    "share": (share, special.logit, special.expit),
    "direction": (lambda w: np.sign(w) * np.sqrt(share(w)), same, same),
    "term": (lambda both: both[..., 0, :] * both[..., 1, :], same, same),
}


class Paper:
    def __init__(self, statistic, *groups):
        self.w = statistic(*groups)
        self.outer, self.inner, _ = twins.nested(statistic, groups, SEED, N, INNER)
        self.jackknife = [
            np.array(
                [
                    statistic(*groups[:g], np.delete(x, i, 0), *groups[g + 1 :])
                    for i in range(len(x))
                ]
            )
            for g, x in enumerate(groups)
        ]

    def limit(self, method, quantity, q):
        h, forward, back = QUANTITIES[quantity]
        w, outer, inner = self.w, self.outer, self.inner
        if method == "percentile":
            return twins.quantile(h(outer), q)
        if method == "a":
            return twins.quantile(h(2 * w - outer), q)
        if method == "b":
            ratio = outer.std(axis=0, ddof=1) / inner.std(axis=1, ddof=1)
            return twins.quantile(h(w - ratio * (outer - w)), q)
        theta, star = forward(h(w)), forward(h(outer))
        if method == "basic":
            return back(2 * theta - twins.quantile(star, 1 - q))
        if method == "studentized":
            xi = (star - theta) / forward(h(inner)).std(axis=1, ddof=1)
            return back(theta - star.std(axis=0, ddof=1) * twins.quantile(xi, 1 - q))
        z0 = stats.norm.ppf(np.clip((star < theta).mean(axis=0), 0.5 / N, 1 - 0.5 / N))
        u = np.vstack([(h(j).mean(0) - h(j)) * (len(j) - 1) / len(j) for j in self.jackknife])
        a = (u**3).sum(0) / (6 * (u**2).sum(0) ** 1.5) if method == "bca" else 0
        z = z0 + stats.norm.ppf(q)
        levels = stats.norm.cdf(z0 + z / (1 - a * z)) if 0 < q < 1 else np.full(len(z0), q)
        return np.array([twins.quantile(d, x) for d, x in zip(h(outer).T, levels, strict=True)])

    def limits(self, method, quantity, left, right):
        low = self.limit(method, quantity, left)
        from_zero = left == 0 and quantity in ("contribution", "share")
        return np.array([0 * low if from_zero else low, self.limit(method, quantity, 1 - right)])


@pytest.fixture(scope="module")
def paper(genuine, forged):
    return Paper(twins.case_statistic(np.asarray(forged)[0]), np.asarray(genuine)[:40])


@pytest.fixture(scope="module")
def result(genuine, forged):
    return cm.partition(genuine[:40], forged[0], n_resamples=N, n_inner=INNER, rng=SEED)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("quantity", ["contribution", "share", "component"])
def test_tails(paper, result, method, quantity):
    def ours(interval, level=None):
        return result.confidence_interval(
            level, quantity=quantity, method=method, interval=interval
        )

    equal = paper.limits(method, quantity, 0.05, 0.05)
    assert_allclose(ours("equal", 0.9), equal, rtol=1e-7)
    for tails in ((0.01, 0.07), (0, 0.05), (0.05, 0)):
        expected = paper.limits(method, quantity, *tails)
        bounds = {"contribution": (0, np.inf), "share": (0, 1), "component": (-np.inf, np.inf)}
        expected = np.where(np.c_[list(tails)] == 0, np.c_[list(bounds[quantity])], expected)
        assert_allclose(ours(tails), expected, rtol=1e-7)

    splits = np.array([paper.limits(method, quantity, k / 100, (10 - k) / 100) for k in range(11)])
    shortest = splits[np.argmin(splits[:, 1] - splits[:, 0], axis=0), :, range(6)].T
    assert_allclose(ours("shortest", 0.9), shortest, rtol=1e-7)
    assert_allclose(ours("auto", 0.9), np.where(shortest[0] == 0, shortest, equal), rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("quantity", "root"), [("contribution", "component"), ("share", "direction")]
)
def test_folded(paper, result, method, quantity, root):
    signed = paper.limits(method, root, 0.025, 0.025)
    expected = np.sort(signed**2, axis=0)
    expected[0, signed[0] * signed[1] < 0] = 0
    ours = result.confidence_interval(quantity=quantity, method=method, interval="folded")
    assert_allclose(ours, np.minimum(expected, 1 if quantity == "share" else np.inf), rtol=1e-7)


def test_the_discriminant_pivots_both_factors(genuine, forged):
    x, y, case = np.asarray(genuine)[:25], np.asarray(forged)[:25], np.asarray(forged)[50]

    def statistic(x, y):
        a, b = x.mean(axis=0), y.mean(axis=0)
        return twins.components(np.array([a - b, case - (a + b) / 2]), x, y)

    paper = Paper(statistic, x, y)
    result = cm.partition_discriminant(x, y, case, n_resamples=N, n_inner=INNER, rng=SEED)
    for method in METHODS:
        expected = paper.limits(method, "term", 0.025, 0.025)
        assert_allclose(result.confidence_interval(method=method), expected, rtol=1e-7)


def test_bca_agrees_with_scipy(genuine, forged):
    x, statistic = np.asarray(genuine), twins.case_statistic(np.asarray(forged)[0])
    result = cm.partition(x, forged[0], method="bca", n_resamples=40_000, rng=1)
    theirs = stats.bootstrap(
        (np.arange(100),), lambda i: statistic(x[i]), n_resamples=3000, vectorized=False,
        confidence_level=0.8, random_state=np.random.default_rng(1),
    )  # fmt: skip
    # The error of a 10% quantile, and twice that of the median which sets the bias correction.
    error = np.hypot(0.3 / stats.norm.pdf(1.28), 2 * 1.25) * theirs.standard_error / 3000**0.5
    ours = result.confidence_interval(0.8, quantity="component")
    assert (np.abs(np.subtract(ours, theirs.confidence_interval)) < 4 * error).all()


@pytest.mark.parametrize("method", METHODS)
def test_asking_later_equals_asking_at_once(genuine, forged, result, method):
    options = {"n_resamples": N, "n_inner": INNER, "rng": result.seed, "confidence_level": 0.8}
    direct = cm.partition(genuine[:40], forged[0], method=method, **options)
    assert_array_equal(direct.confidence_interval(), result.confidence_interval(0.8, method=method))


def test_equal_groups_do_not_share_their_rows():
    x = np.arange(40.0)
    low, high = cm.partition_two_sample(x, x, rng=1).confidence_interval(quantity="component")
    assert high - low == pytest.approx(2 * 1.96 * (2 / 40) ** 0.5, rel=0.06)


@pytest.mark.parametrize("method", ["a", "b", "bca"])
def test_blocks_of_cases_change_nothing(genuine, forged, method, monkeypatch):
    options = {"method": method, "n_resamples": 99, "n_inner": 4, "rng": 1}
    calls = [
        lambda: cm.partition(genuine, forged[:11], **options),
        lambda: cm.partition_discriminant(genuine, forged, forged[:11], **options),
    ]
    whole = [call().confidence_interval() for call in calls]
    alone = cm.partition(genuine, forged[7], **options).confidence_interval()
    assert_allclose(np.array(whole[0])[:, 7], alone, rtol=1e-9)
    monkeypatch.setattr(bootstrap, "_BLOCK_VALUES", 4000)
    assert_allclose([call().confidence_interval() for call in calls], whole, rtol=1e-9)


def test_a_seed_repeats_the_run(genuine, forged):
    for rng in (None, np.random.default_rng(3), 2**70, 7.0):
        first = cm.partition(genuine, forged[0], n_resamples=99.0, rng=rng)
        assert 0 <= first.seed < 2**31
        assert (
            cm.partition(genuine, forged[0], n_resamples=99, rng=first.seed).rows() == first.rows()
        )


def test_a_new_level_keeps_the_balance_of_given_tails(genuine, forged):
    result = cm.partition(genuine, forged[0], interval=[0.02, 0.08], rng=1)
    assert result.confidence_level == 0.9
    assert_allclose(
        result.confidence_interval(0.95), result.confidence_interval(interval=(0.01, 0.04))
    )


def test_normal_resamples_centre_on_the_mean_of_a_skew_sample(rng):
    x = rng.exponential(size=200)
    result = cm.partition(
        x, x.mean(), null="normal", resampling="normal", n_resamples=99_999, rng=1
    )
    half = stats.t.ppf(0.975, 199) / 200**0.5  # there, W sqrt(n) is Student's t
    error = (0.025 * 0.975 / 99_999) ** 0.5 / stats.norm.pdf(1.96) / 200**0.5
    assert_allclose(
        result.confidence_interval(quantity="component"), [[-half], [half]], atol=4 * error
    )
