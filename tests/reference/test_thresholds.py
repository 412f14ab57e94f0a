"""Degrees of freedom and factors that move a result too little for a simulation to show."""

import numpy as np
import pytest
from scipy import stats

import corrmax as cm


def test_the_pvalue_of_several_groups_is_that_of_rs_manova():
    """Fifteen of Anderson's irises, with summary(manova(...), test = "Hotelling-Lawley") in R."""
    flowers = {
        "width": [3.5, 3, 3.2, 3.1, 3.6, 3.2, 3.2, 3.1, 2.3, 2.8, 2.8, 3.3, 2.7, 3, 2.9],
        "length": [5.1, 4.9, 4.7, 4.6, 5, 7, 6.4, 6.9, 5.5, 6.5, 5.7, 6.3, 5.8, 7.1, 6.3],
        "species": ["setosa"] * 5 + ["versicolor"] * 6 + ["virginica"] * 4,
    }
    result = cm.partition_groups(flowers, "species", n_resamples=0, null="normal")
    assert result.trace == pytest.approx(7.75812172226, rel=1e-9)
    assert result.pvalue == pytest.approx(1.17079622703e-06, rel=1e-9)


@pytest.mark.parametrize(("reach", "n_set_aside"), [(0.99, 0), (1.01, 10)])
def test_the_robust_core_is_widened_as_a_truncated_normal(reach, n_set_aside):
    """Of 40 rows, the outer quarter lies just inside the core's limit, or just outside it."""
    core = np.linspace(-1, 1, 30)
    variance_kept = stats.truncnorm(*stats.norm.interval(0.75)).var()
    error = core.std(ddof=1) * np.sqrt((1 + 1 / 30) / variance_kept)
    limit = stats.t.isf(0.05 / 40 / 2, 29) * error
    rows = np.concatenate([core, reach * limit * np.repeat([-1, 1], 5)])
    assert len(cm.Reference(rows, covariance="robust").set_aside) == n_set_aside
