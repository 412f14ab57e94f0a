import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm


def test_a_case_at_the_mean(genuine):
    for mean in (np.asarray(genuine).mean(axis=0), genuine.to_frame().mean()):
        result = cm.partition(genuine, mean, rng=1)
        assert_array_equal(result.contribution, 0)
        assert result.pvalue == pytest.approx(1, abs=1e-12)
        low, high = result.confidence_interval()
        assert (low == 0).all()
        assert ((high > 0) & (high < 0.1)).all()
        assert "shares are undefined" in str(result)
        assert result.rows()[0]["share"] is None
    with pytest.warns(cm.CorrmaxWarning, match="undefined"):
        assert np.isnan(result.confidence_interval(quantity="share")).all()
    with pytest.raises(ValueError, match='log scale.*method="a"'):
        result.confidence_interval(method="basic")


@pytest.mark.parametrize("method", ["a", "b", "percentile", "bc", "bca"])
def test_a_pair_of_twins(genuine, method):
    result = cm.partition_pair(genuine, genuine[0], genuine[0], method=method, n_resamples=99)
    assert [(row["low"], row["high"], row["share"]) for row in result.rows()] == [(0, 0, None)] * 6


def test_constant_and_dependent_columns_are_named(genuine):
    columns = genuine.to_dict()
    with pytest.raises(ValueError, match="'flat' is constant"):
        cm.partition(columns | {"flat": [0.1] * 100}, np.zeros(7))
    with pytest.raises(ValueError, match="'sum' is a linear function of 'left' and 'top'\\."):
        cm.partition(columns | {"sum": genuine["left"] + genuine["top"]}, np.zeros(7))
    with pytest.raises(ValueError, match="6 rows for 6 variables"):
        cm.partition(genuine[:6], np.zeros(6))
    with pytest.raises(ValueError, match="'x1' is constant within each group"):
        cm.partition_two_sample([1, 1, 1], [2, 2, 2])


def test_cases_are_matched_by_name(genuine, forged):
    expected = cm.partition(genuine, forged[0], n_resamples=0).component
    shuffled = {"note": "torn"} | {f" {k.upper()}": v for k, v in reversed(forged[0].items())}
    assert_array_equal(cm.partition(genuine, shuffled, n_resamples=0).component, expected)
    with pytest.raises(ValueError, match="no column named 'left' or 'top'"):
        cm.partition(genuine, forged.drop(["left", "top"]))
    with pytest.raises(ValueError, match="case has 5 variables, but reference has 6"):
        cm.partition(genuine, np.zeros(5))
    reordered = cm.partition_two_sample(genuine, forged[list(reversed(forged.names))], rng=1)
    assert reordered.rows() == cm.partition_two_sample(genuine, forged, rng=1).rows()


@pytest.mark.parametrize("resampling", ["rows", "normal"])
@pytest.mark.parametrize(
    ("scale", "offset"), [([1e9, 1e-9, 1, 1, 1, 1], 0), ([1e300, 1e-300, 1, 1, 1, 1], 0), (1, 1e9)]
)
def test_units_and_offsets_change_nothing(genuine, forged, scale, offset, resampling):
    # In tenths of a millimetre the data are whole, so the offset itself rounds nothing.
    x, case = np.round(np.asarray(genuine) * 10), np.round(np.asarray(forged)[0] * 10)
    options = {"method": "b", "n_resamples": 99, "rng": 1, "resampling": resampling}
    moved = cm.partition(x * scale + offset, case * scale + offset, **options)
    expected = cm.partition(x, case, **options)
    assert_allclose(moved.component, expected.component, rtol=1e-9)
    assert_allclose(moved.confidence_interval(), expected.confidence_interval(), rtol=1e-9)


def test_a_gross_outlier_makes_no_resample_degenerate(rng):
    x = rng.normal(size=(40, 3))
    x[0, 0] = 1e9
    assert cm.partition(x, [1, 1, 1], null="normal", rng=1).n_degenerate == 0


def test_common_degenerate_resamples_are_counted_and_explained(genuine, forged):
    with pytest.warns(cm.DegenerateResampleWarning, match='resampling="normal"') as caught:
        result = cm.partition(genuine[:10], forged[0], resampling="rows", n_resamples=499, rng=1)
    assert caught[0].filename == __file__
    assert result.n_degenerate > 100
    assert np.isfinite(result.confidence_interval()).all()
    assert "degenerate" in str(result)


@pytest.mark.parametrize(("n", "p"), [(7, 6), (34, 30)])
def test_rows_too_few_to_resample(n, p, rng):
    x = rng.normal(size=(n, p))
    with pytest.raises(ValueError, match='resampling="normal"'):
        cm.partition(x, np.ones(p), resampling="rows", n_resamples=99, rng=1)
    result = cm.partition(x, np.ones(p), n_resamples=99, rng=1)
    assert (result.resampling, result.n_degenerate) == ("normal", 0)
    assert np.isfinite(result.confidence_interval()).all()


def test_too_few_resamples(genuine, forged):
    with pytest.warns(cm.TooFewResamplesWarning, match="n_resamples=199"):
        cm.partition(genuine, forged[0], n_resamples=100, confidence_level=0.99)
    estimates = cm.partition(genuine, forged[0], n_resamples=0)
    assert estimates.rows()[0]["low"] is None
    with pytest.raises(ValueError, match="n_resamples is 0"):
        estimates.confidence_interval()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence_level": 95}, "use confidence_level=0.95"),
        ({"confidence_level": np.nan}, "confidence_level must be a finite"),
        ({"method": "c"}, "method must be 'auto', 'percentile'"),
        ({"interval": "wide"}, "interval must be"),
        ({"interval": (0.6, 0.6)}, "two tail areas"),
        ({"interval": (0.01, 0.01), "confidence_level": 0.9}, "only one"),
        ({"n_resamples": 1.5}, "n_resamples must be a whole"),
        ({"n_resamples": 10**8}, "holds at once"),
        ({"method": "b", "n_inner": 1}, "n_inner=25"),
        ({"rng": -1}, "rng"),
        ({"workers": 0}, "workers"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"method": "bca", "resampling": "normal"}, 'method="bc"'),
        ({"rotate": ["left", "lift"]}, "rotate names 'lift'"),
        ({"rotate": ["left"]}, "two or more"),
        ({"rotate": {("left", "top"): [[1, 1], [0, 1]]}}, "orthogonal"),
    ],
)
def test_bad_options(genuine, forged, options, message):
    with pytest.raises(ValueError, match=message):
        cm.partition(genuine, forged[0], **options)


def test_combinations_without_meaning(genuine, forged):
    with pytest.raises(ValueError, match='interval="equal"'):
        cm.partition(genuine, forged[0]).confidence_interval(
            quantity="component", interval="folded"
        )
    with pytest.raises(ValueError, match='interval="equal"'):
        cm.partition_discriminant(genuine, forged, forged[0], interval="folded")
    with pytest.raises(ValueError, match='resampling="normal"'):
        cm.partition(cm.Summary.of(genuine), forged[0], resampling="rows")
    with pytest.raises(ValueError, match="units agree"):
        cm.partition(genuine, [1e300] * 6)
