import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import corrmax as cm


@pytest.mark.parametrize(("reach", "flagged"), [(0.999, False), (1.001, True)])
def test_holms_limit_is_where_one_more_case_would_be_flagged(rng, reach, flagged):
    reference = rng.normal(size=40)
    mean, sd = reference.mean(), reference.std(ddof=1)

    def screen(last):
        cases = mean + sd * np.c_[[9, -8, 0.1, 0.5, last]]
        return cm.screen(reference, cases, alpha=0.05, adjust="holm", null="normal")

    moved = screen(reach * np.sqrt(screen(1).limit))
    plain = stats.f.sf(moved.squared_distance * 40 / 41, 1, 39)
    expected = multipletests(plain, 0.05, "holm")[0]
    assert list(moved.flagged) == list(expected) == [True, True, False, False, flagged]
