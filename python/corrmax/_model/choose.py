"""Settling what the options leave open, once and before the fit.

`choose` reads the table into numbers, and gives them with a finished `Recipe`. Nothing later asks
whether a setting was given or chosen, but for the notes that tell the user.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from corrmax._base import threads
from corrmax._base.dialect import first_position, option, option_name
from corrmax._base.frozen import with_cached
from corrmax._base.messages import CannotFit, joined, listing
from corrmax._base.progress import Progress
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.bounds import Bounds, bounds_of, heap_of, limits_of, within_reach
from corrmax._model.censoring import filled_rows, read_to_limits, with_limits
from corrmax._model.counts import Counts
from corrmax._model.curves import FEWEST_FOR_CURVES, Curves
from corrmax._model.dependence import clusters_in, subject_column, units_of, with_cluster_column
from corrmax._model.drivers import with_driver
from corrmax._model.grouping import plain_subjects, with_categories, with_visit_time
from corrmax._model.kinds import Kinds, find_angles, find_totals
from corrmax._model.layout import Layout, find_layout, gap_remedy, without_identifiers
from corrmax._model.model import Recipe, Rows
from corrmax._model.options import Options
from corrmax._model.rules import (
    Rule,
    are_often_broken,
    constant_rule,
    find_relations,
    find_rules,
    is_rare_amount,
)
from corrmax._model.splines import bending_covariates
from corrmax._model.steps import Step
from corrmax._model.transform import Transform
from corrmax._tables.names import find, locate, none_complete
from corrmax._tables.numeric import require_size
from corrmax._tables.roles import (
    NEARLY_CONSTANT,
    SELDOM_MEASURED,
    Role,
    role_of,
    warn_of_identifiers,
)
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, columns_of
from corrmax._tables.times import labelled_by, time_order

STEPS: tuple[type[Step], ...] = (Counts, Transform, Curves)  # in the order of applying them

_ROWS_PER_COLUMN = 3  # with fewer, shrinkage is chosen
_ROWS_FOR_INTERVALS, _SPARE_ROWS = 1.5, 5  # for each column, and in all, where those are wanted
_MOST_GAPS, _FEW_COLUMNS = 0.2, 20  # and past both, since EM would take minutes
_FEW_CENSORED = 0.02  # of a column, which leave it free to be an angle or a total
_FEWEST_ROBUST = 20  # rows, among which an error can be told from the rest


def described(left_out: Sequence[tuple[str, str]]) -> str:
    """As in 'sex' and 'site' (text); 'year' (dates)."""
    by_reason: dict[str, list[str]] = {}
    for name, why in left_out:
        by_reason.setdefault(why, []).append(repr(name))
    return "; ".join(f"{joined(names, 8)} ({why})" for why, names in by_reason.items())


def _measurements(
    layout: Layout, table: Table, options: Options
) -> tuple[Layout, dict[str, Floats], dict[str, Role]]:
    """Without the other columns, and with a rule for each constant.

    Also gives their numbers, and the roles of the columns that are left out for those.
    """
    require_size(table, layout.argument)
    excluded = {table.names[j] for j in locate(options.exclude, table.names, "exclude")}
    asked = {table.names[j] for j in locate(options.columns, table.names, "columns")}
    is_lenient, left_out, missing_codes, parsed = options.nan_policy != "raise", [], [], {}
    roles, columns = dict[str, Role](), columns_of(table)
    names = [name for name in table.names if name not in (*layout.covariates, layout.cluster)]
    wanted = [name for name in names if name not in excluded and (name in asked or not asked)]

    def find(name: str) -> Role:
        return role_of(name, columns[name], name == table.names[0], is_lenient)

    size = len(table) // 16  # a glance settles most questions
    found = dict(zip(wanted, threads.each(find, wanted, size, "Reading"), strict=True))
    for name in names:
        if (role := found.get(name)) is None:
            left_out.append((name, "as asked"))
        elif role.why and not asked:
            left_out.append((name, role.why))
            roles[name] = role
            if role.why in (NEARLY_CONSTANT, SELDOM_MEASURED) and np.isfinite(role.numbers).any():
                parsed[name] = role.numbers
                missing_codes += [(name, code) for code in role.missing_codes]
        elif np.isnan(role.numbers).all():
            raise CannotFit(f"Column {listing([name])} of {layout.argument} has no numbers.")
        else:
            parsed[name] = role.numbers
            missing_codes += [(name, code) for code in role.missing_codes]
    free = [name for name in parsed if (name, SELDOM_MEASURED) not in left_out]
    rules = [rule for name in free if (rule := constant_rule(name, parsed[name]))]
    loose = [rule for rule in rules if is_rare_amount(rule, parsed)]
    if are_often_broken([rule for rule in rules if rule not in loose], parsed):
        loose = [rule for rule in rules if rule.is_broken(parsed).any()]
    left_out += [(rule.names[0], NEARLY_CONSTANT) for rule in loose]
    rules = [rule for rule in rules if rule not in loose]
    layout = replace(layout, left_out=tuple(left_out), rules=tuple(rules), is_lenient=is_lenient)
    if not layout.names:
        left_out += [(rule.names[0], "constant") for rule in rules]
        raise CannotFit(
            f"No column of {layout.argument} holds measurements that vary: {described(left_out)}.",
            f"If some do, name them in {option_name('columns')}.",
        )
    lone = [bounds_of(name, parsed[name]) for name, _ in left_out if name in parsed]
    return replace(layout, missing_codes=tuple(missing_codes), bounds=tuple(lone)), parsed, roles


def _named_subjects(options: Options, table: Table) -> Options:
    if not (options.finds_cluster and options.cluster is None and options.null == "fitted"):
        return options
    taken = locate((*options.covariates, *options.exclude, *options.columns), table.names, "")
    name = subject_column(table)
    if name is None or options.columns or name in [table.names[j] for j in taken]:
        return options
    return replace(options, cluster=name, in_order=bool(options.in_order))


def _with_context(
    options: Options,
    layout: Layout,
    table: Table,
    parsed: Mapping[str, Floats],
    roles: Mapping[str, Role],
    in_order: bool,
) -> Layout:
    """With a column that plainly names subjects, the categories that matter, and a visit's time."""
    if options.finds_cluster and not (layout.cluster or in_order or options.null != "fitted"):
        labels = [name for name, role in roles.items() if role.kind in ("category", "identifier")]
        numbers = {name: role.numbers for name, role in roles.items()} | dict(parsed)
        if name := next(plain_subjects(layout, table, numbers, labels), None):
            left_out = tuple(each for each in layout.left_out if each[0] != name)
            layout = replace(layout, cluster=name, left_out=left_out)
    if not options.finds_covariates:
        return layout
    clusters = clusters_in(table, layout.cluster, np.ones(len(table), dtype=bool), "omit")
    labels = [name for name, role in roles.items() if role.kind == "category"]
    labels = [name for name in labels if name not in (layout.cluster, *layout.lone)]
    units = units_of(len(table), in_order, clusters)
    layout = with_categories(layout, table, parsed, labels, clusters, units)
    if clusters is None or options.columns:
        return layout
    # No calendar has a week 0.
    times = {name: role.numbers for name, role in roles.items() if role.kind == "time"}
    elapsed = {name: x for name, x in times.items() if np.fmin.reduce(x) == 0}
    return with_visit_time(layout, {x: parsed[x] for x in layout.names} | elapsed, clusters)


def _without_key(options: Options, layout: Layout) -> Layout:
    """Its columns that have not become subjects or covariates only name the rows."""
    places = {find(str(name), layout.names) for name in options.key if name not in options.columns}
    codes = [(name, "identifiers") for j, name in enumerate(layout.names) if j in places]
    return (
        replace(layout, left_out=(*layout.left_out, *codes))
        if len(codes) < len(layout.names)
        else layout
    )


def _with_bounds(layout: Layout, columns: Mapping[str, Floats]) -> Layout:
    """Also for the covariates, the variables with a heap, and the relations' own columns."""
    names = [*layout.numeric_covariates, *(x for x in layout.names if heap_of(columns[x]))]
    names += [rule.names[0] for rule in layout.rules if rule.names[1:]]
    rest = [x for x in layout.names if x not in (*names, *layout.kinds.angle_names)]

    def find(name: str) -> Bounds | None:
        return (bounds_of if name in names else limits_of)(name, columns[name])

    found = threads.each(find, names + rest, len(columns[layout.names[0]]), "Finding bounds")
    return replace(layout, bounds=(*layout.bounds, *filter(None, found)))


def _kinds(
    layout: Layout, table: Table, options: Options, parsed: Mapping[str, Floats], direction: int
) -> Kinds:
    censored = {name for name, *_, share in layout.limits if share > _FEW_CENSORED}
    columns = {x: parsed[x][:: direction or 1] for x in layout.names if x not in censored}
    kinds = Kinds(tuple(find_angles(columns)) if columns else ())
    if (options.in_order is False and not layout.cluster) or options.nan_policy != "available":
        return kinds
    subjects = clusters_in(table, layout.cluster, np.ones(len(table), dtype=bool), "omit")
    subjects = None if subjects is None else subjects[:: direction or 1]
    totals = find_totals(columns, bool(options.in_order or direction), subjects)
    return replace(kinds, totals=tuple(x for x in totals if x.name not in kinds.names))


def _usable(layout: Layout, given: Floats, table: Table, nan_policy: str) -> Booleans:
    if nan_policy == "raise":
        layout.require_finite(given, table, layout.argument, gap_remedy())
        return layout.usable(given, nan_policy) if layout.chosen else np.ones(len(table), bool)
    layout.require_finite(given, table, layout.argument)
    if not (usable := layout.usable(given, nan_policy)).any():
        empty = [x for x, own in zip(layout.columns, given.T, strict=False) if np.isnan(own).all()]
        raise CannotFit(none_complete(layout.argument, empty))
    return usable


def _steps(
    options: Options, layout: Layout, given: Floats, measured: Floats, units: Integers | None
) -> tuple[list[Step], Floats, list[Rule]]:
    """The steps and the rows after them, unless rules turn up: their columns must go first.

    A row with a gross covariate takes no part, since a curve would bend to meet it.
    """
    p, steps, columns = len(layout.names), list[Step](), layout.by_name(given)
    values, rare = given[:, : len(layout.columns)], {x: columns[x] for x in layout.lone}
    rules = find_rules(measured[:, :p], layout.names, rare) if options.automatic else []
    gross = [bounds_of(x, columns[x]).is_gross(columns[x]) for x in layout.numeric_covariates]
    sound = ~np.any(gross, axis=0) if np.any(gross) else slice(None)
    units = None if units is None else units[sound]
    for kind in STEPS:
        if not rules and (step := kind.fitted(options, layout, values[sound], units)) is not None:
            steps.append(step)
            if options.automatic and isinstance(step, Transform):  # as for a column of logarithms
                rules = find_relations(values[:, :p], layout.names, step.scales)
            values = step.apply_to_own(values)
    return steps, values, rules


def _sparing_directed(options: Options, rules: list[Rule]) -> list[Rule]:
    """A column that is given a direction by name must stay in the distance, so another goes."""
    named = [] if isinstance(asked := options.direction or "", str) else [x for x, _ in asked]
    for k, rule in enumerate(rules):
        others = [x for x in rule.names if all(find(str(key), [x]) is None for key in named)]
        if others and rule.names[0] not in others:
            return rules[:k] or [rule.led_by(others[-1])]  # the rest are found again
    return rules


def _covariances(options: Options, values: Floats) -> tuple[str, ...]:
    if options.covariance != "auto":
        return (options.covariance,)
    n_rows, filled = len(values), np.ones(1)
    if (gaps := np.isnan(values)).any():
        filled = (~gaps).mean(axis=1)
        n_rows = min(filled @ ~own for own in gaps.T)  # behind the sparsest variable's covariances
    plain = ("robust", "classical") if n_rows >= _FEWEST_ROBUST else ("classical",)
    if options.null == "normal":
        return plain
    m = values.shape[1]
    enough = max(_ROWS_FOR_INTERVALS * m, m + _SPARE_ROWS)
    is_thin = n_rows < min(_ROWS_PER_COLUMN * m, enough if options.wants_intervals else np.inf)
    is_sparse = filled.mean() < 1 - _MOST_GAPS and values.shape[1] > _FEW_COLUMNS
    return ("shrunk",) if is_thin or is_sparse else (*plain, "shrunk")


def _null(options: Options, values: Floats, p: int) -> str:
    """Tails are fitted to rows that are left out, so there must be a row to spare."""
    if options.null != "auto":
        return options.null
    gaps = np.isnan(values[:, :p])
    n_rows = np.square(1 - gaps.mean(axis=1)).sum() if gaps.any() else len(values)
    return "fitted" if n_rows >= values.shape[1] + 2 else "normal"


def directions(options: Options, layout: Layout) -> tuple[tuple[str, str], ...]:
    """Of the columns that are judged, and that have one."""
    judged, asked = layout.names + layout.ruled, options.direction or "both"
    sides = dict.fromkeys(judged, asked) if isinstance(asked, str) else {}
    for key, side in () if isinstance(asked, str) else asked:
        (place,) = locate(key, layout.given, "direction")
        if (name := layout.given[place]) in layout.covariates:
            raise ValueError(f"direction names the covariate {name!r}, which is not judged.")
        sides[name] = side
    return tuple((name, sides[name]) for name in judged if sides.get(name, "both") != "both")


def choose(
    table: Table, options: Options, argument: str, report: Progress = lambda _: None
) -> Rows:
    """The table's numbers, with the recipe by which to fit them."""
    asked = options
    options, table = with_cluster_column(_named_subjects(options, table), table, argument)
    layout, parsed, is_timed = find_layout(table, options, argument), dict[str, Floats](), False
    if options.automatic:
        (layout, parsed, roles), direction = _measurements(layout, table, options), 0
        if options.in_order is not False:
            direction, clock = time_order(table)
            is_timed = direction != 0
            layout, table = replace(layout, clock=clock), labelled_by(table, clock)
    else:
        layout = without_identifiers(layout, table)
        if options.curves is None and len(table) < FEWEST_FOR_CURVES:
            options = replace(options, curves=())
    in_order = (
        is_timed and options.null == "fitted" if options.in_order is None else options.in_order
    )
    report(0.2)
    if options.automatic:
        layout = _without_key(
            options, _with_context(options, layout, table, parsed, roles, in_order)
        )
    left_open = {
        "cluster": asked.cluster is None and layout.cluster is not None,
        "columns": options.automatic,
        "transform": options.transform == "auto",
        "curves": options.curves is None,
        "in_order": options.in_order is None and in_order,
        "covariance": options.covariance == "auto",
    }
    layout = with_limits(layout, table)
    if options.automatic and options.transform == "auto":
        kinds = _kinds(layout, table, options, parsed, direction)
        parsed = {name: x for name, x in parsed.items() if name not in kinds.names}
        limits = tuple(limit for limit in layout.limits if limit[0] not in kinds.names)
        layout = replace(layout, kinds=kinds, limits=limits)
    while True:
        report(0.4)
        given, censored = read_to_limits(layout, table, argument, parsed)
        given = filled_rows(layout, options, given, censored) if censored else given
        values = layout.completed(given)
        usable = _usable(layout, values, table, options.nan_policy)
        values = values if usable.all() else values[usable]
        values = values if options.null == "normal" else within_reach(values)
        if not options.automatic:
            warn_of_identifiers(values, layout.variables._replace(names=layout.names))
        clusters = clusters_in(table, layout.cluster, usable, options.nan_policy)
        units = units_of(len(values), in_order, clusters)
        measured = np.where(censored.sides[usable], np.nan, values) if censored else values
        steps, values, rules = _steps(options, layout, values, measured, units)
        if rules:
            layout = replace(layout, rules=(*layout.rules, *_sparing_directed(options, rules)))
        elif found := options.automatic and with_driver(layout, options, measured, in_order):
            layout = found
        else:
            break
    report(0.7)
    if options.automatic:
        layout = _with_bounds(layout, layout.by_name(given))
    null = _null(options, values, len(layout.names))
    left_open["null"] = null == "normal" != options.null
    recipe = Recipe(
        layout=layout,
        steps=tuple(steps),
        covariances=_covariances(options, values),
        null=null,
        nan_policy=options.nan_policy,
        in_order=in_order,
        is_dated=is_timed,
        may_bend=bending_covariates(options, layout),
        trims_by_tails=options.null == "fitted",
        allows_for_rounding=null != "normal" or options.automatic,
        allows_for_kurtosis=null != "normal",
        allows_for_neighbours=null == "fitted",
        weighs_suspects=True,
        judges_context=options.automatic,
        decisions=tuple(compress(left_open, left_open.values())),
        direction=directions(options, layout),
    )
    # Times that this null passes over are left for another to find.
    options = replace(options, in_order=in_order or (None if is_timed else False))
    options = asked if left_open["cluster"] else options
    rows = Rows(recipe, options, table, usable, first_position())
    return with_cached(rows, given=given, censored=censored, values=values, clusters=clusters)


def for_summary(summary: Summary, options: Options, argument: str) -> Recipe:
    """Nothing can be chosen, since it has no rows."""
    if options.automatic:
        raise ValueError(
            "A Summary has no rows to choose by. Use screen, or pass the table itself."
        )
    options = replace(options, null="normal", curves=()) if options.null == "auto" else options
    for name in ("covariance", "in_order", "cluster", "curves", "null", "transform"):
        if (value := getattr(options, name)) != getattr(Options(), name):
            asked = option(name, value) if isinstance(value, str) else option_name(name)
            raise ValueError(f"{asked} needs rows, and a Summary has none. Pass the table itself.")
    layout = find_layout(summary, options, argument)
    recipe = Recipe(layout=layout, nan_policy=options.nan_policy, weighs_suspects=True)
    return replace(recipe, direction=directions(options, layout))
