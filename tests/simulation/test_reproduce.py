"""The deterministic tables in full, and small cells of the simulated ones."""

import numpy as np
import pytest

import corrmax as cm
from corrmax.simulation import coverage, ratio_design, reproduce
from corrmax.simulation._reproduce import distance


@pytest.mark.parametrize(
    ("target", "count"), [("transforms", 342), ("importance", 260), ("collinearity", 1099)]
)
def test_the_thesis(target, count):
    rows = reproduce(target).rows()
    assert [row for row in rows if not row["agrees"]] == []
    assert len(rows) == count


@pytest.mark.slow
@pytest.mark.parametrize(
    "target", ["contributions", "distance", "correlation", "bootstrap", "ratio"]
)
def test_quick_runs(target):
    rows = [row for row in reproduce(target, quick=True).rows() if row["agrees"] is not None]
    # At n = 10 the Edgeworth thesis seems to have discarded its most extreme samples.
    rows = [row for row in rows if target != "ratio" or "n = 10," not in row["cell"]]
    # Each has a tolerance of three standard errors, so under one in a hundred may stray.
    assert sum(not row["agrees"] for row in rows) <= 0.01 * len(rows) + 1
    assert len(rows) >= 6


def test_the_modified_intervals_exact_coverage():
    cells = [(0.25, 3), (0.75, 3), (1, 3), (1, 10), (2, 10), (2.25, 10), (2.5, 10)]
    ours = [distance.true_coverage(delta, 20, k, "modified") for delta, k in cells]
    assert ours == pytest.approx([0.745, 0.936, 0.953, 0.342, 0.845, 0.928, 0.974], abs=6e-4)
    assert distance.true_coverage(1, 20, 10, "exact") == pytest.approx(0.95, abs=1e-5)


@pytest.mark.parametrize("problem", ["turning_point", "calibration"])
def test_the_studentised_interval_misses_evenly(problem):
    options = {"methods": "edgeworth", "confidence_level": 0.9, "n_samples": 20_000, "rng": 1}
    (row,) = coverage(ratio_design(problem), 20, **options).rows()
    assert 0.04 < row["left_miss"] < 0.06
    assert 0.04 < row["right_miss"] < 0.06


@pytest.mark.parametrize("readings", [0, 2])
def test_the_ratio_design_runs_what_users_run(readings):
    design = ratio_design("calibration", "exponential", n_readings=readings)
    (row,) = coverage(design, 20, n_samples=1, rng=1).rows()
    x, errors = (
        np.linspace(1, 10, 20),
        np.random.default_rng([1, 20, 0]).exponential(size=20 + readings) - 1,
    )
    y0 = 5 + errors[20:] if readings else 5
    low, high = cm.calibrate(
        x, 1 + x / 2 + errors[:20], y0, y0_known=not readings, method="classical"
    ).confidence_interval()
    assert row["mean_width"] == pytest.approx(high - low)


@pytest.mark.parametrize("population", ["normal", "skew"])
def test_null_predictors_are_exactly_null(population):
    design = cm.simulation.importance_design("octane", population, n_null=2, quantities="value")
    truths = [row["truth"] for row in coverage(design, n_samples=1, n_resamples=39).rows()]
    assert truths[4:] == [0, 0]
    if population == "normal":
        assert truths[:4] == pytest.approx(
            cm.importance(cm.datasets.load("octane"), "octane").value
        )
