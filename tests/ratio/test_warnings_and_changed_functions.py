"""Results touch no global state, and do not follow a user's function that changes."""

import warnings

import numpy as np
import pytest

import corrmax as cm
from corrmax._regression.ratio.problem import Problem

X = np.arange(1.0, 15)
Y = 50 * X + np.sin(X)


def test_specimens_leave_the_warning_filters_alone(monkeypatch):
    """Filters that are swapped even for a moment can be left so by a second thread."""
    before, seen, find = warnings.filters, [], Problem.find

    def watched(*arguments):
        seen.append(warnings.filters is before)
        return find(*arguments)

    monkeypatch.setattr(Problem, "find", watched)
    cm.calibrate(X, Y, [100, 200], specimen=["a", "b"]).confidence_interval(0.9)
    assert seen == [True] * 4


def test_specimens_share_a_warning_of_few_resamples():
    result = cm.calibrate(X, Y, [100, 200], specimen=["a", "b"], n_resamples=9)
    with pytest.warns(cm.TooFewResamplesWarning) as caught:
        result.confidence_interval(method="residual")
    assert len(caught) == 1


@pytest.mark.parametrize("changed", [{"scale": 2}, {"bend": 1}])
def test_a_function_that_has_changed_is_refused(changed):
    state, slope = {"scale": 1, "bend": 0}, np.polyfit(X, Y, 1)[0]

    def f(beta):  # a bend leaves the estimate as it was
        return state["scale"] * beta[1] + state["bend"] * (beta[1] - slope) ** 2

    result = cm.coefficient_function(X, Y, f, n_resamples=99, rng=1)
    first = result.confidence_interval(0.9)
    state |= changed
    assert result.confidence_interval(0.9) == first
    with pytest.raises(ValueError, match="f does not give what it gave"):
        result.confidence_interval(method="residual")
    with pytest.raises(ValueError, match="f does not give what it gave"):
        result.bootstrap_distribution()
