"""Plain NumPy and SciPy twins of the reference's fits, written from their definitions."""

import numpy as np
from scipy import integrate, linalg, stats


def correlated(rng, n, p, rho=0.6):
    lags = np.abs(np.arange(p) - np.arange(p)[:, None])
    return rng.normal(size=(n, p)) @ np.linalg.cholesky(rho**lags).T


def components(difference, cov):
    sd = np.sqrt(np.diag(cov))
    return np.linalg.solve(linalg.sqrtm(cov / np.outer(sd, sd)).real, difference / sd)


def against(rows, case):
    return components(case - rows.mean(axis=0), np.atleast_2d(np.cov(rows.T)))


def regression(rows, case, q):
    """W, the leverage and ν, for rows whose last q columns are covariates."""
    p = rows.shape[1] - q
    design, at = np.c_[np.ones(len(rows)), rows[:, p:]], np.r_[1, case[p:]]
    if np.linalg.matrix_rank(design) <= q:
        return None, None, None
    beta = np.linalg.lstsq(design, rows[:, :p], rcond=None)[0]
    residuals, degrees = rows[:, :p] - design @ beta, len(rows) - q - 1
    w = components(case[:p] - at @ beta, residuals.T @ residuals / degrees)
    return w, at @ np.linalg.solve(design.T @ design, at), degrees


def f_tail(squared, c, degrees, p):
    return stats.f.sf(c * squared * (degrees - p + 1) / (p * degrees), p, degrees - p + 1)


def em(rows, prior=0.0):
    """Row by row, from the conditional normal distribution. The covariance has divisor n - 1."""
    n, gaps = len(rows), np.isnan(rows)
    mean, cov = np.nanmean(rows, axis=0), np.diag(np.nanvar(rows, axis=0))
    for _ in range(5000):
        filled, extra = rows.copy(), np.zeros_like(cov)
        for row, gap in zip(filled, gaps, strict=True):
            if gap.any():
                slopes = np.linalg.solve(cov[~gap][:, ~gap], cov[~gap][:, gap])
                row[gap] = mean[gap] + (row[~gap] - mean[~gap]) @ slopes
                extra[np.ix_(gap, gap)] += cov[gap][:, gap] - cov[gap][:, ~gap] @ slopes
        mean, before = filled.mean(axis=0), cov
        cov = np.cov(filled.T, bias=True) + extra / n
        cov = (n * cov + prior * np.diag(np.diag(cov))) / (n + prior)
        if np.abs(cov - before).max() < 1e-11:
            break
    return mean, cov * n / (n - 1)


def shrunk(rows):
    """Schäfer and Strimmer's weight and covariance, from every product of two columns."""
    n, p = rows.shape
    z = stats.zscore(rows, ddof=1)
    products, off = z[:, :, None] * z[:, None], ~np.eye(p, dtype=bool)
    variances = n / (n - 1) ** 3 * np.square(products - products.mean(axis=0)).sum(axis=0)
    correlation, sd = np.corrcoef(rows.T), rows.std(axis=0, ddof=1)
    weight = min(variances[off].sum() / np.square(correlation[off]).sum(), 1)
    return weight, ((1 - weight) * correlation + weight * np.eye(p)) * np.outer(sd, sd)


def discounted(t, d):
    return np.array(
        [abs(x) / np.sqrt(1 + np.square(t[np.abs(t) > abs(x)]).sum() / (3 * d)) for x in t]
    )


def largest(s, d, p, k=1):
    def integrand(log_chi):
        chi = np.exp(log_chi)
        one = stats.chi2.sf(s * s * chi / d, k)
        return np.exp(stats.chi2.logpdf(chi, d) + log_chi) * (
            1 if one == 1 else -np.expm1(p * np.log1p(-one))
        )

    peak = np.log(d / (1 + s * s / d))
    points = peak + np.sqrt(2 / d) * np.array([-12, -3, 0, 3, 12])
    return integrate.quad(integrand, peak - 80, peak + 6, points=points, epsabs=0, limit=200)[0]
