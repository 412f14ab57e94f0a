"""What the verdict on a whole table needs to know of its cases. The parts' tallies can be added."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Integers
from corrmax._judge.cases import Cases
from corrmax._judge.judgement import Judgement
from corrmax._judge.own_rows import WithMembers
from corrmax._judge.watch import RUNS
from corrmax._model.profile import SAMPLED_ROWS, Sample
from corrmax._tables.table import Table, spread_places


class Tally(NamedTuple):
    n_rows: int
    n_judged: int
    n_flagged: int
    faults: Counter[tuple[str, str]]  # rows, by the kind of fault or slip, and the variable

    @classmethod
    def of(cls, judgement: Judgement) -> "Tally":
        """Of a whole batch, without its suspects."""
        faults = Counter[tuple[str, str]]()
        for part in (x for x in judgement.batch.judging if isinstance(x, Cases)):
            names = part.model.layout.names + part.model.layout.covariates
            if isinstance(part, WithMembers) and part.members is not None:
                faults["members", ""] += int((part.members >= 0).sum())
            for kind in RUNS:
                if (runs := part.long_runs(kind)) is not None:
                    counts = np.count_nonzero(runs, axis=0).tolist()
                    faults += Counter({(kind, names[j]): n for j, n in enumerate(counts)})
        n_judged = np.count_nonzero(~np.isnan(judgement.squared))
        return cls(len(judgement), int(n_judged), int(judgement.flagged.sum()), faults)

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        faults = sum((part.faults for part in parts), Counter[tuple[str, str]]())
        for name in [name for kind, name in faults if kind == "about"]:
            faults["about", name] += faults.pop(("suspect", name), 0)
        n_rows, n_judged, n_flagged = (
            np.reshape([x[:3] for x in parts], (-1, 3)).sum(0, int).tolist()
        )
        return cls(n_rows, n_judged, n_flagged, faults)

    def with_suspects(self, some: Judgement) -> "Tally":
        """From some of the flagged rows. Unless they are all, the counts are estimates."""
        cells = [cell for own in some.suspects.values() for cell in own]
        kind = "suspect" if len(some) == self.n_flagged else "about"
        counts = Counter((own, x.variable) for x in cells for own in (kind, x.slip) if own)
        more = Counter({x: round(n * self.n_flagged / len(some)) for x, n in counts.items()})
        return self._replace(faults=self.faults + more)


def sample_of(rows: Cases, table: Table, places: Integers | None = None) -> Sample:
    model = rows.model
    places = spread_places(len(table), SAMPLED_ROWS) if places is None else places
    return Sample.of(model.layout, model.steps, model.fit, table, rows.given, places)
