"""Tails that the caller gives mean the same in every analysis."""

import inspect
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._frontends.shell.main import main
from corrmax._resampling.intervals.request import DEFAULT_LEVEL

X = np.random.default_rng(0).normal(size=(40, 4))
CASE = [2, -1, 0.5, 3]
RUN = {"n_resamples": 199, "rng": 1}


@pytest.mark.parametrize("method", ["a", "percentile", "bca", "basic", "calibrated"])
@pytest.mark.parametrize(
    ("quantity", "least", "most"),
    [("contribution", 0, np.inf), ("share", 0, 1), ("component", -np.inf, np.inf)],
)
def test_a_tail_of_0_gives_the_bound(method, quantity, least, most):
    result = cm.partition(X, CASE, method=method, **RUN)
    both, above, below = (
        result.confidence_interval(interval=tails, quantity=quantity)
        for tails in [(0.05, 0.05), (0.05, 0), (0, 0.05)]
    )
    assert_array_equal(above, [both.low, [most] * 4])
    assert_array_equal(below, [[least] * 4, both.high])


def test_a_one_sided_interval_for_a_statistic():
    result = cm.bootstrap(X[:, 0], np.mean, method="percentile", interval=(0.05, 0), **RUN)
    low, high = result.confidence_interval()
    assert_allclose(low, result.confidence_interval(0.9, interval="equal").low)
    assert high == np.inf


ONE_SIDED = {
    "partition": lambda: cm.partition(X, CASE, interval=(0.05, 0), **RUN),
    "cases": lambda: cm.partition(X, [CASE, X[0] + 1], interval=(0.05, 0), **RUN),
    "discriminant": lambda: cm.partition_discriminant(X, X + 1, CASE, interval=(0, 0.05), **RUN),
    "bootstrap": lambda: cm.bootstrap(X[:, 0], np.mean, interval=(0, 0.05), **RUN),
    "coverage": lambda: cm.simulation.coverage(
        cm.simulation.partition_design("skulls"), 20, intervals=(0.05, 0), n_samples=10, **RUN
    ),
}


@pytest.mark.parametrize("name", ONE_SIDED)
def test_an_infinite_limit_prints_and_plots(name):
    result = ONE_SIDED[name]()
    assert "nan" not in repr(result).split()
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
    axes = result.plot()
    axes.figure.canvas.draw()
    assert np.isfinite([axes.get_xlim(), axes.get_ylim()]).all()


def takes_tails(function):
    names = set(inspect.signature(function).parameters) if inspect.isfunction(function) else set()
    return "confidence_level" in names and bool({"interval", "intervals"} & names)


def test_every_function_can_tell_a_level_that_was_given():
    public = [getattr(module, name) for module in (cm, cm.simulation) for name in module.__all__]
    defaults = {
        function.__name__: inspect.signature(function).parameters["confidence_level"].default
        for function in filter(takes_tails, public)
    }
    assert {"partition", "bootstrap", "importance", "coverage"} <= set(defaults)
    assert [name for name, level in defaults.items() if level is not DEFAULT_LEVEL] == []
    assert repr(DEFAULT_LEVEL) == "0.95"


LEVELLED = {
    "partition": lambda **options: cm.partition(X, CASE, **RUN, **options),
    "distance": lambda **options: cm.distance(X, CASE, **options),
    "correlation": lambda **options: cm.correlation(X[:, 0], X[:, 1], method="fisher", **options),
    "bootstrap": lambda **options: cm.bootstrap(X[:, 0], np.mean, **RUN, **options),
    "importance": lambda **options: cm.importance(X[:, :3], X.sum(axis=1), **RUN, **options),
    "ratio": lambda **options: cm.x_intercept(X[:, 0], 9 * X[:, 0] + X[:, 1], **options),
}


@pytest.mark.parametrize("analysis", LEVELLED.values(), ids=LEVELLED)
def test_a_level_that_contradicts_the_tails_is_refused(analysis):
    tails = (0.05, 0.05)
    assert analysis(interval=tails).confidence_level == 0.9
    assert analysis(interval=tails, confidence_level=0.9).confidence_level == 0.9
    assert type(analysis().confidence_level) is float
    with pytest.raises(ValueError, match="level of 0.9, but confidence_level is 0.95"):
        analysis(interval=tails, confidence_level=0.95)
    with pytest.raises(ValueError, match="level of 0.9, but confidence_level is 0.95"):
        analysis().confidence_interval(0.95, interval=tails)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("distance", 0, np.inf),
        ("correlation", -1, 1),
        ("importance", 0, 1),
        ("ratio", -np.inf, np.inf),
    ],
)
def test_a_tail_of_0_gives_the_bound_in_every_analysis(name, least, most):
    assert_array_equal(LEVELLED[name](interval=(0, 0.05)).confidence_interval().low, least)
    assert_array_equal(LEVELLED[name](interval=(0.05, 0)).confidence_interval().high, most)


def test_the_shell_refuses_the_same(tmp_path, capsys):
    np.savetxt(tmp_path / "x.csv", X, delimiter=",", header="a,b,c,d", comments="")
    line = ["importance", str(tmp_path / "x.csv"), "--y", "d", "--interval", "0.05,0.05"]
    assert main([*line, "--n-resamples", "99"]) == 0
    assert main([*line, "--confidence-level", "0.95"]) == 1
    assert "level of 0.9" in capsys.readouterr().err
