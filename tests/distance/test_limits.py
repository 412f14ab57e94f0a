import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import corrmax as cm
from corrmax._partition import distance


def chi_square_cdf(radius, shift, k):
    """P(|Z + shift| <= radius) in 1 or 3 dimensions, in closed form."""
    inside = mp.ncdf(radius - shift) - mp.ncdf(-radius - shift)
    if k == 1:
        return inside
    return inside - (mp.npdf(radius - shift) - mp.npdf(radius + shift)) / shift


def over_chi(function, degrees, steep_at):
    """E f(S) for S² chi-square, by quadrature that shares nothing with the series."""
    degrees, mode = mp.mpf(degrees), mp.sqrt(degrees)
    constant = (1 - degrees / 2) * mp.log(2) - mp.loggamma(degrees / 2)
    where, width = steep_at
    breaks = [mode + x for x in (-9, -3, 0, 3, 9)] + [where + x * width for x in (-9, -3, 0, 3, 9)]
    breaks = sorted({min(max(x, mode - 9, 0), mode + 9) for x in breaks})

    def integrand(s):
        return function(s) * mp.exp(constant + (degrees - 1) * mp.log(s) - s * s / 2)

    return mp.quad(integrand, breaks, method="gauss-legendre", maxdegree=4)


def chance_of_more(delta, d, n, k):
    root_t, shift = mp.sqrt(mp.mpf(n) / (n - 1)) * d, mp.sqrt(n) * delta
    steep = (shift / root_t, 1 / root_t)
    return 1 - over_chi(lambda s: chi_square_cdf(root_t * s, shift, k), n - k, steep)


def posterior_below(delta, d, n, k):
    t = mp.mpf(n) / (n - 1) * d * d
    scale, radius = mp.sqrt(n * t / (n + 1 + t)), mp.sqrt(n + 1) * delta
    return over_chi(lambda s: chi_square_cdf(radius, scale * s, k), n, (radius / scale, 1 / scale))


@pytest.mark.parametrize(
    "n", [30, *(pytest.param(n, marks=pytest.mark.slow) for n in (4, 10_000, 1_000_000))]
)
@pytest.mark.parametrize(("d", "k"), [(0.003, 1), (0.5, 3), (3, 1), (40, 3), (1000, 1), (1000, 3)])
def test_against_mpmath_to_1e_8(n, d, k):
    exact = cm.distance_interval(d, n, k, method="exact")
    credible = [distance._credible(q, np.array([float(d)]), n, n - 1, k)[0] for q in (0.025, 0.975)]
    with mp.workdps(30):
        for chance, ends in ((chance_of_more, exact), (posterior_below, credible)):
            for end, probability in zip(ends, (0.025, 0.975), strict=True):
                assert chance(mp.mpf(end) + 1e-8, d, n, k) > probability
                assert end == 0 or chance(mp.mpf(end) - 1e-8, d, n, k) < probability
    assert_allclose(cm.distance_interval(d, n, k), np.maximum(exact, credible))


@pytest.mark.parametrize(("d", "n", "k"), [(0.3, 25, 5), (2, 12, 10), (9, 52, 50), (20, 900, 400)])
def test_against_scipy_and_the_papers_own_integral(d, n, k):
    def likelihood(square):
        return stats.ncf.pdf(n * (n - k) * d * d / ((n - 1) * k), k, n - k, n * square)

    ratio = n * (n - k) * d * d / ((n - 1) * k)
    for end, q in zip(cm.distance_interval(d, n, k, method="exact"), (0.975, 0.025), strict=True):
        at_end = stats.ncf.cdf(ratio, k, n - k, n * end**2) if end else stats.f.cdf(ratio, k, n - k)
        assert at_end == pytest.approx(q, abs=1e-8) if end else at_end <= q
    ends = [
        distance._credible(q, np.array([float(d)]), n, n - 1, k)[0] ** 2 for q in (0.025, 0.975)
    ]
    edges = [max(ends[0] - 3 * np.ptp(ends), 0), *ends, ends[1] + 5 * np.ptp(ends)]
    areas = [
        integrate.quad(lambda s: stats.chi2.pdf(s, k) * likelihood(s), a, b, epsabs=0)[0]
        for a, b in itertools.pairwise(edges)
    ]
    assert_allclose(areas / np.sum(areas), [0.025, 0.95, 0.025], atol=1e-6)


def test_printed_values():
    assert_allclose(cm.distance_interval(0, 25, 5), (0.17880, 0.70254), atol=5e-6)
    assert cm.distance_interval(0, 25, 5, method="exact") == (0, 0)
    assert_allclose(cm.distance_interval(3, 100, 5, method="exact"), (2.468, 3.392), atol=5e-4)


@given(st.floats(0, 1000), st.integers(1, 60), st.floats(0, 6), st.sampled_from(distance.METHODS))
def test_limits_nest_as_the_level_rises(d, k, power, method):
    n = k + round(10**power)
    ends = np.array(
        [
            cm.distance_interval(d, n, k, method=method, confidence_level=x)
            for x in (0.5, 0.95, 0.9999)
        ]
    )
    assert (np.diff([*ends[::-1, 0], *ends[:, 1]]) >= 0).all()
    assert method == "exact" or (ends[:, 0] < ends[:, 1]).all()


@pytest.mark.parametrize(("n", "k"), [(25, 5), (12, 10), (100_000, 3)])
def test_many_at_once_equal_each_alone(n, k, rng):
    d = np.concatenate([[0], rng.exponential(2, 3000), rng.uniform(0, 1000, 300)])
    for method in distance.METHODS:
        together = np.array(cm.distance_interval(d, n, k, method=method))
        apart = cm.distance_interval(d[::50], n, k, method=method)
        assert_allclose(together[:, ::50], apart, rtol=1e-9)


def test_enormous_distances_join_smoothly():
    d = np.array([1e5, 1e7, 1e8, 1e9, 1e12, 1e99])
    expected = np.sqrt(stats.chi2.ppf([[0.025], [0.975]], 25) / 29)
    assert_allclose(cm.distance_interval(d, 30, 5) / d, np.tile(expected, 6), rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 20, 3), "distance must be a number from 0"),
        (([1, np.nan], 20, 3), "missing value"),
        ((1, 3, 3), "n must exceed n_variables"),
        ((1, 20.5, 3), "n must be a whole"),
        (([1, 2], [20, 30, 40], 3), "shapes"),
        (("far", 20, 3), "text 'far'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        cm.distance_interval(*arguments)
