"""False alarms and speed of detection for cases in time order.

python -m studies.process [smoothing | subgroups | notes | water FOLDER] [SAMPLES]

FOLDER holds normal.csv.gz, test.csv.gz and events.csv of the BATADAL benchmark (Taormina and
others, 2018).
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import corrmax as cm
from corrmax._tables.times import increasing_times
from studies.curves import ROOT, P, serial

N_CASES, N_SHIFTED, ONSET = 1000, 300, 50
FITS: dict[str, Callable[..., cm.Reference]] = {
    "screen": partial(cm.Reference, null="normal"),
    "check": cm.Reference.auto,
}


def of_smoothing(
    call: str, n: int, rho: float, weight: float | None, options: dict[str, Any], rng: Any
) -> list[float]:
    """False flags, false alarms in 1,000 rows, and rows until a shift of one SD is flagged."""
    reference = FITS[call](serial(n, rho, rng), **options)
    calm, moved = serial(N_CASES, rho, rng), serial(ONSET + N_SHIFTED, rho, rng)
    moved[ONSET:, 0] += 1
    result = cm.screen(reference, calm, smoothing=weight)
    flags = cm.screen(reference, moved, smoothing=weight).flagged[ONSET:]
    return [100 * result.flagged.mean(), len(result.alarms()), np.append(flags, True).argmax() + 1]


def of_subgroups(call: str, between: float, degrees: float, rng: Any) -> list[float]:
    """False alarms among 25 batches of 3 to 6 rows, and among new ones; and the power for 2 SDs."""

    def batches(count: int, shift: float = 0.0) -> dict[str, Any]:
        lot = np.arange(count).repeat(rng.integers(3, 7, count))
        tails = np.sqrt((degrees - 2) / rng.chisquare(degrees, (len(lot), 1)))
        z = (
            tails * rng.standard_normal((len(lot), P))
            + between * rng.standard_normal((count, P))[lot]
        )
        rows = z @ ROOT + shift * np.eye(P)[0]
        return {f"x{j}": rows[:, j] for j in range(P)} | {"lot": lot}

    rows, judge = batches(25), getattr(cm, call)
    found = (judge(rows, x, subgroup="lot") for x in (None, batches(200), batches(50, 2.0)))
    return [100 * result.flagged.mean() for result in found]


def of_notes(n: int, rho: float, drift: float, rng: Any) -> list[float]:
    rows = serial(n, rho, rng)
    rows[:, 0] += np.linspace(0, drift, n)
    reference = cm.Reference(rows, null="blocks")
    notes = " ".join(reference.notes)
    alarms = cm.screen(reference, serial(500, rho, rng), alpha=0.05).flagged.mean()
    return [100 * x for x in ("drifts" in notes, "too short" in notes, bool(notes), alarms)]


def water(folder: Path) -> None:
    result = cm.check(*(cm.read_table(folder / f"{name}.csv.gz") for name in ("normal", "test")))
    times, events = (
        increasing_times(np.array(result.cases)),
        cm.read_table(folder / "events.csv", id_column=False),
    )
    assert times is not None
    during = [
        (times >= np.datetime64(x["start"])) & (times <= np.datetime64(x["end"])) for x in events
    ]
    is_event, flagged = np.any(during, axis=0), result.flagged
    starts = [result.cases.index(alarm["start"]) for alarm in result.alarms()]
    spans = [
        slice(start, start + x["length"]) for start, x in zip(starts, result.alarms(), strict=True)
    ]
    print(f"False alarms: {flagged[~is_event].mean():.1%} of the rows")
    print(f"F1: {2 * (flagged & is_event).sum() / (flagged.sum() + is_event.sum()):.2f}")
    print("Events with an alarm:", sum(any(x[span].any() for span in spans) for x in during))
    print("Alarms outside any event:", sum(not is_event[span].any() for span in spans))


def line(name: str, run: Callable[..., Sequence[float]], samples: int) -> None:
    found = np.mean([run(np.random.default_rng(seed)) for seed in range(samples)], axis=0)
    print(
        "|",
        " | ".join([name, *(f"{x:.2f}" if x < 3 else f"{x:.0f}" for x in found)]),
        "|",
        flush=True,
    )


def main(part: str = "smoothing", more: str = "200") -> None:
    warnings.simplefilter("ignore")
    if part == "water":
        water(Path(more))
    elif part == "smoothing":
        for call, n, rho, options in (
            ("screen", 100, 0.0, {}),
            ("check", 100, 0.0, {}),
            ("screen", 100, 0.15, {}),
            ("check", 100, 0.7, {"in_order": True}),
            ("check", 500, 0.7, {"in_order": True}),
            ("screen", 500, 0.7, {}),
        ):
            for weight in (None, 0.2):
                run = partial(of_smoothing, call, n, rho, weight, options)
                line(f"{call} {options or ''} | {n} | {rho} | {weight}", run, int(more))
    elif part == "subgroups":
        for name, between, degrees in (
            ("Normal", 0, 1e9),
            ("t₅", 0, 5),
            ("Batches differ", 1, 1e9),
        ):
            for call in FITS:
                line(f"{name} | {call}", partial(of_subgroups, call, between, degrees), int(more))
    else:
        for n, rho, drift in (
            (200, 0, 0),
            (200, 0.7, 0),
            (200, 0.95, 0),
            (200, 0.99, 0),
            (200, 0.5, 3),
            (60, 0.5, 0),
            (2000, 0.95, 0),
        ):
            line(f"{n} | {rho} | {drift}", partial(of_notes, n, rho, drift), int(more))


if __name__ == "__main__":
    main(*sys.argv[1:])
