import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests import twins

import corrmax as cm

METHODS = ["percentile", "bc", "bca", "basic", "studentized", "a", "b"]
OPTIONS = {"n_resamples": 99, "n_inner": 5, "rng": 2}


def two_sample_components(x, y):
    return twins.components(x.mean(axis=0) - y.mean(axis=0), x, y)


@pytest.mark.parametrize("method", METHODS)
def test_a_python_statistic_gives_the_compiled_partition(genuine, forged, method):
    x, y = genuine[:20], forged[:25]
    compiled = cm.partition_two_sample(x, y, method=method, **OPTIONS)
    ours = cm.bootstrap((x, y), two_sample_components, method=method, **OPTIONS)
    assert_allclose(ours.confidence_interval(), compiled.confidence_interval(quantity="component"))
    if method not in ("basic", "studentized"):  # the partition pivots those on the logit scale
        shares = cm.bootstrap(
            [x, y],
            two_sample_components,
            transform=lambda w: w**2 / (w**2).sum(),
            non_negative=True,
            method=method,
            **OPTIONS,
        )
        assert_allclose(
            shares.confidence_interval(), compiled.confidence_interval(quantity="share")
        )


@pytest.mark.parametrize("method", METHODS)
def test_vectorised_or_not(rng, method):
    x = rng.exponential(size=15)
    options = OPTIONS | {"method": method, "transform": lambda g: g[1] / g[0]}
    plain = cm.bootstrap(x, lambda x: [x.mean(), x.std()], **options)
    assert plain.estimate == pytest.approx(x.std() / x.mean())
    for statistic in (
        lambda x: np.column_stack([x.mean(1), x.std(1)]),
        lambda x, axis: np.array([x.mean(axis), x.std(axis)]),
    ):
        stacked = cm.bootstrap((x,), statistic, vectorized=True, **options)
        assert_allclose(stacked.confidence_interval(), plain.confidence_interval())


def test_for_a_monotone_transform_a_and_b_are_the_pivotal_methods(rng):
    x = rng.normal(size=12)
    mean, exp = (cm.bootstrap(x, np.mean, transform=h, **OPTIONS) for h in (None, np.exp))
    for new, old in (("a", "basic"), ("b", "studentized")):
        expected = np.exp(mean.confidence_interval(0.9, method=old))
        assert_allclose(exp.confidence_interval(0.9, method=new), expected)


def test_paired_samples_share_their_rows():
    x, y = np.asarray(cm.datasets.load("law_school")).T
    ours = cm.bootstrap(
        (x, y), lambda x, y: np.corrcoef(x, y)[0, 1], paired=True, method="bca", **OPTIONS
    )
    assert_allclose(
        ours.confidence_interval(),
        cm.correlation(x, y, method="bca", **OPTIONS).confidence_interval(),
    )


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_undefined_resample_is_redrawn(vectorized):
    x = np.array([0.0, 0, 0, 0, 0, 0, 1, 2])

    def inverse(x):
        return np.linalg.inv(x.sum(axis=-1)[..., None, None])[..., 0, 0]

    with pytest.warns(cm.DegenerateResampleWarning):
        result = cm.bootstrap(x, inverse, method="percentile", vectorized=vectorized, **OPTIONS)
    draws, _, redrawn = twins.nested(lambda x: 1 / x.sum() if x.any() else None, [x], 2, 99)
    assert result.n_degenerate == redrawn
    assert_allclose(result.confidence_interval(), twins.quantile(draws, [0.025, 0.975]))


def test_a_transform_that_is_undefined_for_some_draws_is_reported(rng):
    with pytest.warns(cm.DegenerateResampleWarning):
        result = cm.bootstrap(rng.normal(size=10) ** 6, np.mean, transform=np.log, **OPTIONS)
    assert [note.code for note in result.notes] == ["undefined_draws"]


def test_pickles_outlive_a_lambda(rng):
    x = rng.normal(size=12)
    result = cm.bootstrap(x, lambda x: x.mean(), method="bca", **OPTIONS)
    restored = pickle.loads(pickle.dumps(result))
    assert restored.to_dict() == result.to_dict()
    assert restored.confidence_interval(0.8) == result.confidence_interval(0.8)
    with pytest.raises(ValueError, match="not saved"):
        restored.confidence_interval(method="b")
    named = pickle.loads(pickle.dumps(cm.bootstrap(x, np.mean, **OPTIONS)))
    assert named.confidence_interval(method="b") == result.confidence_interval(method="b")


def test_a_statistic_that_changes_its_argument_harms_nothing(rng):
    x = rng.normal(size=9)
    before = x.copy()
    sorting = cm.bootstrap(x, lambda x: x.sort() or x[4], **OPTIONS)
    assert sorting.rows() == cm.bootstrap(x, np.median, **OPTIONS).rows()
    assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        ("mean", {}, "must be a function"),
        (lambda x: "a", {}, "real number"),
        (lambda x: np.nan, {}, "finite"),
        (np.unique, {}, "of one length"),
        (lambda x, y: 0, {}, "argument for each sample"),
        (lambda x: x.mean(), {"vectorized": True}, "for each resample"),
        (np.mean, {"interval": "folded"}, 'interval="equal"'),
        (np.mean, {"names": ["a", "b"]}, "2 names"),
        (lambda x: 1 / (len(set(x)) == 30), {}, "undefined in every"),
    ],
)
def test_bad_statistics(statistic, options, message):
    with pytest.raises(ValueError, match=message):
        cm.bootstrap(np.arange(30.0), statistic, n_resamples=199, rng=1, **options)
