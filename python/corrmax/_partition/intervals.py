"""The limits of one quantity, with the checks and warnings that go with them."""

import numpy as np

from corrmax._base.progress import progress_bar
from corrmax._intervals.limits import needs, require_pivot
from corrmax._intervals.quantity import Quantity
from corrmax._intervals.request import Request
from corrmax._partition.bootstrap import ADVICE, Bootstrap
from corrmax._partition.calibrated import partition_limits
from corrmax._partition.quantities import SHARE
from corrmax._resampling import driver
from corrmax._resampling.driver import Found, warn_of_few_draws
from corrmax._resampling.plan import Plan


def require_meaning(request: Request, scheme: str, n_rows: int, n_groups: int, p: int) -> None:
    if request.method == "bca" and scheme == "normal":
        raise ValueError(
            'BCa leaves out each row in turn, so it cannot go with resampling="normal". '
            'Use method="bc" or method="a".'
        )
    if scheme == "rows" and n_rows == p + n_groups:
        raise ValueError(
            f"With {n_rows} rows for {p} variables, every resample that repeats a row is "
            f"singular. {ADVICE.remedy}"
        )


def find_intervals(
    bootstrap: Bootstrap, plan: Plan, request: Request, quantity: Quantity, quiet: bool = False
) -> Found:
    wanted = needs([request], [quantity])
    driver.require_resamples(plan, request.method, bool(wanted.inner))
    sizes = [group.n for group in bootstrap.comparison.groups]
    require_meaning(request, plan.scheme, sum(sizes), len(sizes), len(bootstrap.comparison.names))
    estimate = quantity.of(bootstrap.estimate)[..., 0]
    if quantity is SHARE and estimate.shape[1] == 1:  # a lone variable has it all, for certain
        return Found(estimate, estimate, 0, [])
    require_pivot(request, quantity, bootstrap.estimate)

    found = []
    with progress_bar(plan.progress, "Resampling") as report:
        for block in bootstrap.blocks(plan, wanted, report):
            found += partition_limits([request], quantity, block.draws, bootstrap.comparison)
    low, high = (np.concatenate([limits[side] for limits in found]) for side in (0, 1))
    undefined = np.isnan(estimate)
    if (np.isnan(high) & ~undefined).any():
        fewer = " With few resamples, use more." if plan.n_resamples < 40 else ""
        raise ValueError(
            f"Too few resamples had a covariance matrix with an inverse. {ADVICE.remedy}{fewer}"
        )
    low[undefined] = high[undefined] = np.nan

    notes = []
    if not quiet and not undefined.all():
        degenerate = block.degenerate if wanted.inner else block.degenerate._replace(second=0)
        notes += driver.warn_of_degenerate(degenerate, plan, ADVICE)
        if not undefined.any():
            notes += warn_of_few_draws(min(limits.n_draws for limits in found), request.least_tail)
    return Found(low, high, sum(block.degenerate), notes)
