"""Each measure from its definition, on the rows themselves."""

import functools
import itertools
import math

import numpy as np
from scipy import linalg


def unit(a):
    centred = a - a.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def r_squared(x, y, columns):
    design = np.column_stack([np.ones(len(y)), x[:, list(columns)]])
    return 1 - np.var(y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) / np.var(y)


def gains(x, y, terms, always=()):
    """{(term, subset of other terms): its gain in R²}"""
    everyone = range(len(terms))
    fit = {
        subset: r_squared(x, y, [*always, *(j for k in subset for j in terms[k])])
        for size in range(len(terms) + 1)
        for subset in map(frozenset, itertools.combinations(everyone, size))
    }
    return {(k, s): fit[s | {k}] - fit[s] for s in fit for k in everyone if k not in s}


def lmg(x, y, terms, always=()):
    values, t = np.zeros(len(terms)), len(terms)
    for (k, subset), gain in gains(x, y, terms, always).items():
        values[k] += gain / (t * math.comb(t - 1, len(subset)))
    return values


def signed(x, y, exponent=1):
    x, y = unit(x), unit(y)
    b, z = np.linalg.lstsq(x, y, rcond=None)[0], linalg.polar(x)[0]
    psi = z.T @ (x * y[:, None] ** 2)
    return {
        "oc": z.T @ y,
        "nm1": (z @ linalg.polar(psi)[0]).T @ y,
        "nm3": (z @ linalg.polar(psi * np.abs(b) ** exponent)[0]).T @ y,
        "first": x.T @ y,
        "last": b / np.sqrt(np.diag(np.linalg.inv(x.T @ x))),
        "beta_squared": b,
    }


def measures(x, y):
    roots, p = signed(x, y), x.shape[1]
    values = {name: root**2 for name, root in roots.items()}
    x, y, b = unit(x), unit(y), roots["beta_squared"]
    z = linalg.polar(x)[0]
    g = linalg.polar(z.T @ (x * y[:, None] ** 2))[0]

    def shared(links, parts):
        return links**2 / (links**2).sum(axis=0) @ parts

    joint = [2 * b[i] * b[j] * (x[:, i] @ x[:, j]) for i, j in itertools.combinations(range(p), 2)]
    return values | {
        "lmg": lmg(x, y, [[j] for j in range(p)]),
        "green": shared(np.linalg.lstsq(x, z, rcond=None)[0], values["oc"]),
        "rw": (x.T @ z) ** 2 @ values["oc"],
        "nm2": shared(unit(x @ g).T @ z @ g, values["nm1"]),
        "pratt": b * roots["first"],
        "engelhart": np.array([*b**2, *joint]),
    }


def orderings(t, after):
    return [
        order
        for order in itertools.permutations(range(t))
        if all(order.index(j) < order.index(k) for k, earlier in after.items() for j in earlier)
    ]


def gains_by_ordering(fit, terms, after, always=()):
    """Each term's gain and place, a row for each ordering allowed. `fit` gives columns' R²."""
    fit_of = functools.cache(lambda own: fit([*always, *(j for k in own for j in terms[k])]))
    allowed = orderings(len(terms), after)
    places = np.argsort(allowed, axis=1)
    fits = [[fit_of(frozenset(order[:n])) for n in range(len(terms) + 1)] for order in allowed]
    return np.take_along_axis(np.diff(fits), places, axis=1), places
