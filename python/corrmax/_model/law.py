"""The forms of Mahalanobis distance: which difference is measured, against which samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._numerics.largest import discounted, tail_of_largest


class Form(NamedTuple):
    name: str  # stored, so it never changes
    description: str  # with places for the cases and the sizes of the samples
    sides: tuple[str, str, str]  # headings of the value, what it is measured from, and the SD
    # The individuals in the difference. Each adds the population's covariance to its own.
    n_individuals: int = 0
    directions: tuple[str, str] = ("low", "high")  # of a variable that is flagged
    spans_groups: bool = False  # whether a variable has a component for each of several groups
    is_score: bool = False  # whether contributions are signed, and sum to a discriminant's score

    @property
    def is_individual(self) -> bool:
        """Whether one individual is set against a population, and so can be rare in it."""
        return self.n_individuals == 1

    @property
    def verdict(self) -> str:
        """The word for variables that are flagged."""
        if self.is_score:
            return "Separating the samples"
        return "Abnormal" if self.is_individual else "Different"

    @property
    def estimates_mean(self) -> bool:
        """Whether the error of a sample mean adds to the difference."""
        return self.n_individuals < 2


_IN_FIRST = ("lower in the first", "higher in the first")

CASE = Form(
    "case", "{cases} against a reference of {sizes}", ("Value", "Reference mean", "Reference SD"), 1
)
PAIR = Form(
    "pair",
    "a pair of individuals, with a reference of {sizes}",
    ("a", "b", "Reference SD"),
    n_individuals=2,
    directions=("lower in a", "higher in a"),
)
ONE_SAMPLE = Form(
    "one_sample", "the mean of {sizes} rows against a given mean", ("Mean", "Given mean", "SD")
)
TWO_SAMPLE = Form(
    "two_sample",
    "two samples, of {sizes} rows",
    ("First mean", "Second mean", "SD"),
    directions=_IN_FIRST,
)
DISCRIMINANT = Form(
    "discriminant",
    "{cases} between samples of {sizes} rows",
    ("Value", "Midpoint", "SD"),
    directions=_IN_FIRST,
    is_score=True,
)
GROUPS = Form("groups", "groups of {sizes} rows", ("", "Grand mean", "SD"), spans_groups=True)

FORMS = {form.name: form for form in (CASE, PAIR, ONE_SAMPLE, TWO_SAMPLE, DISCRIMINANT, GROUPS)}


class Law(NamedTuple):
    """Each field is one number, or has one for each case."""

    multiplier: Floats | float  # c, of T² = c D²
    precision: Floats | float  # the c that holds when the individuals are fixed
    degrees: Floats | float  # ν, of the covariance matrix
    n_variables: Floats | float
    leverage: Floats | float = 0.0  # what the case's covariates add to 1 / c
    n_contrasts: float = 1  # one less than the number of groups

    def take(self, cases: Integers | slice) -> "Law":
        own = (field[cases] if isinstance(field, np.ndarray) else field for field in self[:-1])
        return Law._make([*own, self.n_contrasts])

    @classmethod
    def gather(cls, count: int, parts: Sequence[tuple[Integers | slice, "Law"]]) -> "Law":
        """The law of `count` cases, from those of some of them. The rest have NaN.

        A field in which they all agree is one number.
        """

        def field(k: int) -> Floats | float:
            values = np.full(count, np.nan)
            for cases, law in parts:
                values[cases] = law[k]
            return values[0] if count and not np.ptp(values) else values

        return cls._make([*map(field, range(5)), 1])

    def _as_f(self) -> tuple[Floats | float, Floats | float, Floats | float]:
        """The multiple of T² that has an F law, and its degrees of freedom.

        It is exact for one contrast. For more it is Pillai and Samson's (1959), as in R's manova.
        """
        rank = np.minimum(self.n_variables, self.n_contrasts)
        numerator = self.n_variables * self.n_contrasts
        denominator = rank * (self.degrees - self.n_variables - 1) + 2
        return denominator / (rank * numerator * self.degrees), numerator, denominator

    @property
    def to_f(self) -> Floats | float:
        """The multiple of D² that has the F law."""
        return self._as_f()[0] * self.multiplier

    def without(self, size: int) -> "Law":
        """That of so many fewer variables."""
        return self._replace(n_variables=self.n_variables - size)

    def as_if_known(self) -> "Law":
        """A scale for a distance that has no F law: that of a covariance with no error."""
        return self._replace(degrees=1e7)

    def f_ratio(self, squared_distance: Floats) -> Floats:
        """Of a distance to its sampling noise: F when the true distance is 0."""
        return np.asarray(self._as_f()[0] * self.precision * squared_distance)

    def pvalue(self, squared_distance: Floats) -> Floats:
        from scipy.special import fdtrc

        multiple, numerator, denominator = self._as_f()
        statistic = multiple * self.multiplier * squared_distance
        return np.asarray(fdtrc(numerator, denominator, statistic))

    def limit(self, alpha: float) -> Floats:
        """The D² whose p-value is alpha."""
        from scipy.special import betaincinv

        multiple, numerator, denominator = self._as_f()
        beta = betaincinv(denominator / 2, numerator / 2, alpha)  # keeps a tiny alpha's digits
        with np.errstate(divide="ignore"):
            statistic = denominator / numerator * (1 - beta) / beta
        return np.asarray(statistic / (multiple * self.multiplier))

    def reach(self, level: float = 0.95) -> Floats:
        """So many of the fit's SDs to each side hold this part of new values, for each case."""
        from scipy.special import stdtrit

        return np.reshape(
            stdtrit(self.degrees, (1 + level) / 2) / np.sqrt(self.multiplier), (-1, 1)
        )

    def variable_pvalue(self, contributions: Floats) -> Floats:
        """For contributions of shape (cases, p), allowing for the p chances to stand out."""
        squares = discounted(contributions * np.reshape(self.multiplier, (-1, 1)), self.degrees)
        d = self.degrees - self.n_variables + 1
        squares *= np.reshape(d / self.degrees, (-1, 1))
        if np.ndim(d) == 0:
            return tail_of_largest(squares, float(d), int(self.n_variables), int(self.n_contrasts))
        pvalues = np.full(squares.shape, np.nan)
        pairs = np.column_stack(np.broadcast_arrays(d, self.n_variables))
        for pair in np.unique(pairs[~np.isnan(pairs).any(axis=1)], axis=0):
            same = (pairs == pair).all(axis=1)
            pvalues[same] = tail_of_largest(squares[same], pair[0], int(pair[1]))
        return pvalues
