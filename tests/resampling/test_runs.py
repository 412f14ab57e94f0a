"""Rows in time order are resampled in runs."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import corrmax as cm

ANALYSES = {
    "correlation": cm.correlation,
    "spearman": lambda x, **options: cm.correlation(x.a, x.b, measure="spearman", **options),
    "bootstrap": lambda x, **options: cm.bootstrap(x, lambda v: v.mean(axis=0), **options),
    "importance": lambda x, **options: cm.importance(x, "a", **options),
}


def series(rng, n=200, serial=0.9):
    x = lfilter([1], [1, -serial], rng.normal(size=(n + 100, 2)), axis=0)[100:]
    return pd.DataFrame(x, pd.date_range("2000-01-01", periods=n, freq="MS"), ["a", "b"])


@pytest.mark.parametrize("name", ANALYSES)
def test_dates_decide_unless_the_call_does(rng, name):
    def limits(x, **options):
        result = ANALYSES[name](x, n_resamples=199, n_inner=99, rng=1, **options)
        assert [note.code for note in result.notes].count("time_order") == (
            x is dated and not options
        )
        return pickle.loads(pickle.dumps(result)).confidence_interval(0.9)

    dated, subjects = series(rng, 60), np.arange(60) // 2
    plain = dated.reset_index(drop=True)
    assert_array_equal(limits(dated), limits(plain, in_order=True))
    assert_array_equal(limits(dated, in_order=False), limits(plain))
    assert_array_equal(limits(dated, cluster=subjects), limits(plain, cluster=subjects))
    assert not np.array_equal(limits(dated), limits(plain))


def test_the_runs_are_those_of_clusters(rng):
    x, runs = series(rng), np.arange(200) // 20
    for analyse in (ANALYSES["correlation"], ANALYSES["bootstrap"]):
        options = {"n_resamples": 199, "method": "percentile", "rng": 1}
        found, expected = analyse(x, **options), analyse(x, cluster=runs, **options)
        assert_array_equal(found.bootstrap_distribution(), expected.bootstrap_distribution())
        assert analyse(x[::-1], **options).in_order


@pytest.mark.parametrize("serial", [0, 0.9])
def test_coverage(rng, serial):
    covered = []
    for _ in range(150):
        x = series(rng, serial=serial)
        results = (
            cm.correlation(x.a, x.b, n_resamples=499, rng=1),
            cm.correlation(x.a, x.b, method="fisher"),
            cm.bootstrap(x.a, np.mean, vectorized=True, n_resamples=499, rng=1),
        )
        covered.append([low < 0 < high for low, high in (r.confidence_interval() for r in results)])
    assert np.mean(covered, axis=0).min() > 0.85  # it is 0.45 with single rows


@pytest.mark.parametrize("order", [["month", "a", "b"], ["a", "b", "month"]])
def test_the_shell_reads_the_dates(rng, tmp_path, order):
    x = series(rng, 60)
    x.assign(month=x.index)[order].to_csv(path := tmp_path / "x.csv", index=False)
    for flags, in_order in (([], True), (["--no-in-order"], False)):
        command = ["bootstrap", str(path), "--statistic", "mean(a)", "--seed", "1", *flags]
        done = subprocess.run(
            [sys.executable, "-m", "corrmax", *command, "--format", "csv"],
            capture_output=True,
            check=True,
            text=True,
        )
        expected = cm.bootstrap(x.a, np.mean, in_order=in_order, rng=1).confidence_interval()
        assert_allclose(np.array(done.stdout.split()[1].split(",")[2:4], float), expected)
