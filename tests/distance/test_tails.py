"""The default interval and abnormality, which allow for the rows' own tails."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrmax as cm


def heavy(rng, n, p=3, degrees=5):
    """Multivariate t rows whose covariance is the identity."""
    return rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(degrees, (n, 1)) / (degrees - 2))


def measured(y, design, case, point):
    slopes = np.linalg.lstsq(design, y, rcond=None)[0]
    residuals, difference = y - design @ slopes, case - point @ slopes
    cov = residuals.T @ residuals / (len(y) - design.shape[1])
    return np.sqrt(difference @ np.linalg.solve(cov, difference))


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("used", [[0, 1, 2], [0, 2]])
def test_the_error_is_that_of_refitting_without_each_unit(rng, size, used):
    n, y, age = 48, heavy(rng, 48, degrees=9), rng.normal(size=48)
    frame, units = pd.DataFrame(y, columns=list("abc")).assign(age=age), np.arange(n) // size
    options = {"cluster": units} if size > 1 else {}
    reference = cm.Reference(frame, covariates="age", null="fitted", **options)
    case = {"abc"[j]: 2.0 if j in used else None for j in range(3)} | {"age": 1.0}
    errors = pickle.loads(pickle.dumps(cm.distance(reference, case, nan_policy="available")))
    design, count = np.column_stack([np.ones(n), age]), n // size
    each = [measured(y[units != u][:, used], design[units != u], 2, [1, 1]) for u in range(count)]
    # The package shrinks the degrees of freedom by a unit's share of the rows.
    each = np.array(each) * np.sqrt((n - 2) * (1 - size / n) / (n - 2 - size))
    variance = (count - 1) * np.arcsinh(each / errors._jackknife.knee).var()
    assert_allclose(errors._jackknife.error**2, variance * (n - 1 - len(used)) / (n - 2))


def test_far_cases_of_a_heavy_population_are_covered(rng):
    population = heavy(rng, 20_000)
    lengths = np.linalg.norm(population, axis=1)
    far, missed = np.argsort(lengths)[-1000:], []
    for _ in range(150):
        cases = rng.choice(far, 8)
        result = cm.distance(heavy(rng, 60), population[cases])
        share = (lengths >= lengths[cases, None]).mean(axis=1)
        trials = (
            (result.confidence_interval(method="modified"), lengths[cases]),
            (result.confidence_interval(), lengths[cases]),
            (result.confidence_interval(quantity="abnormality"), share),
        )
        missed.append([(truth < low) | (truth > high) for (low, high), truth in trials])
    normal, *ours = np.mean(missed, axis=(0, 2))
    assert normal > 0.12
    assert max(ours) < 0.06


def test_abnormality_is_counted_among_the_left_out_rows(genuine, forged):
    x, cases = np.asarray(genuine), np.vstack([np.asarray(genuine)[:4] + 0.1, forged[:1]])
    ones = np.ones((99, 1))
    own = [measured(np.delete(x, i, axis=0), ones, x[i], np.ones(1)) for i in range(100)]
    result = cm.distance(x, cases)
    assert_allclose(result.abnormality, (own >= result.distance[:, None]).mean(axis=1), atol=1e-12)
    low, high = result.confidence_interval(quantity="abnormality")
    for i, count in enumerate(np.round(100 * result.abnormality).astype(int)):
        binomial = stats.binomtest(count, 100).proportion_ci()
        assert low[i] <= binomial.low + 1e-9
        assert high[i] >= binomial.high - 1e-9
    printed = str(cm.distance(x, cases[-1]))
    assert "<1% (0% to 3.6%)" in printed
    assert "would" not in printed  # no second figure for how rare it is


def test_a_partition_and_a_pickle_have_the_same_limits(genuine, forged):
    result, parts = cm.distance(genuine, forged[:4]), cm.partition(genuine, forged[:4]).to_dict()
    assert result.method == "jackknife"
    ends = [parts["squared_distance_low"], parts["squared_distance_high"]]
    assert_allclose(ends, result.confidence_interval(quantity="squared_distance"))
    again = pickle.loads(pickle.dumps(result))
    for quantity in ("distance", "abnormality"):
        asked = cm.distance(genuine, forged[:4], confidence_level=0.8)
        assert_array_equal(
            again.confidence_interval(0.8, quantity=quantity),
            asked.confidence_interval(quantity=quantity),
        )
    for method in ("modified", "exact"):
        textbook = cm.distance_interval(result.distance, 100, 6, method=method)
        assert_allclose(result.confidence_interval(method=method), textbook)
    assert (result.confidence_interval(interval=(0.05, 0)).high == np.inf).all()
    assert not result.confidence_interval(interval=(0, 0.05)).low.any()
    with pytest.raises(ValueError, match="needs rows"):
        cm.distance(genuine, forged[0], null="normal", method="jackknife")


def test_a_long_reference_needs_only_some_rows(rng):
    x, cases = heavy(rng, 20_000, degrees=9), np.array([[0.5, 1, 0], [4, 0, 3], [0, 0, 0]])
    result = cm.distance(x, cases)
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(x.T))).T
    rows, (own, *_) = (x - x.mean(axis=0)) @ whitening, (cases[1:] - x.mean(axis=0)) @ whitening
    along, d = rows @ own / np.linalg.norm(own), result.distance[1]
    error = np.std(along + d * along**2 / 2) / np.sqrt(len(x))  # by the influence function
    assert result.confidence_interval().high[1] - d == pytest.approx(1.96 * error, rel=0.1)
    shares = (np.linalg.norm(rows, axis=1) >= result.distance[:, None]).mean(axis=1)
    assert_allclose(result.abnormality, shares, atol=1e-3)
    assert len(pickle.dumps(result)) < x.nbytes / 5
    shuffled = cm.distance(rng.permutation(x)[:, ::-1] * 7, cases[:, ::-1] * 7)
    assert_allclose(shuffled.confidence_interval(), result.confidence_interval(), atol=1e-9)


def test_a_saved_reference_has_an_interval_from_its_tails(rng, tmp_path):
    cm.Reference(heavy(rng, 300, degrees=4)).save(tmp_path / "norms.json")
    result = cm.distance(cm.Reference.load(tmp_path / "norms.json"), [4, 0, 0])
    ours, normal = result.confidence_interval(), result.confidence_interval(method="modified")
    assert ours.low < normal.low < normal.high < ours.high
    assert np.isnan(result.abnormality)
    assert "no_abnormality" in [note.code for note in result.notes]


@pytest.mark.parametrize("equal_cov", [True, False])
def test_two_samples_allow_for_unequal_spreads(rng, equal_cov):
    x, y = 3 * rng.normal(size=(40, 2)) + [4, 0], rng.normal(size=(160, 2))
    result = cm.distance_two_sample(x, y, equal_cov=equal_cov)
    each = [(np.delete(x, i, axis=0), y) for i in range(40)]
    each += [(x, np.delete(y, i, axis=0)) for i in range(160)]
    own = [cm.distance_two_sample(*xy, equal_cov=equal_cov, null="normal").distance for xy in each]
    low, high = result.confidence_interval()
    assert high - low > 0.9 * 2 * 1.96 * np.sqrt(199 * np.var(own))
    textbook = cm.distance_two_sample(x, y, equal_cov=equal_cov, null="normal")
    assert_allclose(result.confidence_interval(method="exact"), textbook.confidence_interval())


def test_clustered_means_have_only_the_jackknife(rng):
    clusters = np.arange(20).repeat(4)
    x = rng.normal(size=(20, 2))[clusters] + rng.normal(size=(80, 2))
    low, high = cm.distance_one_sample(x, [2, 0], cluster=clusters).confidence_interval()
    as_if_independent = cm.distance_one_sample(x, [2, 0], null="normal").confidence_interval()
    assert low < as_if_independent.low < as_if_independent.high < high
    with pytest.raises(ValueError, match="independent rows"):
        cm.distance_one_sample(x, [2, 0], cluster=clusters, null="normal").confidence_interval()
