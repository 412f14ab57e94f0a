"""Whether a sample has enough rows, and columns that vary on their own."""

from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import fit_with, option
from corrmax._base.messages import CannotFit, counted, listing, position
from corrmax._base.types import Floats
from corrmax._numerics.scaling import Standardised, pooled_covariance
from corrmax._numerics.symmetric import SINGULAR, to_correlation


class RankError(CannotFit):
    """A column is constant, or follows from others."""


def dependent_sets(correlation: Floats) -> list[list[int]]:
    """Each exact linear dependency, as a column after the earlier columns that determine it."""
    if np.linalg.eigvalsh(correlation)[0] > SINGULAR:
        return []
    kept: list[int] = []
    sets = []
    for j in range(len(correlation)):
        block = correlation[np.ix_([*kept, j], [*kept, j])]
        try:
            np.linalg.cholesky(block - SINGULAR * np.eye(len(block)))
            kept.append(j)
        except np.linalg.LinAlgError:
            weights = np.abs(np.linalg.solve(block[:-1, :-1], block[:-1, -1]))
            sets.append([*np.compress(weights > 1e-5 * weights.max(), kept).tolist(), j])
    return sets


def vary_apart(columns: Floats) -> bool:
    """Whether none of these columns is constant, or a linear function of the others."""
    centred = np.subtract(columns, columns[0], order="F")
    if not (sizes := np.abs(centred).max(axis=0)).all():
        return False
    centred /= sizes
    centred -= centred.mean(axis=0)
    return not dependent_sets(to_correlation(centred.T @ centred)[0])


def describe_dependency(columns: Sequence[int], names: Sequence[str]) -> str:
    *others, last = (names[j] for j in columns)
    return f"{last!r} is a linear function of {listing(others)}"


def require_varying(data: Standardised, names: Sequence[str], argument: str) -> None:
    if data.constant.any():
        constant = [name for name, flat in zip(names, data.constant, strict=True) if flat]
        within = " within each group" if len(data.groups) > 1 else ""
        noun, verb, them = ("columns", "are", "them") if constant[1:] else ("column", "is", "it")
        raise RankError(
            f"In {argument}, {noun} {listing(constant)} {verb} constant{within}.",
            f"Leave {them} out.",
        )


def require_rows(n: int, p: int, needed: int, argument: str, remedy: str = "") -> None:
    if n < needed:
        raise CannotFit(
            f"Too few rows in {argument}: {counted(n, 'row')} for {counted(p, 'variable')}, where "
            f"at least {needed} are needed.",
            "Use more rows or fewer variables, and check that the rows are the observations. "
            f"{remedy}".strip(),
        )


def _without_far_row(data: Standardised) -> tuple[int, Floats] | None:
    """One that is far out in several columns makes them look collinear."""
    rows = data.groups[0].rows
    if len(data.groups) > 1 or rows is None or len(rows) < 2 * rows.shape[1] + 4:
        return None
    sizes = np.abs(rows)
    is_far = sizes > 1e4 * np.quantile(sizes, 0.75, axis=0)
    if is_far.any(axis=0).sum() <= 1 or not np.median(sizes) > 0:
        return None
    return int(sizes.sum(axis=1).argmax()), rows[~is_far.any(axis=1)]


def require_full_rank(data: Standardised, names: Sequence[str], argument: str) -> None:
    p = len(names)
    require_rows(sum(group.n for group in data.groups), p, p + len(data.groups), argument)
    require_varying(data, names, argument)
    if not (sets := dependent_sets(to_correlation(pooled_covariance(data.groups))[0])):
        return
    if (found := _without_far_row(data)) is not None:
        row, rest = found
        is_usable = len(rest) > p and not np.isnan(rest).any() and np.ptp(rest, axis=0).all()
        if not (is_usable and (sets := dependent_sets(np.atleast_2d(np.corrcoef(rest.T))))):
            raise CannotFit(
                f"In {argument}, {position('row', row)} of those in use is so far out that the "
                "columns look collinear.",
                f"Check its units, or {fit_with(option('covariance', 'robust'))}.",
            )
    causes = "; ".join(describe_dependency(columns, names) for columns in sets[:5])
    raise RankError(
        f"The columns of {argument} are collinear: {causes}.",
        f"Leave out {listing(names[columns[-1]] for columns in sets)}.",
    )
