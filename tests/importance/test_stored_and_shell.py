"""What format 2 of the regression results holds, and their flags in the shell."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._frontends.shell.main import main

FIXTURES = Path(__file__).parents[1] / "fixtures"
OCTANE = cm.datasets.load("octane")
TABLE = OCTANE.drop("octane").to_dict() | {
    "high": 1.0 * (OCTANE["octane"] + np.sin(np.arange(82)) > 92),
    "batch": np.arange(82) // 4,
}
MODEL = {"family": "binomial", "after": {"feed_3": ["feed_1", "feed_2"]}}
RUN = {"cluster": "batch", "n_resamples": 39, "rng": 1}


def make_results():
    return {
        "importance": cm.importance(TABLE, "high", n_orderings=8, **MODEL, **RUN),
        "dominance": cm.dominance(TABLE, "high", **MODEL),
        "collinearity": cm.collinearity(TABLE, "high", family="binomial"),
        "design": cm.simulation.importance_design("bodyfat", family="poisson"),
    }


def test_format_2_opens_with_the_same_numbers():
    saved, ours = pickle.loads((FIXTURES / "regression-2.pickle").read_bytes()), make_results()
    for name, numbers in {
        "importance": lambda r: [r.value, r.sign, *r.confidence_interval(0.7)],
        "dominance": lambda r: [r.general, r.sign, *r.conditional],
        "collinearity": lambda r: [*r.vif, *r.uncentred_condition_indices],
        "design": lambda d: [target.truth for target in d._targets(50)],
    }.items():
        assert_allclose(numbers(saved[name]), numbers(ours[name]), atol=1e-8)


def test_format_1_gains_what_its_data_allow():
    saved = pickle.loads((FIXTURES / "results-1.pickle").read_bytes())
    assert_array_equal(saved["importance"].sign[:4], cm.importance(OCTANE[:30], "octane").sign)
    assert (saved["dominance"].sign, saved["dominance"].family) == (None, "gaussian")
    assert saved["collinearity"].uncentred_condition_indices is None


@pytest.mark.parametrize(
    ("command", "flags", "options"),
    [
        (
            "importance",
            "--after feed_3=feed_1,feed_2 --cluster batch --n-resamples 39 --seed 1",
            MODEL | RUN,
        ),
        ("dominance", "--after feed_3=feed_1 --after feed_3=feed_2", MODEL),
        ("collinearity", "--weights batch", {"family": "binomial", "weights": "batch"}),
    ],
)
def test_the_shell(command, flags, options, tmp_path, capsys):
    path = tmp_path / "octane.csv"
    cm.Table(TABLE).to_frame().to_csv(path, index=False)
    main([command, str(path), *f"--y high --family binomial --format json {flags}".split()])
    expected = getattr(cm, command)(TABLE, "high", **options).rows()
    assert json.loads(capsys.readouterr().out)["rows"] == [pytest.approx(row) for row in expected]
