"""The options of a reference, checked. The shell, R and scikit-learn all take theirs here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, get_args

from corrmax._base import checks
from corrmax._base.dialect import option, option_name
from corrmax._tables.numeric import as_vector, copied
from corrmax._tables.table import Table

Covariance = Literal["classical", "robust", "shrunk"]
NullName = Literal["auto", "normal", "fitted", "empirical", "blocks"]
MeansNull = Literal["auto", "normal"]
GapPolicy = Literal["raise", "omit", "available"]
Names = str | Sequence[str] | None
Transforms = Literal["auto"] | Mapping[str, Literal["log", "sqrt", "logit"]] | None
Side = Literal["low", "high", "both"]
Direction = Side | Mapping[str, Side] | None
COVARIANCES: tuple[str, ...] = get_args(Covariance)
NULLS: tuple[str, ...] = get_args(NullName)
POLICIES: tuple[str, ...] = get_args(GapPolicy)


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked for. `choose` settles whatever they leave open."""

    covariates: tuple[str | int, ...] = ()
    covariance: str = "classical"  # "auto" leaves it to the table
    null: str = "normal"  # "auto" is fitted, where the rows allow that
    nan_policy: str = "raise"
    transform: str | tuple[tuple[str, str], ...] = ()  # "auto", or names with their scales
    in_order: bool | None = False  # None leaves it to the table's times
    curves: tuple[str | int, ...] | None = ()  # None lets any numeric covariate bend
    cluster: str | Table | None = None  # a column, or the labels themselves
    direction: str | tuple[tuple[str, str], ...] | None = None  # for all, or for some by name
    columns: tuple[str | int, ...] = ()
    exclude: tuple[str | int, ...] = ()
    key: tuple[str | int, ...] = ()  # columns that name the rows, and so are no measurements
    automatic: bool = False  # whether to find the table's measurements and rules
    wants_intervals: bool = False  # which a shrunk fit has none of
    finds_covariates: bool = False  # whether the table's own are used, since none was given
    finds_cluster: bool = False  # likewise


AUTO_OPTIONS = tuple(field.name for field in fields(Options) if field.type is not bool)
OPTIONS = tuple(name for name in AUTO_OPTIONS if name not in ("columns", "exclude", "key"))


def _names(names: object) -> tuple[str | int, ...]:
    return () if names is None else tuple(checks.one_or_many(names))


def _read_transform(transform: object) -> str | tuple[tuple[str, str], ...]:
    if isinstance(transform, Mapping):
        return tuple(
            (name, checks.choice(f"The transform of {name!r}", kind, ("logit", "log", "sqrt")))
            for name, kind in transform.items()
        )
    if isinstance(transform, str) and transform.lower() == "auto":
        return "auto"
    if transform is None or (isinstance(transform, list) and not transform):  # as R sends none
        return ()
    raise ValueError(
        f'transform must be "auto", or give "log" or "sqrt" for columns by name, not {transform!r}.'
    )


def _read_direction(direction: object) -> str | tuple[tuple[str, str], ...] | None:
    if isinstance(direction, Mapping):
        return tuple(
            (name, checks.choice(f"The direction of {name!r}", side, get_args(Side)))
            for name, side in direction.items()
        )
    return None if direction is None else checks.choice("direction", direction, get_args(Side))


def _read_cluster(cluster: object) -> str | Table | None:
    if cluster is None or isinstance(cluster, str):
        return cluster
    if isinstance(cluster, list) and not cluster:  # as R sends none
        return None
    return copied(as_vector(cluster, "cluster"))


def with_null_option(options: Options, null: object) -> Options:
    null, is_shrunk = checks.choice("null", null, NULLS), options.covariance == "shrunk"
    beyond_f = [name for name in ("in_order", "cluster", "curves") if getattr(options, name)]
    if null == "blocks":
        return replace(options, null="empirical", in_order=True)
    if null == "auto" and (beyond_f or is_shrunk):
        null = "fitted" if beyond_f else "empirical"
    if null == "normal" and (is_shrunk or beyond_f):
        normal, remedy = option("null", "normal"), f"Use {option('null', 'fitted')}."
        raise ValueError(
            f"A shrunk distance has no F law, so {normal} would give wrong p-values. {remedy}"
            if is_shrunk
            else f"The F law is for independent rows and straight lines, so {normal} cannot go "
            f"with {option_name(beyond_f[0])}. {remedy}"
        )
    curves = () if null == "normal" else options.curves
    return replace(options, null=null, curves=curves)


def read_options(
    *,
    covariates: object = None,
    covariance: object = "classical",
    null: object = "auto",
    nan_policy: object = "raise",
    transform: object = None,
    in_order: object = False,
    curves: object = None,
    cluster: object = None,
    direction: object = None,
) -> Options:
    covariates = _names(covariates)
    options = Options(
        covariates=covariates + _names(curves),
        covariance=checks.choice("covariance", covariance, COVARIANCES),
        nan_policy=checks.choice(
            "nan_policy", "raise" if nan_policy is None else nan_policy, POLICIES
        ),
        transform=_read_transform(transform),
        in_order=checks.flag("in_order", in_order),
        curves=None if curves is None and covariates and null == "auto" else _names(curves),
        cluster=_read_cluster(cluster),
        direction=_read_direction(direction),
    )
    return with_null_option(options, null)


def options_for_means(null: object, **given: object) -> Options:
    """Their test allows for clusters and runs by itself, under either null."""
    null = checks.choice("null", null, ("auto", "normal"))
    return replace(read_options(**given), null=null, curves=())


def auto_options(asked: Mapping[str, object], wants_intervals: bool = False) -> Options:
    """Any option that is given is kept, and the rest are left to the table."""
    for name in asked:
        checks.choice("Each option", name, AUTO_OPTIONS)
    given = {"null": "auto", "nan_policy": "available", "transform": "auto", **asked}
    columns, exclude, key = (_names(given.pop(x, None)) for x in ("columns", "exclude", "key"))
    covariance = checks.choice(
        "covariance", given.pop("covariance", "auto"), ("auto", *COVARIANCES)
    )
    if checks.choice("null", given["null"], NULLS) == "auto":
        given["null"] = "fitted"
    options = read_options(**given, covariance="classical" if covariance == "auto" else covariance)
    if "curves" not in asked and options.null != "normal":
        options = replace(options, curves=None)
    if "in_order" not in asked and not options.in_order and options.cluster is None:
        options = replace(options, in_order=None)
    options = replace(options, covariance=covariance, columns=columns, exclude=exclude, key=key)
    return replace(
        options,
        automatic=True,
        wants_intervals=wants_intervals,
        finds_covariates="covariates" not in asked and not options.covariates,
        finds_cluster="cluster" not in asked and options.null == "fitted",
    )
