"""How a reference is to be fitted. The shell, R and scikit-learn all take their options here."""

from dataclasses import dataclass, fields
from typing import Literal, get_args

from corrmax._base import checks
from corrmax._stored import Stored

Covariance = Literal["classical", "robust", "shrunk"]
NullName = Literal["auto", "normal", "empirical", "blocks"]
GapPolicy = Literal["raise", "omit", "available"]
COVARIANCES: tuple[str, ...] = get_args(Covariance)
NULLS: tuple[str, ...] = get_args(NullName)
POLICIES: tuple[str, ...] = get_args(GapPolicy)


@dataclass(frozen=True, kw_only=True)
class Recipe(Stored, tag="recipe"):
    """Checked, and with ``"auto"`` resolved. `fit_model` turns it and a table into a Model."""

    covariates: tuple[str | int, ...] = ()
    covariance: str = "classical"
    null: str = "normal"
    nan_policy: str = "raise"


OPTIONS = tuple(field.name for field in fields(Recipe))


def read_recipe(
    *,
    covariates: object = None,
    covariance: object = "classical",
    null: object = "auto",
    nan_policy: object = "raise",
) -> Recipe:
    covariance = checks.choice("covariance", covariance, COVARIANCES)
    null = checks.choice("null", null, NULLS)
    if null == "auto":
        null = "empirical" if covariance == "shrunk" else "normal"
    if (covariance, null) == ("shrunk", "normal"):
        raise ValueError(
            'A shrunk distance has no F law, so null="normal" would give wrong p-values. Use '
            'null="empirical", or null="blocks" for rows in time order.'
        )
    return Recipe(
        covariates=() if covariates is None else tuple(checks.one_or_many(covariates)),
        covariance=covariance,
        null=null,
        nan_policy=checks.choice("nan_policy", nan_policy, POLICIES),
    )
