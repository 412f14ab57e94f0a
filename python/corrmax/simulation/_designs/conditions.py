"""What a simulated reference is like beyond its covariance, and how it is analysed.

Skew populations are made from normal ones by the sinh-arcsinh transformation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._api.reference import Reference
from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Stored
from corrmax._base.types import Floats, TableLike
from corrmax._model.fitting import fit_model
from corrmax._model.gaps import GapsFit
from corrmax._model.model import model_of
from corrmax._model.options import COVARIANCES, NULLS, Options, read_options
from corrmax._tables.names import default_names
from corrmax._tables.table import Table

Skew = tuple[float, float]

STANDARD = (0.8, 0.9)  # epsilon and delta for standardised variables: a skewness of about 1.1
SHAPES = ("lognormal", "t5")
OUTLIER_SHIFT = 7.0  # in one component

_SLOPE = 0.5  # of each variable on each covariate, in standard deviations


def sinh_arcsinh(values: Floats, skew: Skew) -> Floats:
    epsilon, delta = skew
    return np.asarray(np.sinh((np.arcsinh(values) + epsilon) / delta))


def read_skew(population: Any, epsilon: Any, delta: Any, default: Skew = STANDARD) -> Skew | None:
    if checks.choice("population", population, ("normal", "skew")) == "normal":
        if epsilon is not None or delta is not None:
            remedy = option("population", "skew")
            raise ValueError(f"epsilon and delta shape a skew population. Add {remedy}.")
        return None
    epsilon = checks.number("epsilon", default[0] if epsilon is None else epsilon)
    delta = checks.number("delta", default[1] if delta is None else delta)
    if abs(epsilon) > 5 or not 0.2 <= delta <= 10:
        raise ValueError(
            f"epsilon must lie from -5 to 5 and delta from 0.2 to 10, not {epsilon:g} "
            f"and {delta:g}."
        )
    return epsilon, delta


@dataclass(frozen=True)
class Conditions(Stored, tag="simulated_conditions"):
    form: str | None = None  # None leaves it to the design: a case, or two samples
    shape: str | None = None
    autocorrelation: float = 0.0
    missing: float = 0.0
    outliers: float = 0.0
    n_covariates: int = 0
    sd_ratio: float = 1.0
    covariance: str = "classical"
    null: str = "auto"
    equal_cov: bool = True
    simultaneous: bool = False

    def changed(self) -> dict[str, object]:
        """Whatever is not the default, but for the shape, which is told with the population."""
        plain = vars(PLAIN) | {"shape": self.shape}
        return {key: value for key, value in vars(self).items() if value != plain[key]}

    def covariance_of(self, cov: Floats) -> Floats:
        """Of a population whose underlying normal one has `cov`."""
        if self.shape != "lognormal":
            return cov
        scale = np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
        return np.asarray(np.expm1(cov / scale) / math.expm1(1) * scale)

    def noise(self, rng: np.random.Generator, n: int, root: Floats, in_order: bool) -> Floats:
        """Rows of mean 0, with the variances of root @ root."""
        standard = rng.standard_normal((n, len(root)))
        if in_order and (phi := self.autocorrelation):
            for row in range(1, n):
                standard[row] = phi * standard[row - 1] + math.sqrt(1 - phi**2) * standard[row]
        values = standard @ root
        if self.shape == "t5":
            values *= np.sqrt(3 / rng.chisquare(5, (n, 1)))
        elif self.shape == "lognormal":
            sd = np.linalg.norm(root, axis=0)
            values = sd * (np.exp(values / sd - 0.5) - 1) / math.sqrt(math.expm1(1))
        return values

    def with_covariates(
        self, values: Floats, sd: Floats, rng: np.random.Generator | None
    ) -> Floats:
        """Normal covariates and two-level ones by turns; without `rng`, each at 1 SD."""
        if not self.n_covariates:
            return values
        covariates = np.ones((len(values), self.n_covariates))
        if rng is not None:
            covariates = rng.standard_normal(covariates.shape)
            covariates[:, 1::2] = np.sign(covariates[:, 1::2])
        return np.hstack([values + _SLOPE * covariates.sum(axis=1, keepdims=True) * sd, covariates])

    def with_gaps(
        self, values: Floats, rng: np.random.Generator, spared: int | None = None
    ) -> Floats:
        if not self.missing:
            return values
        gaps = rng.random(values.shape) < self.missing
        gaps[gaps.all(axis=1), 0] = False
        if spared is not None:
            gaps[:, spared] = False
        return np.where(gaps, np.nan, values)

    def fitted(self, rows: Floats) -> TableLike:
        """What a user would pass as the reference."""
        recipe = read_options(
            covariates=default_names(rows.shape[1])[rows.shape[1] - self.n_covariates :],
            covariance=self.covariance,
            null="normal" if self.null == "auto" and self.covariance != "shrunk" else self.null,
            curves=(),
            nan_policy="available" if self.missing else "raise",
        )
        return rows if recipe == Options() else fit_model(recipe, Table(rows))


PLAIN = Conditions()


def read_conditions(like: Reference | None, call: Mapping[str, object]) -> Conditions:
    """From `partition_design`'s arguments, by name. None takes `like`'s, or the plain one."""
    chosen = dict(vars(PLAIN))
    if like is not None:
        fit = model_of(like).fit
        present = np.diag(fit.counts).mean() if isinstance(fit, GapsFit) else like.n
        chosen |= {
            "n_covariates": fit.n_covariates,
            "missing": round(1 - float(present) / like.n, 3),
            "covariance": like.covariance,
            "null": "auto" if like.null == "normal" else like.null,
        }
    chosen |= {key: call[key] for key in chosen if call[key] is not None}

    def within(name: str, least: float, most: float) -> float:
        if not least <= (value := checks.number(name, chosen[name])) <= most:
            raise ValueError(f"{name} must lie from {least:g} to {most:g}, not {value:g}.")
        return value

    return Conditions(
        chosen["form"],
        chosen["shape"],
        within("autocorrelation", 0, 0.999),
        within("missing", 0, 0.9),
        within("outliers", 0, 0.5),
        checks.integer("n_covariates", chosen["n_covariates"], 0, 100),
        within("sd_ratio", 0.01, 100),
        checks.choice("covariance", chosen["covariance"], COVARIANCES),
        checks.choice("null", chosen["null"], NULLS),
        checks.flag("equal_cov", chosen["equal_cov"]),
        checks.flag("simultaneous", chosen["simultaneous"]),
    )
