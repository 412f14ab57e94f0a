"""Sizes past which corrmax refuses at once, rather than exhaust the machine."""

from corrmax._base import machine
from corrmax._base.dialect import option

VARIABLES = 1_000
RESAMPLES = 100_000_000
INNER_RESAMPLES = 100_000
DRAWS = 2**27  # numbers held at once
BYTES_PER_DRAW = 40  # at the peak, with the copies that the hungriest method pivots and sorts
WORKERS = 1_024
FILE_BYTES = 2**28
SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14  # in Excel


def require_draws(per_resample: int, n_resamples: int) -> None:
    most = int(min(DRAWS, machine.memory() / BYTES_PER_DRAW))
    if per_resample * n_resamples > most:
        needed = per_resample * n_resamples * BYTES_PER_DRAW / 2**30
        where = "" if most == DRAWS else f" in the {machine.memory() / 2**30:,.1f} GiB here"
        raise ValueError(
            f"{n_resamples:,} resamples of {per_resample:,} values each, which take up to "
            f"{needed:,.1f} GiB, are more than the {most:,} that corrmax holds at once{where}. "
            f"Use {option('n_resamples', most // per_resample)} or fewer."
        )


def require_variables(count: int, argument: str) -> None:
    if count > VARIABLES:
        raise ValueError(
            f"{argument} has {count:,} columns, and corrmax takes at most {VARIABLES:,}. "
            "Rows must be the observations: transpose the table, or choose fewer columns."
        )
