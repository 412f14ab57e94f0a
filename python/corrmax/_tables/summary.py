"""A sample known only by its moments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import text_table
from corrmax._base.frozen import Stored
from corrmax._base.messages import counted, position, warn
from corrmax._base.types import Floats, Naming, NanPolicy, TableLike
from corrmax._numerics.scaling import Moments
from corrmax._numerics.symmetric import SINGULAR
from corrmax._tables import names as naming
from corrmax._tables.names import columns_note
from corrmax._tables.numeric import (
    Variables,
    align,
    aligned,
    copied,
    omitted_note,
    read_point,
    to_matrix,
)
from corrmax._tables.sources import is_flat, row_parts
from corrmax._tables.table import Table, as_table, from_parts

_ROUNDING = 1e-6  # an asymmetry that single precision can cause


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Summary(Stored, tag="summary"):
    """The mean, covariance and size of a sample, such as published norms.

    It stands for the sample wherever its moments suffice. Intervals then assume normality.

    Parameters
    ----------
    mean : (p,) array_like, or dict by name
        The sample's means.
    cov : (p, p) table
        The sample covariance matrix, with divisor n - 1.
    n : int
        The number of observations behind it.
    names : sequence of str, optional
        By default the names of `mean` or of the columns of `cov`.

    Attributes
    ----------
    mean : (p,) ndarray
        The means, in the order of `names`.
    cov : (p, p) ndarray
        The covariance matrix.
    n : int
        The number of observations.
    names : tuple of str
        The variables.
    """

    mean: Floats
    cov: Floats
    n: int
    names: tuple[str, ...]
    _named: Naming

    def __init__(
        self, mean: TableLike, cov: TableLike, n: int, names: Sequence[str] | None = None
    ) -> None:
        variables = _variables(names, mean=mean, cov=cov)
        self._fill(
            mean=read_point(mean, variables, "mean")[0],
            cov=read_square(cov, "cov", variables)[0],
            n=checks.integer("n", n, 2, 2**53),
            names=variables.names,
            _named=variables.named,
        )

    @classmethod
    def from_correlation(
        cls,
        mean: TableLike,
        sd: TableLike,
        corr: TableLike,
        n: int,
        names: Sequence[str] | None = None,
    ) -> Summary:
        """Build one from means, standard deviations and a correlation matrix.

        Parameters
        ----------
        mean, sd : (p,) array_like, or dict by name
            The means, and the standard deviations with divisor n - 1.
        corr : (p, p) table
            The correlation matrix.
        n, names
            As for `Summary`.
        """
        variables = _variables(names, mean=mean, sd=sd, corr=corr)
        scale = read_point(sd, variables, "sd")[0]
        if not ((scale > 1e-150) & (scale < 1e150)).all():
            j = int(np.argmin((scale > 1e-150) & (scale < 1e150)))
            raise ValueError(
                f"sd must be positive and within 1e-150 to 1e150, but it is {scale[j]:g} "
                f"for {variables.names[j]!r}."
            )
        matrix = read_correlation(corr, "corr", variables)[0]
        return cls._of(
            read_point(mean, variables, "mean")[0], matrix * scale * scale[:, None], n, variables
        )

    @classmethod
    def _of(cls, mean: Floats, cov: Floats, n: int, variables: Variables) -> Summary:
        summary = cls(mean, cov, n, variables.names)
        summary._fill(_named=variables.named)
        return summary

    @classmethod
    def of(cls, table: TableLike, *, nan_policy: NanPolicy = "raise") -> Summary:
        """Summarise a table. Rows dropped by ``nan_policy="omit"`` are counted in a warning.

        Parameters
        ----------
        table : table
            A row for each observation.
        nan_policy : {"raise", "omit"}
            Whether a missing value is an error, or drops its row.
        """
        data = as_table(table, "table")
        values, _ = to_matrix(data, "table", checks.omits_missing(nan_policy))
        if len(values) < 2:
            raise ValueError(f"table needs at least 2 rows, but it has {len(values)}.")
        for note in omitted_note(len(data) - len(values)):
            warn(note)
        with np.errstate(over="ignore", invalid="ignore"):
            mean, cov, n = _moments_of(values)
        varies = (values != values[0]).any(axis=0)
        lost = ~np.isfinite(np.diag(cov)) | ((np.diag(cov) < 1e-300) & varies)
        if lost.any():
            raise ValueError(
                f"The variance of column {data.names[int(lost.argmax())]!r} of table is beyond "
                "the range of floating point. Change its units."
            )
        return cls._of(mean, cov, n, variables_of(data, "table"))

    @classmethod
    def combine(cls, parts: Iterable[Summary | TableLike]) -> Summary:
        """The summary of all the rows behind several summaries, such as those of a file's parts.

        Columns are matched as for any two samples. A part may also be a table, even one too
        short to have a summary of its own.

        Parameters
        ----------
        parts : iterable of Summary or table
            The parts, which share no rows.
        """
        if not isinstance(parts, Iterable) or isinstance(parts, Table | str | Mapping):
            raise ValueError("parts must be a list of summaries or tables.")
        (mean, cov, n), variables = _combined(list(parts))
        return cls._of(mean, cov, n, variables)

    def __repr__(self) -> str:
        sd = np.sqrt(np.diag(self.cov))
        cells = {"variable": list(self.names), "mean": self.mean.tolist(), "sd": sd.tolist()}
        return f"Summary of {counted(self.n, 'row')}\n{text_table(cells)}"


def variables_of(source: Table | Summary, argument: str) -> Variables:
    return Variables(source.names, source._named, argument)


def own_source(data: TableLike, argument: str) -> Table | Summary:
    """One that may outlive the call."""
    return data if isinstance(data, Table | Summary) else copied(as_table(data, argument))


def _variables(names: Sequence[str] | None, **arguments: TableLike) -> Variables:
    """The names given, or else those of the first argument that has any."""
    tables = {
        argument: from_parts(row_parts(data, argument), argument)
        if not isinstance(data, Stored) and is_flat(data)
        else as_table(data, argument)
        for argument, data in arguments.items()
    }
    if names is not None:
        return Variables(
            naming.checked_names(names, tables["mean"].shape[1], "mean"), True, "names"
        )
    argument = next((argument for argument, table in tables.items() if table._named), "mean")
    return variables_of(tables[argument], argument)


def _rows_in_column_order(table: Table) -> Table:
    """Where the row labels are the column names in another order, follow the labels."""
    if table._named and table.labels:
        order = [naming.find(name, table.labels) for name in table.names]
        if None not in order:
            return table._take(order)
    return table


def read_square(
    data: TableLike, argument: str, variables: Variables | None = None
) -> tuple[Floats, Variables]:
    """A symmetric positive semi-definite matrix."""
    table = as_table(data, argument)
    if table.shape[0] != table.shape[1]:
        raise ValueError(
            f"{argument} must be a square matrix, but it has {counted(table.shape[0], 'row')} "
            f"and {counted(table.shape[1], 'column')}."
        )
    table = _rows_in_column_order(table)
    variables = variables or variables_of(table, argument)
    order = align(table.names, table._named, variables, argument)
    columns = aligned(table, variables, argument)._take(order)
    matrix, _ = to_matrix(columns, argument, remedy="Fill in both triangles of the matrix.")

    names, variance = variables.names, np.diag(matrix)
    if variance.min() < 0:
        j = int(variance.argmin())
        raise ValueError(f"{argument} has the negative variance {variance[j]:g} for {names[j]!r}.")
    sd = np.sqrt(np.where(variance > 0, variance, 1))
    with np.errstate(over="ignore"):
        correlation = np.clip(matrix / sd / sd[:, None], -1e6, 1e6)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ROUNDING:
        i, j = divmod(int(asymmetry.argmax()), len(names))
        raise ValueError(
            f"{argument} is not symmetric: for {names[i]!r} and {names[j]!r} it has both "
            f"{matrix[i, j]:g} and {matrix[j, i]:g}. Correct one of them."
        )
    if (least := np.linalg.eigvalsh(correlation)[0]) < -SINGULAR:
        raise ValueError(
            f"{argument} is not positive semi-definite (its correlations have the eigenvalue "
            f"{least:.3g}), so no sample has it. Look for a misprint, or use more decimals."
        )
    return matrix / 2 + matrix.T / 2, variables


def read_correlation(
    data: TableLike, argument: str, variables: Variables | None = None
) -> tuple[Floats, Variables]:
    matrix, variables = read_square(data, argument, variables)
    j = int(np.abs(np.diag(matrix) - 1).argmax())
    if abs(matrix[j, j] - 1) > _ROUNDING:
        raise ValueError(
            f"{argument} must be a correlation matrix, with ones on its diagonal, but it has "
            f"{matrix[j, j]:g} for {variables.names[j]!r}."
        )
    return matrix, variables


def read_samples(
    arguments: Mapping[str, TableLike], omit: bool
) -> tuple[list[Floats | Moments], Variables, int]:
    """Tables or summaries with the columns of the first, and the number of rows omitted."""
    samples: list[Floats | Moments] = []
    variables, n_omitted = None, 0
    for argument, data in arguments.items():
        source = data if isinstance(data, Summary) else as_table(data, argument)
        own = variables_of(source, argument)
        variables = variables or own
        if isinstance(source, Summary):
            order = align(source.names, source._named, variables, argument)
            samples.append(Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n))
        else:
            table = source if variables is own else aligned(source, variables, argument)
            values, _ = to_matrix(table, argument, omit)
            samples.append(values)
            n_omitted += len(source) - len(values)
        if len(own.names) > len(variables.names):
            used = align(own.names, own.named, variables, argument)
            extra = [name for j, name in enumerate(own.names) if j not in used]
            template = "Left out {column|columns} {columns} of {source}, which {other} lacks."
            warn(
                columns_note(
                    "spare_columns",
                    template,
                    "",
                    extra,
                    argument,
                    kind="left out",
                    other=variables.argument,
                )
            )
        if own.named and not variables.named:
            variables = own
    assert variables is not None
    return samples, variables, n_omitted


def _moments_of(rows: Floats) -> Moments:
    shifted = rows - rows[0]  # which makes the variance of a constant column exactly 0
    cov = np.atleast_2d(np.cov(shifted.T, ddof=min(len(rows) - 1, 1)))
    return Moments(rows[0] + shifted.mean(axis=0), cov, len(rows))


def _combined(parts: Sequence[Summary | TableLike]) -> tuple[Moments, Variables]:
    """The moments of all the parts' rows together (Chan, Golub and LeVeque, 1979)."""
    named = {position("part", index): part for index, part in enumerate(parts)}
    filled = {k: v for k, v in named.items() if isinstance(v, Summary) or len(as_table(v, k))}
    if not filled:
        raise ValueError("parts holds no rows. Give at least one summary.")
    samples, variables, _ = read_samples(filled, omit=False)
    moments = [each if isinstance(each, Moments) else _moments_of(each) for each in samples]
    sizes, origin = np.array([each.n for each in moments]), moments[0].mean
    offsets = np.array([each.mean - origin for each in moments])
    offset = sizes @ offsets / sizes.sum()
    within = np.tensordot(sizes - 1, [each.cov for each in moments], 1)
    between = (offsets - offset).T * sizes @ (offsets - offset)
    cov = (within + between) / max(sizes.sum() - 1, 1)
    return Moments(origin + offset, cov, int(sizes.sum())), variables
