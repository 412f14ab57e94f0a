"""What the default intervals allow for: heavy tails, few rows, and a case's rounding."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import corrmax as cm

pytestmark = pytest.mark.filterwarnings("ignore:The cases have fewer decimals")

RUN = {"n_resamples": 999, "rng": 1}
CASE = np.array([4.0, 0.5, -1.0])
MIXING = linalg.sqrtm(0.7 + 0.3 * np.eye(3))


def skew(rng, n):
    return pd.DataFrame((rng.exponential(size=(n, 3)) - 1) @ MIXING, columns=list("abc"))


def saved(reference, folder):
    reference.save(folder / "reference.json")
    return cm.Reference.load(folder / "reference.json")


def test_only_the_textbook_defaults_to_method_a(rng):
    x, y = skew(rng, 40), skew(rng, 30)
    calls = [
        (cm.partition, [CASE]),
        (cm.partition_pair, [CASE, -CASE]),
        (cm.partition_one_sample, [CASE]),
        (cm.partition_two_sample, [y]),
    ]
    for call, others in calls:
        assert call(x, *others, **RUN).method == "calibrated"
        assert call(x, *others, null="normal", **RUN).method == "a"
        assert call(cm.Reference(x, null="normal"), *others, **RUN).method == "a"
        assert call(cm.Summary.of(x), *others, **RUN).method == "a"


def test_method_a_is_the_same_under_either_null(rng):
    x = skew(rng, 40)
    ours, textbook = (cm.partition(x, CASE, method="a", null=z, **RUN) for z in ("auto", "normal"))
    assert_array_equal(ours.confidence_interval(), textbook.confidence_interval())


@pytest.mark.parametrize("resampling", ["rows", "normal"])
def test_a_heavy_tailed_variable_is_covered(resampling, rng):
    count, misses = 300, np.zeros(2)
    for _ in range(count):
        x = np.column_stack([rng.exponential(size=40) - 1, rng.normal(size=40)])
        result = cm.partition(x, [4.1, 0.3], resampling=resampling, n_resamples=499, rng=rng)
        for i, method in enumerate(["auto", "a"]):
            low, high = result.confidence_interval(method=method)
            misses[i] += not low[0] <= 4.1**2 <= high[0]
    assert misses[0] <= stats.binom.isf(0.01, count, 0.05) < misses[1]


@pytest.mark.parametrize("interval", ["auto", "equal"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dominant_variable_keeps_its_limits_as_the_other_passes_zero(sign, interval, rng):
    x = rng.normal(size=(100, 2))
    cases = np.column_stack([np.full(41, 4.5 * sign), np.linspace(-1, 1, 41)])
    result = cm.partition(x, cases, interval=interval, **RUN)
    low = result.confidence_interval()[0][:, 0]
    exact = result.contribution[:, 0] * stats.chi2.ppf(0.025, 99) / 99  # of a normal variance
    assert_allclose(low, exact, rtol=0.25)
    assert (result.confidence_interval(quantity="share")[0][:, 0] > 0.75).all()


@pytest.mark.parametrize("level", [0.95, 0.99])
@pytest.mark.parametrize(("n", "p"), [(8, 1), (8, 2), (8, 3), (30, 1)])
def test_a_small_distance_has_limits_of_its_own_size(n, p, level, rng):
    x = rng.normal(size=(n, p))
    for t in np.arange(0.5, 6, 0.5):
        mean = x.mean(axis=0) - np.eye(p)[0] * t * x[:, 0].std(ddof=1) / np.sqrt(n)
        result = cm.partition_one_sample(x, mean, confidence_level=level, rng=1)
        exact = cm.distance_one_sample(x, mean, null="normal", confidence_level=level)
        most = max(exact.confidence_interval()[1], np.sqrt(stats.chi2.ppf(level, p) / n))
        assert np.sqrt(result.confidence_interval()[1][0]) < 4 * most


def test_a_saved_reference_keeps_its_kurtosis(rng, tmp_path):
    reference = cm.Reference(skew(rng, 60))
    result = cm.partition(saved(reference, tmp_path), CASE, **RUN)
    expected = cm.partition(reference, CASE, resampling="normal", **RUN)
    assert not any("assume a normal" in note for note in result.notes)
    for each in (result, pickle.loads(pickle.dumps(result))):
        for quantity in ("contribution", "share"):
            limits = (x.confidence_interval(0.9, quantity=quantity) for x in (each, expected))
            assert_allclose(*limits, rtol=1e-6)


@pytest.mark.parametrize("resampling", ["rows", "normal"])
@pytest.mark.parametrize("interval", ["auto", "equal", "shortest"])
def test_limits_are_in_order_and_in_range(resampling, interval, rng):
    result = cm.partition(skew(rng, 25) ** 3, 9 * CASE, resampling=resampling, **RUN)
    low, high = result.confidence_interval(quantity="share", interval=interval, simultaneous=True)
    assert ((low >= 0) & (low < high) & (high <= 1)).all()


def test_signs_units_and_the_order_of_columns_change_nothing(rng):
    x, factor = np.asarray(skew(rng, 40)), np.array([-1e6, 1, 1e-6])
    options = {"n_resamples": 39_999, "rng": 1}  # since the normal draws are others
    expected = cm.partition(x, CASE + 0.01, **options).confidence_interval()
    moved = cm.partition((x * factor)[:, ::-1], ((CASE + 0.01) * factor)[::-1], **options)
    assert_allclose(np.sqrt(moved.confidence_interval())[:, ::-1], np.sqrt(expected), atol=0.1)


def test_a_case_has_the_same_limits_among_many(rng):
    x, cases = skew(rng, 40), rng.normal(size=(100, 3)) * 3
    cases[::7, 1] = np.nan
    together = cm.partition(x, cases, nan_policy="available", **RUN)
    for quantity in ("contribution", "share"):
        for row in (0, 1, 99):
            alone = cm.partition(x, cases[row], nan_policy="available", **RUN)
            expected = np.array(together.confidence_interval(quantity=quantity))[:, row]
            assert_allclose(alone.confidence_interval(quantity=quantity), expected, atol=1e-7)


def test_rotation_leaves_the_other_variables_limits(rng):
    x = skew(rng, 40)
    plain, turned = (cm.partition(x, CASE, rotate=z, **RUN) for z in (None, ["b", "c"]))
    assert_allclose(*(np.array(z.confidence_interval())[:, 0] for z in (plain, turned)))


def test_rows_that_are_too_few_get_normal_draws(genuine, forged):
    for result in (
        cm.partition(genuine[:11], forged[0], **RUN),
        cm.partition_two_sample(genuine, forged[:3], **RUN),
    ):
        assert (result.resampling, result.n_degenerate) == ("normal", 0)
        assert not any("resampling=" in note for note in result.notes)
    assert cm.partition(genuine[:30], forged[0], **RUN).resampling == "rows"


def rounded_cases(rng):
    """Whole numbers, and then some with all the reference's decimals."""
    values = np.vstack([(3 * rng.normal(size=(12, 3))).round(), rng.normal(size=(3, 3))])
    return pd.DataFrame(values, columns=list("abc"))


@pytest.mark.parametrize("kind", ["plain", "covariate", "gaps", "clusters", "saved"])
def test_rounded_cases_are_resampled_around_their_own_components(kind, rng, tmp_path):
    x, cases, options = skew(rng, 2000), rounded_cases(rng), {}
    if kind == "covariate":
        age = rng.normal(size=len(x))
        x, cases = x.add(age, axis=0).assign(age=age), cases.assign(age=1.0)
        options = {"covariates": "age"}
    if kind == "gaps":
        x, options = x.mask(rng.random(x.shape) < 0.05), {"nan_policy": "available"}
    if kind == "clusters":
        x, options = x.assign(id=np.arange(len(x)) // 2), {"cluster": "id"}
    reference = cm.Reference(x, **options)
    result = cm.partition(
        saved(reference, tmp_path) if kind == "saved" else reference, cases, **RUN
    )
    unrounded = cm.partition(reference, cases + 1e-7, n_resamples=0)
    assert np.abs(result.component - unrounded.component).max() > 0.5
    draws = result.bootstrap_distribution(quantity="component")
    assert (np.abs(draws.mean(axis=-1) - result.component) < 0.25 * draws.std(axis=-1)).all()
    low, high = result.confidence_interval()
    assert ((low <= result.contribution) & (result.contribution <= high)).all()


def test_rounded_cases_have_no_intervals_from_rows_with_gaps(rng):
    x = skew(rng, 200).mask(rng.random((200, 3)) < 0.05)
    result = cm.partition(x, rounded_cases(rng), nan_policy="available", resampling="rows")
    assert result.rows()[0]["low"] is None
    with pytest.raises(ValueError, match="fewer decimals"):
        result.confidence_interval()
