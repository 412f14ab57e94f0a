"""`error_rates`: false alarms and power, from ordinary cases and ones with a guilty variable."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import Percent, percent
from corrmax._base.notes import of_kind
from corrmax._base.progress import progress_bar
from corrmax._base.types import Floats, Rng
from corrmax._judge.batch import alpha_of, read_alpha
from corrmax._judge.judgement import judge
from corrmax._notes.cases import comparison_notes
from corrmax._resampling.engine import Plan, make_plan
from corrmax._resampling.intervals.request import Request
from corrmax._results import plots
from corrmax._results.base import Columns, Page, Result
from corrmax._tables.numeric import read_array
from corrmax.simulation._design import Design, SampleDesign, Study, Target, Trial
from corrmax.simulation._designs.partition import PartitionDesign
from corrmax.simulation._driver import SHORTER, read_sizes, run_study

EVENTS = ("case", "innocent variable", "guilty variable", "guilty first", "note")

_CASES = 40  # of each kind for each reference: they cost little beside fitting it

_COLUMNS = ("n", "component", "event", "kind", "rate", "mc_error", "failures")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AlarmDesign(SampleDesign, tag="alarm_design"):
    """In place of two limits, a sample gives how often an event happened, and of how many."""

    _design: PartitionDesign
    _components: tuple[float, ...]

    def _targets(self, n: int) -> list[Target]:
        return [Target(event, None, None, size) for size in self._components for event in EVENTS]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        self._design._check_size(n)

    def _trial_data(self, trial: Trial, guilty: int) -> list[tuple[list[Floats], Floats]]:
        """The samples and the points to compare: all the components at once, or each in turn."""
        design, rng, conditions = self._design, trial.rng, self._design._conditions
        shifts = np.outer(self._components, design._unit_shifts[guilty])
        samples = [
            design._spoiled(rows - mean, guilty, rng)
            for rows, mean in zip(design._draw(trial.n, rng), design._means, strict=True)
        ]

        def individuals(moves: Floats) -> Floats:
            values = conditions.with_gaps(design._members(len(moves), rng) + moves, rng, guilty)
            return conditions.with_covariates(values, design._sd, rng)

        if design._form == "case":
            return [(samples, individuals(np.repeat(shifts, _CASES, axis=0)))]
        if design._form == "pair":
            return [(samples, individuals(np.array([shift, 0 * shift]))) for shift in shifts]
        padding = (0, conditions.n_covariates)
        origin = conditions.with_covariates(0 * shifts[:1], design._sd, None)
        return [([samples[0] + np.pad(shift, padding), *samples[1:]], origin) for shift in shifts]

    def _limits(self, trial: Trial) -> Floats:
        alpha, p = alpha_of(trial.requests[0].level), len(self._design._names)
        guilty, shape = int(trial.rng.integers(p)), (len(self._components), -1)
        data = self._trial_data(trial, guilty)
        comparisons = [self._design._compare(*each) for each in data]
        judgements = [judge(comparison, alpha) for comparison in comparisons]
        sizes = np.vstack([each.contribution for each in judgements])
        flagged = np.vstack([each.variable_flagged for each in judgements])
        is_null = np.repeat(np.array(self._components) == 0, len(sizes) // len(self._components))
        noted = any(
            of_kind(comparison_notes(comparison)(), "assumption") for comparison in comparisons
        )
        events = [
            np.concatenate([each.flagged for each in judgements]),
            np.delete(flagged, guilty, axis=1).any(axis=1) | (is_null & flagged[:, guilty]),
            flagged[:, guilty],
            np.nanargmax(sizes, axis=1) == guilty,
            np.full(len(sizes), noted),
        ]
        counts = np.array([event.reshape(shape).sum(axis=1) for event in events]).T.ravel()
        return np.stack([counts, np.full(len(counts), len(sizes) / shape[0])], axis=-1)[None]


def _kind(target: Target) -> str | None:
    if target.quantity == "note":
        return "note"
    if target.truth == 0:
        return "false alarm" if target.quantity in EVENTS[:2] else None
    return "false alarm" if target.quantity == "innocent variable" else "power"


def _tabulate(counts: Floats, n: int, targets: Sequence[Target]) -> list[tuple[object, ...]]:
    """Cases that share a reference are not independent, so the error is that between samples."""
    rates = counts[:, 0, :, 0] / counts[:, 0, :, 1]
    rates = rates[~np.isnan(rates[:, 0])]
    mean, error = np.full((2, len(targets)), np.nan)
    if len(rates):
        mean, error = rates.mean(axis=0), rates.std(axis=0) / np.sqrt(len(rates))
    failures = len(counts) - len(rates)
    return [
        (n, target.truth, target.quantity, _kind(target), float(rate), float(own), failures)
        for target, rate, own in zip(targets, mean, error, strict=True)
        if _kind(target)
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ErrorRateResult(Result, tag="error_rates"):
    """How often verdicts were false alarms, and how often they found a fault. See `error_rates`.

    `rows` has an entry for each n, true component and event. The events are that the ``case`` is
    flagged; that any ``innocent variable`` is; that the ``guilty variable`` is; that it comes
    first (``guilty first``); and that the result has a ``note`` of a broken assumption.

    Attributes
    ----------
    alpha : float
        The level of the flags.
    n_samples : int
        The simulated references at each n.
    seed : int
        Pass it as `rng` to repeat the run.
    """

    _title: str
    _table: tuple[tuple[object, ...], ...]
    alpha: float
    n_samples: int
    seed: int

    def _cells(self) -> Columns:
        return dict(zip(_COLUMNS, zip(*self._table, strict=True), strict=True))

    def _facts(self) -> dict[str, object]:
        return {"design": self._title} | self._attributes("alpha", "n_samples", "seed")

    def _page(self) -> Page:
        rows = self.rows()
        rates = {(row["n"], row["component"], row["event"]): row["rate"] for row in rows}
        keys = list(dict.fromkeys(key[:2] for key in rates))
        cells: Columns = {"n": [key[0] for key in keys], "component": [key[1] for key in keys]}
        for event in EVENTS:
            found = [rates.get((*key, event)) for key in keys]
            cells[event] = [None if rate is None else Percent(rate) for rate in found]
        errors = [row["mc_error"] or 0 for row in rows if row["kind"] == "false alarm"]
        footer = [
            "Each rate is how often that was flagged, came first or was given. With a component "
            "of 0, and for innocent variables, a flag is a false alarm.",
            f"{self.n_samples:,} samples, seed {self.seed}. A false alarm rate has a Monte Carlo "
            f"error of up to {100 * max(errors):.1f} points.",
        ]
        if failures := max(row["failures"] for row in rows):
            footer.append(f"Up to {failures:,} samples could not be fitted, and are left out.")
        return Page(
            f"Verdicts at the {percent(self.alpha)} level: {self._title}", [], cells, footer
        )

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot how often the case, and the guilty or an innocent variable, were flagged.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        ax, rows = plots.axes(ax, self._title, width=8.5), self.rows()
        handles, labels = [], []
        for index, n in enumerate(dict.fromkeys(row["n"] for row in rows)):
            for event, line in zip(EVENTS, ("-", ":", "--"), strict=False):
                own = [row for row in rows if (row["n"], row["event"]) == (n, event)]
                x, y = ([row[key] for row in own] for key in ("component", "rate"))
                handles += ax.plot(x, 100 * np.array(y, float), ls=line, **plots.style(index))
                labels.append(f"{event}, n = {n}")
        ax.axhline(100 * self.alpha, color="0.6", linewidth=0.8, zorder=0)
        ax.set(xlabel="True component of the guilty variable", ylabel="Flagged (%)")
        plots.legend(ax, handles, labels)
        return ax


def error_rates(
    design: Design,
    n: int | Sequence[int] | None = None,
    *,
    alpha: float = 0.05,
    components: float | Sequence[float] = (3, 5),
    n_samples: int = 1000,
    rng: Rng = None,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> ErrorRateResult:
    """Measure the false alarms and the power of the verdicts on cases and variables.

    Cases are drawn from the design's population, and then moved in one variable's component,
    chosen at random. Where means are compared, the first sample is moved.

    Parameters
    ----------
    design : Design
        From `partition_design`.
    n : int or sequence of int, optional
        The sizes of the reference; for a design made from your own table, by default its size.
    alpha : float
        The level at which to flag.
    components : float or sequence of float
        The true components to try, in standard deviations. 0 is always tried.
    n_samples, rng, workers, executor, checkpoint, progress
        As for `coverage`.

    Returns
    -------
    ErrorRateResult

    Examples
    --------
    >>> import corrmax as cm
    >>> design = cm.simulation.partition_design("banknotes")
    >>> rows = cm.simulation.error_rates(design, 30, n_samples=200, rng=1).rows()
    >>> rows[0]["kind"], round(rows[0]["rate"], 3), round(rows[0]["mc_error"], 3)
    ('false alarm', 0.044, 0.003)
    """
    if not isinstance(design, PartitionDesign):
        raise ValueError("design must come from partition_design: only a partition has verdicts.")
    level = read_alpha(alpha)
    sizes = read_array(components, "components", -1e6, 1e6).ravel().tolist()
    alarms = AlarmDesign(
        _title=design._title, _design=design, _components=tuple(dict.fromkeys([0.0, *sizes]))
    )
    study = Study(
        alarms,
        read_sizes(design, n),
        (Request("verdict", "equal", 1 - level),),
        checks.integer("n_samples", n_samples, 1),
        make_plan(rng=rng, workers=workers, progress=progress),
    )
    table, seed = [], study.plan.seed
    with progress_bar(study.plan.progress, "Simulating", SHORTER) as report:
        for run, size, counts in run_study(study, executor, checkpoint, report, rng is None):
            table += _tabulate(counts, size, alarms._targets(size))
            seed = run.plan.seed
    return ErrorRateResult(
        _title=design._title, _table=tuple(table), alpha=level, n_samples=study.n_samples, seed=seed
    )
