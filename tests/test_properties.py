"""What holds for every analysis: units, offsets, order, memory layout and nesting."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import corrmax as cm
from corrmax._base.messages import CannotFit
from corrmax._numerics.rank import RankError
from corrmax._regression.importance.estimator import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")

NAMES = list("abcy")
IN_UNITS = ("reference_mean", "reference_sd")
RUN = {"n_resamples": 199, "rng": 1}

# Each takes a Table, and gives a result that depends on no column's units or origin.
ANALYSES = {
    "partition": lambda t: cm.partition(t[1:], t[0], **RUN),
    "calibrated": lambda t: cm.partition(t[1:], t[0], method="calibrated", **RUN),
    "one sample": lambda t: cm.partition_one_sample(t[1:], t[0], resampling="normal", **RUN),
    "pair": lambda t: cm.partition_pair(t[2:], t[0], t[1], **RUN),
    "two samples": lambda t: cm.partition_two_sample(t[:15], t[15:], **RUN),
    "discriminant": lambda t: cm.partition_discriminant(t[1:15], t[15:], t[0], **RUN),
    "distance": lambda t: cm.distance(t[1:], t[0]),
    "correlation": lambda t: cm.correlation(t["a"], t["y"], n_inner=49, **RUN),
    "fisher_t": lambda t: cm.correlation(t["a"], t["y"], method="fisher_t", **RUN),
    "importance": lambda t: cm.importance(
        t, "y", measure=[m for m in MEASURES if m != "engelhart"], **RUN
    ),
    "dominance": lambda t: cm.dominance(t, "y"),
    "collinearity": lambda t: cm.collinearity(t, "y"),
    "slopes": lambda t: cm.slope_ratio(t["a"][:15], t["y"][:15], t["a"][15:], t["y"][15:]),
    "holm": lambda t: cm.slope_ratio(
        t["a"][:15], t["y"][:15], t["a"][15:], t["y"][15:], method="holm", **RUN
    ),
}
each_analysis = pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
seeds = st.integers(0, 2**31)


def whole_numbers(seed):
    """So that an offset or a narrower type rounds nothing."""
    rng = np.random.default_rng(seed)
    return np.round(300 * (rng.normal(size=(30, 4)) + 2 * rng.normal(size=(30, 1))))


def numbers(result, keys=None):
    rows = sorted(result.rows(), key=lambda row: (row.get("measure", ""), row.get("variable", "")))
    rows = [row | {"value": None} if "reference_sd" in row else row for row in rows]
    return [
        v
        for row in rows
        for k, v in row.items()
        if isinstance(v, float) and (k in keys if keys else k not in IN_UNITS)
    ]


@each_analysis
@given(
    seeds,
    st.lists(st.sampled_from([1e-300, 1e-9, 0.3, 1e9, 1e290]), min_size=4, max_size=4),
    st.sampled_from([0, 1e9]),
)
def test_units_and_offsets(analysis, seed, units, offset):
    x = whole_numbers(seed)
    moved = cm.Table(x + offset if offset else x * units, NAMES)
    assert_allclose(
        numbers(analysis(moved)), numbers(analysis(cm.Table(x, NAMES))), rtol=1e-6, atol=1e-9
    )


@each_analysis
@given(seeds, st.permutations(NAMES), st.permutations(range(2, 15)))
def test_row_and_column_order(analysis, seed, columns, rows):
    table = cm.Table(whole_numbers(seed), NAMES)
    shuffled = table[[0, 1, *rows, *range(29, 14, -1)]].select(columns)
    estimates = ("contribution", "distance", "estimate", "value", "general", "vif")
    assert_allclose(
        numbers(analysis(shuffled), estimates),
        numbers(analysis(table), estimates),
        rtol=1e-7,
        atol=1e-10,
    )


@each_analysis
def test_memory_layouts(analysis):
    x = whole_numbers(0)
    expected = analysis(cm.Table(x, NAMES)).rows()
    for array in (
        np.asfortranarray(x),
        x.repeat(2, 0)[::2],
        *map(x.astype, ("f4", "i2", ">f8", ">i8", "O")),
    ):
        assert analysis(cm.Table(array, NAMES)).rows() == expected


def unexplained(result, x):
    """The keys of `rows` that are undefined, but for a cause that both data and notes show."""
    undefined = {key for row in result.rows() for key, v in row.items() if v is None}
    notes = " ".join(result.notes)
    if isinstance(result, cm.RatioResult):
        if not any(row["gap_low"] or row["gap_high"] for row in result.rows()):
            undefined -= {"gap_low", "gap_high"}  # the set is in one piece
        if len(set(x[15:, 3])) == 1 and "denominator" in notes:
            undefined -= {"estimate"}  # the second line is flat
    return undefined


@each_analysis
@example(30, 1, 3)
@example(29, 0, 0)
@example(15, 1e308, 3)
@given(
    st.integers(0, 30),
    st.sampled_from([0, 1, 1e308, -1e308, 1e-308, 5e-324, np.nan, np.inf]),
    seeds,
)
def test_wild_values_give_numbers_or_a_message(analysis, count, value, seed):
    x = whole_numbers(seed)
    x[:count, seed % 4] = value
    try:
        result = analysis(cm.Table(x, NAMES))
    except ValueError as error:
        assert type(error) in (ValueError, CannotFit, RankError)  # noqa: PT017
        assert str(error).endswith(".")  # noqa: PT017
    else:
        assert unexplained(result, x) == set()


@pytest.mark.parametrize("name", [n for n in ANALYSES if n not in ("dominance", "collinearity")])
@given(seeds)
def test_intervals_nest_as_the_level_rises(name, seed):
    result = ANALYSES[name](cm.Table(whole_numbers(seed), NAMES))
    choices = [{}]
    if isinstance(result, cm.PartitionResult):
        methods = ["percentile", "bc", "basic", "studentized", "a", "b", "calibrated"]
        choices = [
            {"method": methods[seed % 7], "interval": kind, "quantity": quantity}
            for kind in ("equal", "folded")
            for quantity in ("contribution", "share")
        ]
    elif hasattr(result, "interval"):
        choices = [{"interval": "equal"}]
    for options in choices:
        low, high = np.swapaxes(
            [result.confidence_interval(x, **options) for x in (0.5, 0.8, 0.95)], 0, 1
        )
        chain = np.array([*low[::-1], *high])
        assert (chain[1:] >= chain[:-1]).all()
