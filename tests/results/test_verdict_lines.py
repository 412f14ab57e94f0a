"""A case's printout gives one answer, in a few lines."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.reference import twin

import corrmax as cm


def verdict_of(result):
    head = str(result).split("\n\n")[0].replace("\n  ", " ")
    return head.splitlines()[1:-1]  # between the title and the figures


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), shift=st.floats(0, 6), null=st.sampled_from(["auto", "normal"]))
def test_no_line_contradicts_the_first(seed, shift, null):
    rng = np.random.default_rng(seed)
    x = twin.correlated(rng, 41, 8)
    x[0, : 1 + seed % 8] -= shift
    result = cm.partition(x[1:], x[0], null=null, n_resamples=0)
    first, *rest = verdict_of(result)
    assert ("is unusual" in first) == result.flagged
    assert len(rest) <= (2 if result.flagged else 1)
    assert result.flagged or not any("Abnormal" in line for line in rest)
    assert "suspect" not in str(result).lower()


def test_a_deficit_is_no_error_but_a_slip_is_named(rng):
    controls = rng.normal(100, 15, size=(60, 1)) + rng.normal(0, 8, size=(60, 4))
    deficit, slip = (cm.partition(controls, [x, 100, 102, 98], n_resamples=0) for x in (45, 1001))
    assert verdict_of(deficit)[1:] == ["Abnormal at the 5% level: x1 (low)."]
    assert verdict_of(slip)[-1].endswith("A decimal slip?")
