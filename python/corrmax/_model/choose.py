"""Which columns of an untouched table are measurements."""

from dataclasses import replace

import numpy as np

from corrmax._base.dialect import option_name
from corrmax._base.messages import joined, listing
from corrmax._model.layout import Layout
from corrmax._model.recipe import Recipe
from corrmax._model.rules import are_often_broken, constant_rule
from corrmax._tables.names import locate
from corrmax._tables.roles import NEARLY_CONSTANT, role_of
from corrmax._tables.table import Table, columns_of

TEXT, TWO_VALUES, IDENTIFIERS = "text", "two values", "identifiers"


def described(left_out: tuple[tuple[str, str], ...]) -> str:
    """As in 'sex' and 'site' (text); 'year' (dates)."""
    by_reason: dict[str, list[str]] = {}
    for name, why in left_out:
        by_reason.setdefault(why, []).append(repr(name))
    return "; ".join(f"{joined(names, 8)} ({why})" for why, names in by_reason.items())


def measurements(layout: Layout, table: Table, recipe: Recipe) -> Layout:
    """Without the other columns, and with a rule for each constant."""
    excluded = {table.names[j] for j in locate(recipe.exclude, table.names, "exclude")}
    asked = {table.names[j] for j in locate(recipe.columns, table.names, "columns")}
    layout = replace(layout, is_lenient=recipe.nan_policy != "raise")
    left_out, rules, missing_codes = [], [], []
    for j, (name, column) in enumerate(columns_of(table).items()):
        if name in (*layout.covariates, layout.cluster):
            continue
        _, why, numbers, codes = role_of(name, column, j == 0, layout.is_lenient)
        if name in excluded or (asked and name not in asked):
            left_out.append((name, "as asked"))
        elif not asked and why:
            left_out.append((name, why))
        elif np.isnan(numbers).all():
            raise ValueError(f"Column {listing([name])} of {layout.argument} has no numbers.")
        else:
            missing_codes += [(name, code) for code in codes]
            if rule := constant_rule(name, numbers):
                rules.append(rule)
    layout = replace(layout, missing_codes=tuple(missing_codes))
    constants = {x.names[0]: layout.numbers(x.names[0], table[x.names[0]]) for x in rules}
    if are_often_broken(rules, constants):
        loose = [rule for rule in rules if rule.is_broken(constants).any()]
        left_out += [(rule.names[0], NEARLY_CONSTANT) for rule in loose]
        rules = [rule for rule in rules if rule not in loose]
    layout = replace(layout, left_out=tuple(left_out), rules=tuple(rules))
    if not layout.names:
        left_out += [(rule.names[0], "constant") for rule in rules]
        raise ValueError(
            f"No column of {layout.argument} holds measurements that vary: "
            f"{described(tuple(left_out))}. If some do, name them in "
            f"{option_name('columns')}."
        )
    return layout
