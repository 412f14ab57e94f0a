"""A checkpoint never answers for functions other than those that made it."""

import functools
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corrmax as cm
from corrmax.simulation import _checkpoint, _driver, bootstrap_design, coverage, partition_design

FIXTURES = Path(__file__).parents[1] / "fixtures"
OPTIONS = {"methods": "percentile", "n_samples": 20, "n_resamples": 39, "rng": 1}
SETTINGS = {}


def study(population, path, statistic=np.mean, n=10, **options):
    design = bootstrap_design(population, statistic, truth=0, **options)
    return coverage(design, n, checkpoint=path, **OPTIONS).to_dict()


def normal(rng, n):
    return rng.normal(size=n)


def by_global(scale):
    SETTINGS["scale"] = scale
    return lambda rng, n: SETTINGS["scale"] * rng.normal(size=n)


def capturing(held, read):
    return lambda rng, n: read(held) * rng.normal(size=n)


class Scaled:
    def __init__(self, scale):
        self.scale = scale

    def __call__(self, rng, n):
        return self.scale * rng.normal(size=n)


POPULATIONS = {
    "global": by_global,
    "keyword default": lambda s: lambda rng, n, *, scale=s: scale * rng.normal(size=n),
    "dict": lambda s: capturing({"scale": s}, lambda held: held["scale"]),
    "series": lambda s: capturing(pd.Series([s]), lambda held: held[0]),
    "distribution": lambda s: functools.partial(
        lambda law, rng, n: law.rvs(n, random_state=rng), stats.norm(0, s)
    ),
    "object": Scaled,
    "method": lambda s: Scaled(s).__call__,
    "tiny units": lambda s: Scaled(1e-30 * s),
    "one value in a hundred": lambda s: lambda rng, n: np.minimum(rng.normal(size=n), 1.33 + s),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("kind", POPULATIONS)
def test_a_changed_value_is_refused_and_the_same_one_resumes(kind, path, monkeypatch):
    first = study(POPULATIONS[kind](1), path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="different study.*returned other values"):
        study(POPULATIONS[kind](50), path)
    assert path.read_bytes() == before
    monkeypatch.delattr(_driver, "run_samples")  # so all of it must come from the file
    assert study(POPULATIONS[kind](1), path) == first


@pytest.mark.parametrize("argument", ["statistic", "transform"])
def test_the_statistic_and_the_transform_are_probed_at_every_size(argument, path):
    held = {10: 1, 20: 1, 1: 1}

    def function(x):
        return np.mean(x) * held[np.size(x)]

    study(normal, path, n=[10, 20], **{argument: function})
    held[20] = held[1] = 2
    with pytest.raises(ValueError, match="different study"):
        study(normal, path, n=[10, 20], **{argument: function})


def test_other_code_with_the_same_values_resumes(path, monkeypatch):
    first = study(normal, path)
    monkeypatch.delattr(_driver, "run_samples")
    assert study(Scaled(1), path, lambda x: sum(x) / len(x)) == first


def test_functions_with_random_numbers_of_their_own_are_judged_by_their_code(path):
    own = np.random.default_rng(0)

    def population(rng, n):
        return own.normal(size=n)

    first = study(population, path)
    with pytest.warns(cm.CorrmaxWarning) as caught:
        assert study(population, path) == first
    assert [warning.message.args[0].code for warning in caught] == ["checkpoint_random_functions"]
    with pytest.raises(ValueError, match="different study"):
        study(lambda rng, n: 50 * own.normal(size=n), path)


@pytest.mark.parametrize("version", [1, 2])
def test_saved_studies_of_functions(version, tmp_path, monkeypatch):
    expected = study(normal, None)
    path = Path(shutil.copy(FIXTURES / f"checkpoint-functions-{version}.sqlite", tmp_path))
    with pytest.raises(ValueError, match="different study"):
        study(by_global(50), path)
    monkeypatch.delattr(_driver, "run_samples")
    for population in (by_global(1), normal):
        assert study(population, path)["rows"] == [pytest.approx(expected["rows"][0])]


def test_functions_take_over_no_other_design(path):
    coverage(
        partition_design("skulls"), 10, checkpoint=path, intervals="auto", n_inner=25, **OPTIONS
    )
    with pytest.raises(ValueError, match="differs in 'design'"):
        study(normal, path)


def test_a_locked_file_is_named_as_such(path, monkeypatch):
    monkeypatch.setattr(_checkpoint, "_PATIENCE_SECONDS", 0.01)
    first = study(normal, path)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match="locked.*no other program holds it"):
            study(normal, path)
    assert study(normal, path) == first
