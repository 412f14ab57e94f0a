"""Version 2 of the ratios, the bootstrap and the correlation; and what version 1 keeps."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from tests.examples import later_limits
from tests.results.test_stored_formats import assert_holds

import corrmax as cm

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_results_of_version_2():
    results = pickle.loads((FIXTURES / "ratio-2.pickle").read_bytes())
    for name, saved in json.loads((FIXTURES / "ratio-2.json").read_text("utf-8")).items():
        result = results.pop(name)
        assert_holds(result.to_dict(), saved["dict"])
        assert_holds(later_limits(result), saved["later"])
    for design in results.values():
        rows = cm.simulation.coverage(design, 20, n_samples=3, n_resamples=39, rng=1).rows()
        assert rows[0]["failures"] == 0


def test_results_of_version_1_keep_their_default_and_give_their_resamples():
    results = pickle.loads((FIXTURES / "results-1.pickle").read_bytes())
    old = results["calibration"]
    assert old.confidence_interval(0.9) == old.confidence_interval(0.9, method="edgeworth")
    values = results["bootstrap"].bootstrap_distribution()
    assert_allclose(values.std(ddof=1), results["bootstrap"].standard_error)


def test_an_old_checkpoint_resumes_under_the_default_that_it_began_with(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-ratio-1.sqlite", tmp_path)
    design = cm.simulation.ratio_design("calibration", n_readings=1)
    resumed = cm.simulation.coverage(design, 10, n_samples=40, checkpoint=path).rows()[0]
    afresh = cm.simulation.coverage(design, 10, n_samples=40, rng=1).rows()[0]
    assert resumed["median_width"] == pytest.approx(10.748470445361498) != afresh["median_width"]
