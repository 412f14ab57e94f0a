"""Quick checks of the rates that studies/verdicts.py and studies/references.py measure in full."""

import numpy as np
import pytest
from scipy import stats

import corrmax as cm
from corrmax.simulation import _driver

NORMS = cm.Summary(np.zeros(4), np.eye(4) / 2 + 0.5, 100)


def rates(n, n_samples, population="normal", **options):
    options.setdefault("case", None if "other" in options else np.ones(4))
    design = cm.simulation.partition_design(NORMS, population, resampling="rows", **options)
    rows = cm.simulation.error_rates(design, n, components=3, n_samples=n_samples, rng=1).rows()
    return {(row["component"], row["event"]): (row["rate"], row["mc_error"]) for row in rows}


def agrees(found, expected):
    return abs(found[0] - expected) < 3.5 * found[1]


def test_false_alarms_and_power_are_those_of_the_f_law():
    found = rates(20, 150)
    power = stats.ncf.sf(stats.f.isf(0.05, 4, 16), 4, 16, 9 * 20 / 21)
    assert agrees(found[0, "case"], 0.05)
    assert agrees(found[3, "case"], power)
    assert agrees(found[0, "innocent variable"], 0.05)


def test_each_remedy_mends_its_fault():
    # A rank among 39 rows has a level of exactly 2 / 40.
    assert agrees(rates(39, 60, "lognormal", null="empirical")[0, "case"], 0.05)
    assert agrees(rates(30, 60, n_covariates=2)[0, "case"], 0.05)
    skew = rates(39, 30, "lognormal")
    assert skew[0, "case"][0] > 0.05 + 3.5 * skew[0, "case"][1]
    assert skew[0, "note"][0] > 0.9
    plain, robust = (rates(60, 30, outliers=0.1, covariance=c) for c in ("classical", "robust"))
    assert robust[3, "case"][0] > 3 * plain[3, "case"][0]


def test_a_study_of_error_rates_resumes(tmp_path, monkeypatch):
    design = cm.simulation.partition_design("flea_beetles", sd_ratio=2, equal_cov=False)
    run = {"n_samples": 10, "checkpoint": tmp_path / "study.db"}
    first = cm.simulation.error_rates(design, 15, **run)
    monkeypatch.delattr(_driver, "run_samples")
    assert cm.simulation.error_rates(design, 15, **run).to_dict() == first.to_dict()
    with pytest.raises(ValueError, match="different study"):
        cm.simulation.error_rates(design, 15, alpha=0.01, **run)


def test_joint_coverage_is_counted_over_the_same_samples():
    design = cm.simulation.partition_design("flea_beetles", simultaneous=True, quantities="share")
    frame = cm.simulation.coverage(
        design, 20, confidence_level=0.5, n_samples=40, n_resamples=99, rng=1
    ).to_frame()
    each, (joint,) = (frame.coverage[frame.quantity == q] for q in ("share", "share, all at once"))
    assert set(frame.method) == {"calibrated"}
    assert 1 - (1 - each).sum() - 1e-9 <= joint < each.min()


def test_a_reference_lends_its_options_to_a_design():
    reference = cm.Reference(cm.datasets.load("athletes"), covariates="group", null="empirical")
    assert "n_covariates=1, null=empirical" in repr(cm.simulation.partition_design(reference))
    with pytest.raises(ValueError, match="'missing' has no meaning for the form 'two_sample'"):
        cm.simulation.partition_design("flea_beetles", missing=0.1)
    with pytest.raises(ValueError, match="only a partition has verdicts"):
        cm.simulation.error_rates(cm.simulation.distance_design(3), 20)
