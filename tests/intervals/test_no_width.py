import numpy as np
import pytest

import corrmax as cm

X = np.random.default_rng(0).normal(size=(40, 4))


@pytest.mark.parametrize("method", ["bc", "bca"])
@pytest.mark.parametrize("interval", ["auto", "equal", "shortest"])
def test_a_case_at_the_mean_gets_a_note(method, interval):
    with pytest.warns(cm.CorrmaxWarning) as caught:
        result = cm.partition(X, X.mean(axis=0), method=method, interval=interval, rng=1)
    (note,) = (each.message.args[0] for each in caught)
    assert note.code == "no_bias_correction"
    assert note in result.notes
