import numpy as np
import pytest

from corrmax._regression.collinearity.diagnostics import beyond_chance


@pytest.mark.parametrize(("width", "p"), [(1, 3), (2, 4), (3, 8)])
def test_an_independent_term_is_beyond_chance_as_often_as_the_level(rng, width, p):
    n, count, level = 40, 4000, 0.1
    x = rng.normal(size=(count, n, p))
    x -= x.mean(axis=1, keepdims=True)
    scatter, det = x.swapaxes(1, 2) @ x, np.linalg.det
    vifs = det(scatter[:, :width, :width]) * det(scatter[:, width:, width:]) / det(scatter)
    rate = np.mean([beyond_chance(vif, width, p, n, level) for vif in vifs])
    assert rate == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / count))
