"""Sizes past which corrmax refuses at once, rather than exhaust the machine."""

VARIABLES = 1_000
RESAMPLES = 100_000_000
INNER_RESAMPLES = 100_000
DRAWS = 2**27  # numbers held at once: 1 GiB
WORKERS = 1_024
FILE_BYTES = 2**28


def require_draws(per_resample: int, n_resamples: int) -> None:
    if per_resample * n_resamples > DRAWS:
        raise ValueError(
            f"{n_resamples:,} resamples of {per_resample:,} values each are more than the "
            f"{DRAWS:,} that corrmax holds at once. Use n_resamples={DRAWS // per_resample} "
            "or fewer."
        )


def require_variables(count: int, argument: str) -> None:
    if count > VARIABLES:
        raise ValueError(
            f"{argument} has {count:,} columns, and corrmax takes at most {VARIABLES:,}. "
            "Rows must be the observations: transpose the table, or choose fewer columns."
        )
