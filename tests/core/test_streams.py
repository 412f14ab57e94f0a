from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from tests import twins

from corrmax._resampling import engine
from corrmax._resampling.engine import Plan


def test_the_twin_is_xoshiro128_plus_plus():
    # By hand from the definition: rotl(1 + 4, 7) + 1, then the same on (7, 0, 1026, 12288).
    assert list(islice(twins.xoshiro128pp([1, 2, 3, 4]), 2)) == [641, 1573767]


@pytest.mark.parametrize("n", [1, 2, 7, 512, 513])
def test_positions_match_the_twin(n):
    plan = Plan(seed=77, simulated_sample=3)
    drawn = engine.draw_positions(plan, n, 1, resample=[5, 6], inner=2, attempt=4)
    assert_array_equal(drawn, [twins.positions(n, 77, b, 2, 4, 1, 3) for b in (5, 6)])


def test_every_part_of_the_key_matters():
    parts = ("seed", "resample", "inner", "attempt", "group", "simulated_sample")
    base = dict.fromkeys(parts, 1)
    streams = [base] + [base | {part: value} for part in parts for value in (0, 2)]
    assert len({tuple(twins.positions(30, **key)) for key in streams}) == len(streams)


@pytest.mark.parametrize("pair", ["within a word", "across words", "across resamples"])
def test_neighbouring_draws_are_jointly_uniform(pair):
    n = 20
    drawn = engine.draw_positions(Plan(seed=1), n, 0, np.arange(40_000))
    a, b = {
        "within a word": (drawn[:, 0], drawn[:, 1]),
        "across words": (drawn[:, 1], drawn[:, 2]),
        "across resamples": (drawn[::2, 0], drawn[1::2, 0]),
    }[pair]
    assert stats.chisquare(np.bincount(a * n + b, minlength=n * n)).pvalue > 1e-4


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize(
    ("p", "n", "total"), [(3, 4, 60116.48785944217), (5, 80, 1999158.153515643)]
)
def test_a_seed_keeps_its_normal_samples(p, n, total):
    """The totals are those of scalar draws. With few rows, many draws are rejected."""
    sample = engine.Sample(np.eye(p), n, engine.moment_features(p))
    sums = engine.run("sums", [sample], {}, Plan("normal", 5000, seed=3)).values
    assert sums.sum() == pytest.approx(total, rel=1e-12)
