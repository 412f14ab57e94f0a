import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm


def test_every_input_gives_one_answer(genuine, forged):
    result, parts = (f(genuine, forged[:4], null="normal") for f in (cm.distance, cm.partition))
    assert_allclose(result.squared_distance, parts.squared_distance)
    assert_allclose(result.pvalue, parts.pvalue)
    limits = result.confidence_interval()
    assert_allclose(cm.distance(cm.Summary.of(genuine), forged[:4]).confidence_interval(), limits)
    assert_allclose(cm.distance_interval(result.distance, 100, 6), limits)
    assert_allclose(parts.to_dict()["squared_distance_high"], limits.high**2)
    assert f"{limits.low[0] ** 2:.4g} to {limits.high[0] ** 2:.4g}" in str(parts)


def test_abnormality(genuine):
    result = cm.distance(genuine, np.asarray(genuine)[5] + 0.1, null="normal")
    low, high = result.confidence_interval(0.9)
    assert result.abnormality == pytest.approx(stats.chi2.sf(result.squared_distance, 6))
    expected = stats.chi2.sf([high**2, low**2], 6)
    assert_allclose(result.confidence_interval(0.9, quantity="abnormality"), expected)
    assert "exact low" in str(result)


def test_between_means_the_interval_inverts_the_noncentral_f():
    x, y = (cm.datasets.load("skulls", group) for group in ("sikkim", "lhasa"))
    for result, c, nu in (
        (cm.distance_two_sample(x, y, null="normal"), 17 * 15 / 32, 30),
        (cm.distance_one_sample(x, np.asarray(y).mean(axis=0), null="normal"), 17, 16),
    ):
        ends = np.array(result.confidence_interval(quantity="squared_distance"))
        ratio = result.statistic * (nu - 4) / (5 * nu)
        assert_allclose(stats.ncf.cdf(ratio, 5, nu - 4, c * ends), [0.975, 0.025], atol=1e-9)
        with pytest.raises(ValueError, match='method="exact"'):
            result.confidence_interval(method="modified")


def test_the_total_of_a_pair_is_covered(rng):
    totals = [
        cm.partition_pair(
            rng.normal(size=(9, 3)), [1, 2, 2], [0, 0, 0], null="normal", n_resamples=0
        ).to_dict()
        for _ in range(1000)
    ]
    covered = np.mean([t["squared_distance_low"] < 9 < t["squared_distance_high"] for t in totals])
    assert covered == pytest.approx(0.95, abs=3.5 * (0.95 * 0.05 / 1000) ** 0.5)
