"""Screening and the robust reference, beside scikit-learn."""

from functools import partial

import numpy as np
from scipy import stats
from sklearn.covariance import EmpiricalCovariance, MinCovDet

import corrmax as cm
from benchmarks.grid import made_up
from benchmarks.harness import compare, extra_memory, report
from corrmax._base.types import Booleans, Floats


def _verdicts(reference: cm.Reference, cases: Floats) -> tuple[Floats, Booleans]:
    result = cm.screen(reference, cases)
    return result.squared_distance, result.flagged


def _new_cases() -> None:
    x, cases = made_up(1000, 30, 1_000_000)
    cases /= 2
    reference, theirs = cm.Reference(x, null="normal"), EmpiricalCovariance().fit(x)
    for job, some in (("a million rows", cases), ("one row", cases[:1])):
        ours = partial(_verdicts, reference, some)
        np.testing.assert_allclose(ours()[0], theirs.mahalanobis(some) * 999 / 1000, rtol=1e-9)
        peer = "scikit-learn's `mahalanobis`"
        compare(f"Screen {job} of 30", ours, peer, partial(theirs.mahalanobis, some))
    extra = extra_memory(
        "x = np.random.default_rng(0).normal(size=(1_000_000, 30))",
        "cm.screen(cm.Reference(x[:1000] + 0.1, null='normal'), x).flagged",
    )
    job = "Screen a million rows of 30: extra memory"
    report(job, f"{extra / 1e6:.0f} MB", "the data", extra / cases.nbytes, at_most=1)


def _own_rows() -> None:
    x = made_up(100_000, 30, 0)[0]
    n, p = x.shape

    def ours() -> Floats:
        result = cm.screen(x, null="normal")
        return result.take(result.flagged).contribution

    def theirs() -> Floats:
        """One covariance serves all the rows, which is less work than leaving each out."""
        fit = EmpiricalCovariance().fit(x)
        flagged = fit.mahalanobis(x) > (n - 1) * stats.beta.isf(0.01, p / 2, (n - p - 1) / 2)
        sd = np.sqrt(np.diag(fit.covariance_))
        values, vectors = np.linalg.eigh(fit.covariance_ / np.outer(sd, sd))
        return ((x[flagged] - fit.location_) / sd @ (vectors / np.sqrt(values)) @ vectors.T) ** 2

    np.testing.assert_allclose(ours(), theirs(), rtol=0.01, atol=0.01)
    job = "Screen 100,000 own rows of 30, and explain the flagged"
    compare(job, ours, "`EmpiricalCovariance` and NumPy", theirs)


def _robust(n: int) -> None:
    x = made_up(n, 6, 0)[0]
    x[: n // 10, 0] += 15
    ours = partial(cm.Reference, x, covariance="robust", null="normal")
    theirs = partial(MinCovDet(random_state=0).fit, x)
    assert ours().set_aside == tuple(range(n // 10))
    assert not theirs().support_[: n // 10].any()
    compare(f"A robust reference, n = {n:,}, p = 6", ours, "scikit-learn's `MinCovDet`", theirs)


def run() -> None:
    _new_cases()
    _own_rows()
    _robust(200)
    _robust(10_000)
