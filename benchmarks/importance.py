"""Exact LMG, its bootstrap, and logistic LMG."""

import math
import time

import numpy as np
import pingouin
import statsmodels.api as sm
from ls_spa import ls_spa

import corrmax as cm
from benchmarks.harness import best_times, compare, extra_memory, report
from benchmarks.numpy_partition import Positions, random_positions
from benchmarks.partition import engine_positions
from corrmax._base.types import Booleans, Floats
from corrmax._resampling.engine import Plan

N = 200


def _data(p: int, n: int = N) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return x, x @ rng.normal(size=p) + 2 * rng.normal(size=n)


def _members(p: int) -> Booleans:
    return (np.arange(2**p)[:, None] >> np.arange(p)) & 1 == 1


def _lmg(fit: Floats, member: Booleans) -> Floats:
    """From the R² of each subset."""
    p, sizes = member.shape[1], member.sum(axis=1)
    weights = np.array([1 / (p * math.comb(p - 1, min(size, p - 1))) for size in sizes])
    without = [np.flatnonzero(~member[:, j]) for j in range(p)]
    return np.array([weights[s] @ (fit[s + 2**j] - fit[s]) for j, s in enumerate(without)])


def _numpy_bootstrap(x: Floats, y: Floats, positions: Positions) -> Floats:
    """One batched solve for each subset."""
    p, numbers = x.shape[1], np.arange(1000)
    drawn = np.column_stack([x, y]).take(positions(numbers, 0 * numbers), axis=0)
    drawn -= drawn.mean(axis=1, keepdims=True)
    scatter, member = drawn.swapaxes(1, 2) @ drawn, _members(p)
    fit = np.zeros((2**p, len(numbers)))
    for subset in range(1, 2**p):
        own = np.flatnonzero(member[subset])
        with_y = scatter[:, own, p]
        solved = np.linalg.solve(scatter[:, own[:, None], own], with_y[..., None])[..., 0]
        fit[subset] = (solved * with_y).sum(axis=1) / scatter[:, p, p]
    return np.quantile(_lmg(fit, member), [0.025, 0.975], axis=1, method="weibull")


def _statsmodels_lmg(x: Floats, y: Floats) -> Floats:
    """A Logit for each subset, which is quicker than a GLM."""
    member, design = _members(x.shape[1]), sm.add_constant(x)
    fits = np.array(
        [sm.Logit(y, design[:, np.append(True, own)]).fit(disp=0).llf for own in member]
    )
    return _lmg(1 - fits / fits[0], member)


def _logistic() -> None:
    x, latent = _data(10, 500)
    y = 1.0 * (latent > 0)

    def ours() -> Floats:
        return cm.importance(x, y, family="binomial", workers=1).value

    np.testing.assert_allclose(ours(), _statsmodels_lmg(x, y), atol=1e-9)
    job = "Logistic LMG, 10 predictors, 500 rows"
    compare(job, ours, "a loop of statsmodels fits", lambda: _statsmodels_lmg(x, y))


def run() -> None:
    x, y = _data(14)
    start = time.perf_counter()
    theirs = pingouin.linear_regression(x, y, relimp=True)["relimp"][1:]
    their_time = time.perf_counter() - start
    np.testing.assert_allclose(cm.importance(x, y).value, theirs, atol=1e-10)
    wide = _data(25)
    at_14, at_25, threaded = best_times(
        lambda: cm.importance(x, y, workers=1),
        lambda: cm.importance(*wide, workers=1),
        lambda: cm.importance(*wide, workers=2),
    )
    report("Exact LMG, 14 predictors", at_14, "pingouin", their_time / at_14)
    report("Exact LMG, 25 predictors", at_25, "pingouin at 14", their_time / at_25)
    report("Exact LMG, 25 predictors, two threads", threaded, "one thread", at_25 / threaded)
    setup = "x = np.random.default_rng(0).normal(size=(200, 26)); cm.importance(x[:, :15], 'x1')"
    extra = extra_memory(setup, "cm.importance(x, 'x1')")
    job = "Exact LMG, 25 predictors: extra memory"
    report(job, f"{extra / 1e6:.1f} MB", "a table of all subsets", extra / 2**28, at_most=0.05)

    x, y = (part - part.mean(axis=0) for part in _data(50))
    sampled = cm.importance(x, y, rng=1)
    options = {
        "max_samples": 1000,
        "batch_size": 250,
        "tolerance": 0.0,
    }  # in antithetic pairs, as ours
    theirs = ls_spa(x, x, y, y, **options).attribution
    assert (np.abs(theirs - sampled.value) < 6 * sampled.mc_error).all()
    compare(
        "LMG of 50 predictors, 2000 orderings",
        lambda: cm.importance(x, y, workers=1),
        "ls-spa",
        lambda: ls_spa(x, x, y, y, **options),
    )

    x, y = _data(10)

    def ours() -> cm.ImportanceResult:
        return cm.importance(
            x, y, method="percentile", interval="equal", n_resamples=1000, rng=1, workers=1
        )

    expected = _numpy_bootstrap(x, y, engine_positions(N, Plan(seed=1)))
    np.testing.assert_allclose(ours().confidence_interval(), expected, atol=1e-10)
    job = "Bootstrap of LMG, 10 predictors, 1000 resamples"
    compare(job, ours, "batched NumPy", lambda: _numpy_bootstrap(x, y, random_positions(N)))

    _logistic()
