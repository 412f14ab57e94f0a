"""The calibrated method against a twin that works in angles, one variable at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from tests import twins
from tests.partition.twin import inverted_share

import corrmax as cm
from corrmax._resampling import engine

N, SEED, TAIL = 199, 3, 0.1
DATA = np.random.default_rng(5).normal(size=(42, 3)) @ [[1, 0.5, 0], [0, 1, -0.6], [0, 0, 1]]
X, Y = DATA[:22], DATA[22:] + np.array([0.5, -0.3, 0])
NEAR, FAR = X.mean(axis=0) + np.array([0.3, -0.2, 0.1]), np.array([3.0, -2, 0.5])

# The call, its statistic and groups, and the c of T² = c D² (None where no mean is estimated).
FORMS = {
    "near": (cm.partition, (X, NEAR), twins.case_statistic(NEAR), [X], 22),
    "far": (cm.partition, (X, FAR), twins.case_statistic(FAR), [X], 22),
    "pair": (
        cm.partition_pair,
        (X, NEAR, FAR),
        lambda x: twins.components(NEAR - FAR, x),
        [X],
        None,
    ),
    "two samples": (
        cm.partition_two_sample,
        (X, Y),
        lambda x, y: twins.components(x.mean(axis=0) - y.mean(axis=0), x, y),
        [X, Y],
        22 * 20 / 42,
    ),
}


def reflected(u, v):
    """The unit vector as far from u as v is, on the other side of their great circle."""
    angle = np.arccos(u @ v)
    across = (v - np.cos(angle) * u) / np.sin(angle)
    return np.cos(-angle) * u + np.sin(-angle) * across


def on_fishers_scale(u, v):
    odds = ((1 + u) / (1 - u)) ** 2 / ((1 + v) / (1 - v))
    return (odds - 1) / (odds + 1)


def degrees_for_heavy_tails(rows, cosines):
    """Of each variable's lower tail and its upper."""
    w = np.array([twins.components(row - rows.mean(axis=0), rows) for row in rows])
    excess = max(stats.kurtosis(w).mean(), 0)
    own = (stats.kurtosis(w**2, fisher=False) - 1) / (2 * len(w))
    both = 0.6 * own + 0.12 * excess / (1 + excess)
    towards_zero = both + (both + 0.06) * np.abs(cosines)
    return 1 / np.where(cosines > 0, [towards_zero, both], [both, towards_zero])


def twin(w, row_draws, normal_draws, nu, c, rows, is_textbook, of_direction):
    """Limits of each component, or of each cosine of the direction."""
    p, d = len(w), np.linalg.norm(w)
    f = np.inf if c is None else c * d**2 * (nu - p + 1) / (p * nu)
    trust = 1 - 4 / (4 + f**2)
    if not (c is None or is_textbook or of_direction):
        trust /= 1 + (stats.ncx2.cdf(c * d**2 / 9, p, c * d**2) / 0.002) ** 2
    pivots, inward = [], on_fishers_scale if is_textbook else reflected
    sources = (row_draws, reflected), (normal_draws, on_fishers_scale), (normal_draws, inward)
    for draws, turn in sources:
        own = []
        for star in draws:
            direction = turn(w / d, star / np.linalg.norm(star))
            stretched = direction * d * (d / np.linalg.norm(star))
            blend = trust * stretched + (1 - trust) * (w - (star - w))
            own.append(direction if of_direction else blend)
        pivots.append(np.array(own))
    limits = np.empty((2, p))
    degrees = [nu / ((6 if of_direction else 1.5) * (w / d) ** 2)] * 2
    if rows is not None:
        degrees = degrees_for_heavy_tails(rows, w / d)
    lower, upper = stats.norm.sf(stats.t.isf(TAIL, degrees))
    for j in range(p):
        below, above = (2, 1) if w[j] > 0 else (1, 2)
        limits[0, j] = min(twins.quantile(pivots[k][:, j], lower[j]) for k in (0, below))
        limits[1, j] = max(twins.quantile(pivots[k][:, j], 1 - upper[j]) for k in (0, above))
    return trust * limits + (1 - trust) * np.c_[[-1, 1]] if of_direction else limits


def folded(signed):
    squares = np.sort(signed**2, axis=0)
    squares[0, signed[0] * signed[1] < 0] = 0
    return squares


@pytest.mark.parametrize("null", ["auto", "normal"])
@pytest.mark.parametrize("form", FORMS)
def test_against_the_twin(form, null, monkeypatch):
    analysis, data, statistic, groups, c = FORMS[form]
    drawn, run = {}, engine.run

    def record(routine, samples, arguments, plan, *others):
        drawn[plan.scheme] = run(routine, samples, arguments, plan, *others)
        return drawn[plan.scheme]

    monkeypatch.setattr(engine, "run", record)
    options = {"confidence_level": 1 - 2 * TAIL, "n_resamples": N, "rng": SEED}
    result = analysis(*data, method="calibrated", null=null, **options)

    # The normal draws are the engine's, whose law has tests of its own.
    draws = twins.nested(statistic, groups, SEED, N)[0], drawn["normal"].values.T
    nu = sum(len(group) - 1 for group in groups)
    rows = X if null == "auto" and len(groups) == 1 else None
    setting = statistic(*groups), *draws, nu, c, rows, null == "normal"
    component, direction = (twin(*setting, x) for x in (False, True))
    assert_allclose(result.confidence_interval(quantity="component"), component, rtol=1e-7)
    assert_allclose(result.confidence_interval(), folded(component), rtol=1e-7)
    shares, w = folded(direction), statistic(*groups)
    for j in np.flatnonzero(w**2 >= w @ w / 2):
        inverted = [inverted_share(w, star, j) for star in draws[0]]
        shares[1, j] = max(shares[1, j], twins.quantile(np.sqrt(inverted), 1 - TAIL) ** 2)
    assert_allclose(result.confidence_interval(quantity="share"), shares, rtol=1e-7)
