import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from tests.importance.twin import unit

import corrmax as cm
from corrmax import transforms
from corrmax._numerics import cos_square

PITPROPS = np.asarray(cm.datasets.load("pitprops_correlation"))
seeds = st.integers(0, 2**31)


def table(seed, p=5):
    rng = np.random.default_rng(seed)
    return unit(rng.normal(size=(30, p)) + rng.normal(size=(30, 1)))


def published_iteration(matrix):
    c = np.ones(len(matrix))
    for _ in range(2000):
        c = np.diag(linalg.sqrtm(matrix * np.outer(c, c))) / c
    return c


@given(seeds, st.integers(1, 8))
def test_against_scipys_roots(seed, p):
    x = table(seed, p) * np.random.default_rng(seed).uniform(0.3, 3, p)
    m, sd = x.T @ x, np.linalg.norm(x, axis=0)
    assert_allclose(transforms.inv_sqrt(m), np.linalg.inv(linalg.sqrtm(m)), atol=1e-10)
    assert_allclose(x @ transforms.cos_max(m), linalg.polar(x)[0], atol=1e-10)
    assert_allclose(x @ transforms.corr_max(m), linalg.polar(x / sd)[0], atol=1e-10)
    z = x @ transforms.cos_square(m)
    assert_allclose(z, linalg.polar(x * np.diag(x.T @ z))[0], atol=1e-9)


def test_cos_square_is_the_limit_of_the_published_iteration():
    c = published_iteration(PITPROPS)
    expected = c[:, None] * np.linalg.inv(linalg.sqrtm(PITPROPS * np.outer(c, c)))
    assert_allclose(transforms.cos_square(PITPROPS), expected, atol=1e-10)
    assert_allclose(transforms.dilution_weights(PITPROPS), c**2 / (c**2).sum())


def test_corr_max_gives_the_partitions_components(genuine, forged):
    x, case = np.asarray(genuine), np.asarray(forged)[0]
    expected = cm.partition(x, case, n_resamples=0).component
    assert_allclose((case - x.mean(axis=0)) @ transforms.corr_max(np.cov(x.T)), expected)
    own = cm.partition(cm.Summary.of(x), x, n_resamples=0).component
    assert_allclose(transforms.surrogates(x, method="corr_max"), own, atol=1e-11)


@pytest.mark.parametrize("function", ["inv_sqrt", "cos_square", "corr_max"])
def test_wildly_different_units_are_still_whitened(function):
    x = table(0) * [1e9, 1, 1e-9, 1, 1]
    z = x @ getattr(transforms, function)(x.T @ x)
    assert_allclose(z.T @ z, np.eye(5), atol=1e-10)


@given(seeds, st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_duplicates_leave_the_other_cos_square_surrogates_alone(seed, noise):
    x = table(seed)
    wider = unit(np.column_stack([x, x[:, -1:] + noise * table(seed + 1, 2)]))
    before, after = (transforms.surrogates(t, method="cos_square") for t in (x, wider))
    assert_allclose(after[:, :4], before[:, :4], atol=noise)
    z = wider @ transforms.cos_square(wider.T @ wider)
    assert_allclose(z[:, :4], before[:, :4], atol=noise)


@given(seeds)
def test_exact_duplicates_share_one_weight(seed):
    x = table(seed)
    wider = x[:, [0, 1, 2, 3, 4, 4, 4]]
    before = transforms.dilution_weights(x.T @ x)
    assert_allclose(
        transforms.dilution_weights(wider.T @ wider), [*before[:4], *[before[4] / 3] * 3], atol=1e-9
    )


@given(seeds)
def test_rotation_leaves_the_other_cos_max_surrogates_alone(seed):
    x = table(seed)
    turned = x @ linalg.block_diag(stats.ortho_group.rvs(3, random_state=seed), np.eye(2))
    z = turned @ transforms.cos_max(turned.T @ turned)
    assert_allclose(z[:, 3:], transforms.surrogates(x)[:, 3:], atol=1e-11)


@given(st.floats(-0.99, 0.99), st.floats(0.5, 5), st.floats(0.5, 5))
def test_the_chebyshev_bound_of_two_variables(rho, a, b):
    s = a * a + b * b
    expected = (s + np.sqrt(s * s - 4 * (rho * a * b) ** 2)) / (2 * (a * b) ** 2)
    assert transforms.chebyshev_bound([[4, 6 * rho], [6 * rho, 9]], [a, b]) == pytest.approx(
        expected, rel=1e-10
    )


def test_bolla():
    x = table(0, 4)
    z = transforms.bolla([np.outer(column, column) for column in x.T])
    assert_allclose(
        z * np.sign(np.diag(x.T @ z)), transforms.surrogates(x, method="cos_square"), atol=1e-9
    )
    traps = [np.diag(np.roll([3, 2.9, 1], k)) for k in range(3)]  # half of all starts end at 8.7
    assert_allclose(transforms.bolla(traps), np.eye(3), atol=1e-8)


def test_bad_matrices():
    with pytest.raises(ValueError, match="'x2' is a linear function of 'x1'"):
        transforms.cos_square(np.ones((2, 2)))
    with pytest.raises(ValueError, match="ones on its diagonal"):
        transforms.dilution_weights(2 * np.eye(2))
    with pytest.raises(ValueError, match="positive"):
        transforms.chebyshev_bound(np.eye(2), [1, 0])
    with pytest.raises(ValueError, match="one order"):
        transforms.bolla([np.eye(2)] * 3)


@pytest.mark.parametrize("spread", [1, 30])
def test_the_factored_jacobian_of_cos_square_is_its_definition(rng, spread):
    singular = np.append(10 ** rng.uniform(-spread, 0, 38), [0, 0])
    v = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    harmonic = np.outer(singular, singular) / np.maximum(singular + singular[:, None], 1e-300)
    expected = np.einsum("ik,il,jk,jl,kl->ij", v, v, v, v, harmonic)
    assert_allclose(cos_square._jacobian(singular, v), expected, atol=1e-13)


def test_the_factors_of_that_jacobian_do_not_grow_with_its_order():
    assert len(list(cos_square._harmonic_factors(np.geomspace(1e-2, 1, 1000)))) < 30


def test_labelled_matrices_are_matched_by_name():
    def labelled(diagonal, names):
        return cm.Table(np.diag(diagonal), list(names), list(names))

    turned = transforms.bolla([labelled([2, 1], "ab"), labelled([2, 1], "ba")])
    assert_allclose(turned, np.eye(2), atol=1e-9)
