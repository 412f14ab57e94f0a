import numpy as np
import pytest

import corrmax as cm

X = np.random.default_rng(0).normal(size=(40, 4))


@pytest.mark.parametrize("method", ["bc", "bca"])
@pytest.mark.parametrize("interval", ["auto", "equal", "shortest"])
def test_a_case_at_the_mean_gets_a_note(method, interval):
    with pytest.warns(cm.CorrmaxWarning, match="no width"):
        result = cm.partition(X, X.mean(axis=0), method=method, interval=interval, rng=1)
    assert any("no width" in note for note in result.notes)
