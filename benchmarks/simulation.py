"""One cell of the coverage study: bank notes, n = 50, ten cases, six methods."""

import numpy as np
from scipy import special

import corrmax as cm
from benchmarks import numpy_partition
from benchmarks.harness import compare
from benchmarks.partition import engine_positions
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan

METHODS = ["percentile", "bc", "basic", "studentized", "a", "b"]
_SPLITS = np.linspace(0, 0.05, 11)


def _share(w: Floats) -> Floats:
    return w**2 / (w**2).sum(axis=-1, keepdims=True)


def _limits(draws: Floats, bias: Floats | None = None) -> tuple[Floats, Floats]:
    """At the eleven splits of the tails, by one sort."""
    levels = np.concatenate([_SPLITS, _SPLITS + 0.95]).clip(0, 1)[:, None, None]
    if bias is not None:
        levels = special.ndtr(2 * bias + special.ndtri(levels))
    ordered, rank = (
        np.sort(draws, axis=0),
        np.clip((len(draws) + 1) * levels - 1, 0, len(draws) - 1),
    )
    below = np.minimum(rank.astype(int), len(draws) - 2)
    low, high = (np.take_along_axis(ordered, below + step, axis=0) for step in (0, 1))
    both = low + (rank - below) * (high - low)
    return both[:11], both[11:]


def _one_sample(x: Floats, cases: Floats, positions: numpy_partition.Positions) -> Floats:
    """Limits of shape (quantity, method, equal or shortest, low or high, case, variable)."""
    w, outer, inner = numpy_partition.draws(x, cases, 1000, 25, positions)
    pivoted = w - outer.std(axis=0, ddof=1) / inner.std(axis=1, ddof=1) * (outer - w)
    found = []
    for h, forward, back in ((np.square, np.log, np.exp), (_share, special.logit, special.expit)):
        theta, star = forward(h(w)), forward(h(outer))
        ratio = star.std(axis=0, ddof=1) / forward(h(inner)).std(axis=1, ddof=1)
        bias = special.ndtri((star < theta).mean(axis=0).clip(0.0005, 0.9995))
        for low, high in (
            _limits(h(outer)),
            _limits(h(outer), bias),
            back(_limits(2 * theta - star)),
            back(_limits(theta - ratio * (star - theta))),
            _limits(h(2 * w - outer)),
            _limits(h(pivoted)),
        ):
            low[0] = 0
            best = (high - low).argmin(axis=0)[None]
            found.append(
                [[low[5], high[5]], [np.take_along_axis(e, best, 0)[0] for e in (low, high)]]
            )
    return np.reshape(found, (2, 6, 2, 2, *w.shape))


def run() -> None:
    x = np.asarray(cm.datasets.load("banknotes", "genuine"))[:50]
    cases = np.asarray(cm.datasets.load("banknotes", "forged"))[:10]
    result = cm.partition(x, cases, n_resamples=1000, rng=1, null="normal")
    ours = [
        result.confidence_interval(quantity=quantity, method=method, interval=kind)
        for quantity in ("contribution", "share")
        for method in METHODS
        for kind in ("equal", "shortest")
    ]
    theirs = _one_sample(x, cases, engine_positions(50, Plan(seed=1)))
    np.testing.assert_allclose(np.reshape(ours, theirs.shape), theirs, rtol=1e-6, atol=1e-12)

    design, positions = (
        cm.simulation.partition_design("banknotes"),
        numpy_partition.random_positions(50),
    )
    options = {
        "methods": METHODS,
        "intervals": ["equal", "shortest"],
        "n_samples": 30,
        "workers": 1,
    }
    compare(
        "Coverage: bank notes, n = 50, ten cases, six methods, 30 samples",
        lambda: cm.simulation.coverage(design, 50, **options),
        "batched NumPy, per sample",
        lambda: _one_sample(x, cases, positions),
        scale=30,
    )
