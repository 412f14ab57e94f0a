"""The sampling and posterior probabilities of a distance: Poisson mixtures of beta integrals.

SciPy's noncentral F fails in silence at the noncentralities of large samples, so the sums are
taken here, over only the terms near the Poisson mean.
"""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats

_REACH = 8.5  # standard deviations, beyond which a term is under 1e-16
_MOST_STEPS = 200


def _poisson(count: Floats, mean: Floats) -> Floats:
    """exp(-mean) mean^count / Γ(count + 1), without cancellation between huge logarithms."""
    from scipy.special import gammaln

    large = np.maximum(count, 30)
    excess, inverse = large - mean, 1 / large**2
    stirling = (1 / 12 - (1 / 360 - (1 / 1260 - inverse / 1680) * inverse) * inverse) / large
    by_series = excess - large * np.log1p(excess / mean) - np.log(2 * np.pi * large) / 2 - stirling
    direct = count * np.log(mean) - mean - gammaln(count + 1)
    return np.asarray(np.exp(np.where(count < 30, direct, by_series)))


class Mixture(NamedTuple):
    """Σ_j Poisson(j + offset; mean) I_x(a, b + j), with x = 1 / (1 + odds). It rises with the mean.

    Each field has an entry for each of several problems.
    """

    offset: Floats
    a: Floats
    b: Floats
    odds: Floats

    def _beta(self, j: Floats) -> Floats:
        from scipy.special import betainc

        a, b, odds = self.a[:, None], self.b[:, None] + j, self.odds[:, None]
        flip = odds < 1  # so that the argument is never a rounded 1 - tiny
        value = betainc(
            np.where(flip, b, a), np.where(flip, a, b), np.minimum(odds, 1) / (1 + odds)
        )
        return np.asarray(np.where(flip, 1 - value, value))

    def at(self, mean: Floats) -> tuple[Floats, Floats]:
        """The sum and its derivative."""
        mean = np.maximum(mean, 1e-300)
        centre, reach = np.maximum(mean - self.offset, 0), _REACH * np.sqrt(mean)
        first = np.maximum(np.floor(centre - reach), 0)
        # The terms are smooth in j, so every h-th one, times h, is exact to rounding.
        stride = np.where(first > 0, np.maximum(np.floor(np.sqrt(centre) / 2.5), 1), 1)
        span = np.minimum(centre, reach + 1) + reach + 25
        j = first[:, None] + stride[:, None] * np.arange(np.ceil(span / stride).max())
        count, column = j + self.offset[:, None], mean[:, None]
        terms = _poisson(count, column) * self._beta(j) * stride[:, None]
        return terms.sum(axis=1), (terms * (count - column)).sum(axis=1) / mean

    def solve(self, probability: float, guess: Floats) -> Floats:
        """The mean at which the sum is `probability`, or 0 if it starts above that.

        Newton's method between the root of the mean and the probit, where the sum is nearly
        straight, kept inside a bracket. SciPy's solvers take one problem at a time before 1.15.
        """
        from scipy.special import ndtri

        root, low, high = np.sqrt(guess) + 0.5, np.zeros(len(guess)), np.full(len(guess), np.inf)
        at_zero = np.where(self.offset == 0, self._beta(low[:, None])[:, 0], 0)
        root[at_zero >= probability] = 0
        active = np.flatnonzero(root)
        for _ in range(_MOST_STEPS):
            if not active.size:
                break
            now = root[active]
            value, slope = Mixture(*(field[active] for field in self)).at(now**2)
            low[active] = below = np.where(value < probability, now, low[active])
            high[active] = above = np.where(value < probability, high[active], now)
            with np.errstate(all="ignore"):
                z = ndtri(value)
                density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
                step = (ndtri(probability) - z) * density / (2 * now * slope)
            newton = now + step
            safe = (newton >= below) & (newton <= np.minimum(above, 4 * now)) & (np.abs(z) < 7.5)
            root[active] = np.where(safe, newton, np.minimum((below + above) / 2, 2 * now))
            # A step this small, against the scale on which the sum bends, leaves no error.
            settled = safe & (np.abs(step) <= 1e-9 * now) & (np.abs(ndtri(probability) - z) < 1e-6)
            active = active[~(settled | (above - below <= 1e-14 * (1 + now)))]
        return root**2
