"""Plain NumPy twins of the compiled code. They share nothing with it but the definitions."""

import numpy as np

MASK64, MASK32 = 2**64 - 1, 2**32 - 1


def _hash(state, part):
    z = (state + (part + 1) * 0x9E3779B97F4A7C15) & MASK64
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK64
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK64
    return z ^ (z >> 31)


def xoshiro128pp(s):
    def rotate(x, k):
        return ((x << k) | (x >> (32 - k))) & MASK32

    while True:
        yield (rotate((s[0] + s[3]) & MASK32, 7) + s[0]) & MASK32
        shifted = (s[1] << 9) & MASK32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 11)


def positions(n, seed, resample, inner=0, attempt=0, group=0, simulated_sample=0):
    key = 0
    for part in (seed, simulated_sample, resample, inner, attempt):
        key = _hash(key, part)
    a, b = _hash(key, 2 * group), _hash(key, 2 * group + 1)
    words = xoshiro128pp([a & MASK32, a >> 32, b & MASK32, b >> 32])
    drawn = []
    while len(drawn) < n:
        word = next(words)
        drawn += divmod(word * n * n >> 32, n) if n <= 512 else [word * n >> 32]
    return np.array(drawn[:n])


def resample(statistic, groups, seed, index, inner=0):
    """The first attempt on which `statistic` is not None: its value, rows and attempt number."""
    for attempt in range(100):
        drawn = [
            rows[positions(len(rows), seed, index, inner, attempt, group)]
            for group, rows in enumerate(groups)
        ]
        if (value := statistic(*drawn)) is not None:
            return value, drawn, attempt
    raise AssertionError("every attempt was degenerate")


def nested(statistic, groups, seed, n_resamples, n_inner=0):
    """Values of shape (resamples, ...) and (resamples, inner, ...), and the redraws."""
    outer, inner, redrawn = [], [], 0
    for index in range(n_resamples):
        value, drawn, attempts = resample(statistic, groups, seed, index)
        second = [resample(statistic, drawn, seed, index, 1 + j) for j in range(n_inner)]
        outer.append(value)
        inner.append([each[0] for each in second])
        redrawn += attempts + sum(each[2] for each in second)
    return np.array(outer), np.array(inner), redrawn


def components(difference, *groups):
    """W = R^(-1/2) D difference under the pooled covariance, or None where that is singular."""
    centred = np.vstack([rows - rows.mean(axis=0) for rows in groups])
    if (np.max([np.ptp(rows, axis=0) for rows in groups], axis=0) == 0).any():
        return None
    length = np.linalg.norm(centred, axis=0)
    _, singular, vt = np.linalg.svd(centred / length, full_matrices=False)
    if singular[-1] ** 2 <= 1e-10:
        return None
    sd = length / np.sqrt(len(centred) - len(groups))
    return (difference / sd) @ vt.T / singular @ vt


def case_statistic(case):
    return lambda rows: components(case - rows.mean(axis=0), rows)


def quantile(draws, q):
    return np.quantile(draws, np.asarray(q, float), axis=0, method="weibull")
