"""How a reference is to be fitted. The shell, R and scikit-learn all take their options here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, get_args

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._stored import Stored
from corrmax._tables.numeric import as_vector, copied
from corrmax._tables.table import Table

Covariance = Literal["classical", "robust", "shrunk"]
NullName = Literal["auto", "normal", "fitted", "empirical", "blocks"]
GapPolicy = Literal["raise", "omit", "available"]
Names = str | Sequence[str] | None
Transforms = Literal["auto"] | Mapping[str, Literal["log", "sqrt"]] | None
COVARIANCES: tuple[str, ...] = get_args(Covariance)
NULLS: tuple[str, ...] = get_args(NullName)
POLICIES: tuple[str, ...] = get_args(GapPolicy)


@dataclass(frozen=True, kw_only=True)
class Recipe(Stored, tag="recipe"):
    """Checked options. `fit_model` turns them and a table into a Model."""

    covariates: tuple[str | int, ...] = ()
    covariance: str = "classical"  # "auto" leaves it to the table
    null: str = "normal"
    nan_policy: str = "raise"
    transform: str | tuple[tuple[str, str], ...] = ()  # "auto", or names with their scales
    in_order: bool = False
    curves: tuple[str | int, ...] | None = ()  # None lets any numeric covariate bend
    cluster: str | Table | None = None  # a column, or until the fit the labels themselves
    # Of a recipe that `is_auto`, and so finds the table's measurements and rules for itself.
    is_auto: bool = False
    is_timed: bool | None = False  # whether its times set `in_order`; None until they are read
    columns: tuple[str | int, ...] = ()
    exclude: tuple[str | int, ...] = ()

    @property
    def in_runs(self) -> bool:
        return self.in_order or self.null == "blocks"

    @property
    def has_units(self) -> bool:
        """Whether rows are alike within clusters or runs."""
        return self.in_runs or self.cluster is not None


AUTO_OPTIONS = tuple(field.name for field in fields(Recipe) if not field.name.startswith("is_"))
OPTIONS = tuple(name for name in AUTO_OPTIONS if name not in ("columns", "exclude"))


def _names(names: object) -> tuple[str | int, ...]:
    return () if names is None else tuple(checks.one_or_many(names))


def _read_transform(transform: object) -> str | tuple[tuple[str, str], ...]:
    if isinstance(transform, Mapping):
        return tuple(
            (name, checks.choice(f"The transform of {name!r}", kind, ("log", "sqrt")))
            for name, kind in transform.items()
        )
    if isinstance(transform, str) and transform.lower() == "auto":
        return "auto"
    if transform is None or (isinstance(transform, list) and not transform):  # as R sends none
        return ()
    raise ValueError(
        f'transform must be "auto", or give "log" or "sqrt" for columns by name, not {transform!r}.'
    )


def _read_cluster(cluster: object) -> str | Table | None:
    if cluster is None or isinstance(cluster, str):
        return cluster
    return copied(as_vector(cluster, "cluster"))


def _read_null(null: object, recipe: Recipe) -> str:
    null, covariance = checks.choice("null", null, NULLS), recipe.covariance
    beyond_f = [name for name in ("in_order", "cluster", "curves") if getattr(recipe, name)]
    if null == "auto":
        return "fitted" if beyond_f else "empirical" if covariance == "shrunk" else "normal"
    if (covariance, null) == ("shrunk", "normal"):
        raise ValueError(
            'A shrunk distance has no F law, so null="normal" would give wrong p-values. Use '
            'null="fitted".'
        )
    if beyond_f and null == "normal":
        raise ValueError(
            'The F law is for independent rows and straight lines, so null="normal" cannot go '
            f'with {option_name(beyond_f[0])}. Use null="fitted".'
        )
    return "blocks" if recipe.in_order and null == "empirical" else null


def read_recipe(
    *,
    covariates: object = None,
    covariance: object = "classical",
    null: object = "auto",
    nan_policy: object = "raise",
    transform: object = None,
    in_order: object = False,
    curves: object = None,
    cluster: object = None,
) -> Recipe:
    recipe = Recipe(
        covariates=_names(covariates) + _names(curves),
        covariance=checks.choice("covariance", covariance, COVARIANCES),
        nan_policy=checks.choice(
            "nan_policy", "raise" if nan_policy is None else nan_policy, POLICIES
        ),
        transform=_read_transform(transform),
        in_order=checks.flag("in_order", in_order),
        curves=_names(curves),
        cluster=_read_cluster(cluster),
    )
    chosen = _read_null(null, recipe)
    return recipe if chosen == recipe.null else replace(recipe, null=chosen)


def recipe_for_means(**options: object) -> Recipe:
    """Their test allows for clusters and runs by itself, so no null is fitted to the rows."""
    return replace(read_recipe(**options), null="normal")


def auto_recipe(options: Mapping[str, object]) -> Recipe:
    """Any option that is given is kept, and the rest are chosen."""
    for name in options:
        checks.choice("Each option", name, AUTO_OPTIONS)
    own = {"covariance": "auto", "null": "auto", "nan_policy": "available", "transform": "auto"}
    given = {**own, **options}
    columns, exclude = (_names(given.pop(name, None)) for name in ("columns", "exclude"))
    covariance = checks.choice("covariance", given["covariance"], ("auto", *COVARIANCES))
    if checks.choice("null", given["null"], NULLS) == "auto":
        given["null"] = "fitted"
    if covariance == "auto":
        del given["covariance"]
    recipe = read_recipe(**given)
    if "curves" not in options and recipe.null != "normal":
        recipe = replace(recipe, curves=None)
    if "in_order" not in options and recipe.null == "fitted" and recipe.cluster is None:
        recipe = replace(recipe, is_timed=None)
    return replace(recipe, covariance=covariance, is_auto=True, columns=columns, exclude=exclude)
