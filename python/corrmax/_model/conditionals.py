"""Each value of a case, given the case's other values."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.fit import Fit
from corrmax._model.law import CASE, Law

FARTHEST = 1e4  # SDs. No further one changes an answer, and it would cancel the rest's digits.

_BLOCK_VALUES = 2**20
_CACHED_VALUES = 2**16


class Conditionals(NamedTuple):
    """Some cases under the fits that judge them. Arrays have 0 for a variable that a case lacks.

    A case's precision matrix P, the inverse covariance of its z, is `precision` + u u'.
    """

    places: Integers
    observed: Booleans  # (cases, p)
    z: Floats  # (value - centre) / sd
    precision: Floats  # (cases, p, p), or (1, p, p) if they share it
    update: Floats | None  # u, for a row that was taken out of its fit
    centre: Floats  # (cases, p), in the units that the steps give
    fit: Fit  # whose correlation and SDs z refers to
    law: Law
    covariates: Floats

    def take(self, cases: Integers) -> "Conditionals":
        return Conditionals(
            self.places[cases],
            self.observed[cases],
            self.z[cases],
            self.precision[cases] if len(self.precision) > 1 else self.precision,
            None if self.update is None else self.update[cases],
            self.centre[cases],
            self.fit,
            self.law.take(cases),
            self.covariates[cases],
        )

    def times(self, z: Floats) -> Floats:
        """P z for each case."""
        shared = len(self.precision) == 1
        product = z @ self.precision[0] if shared else (z[:, None] @ self.precision)[:, 0]
        if self.update is not None:
            product += self.update * (self.update * z).sum(axis=1, keepdims=True)
        return product

    @property
    def diagonal(self) -> Floats:
        diagonal = np.einsum("ijj->ij", self.precision)
        own = diagonal if self.update is None else diagonal + self.update**2
        return np.where(self.observed, own, np.nan)

    def rows(self, variables: Integers) -> Floats:
        """Of each case's P, for variables of shape (cases, any, any)."""
        cases = np.arange(len(variables))[:, None, None]
        rows = self.precision[cases % len(self.precision), variables]
        if self.update is not None:
            rows += self.update[cases, variables][..., None] * self.update[:, None, None]
        return rows

    def inflation(self, rest: Floats, n_rest: Floats | float) -> Floats:
        """By how much the fit's own error widens a prediction, for Student's t.

        `rest` is the D² of the `n_rest` values that predict, with a row for each case (Rao, 1948).
        """
        c, degrees = (np.reshape(x, (-1, 1)) for x in (self.law.multiplier, self.law.degrees))
        return np.asarray((degrees / c + rest) / (degrees - np.reshape(n_rest, (-1, 1))))

    def cell_squares(self) -> Floats:
        """The squared t of each value, as predicted from all the others; NaN if it is missing."""
        gradient = self.times(self.z)
        alone = gradient**2 / self.diagonal
        rest = np.maximum((gradient * self.z).sum(axis=1, keepdims=True) - alone, 0)
        return np.asarray(alone / self.inflation(rest, self.law.n_variables - 1))


def conditionals(fit: Fit, values: Floats, rows: Integers | None = None) -> Iterator[Conditionals]:
    """Of these rows or all, a block at a time, and without the cases that have no value."""
    rows = np.arange(len(values)) if rows is None else rows
    n_missing = np.isnan(values[rows, : fit.p]).sum(axis=1)
    complete, partial = n_missing == 0, (n_missing > 0) & (n_missing < fit.p)
    for kind, size in ((complete, _CACHED_VALUES // fit.p), (partial, _BLOCK_VALUES // fit.p**2)):
        cases, step = np.flatnonzero(kind), max(size, 1)
        for first in range(0, len(cases), step):
            places = cases[first : first + step]
            own = values[rows[places]]
            observed = ~np.isnan(own[:, : fit.p])
            differences = fit.differences(own)
            residuals = fit.residuals(differences)
            law = fit.law(CASE, residuals, fit.leverage(differences))
            z = np.where(observed, residuals / fit.sd, 0)
            precision, law = fit.precisions(observed), law if fit.has_f_law else law.as_if_known()
            centre, covariates = fit.expected(own), own[:, fit.p :]
            yield Conditionals(places, observed, z, precision, None, centre, fit, law, covariates)


def taken_out(inside: Conditionals) -> Conditionals:
    """The same complete rows, each under the fit without it, by Sherman and Morrison's formula."""
    law, gradient = inside.law, inside.times(inside.z)
    remaining = np.reshape(1 - 1 / law.precision, (-1, 1))  # 1 - h
    left = law.degrees * remaining - (gradient * inside.z).sum(axis=1, keepdims=True)
    ratio = (inside.fit.degrees - 1) / inside.fit.degrees
    z = inside.z / remaining
    return inside._replace(
        z=z,
        precision=ratio * inside.precision,
        update=gradient * np.sqrt(ratio / left),
        centre=inside.centre - (z - inside.z) * inside.fit.sd_in_units(),
        law=Law(1 - 1 / law.precision, law.precision - 1, law.degrees - 1, law.n_variables),
    )


def cell_squares(blocks: Iterable[Conditionals], shape: tuple[int, int]) -> Floats:
    squares = np.full(shape, np.nan, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            squares[block.places] = block.cell_squares()
    return squares


def cell_squares_under(
    fit: Fit, values: Floats, law: Law, inside: Booleans | bool = False
) -> Floats:
    """Of rows that have this law. Complete ones that are `inside` the fit are taken out of it."""
    law = law if fit.has_f_law else law.as_if_known()
    squares = fit.complete_cell_squares(values, law, inside)
    if len(rest := np.flatnonzero(np.isnan(squares[:, 0]))):
        blocks = (x._replace(law=law.take(rest[x.places])) for x in conditionals(fit, values, rest))
        squares[rest] = cell_squares(blocks, (len(rest), fit.p))
    return squares
