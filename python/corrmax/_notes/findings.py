"""The verdict on a table as a whole: what is wrong with its columns, and with its rows together.

A change counts only if it is both beyond chance and large, since among many rows any trifle is
significant. New cases are compared with the reference's `Profile`. Each finding is a note whose
code is its kind, and a column has at most one.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.formatting import percent, significant
from corrmax._base.messages import capitalised, joined
from corrmax._base.notes import Note
from corrmax._judge.averages import Averages
from corrmax._judge.batch import Batch, Measured
from corrmax._judge.cases import Cases
from corrmax._judge.judgement import Judgement
from corrmax._judge.suspects import CODE, DECIMAL
from corrmax._judge.tally import Tally, sample_of
from corrmax._model.layout import Layout
from corrmax._model.model import Model
from corrmax._model.profile import (
    CUT,
    DIGESTS,
    SAMPLED_ROWS,
    ColumnProfile,
    Profile,
    Sample,
    Sketch,
    fingerprints,
    holds_labels,
    numeric_columns,
    winsorised,
)
from corrmax._tables.columns import as_text
from corrmax._tables.names import find, fold
from corrmax._tables.table import Table, spread_places
from corrmax._tables.vocabulary import OCCASION

# Gravest first. An earlier kind can cause the later ones.
KINDS = (
    *("copies", "blank", "constant", "empty", "file", "units", "stuck", "damped", "dead"),
    *("levels", "relation", "shift", "suspect", "spread", "flags", "absent", "no profile"),
)
FEWEST_ROWS = 5
_LEVEL = 0.003  # of each kind of test, over all the columns
_PART = 0.1  # of the rows, which makes a fault the table's
_PILED = 0.25  # likewise, of one value in place of others
_SHIFT, _COMPONENT = 0.5, 1.0  # SDs, alone and given the other variables
_FACTOR, _WIDER, _NARROWER = 1.8, 1.5, 2.5
_SEARCHED = 2000  # flagged rows, whose suspects stand for those of all
_GROSS = 10  # times the usual spread
_KEPT = 0.5  # of a correlation
_FEWEST_FLAGS, _MANY_TIMES = 8, 5  # the flags that chance would give
_USUAL_FACTORS, _ANY_FACTOR = np.array([2.2046, 2.54, 3.281, 10, 18]), 50.0  # between units
_SLIPS = {CODE: "A code for a missing value", DECIMAL: "Other units"}
_FEWEST_IN_FILE = 30  # rows
_IN_FILES = {
    "copies": "Two files hold the same rows: {files:plain3}.",
    "blank": "{variable} lacks a number in every row of {files:plain3}.",
    "file": "Most rows of {files:plain3} are flagged, or could not be judged.",
}
_RUNS = {"stuck": "stuck at one value", "damped": "hardly moving", "dead": "blank without a break"}


def _finding(kind: str, variable: str | None, text: str, fails: bool = True, **facts: Any) -> Note:
    remedy = ""
    if variable is not None and kind in ("constant", "levels", "suspect") and fails:
        remedy = f"If that is as it should be, fit with {option('exclude', variable)}."
    return Note(kind, text, remedy, variable=variable, fails=fails, **facts)


def _share(part: float) -> str:
    """Never rounded to none or to all."""
    return percent(part if part in (0, 1) else min(significant(part, 2), 0.99))


def _rows(count: float, total: int, is_exact: bool = True) -> str:
    if count >= total:
        return "every row" if is_exact else "all the rows that were sampled"
    if is_exact:
        return f"{count:,.0f} of {total:,} rows"
    return f"about {significant(count, 2):,.0f} of {total:,} rows"


def _sampled(part: float, sample: Sample) -> str:
    return _rows(part * sample.n_rows, sample.n_rows, sample.n_rows <= SAMPLED_ROWS)


def _times(log_factor: float) -> str:
    return f"{significant(math.exp(np.clip(log_factor, -700, 700)), 2):,.10g} times as large"


def _deviate(old: float, n_old: float, new: float, n_new: float) -> float:
    """For two proportions, the signed root of the likelihood ratio statistic."""
    from scipy.special import rel_entr

    both = (old * n_old + new * n_new) / (n_old + n_new)
    parts = ((old, n_old), (new, n_new))
    statistic = 2 * sum(n * (rel_entr(x, both) + rel_entr(1 - x, 1 - both)) for x, n in parts)
    return math.copysign(math.sqrt(max(statistic, 0)), new - old)


def _critical(n_tests: int, degrees: float = math.inf) -> float:
    from scipy.special import stdtrit

    return float(-stdtrit(min(max(degrees, 4), 1e9), _LEVEL / 2 / n_tests))


def _size(profile: Profile, alike: float, part: float = 1.0) -> float:
    """The independent rows behind a figure that so great a part of the rows gave."""
    return max(part * min(profile.n_rows / alike, SAMPLED_ROWS), 1)


class _Comparison:
    """Of a table's columns with the reference's."""

    def __init__(self, model: Model, old: Profile, sample: Sample) -> None:
        self.model, self.layout, self.sample = model, model.layout, sample
        self.old, self.new = old, Profile.of(model.layout, sample)
        now = {column.name: column for column in self.new.columns}
        self.pairs = {x.name: (x, now[x.name]) for x in old.columns if x.name in now}
        self.critical = _critical(len(self.pairs))
        self.medians = np.array(
            [np.median(z) if len(z := x[np.isfinite(x)]) else 0 for x in sample.z.T]
        )

    def rows(self, part: float) -> str:
        return _sampled(part, self.sample)

    def has_grown(self, name: str, old: float, new: float, alike: float, part: float) -> bool:
        """Whether a part of the rows grew by `part`, or took nine tenths of the rest."""
        was, now = self.pairs[name]
        sizes = _size(self.old, alike, 1 - was.blank), _size(self.new, alike, 1 - now.blank)
        is_large = new - old >= min(part, 0.9 * (1 - old))
        return is_large and _deviate(old, sizes[0], new, sizes[1]) > self.critical

    def change(self, name: str, k: int) -> tuple[float, float]:
        """In a winsorised mean, and that over its critical value in Yuen's test."""
        was, now = self.pairs[name]
        (part, mean, sd), (own_part, own_mean, own_sd) = was.moments[k], now.moments[k]
        if not (part and own_part and sd):
            return 0.0, 0.0
        n, m = _size(self.old, was.alike[0], part), _size(self.new, was.alike[0], own_part)
        if k == 1:  # a spread, whose error is in proportion to it
            sd, own_sd = sd / mean, own_sd / (own_mean or 1)
            mean, own_mean = np.log([mean, max(own_mean, 1e-9 * mean)])
        error = math.sqrt(sd**2 / n + max(sd, own_sd) ** 2 / m) / (1 - 2 * CUT)
        return own_mean - mean, (own_mean - mean) / error / _critical(len(self.pairs), n - 1)

    def blank(self, was: ColumnProfile, now: ColumnProfile) -> Iterator[Note]:
        sizes = (_size(x, was.alike[1]) for x in (self.old, self.new))
        is_large = now.blank - was.blank >= min(_PART, 0.9 * (1 - was.blank))
        if is_large and _deviate(was.blank, next(sizes), now.blank, next(sizes)) > self.critical:
            what = "lacks a number" if was.name in numeric_columns(self.layout) else "is blank"
            text = "{variable} {what} in {rows}, against {usual} in the reference."
            facts: Any = {"what": what, "rows": self.rows(now.blank), "usual": _share(was.blank)}
            yield _finding("blank", was.name, text, **facts)

    def constant(self, was: ColumnProfile, now: ColumnProfile) -> Iterator[Note]:
        """The mix of categories is free to change."""
        name, part = was.name, 1.0 if (is_label := holds_labels(self.layout, was.name)) else _PILED
        if not (is_label or name in numeric_columns(self.layout)):
            return
        if self.has_grown(name, was.commonest, now.commonest, was.alike[0], part):
            codes = fingerprints(cells := self.sample.cells[name])
            distinct, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
            value = as_text(cells[codes == distinct[counts.argmax()]].item(0))
            text = "{variable} has one value[, {value},] in {rows}. In the reference none fills "
            facts: Any = {"value": value, "rows": self.rows(now.commonest * (1 - now.blank))}
            yield _finding(
                "constant", name, text + "over {usual}.", **facts, usual=_share(was.commonest)
            )

    def units(self, was: ColumnProfile, now: ColumnProfile) -> Iterator[Note]:
        """All the values grow by one factor, which a change in the covariates does not explain."""
        name, (change, evidence) = was.name, self.change(was.name, 2)
        spreads = sorted([was.moments[2, 2], now.moments[2, 2]])
        if 0 < 2 * was.moments[2, 2] < now.moments[2, 2]:
            yield from _mixed_units(name, self.sample)
        if abs(change) < math.log(_FACTOR) or abs(evidence) < 1 or spreads[1] > 2 * spreads[0]:
            return
        is_explained = max(abs(self.change(name, k)[1]) for k in (0, 1)) < 0.5
        if not (self.layout.covariates and was.moments[0, 2] and is_explained):
            text = "{variable} is about {factor} as in the reference. Other units?"
            yield _finding("units", name, text, factor=_times(change))

    def levels(self, was: ColumnProfile, now: ColumnProfile) -> Iterator[Note]:
        if not was.labels or now.blank == 1:
            return
        codes = fingerprints(cells := self.sample.cells[was.name])
        is_new = ~np.isin(codes % DIGESTS, was.labels) & ~np.isnan(codes)
        part = is_new.mean() / (1 - now.blank)
        alike = 1.0 if was.name in self.layout.covariates else was.alike[0]
        if self.has_grown(was.name, was.rare, part, alike, _PART / 2):
            text = "{variable} has labels that are new, or were rare, in {rows}[: {labels:3}]."
            labels = list(dict.fromkeys(map(as_text, cells[is_new].tolist())))
            yield _finding(
                "levels", was.name, text, rows=self.rows(is_new.mean()), labels=labels[:99]
            )

    def relation(self, free: list[int]) -> Iterator[Note]:
        """The variable that is likeliest to have become independent of the rest, if any has."""
        old, new = (x.correlation[np.ix_(free, free)] for x in (self.old, self.new))
        pairs = [self.pairs[self.layout.names[j]] for j in free]
        n, m = (
            np.array([_size(x, pair[0].alike[0], pair[k].moments[0, 0]) for pair in pairs])
            for k, x in enumerate((self.old, self.new))
        )
        ridge = 0.02 + len(free) / n.min()
        values, vectors = np.linalg.eigh(old)
        weights = -(vectors / (np.maximum(values, 0) + ridge)) @ vectors.T
        weights = weights / -np.diag(weights) + np.eye(len(free))  # a regression in each column
        before, after = (
            (weights * x).sum(axis=0)
            / np.sqrt(np.maximum((x @ weights * weights).sum(axis=0), 1e-9))
            for x in (old, new)
        )
        # The fit has flattered the reference, by what so many predictors explain by chance.
        unexplained = (1 - np.minimum(before, 0.99) ** 2) * n / np.maximum(n - len(free), 1e-9)
        before, after = np.sqrt(1 - np.minimum(unexplained, 1)), np.clip(after, -0.99, 0.99)
        error = np.sqrt(1 / np.maximum(n - 3, 1e-9) + 1 / np.maximum(m - 3, 1e-9))
        # A variable that no longer goes with the covariates is also spread more widely.
        wider, evidence = np.clip([self.change(was.name, 1) for was, _ in pairs], 0, 4).T
        deviates = (np.arctanh(before) - np.arctanh(after)) / error
        joint = np.hypot(deviates, evidence * self.critical) if self.layout.covariates else deviates
        is_lost = joint > self.critical
        is_lost &= (after < _KEPT * before) & (deviates > self.critical / 2) & (before >= 0.3)
        if is_lost.any():
            gain = np.log(1 - before**2) + 2 * before * (before - after) / (1 - before**2)
            gain += np.expm1(2 * wider) - 2 * wider
            k = int(np.where(after < _KEPT * before, gain, -np.inf).argmax())
            partner = int(np.where(np.arange(len(free)) == k, -1, np.abs(old - new)[k]).argmax())
            text = (
                "{variable} no longer goes with {partner}: their correlation is about {new:.1f}, "
                "against {old:.1f} in the reference. Is one of them out of line with its rows?"
            )
            facts: Any = {"new": round(new[k, partner], 1) + 0, "old": old[k, partner]}
            name = pairs[k][0].name
            yield _finding("relation", name, text, partner=pairs[partner][0].name, **facts)

    def shift(self, free: list[int]) -> Iterator[Note]:
        """The corr-max partition of the mean's distance says which variables lead."""
        names, residuals = self.layout.names, np.full((1, len(self.layout.names)), np.nan)
        moved, evidence = np.array([self.change(names[j], 0) for j in free]).T
        # What a minority of far rows does to a mean is no shift. Their column is suspect.
        evidence[np.abs(moved) > _SHIFT + 3 * np.abs(self.medians[free])] = 0
        moved[evidence == 0] = 0
        harmless = moved * [self.model.recipe.sign_of(names[j]) for j in free] < 0
        residuals[0, free] = np.where(harmless, 0, moved) * self.model.fit.sd[free]
        components = self.model.fit.components(residuals)[0, free]
        spreads = np.array([self.pairs[names[j]][0].moments[0, 2] for j in free])
        is_large = np.abs(moved) >= _SHIFT * np.maximum(spreads, 1)
        is_large |= (np.abs(components) >= _COMPONENT) & (np.abs(moved) >= _SHIFT / 2)
        if not (is_large & (np.abs(evidence) > 1) & ~harmless).any():
            return
        shares = components**2 / (components @ components)
        order = [k for k in np.argsort(-shares)[:4].tolist() if shares[k] >= shares.max() / 4]
        moved /= np.maximum(spreads, 1)  # the fit's SDs may be those of a narrow bulk
        leaders = [
            f"{names[free[k]]} ({abs(moved[k]):,.1f} robust SDs "
            f"{'higher' if moved[k] > 0 else 'lower'}, {shares[k]:.0%} of the change)"
            for k in order
        ]
        text = "The mean has shifted from the reference's{given}, led by {leaders}."
        facts: Any = {"leaders": joined(leaders), "given": self.layout.adjustment}
        yield _finding("shift", names[free[order[0]]], text, **facts)

    def spread(self, name: str) -> Iterator[Note]:
        change, evidence = self.change(name, 1)
        if abs(evidence) > 1 and not -math.log(_NARROWER) < change < math.log(_WIDER):
            text = "The spread of {variable} is {ratio} times the reference's{given}."
            ratio = f"{significant(math.exp(change), 2):,.10g}" if change > -4.6 else "under 0.01"
            yield _finding(
                "spread", name, text, ratio=ratio, size=abs(change), given=self.layout.adjustment
            )

    def findings(self) -> list[Note]:
        tests = self.blank, self.constant, self.units, self.levels
        found = [x for pair in self.pairs.values() for test in tests for x in test(*pair)]
        # A wrong covariate moves every variable.
        if not {variable_of(x) for x in found if x.code == "units"} & set(self.layout.covariates):
            taken, names = set(map(variable_of, found)), self.layout.names
            free = [j for j, name in enumerate(names) if name in self.pairs.keys() - taken]
            # Many gross values weaken a correlation too, but that is not what is wrong.
            sds = np.array([[x.moments[0, 2] for x in self.pairs[names[j]]] for j in free])
            tame = [j for j, (old, new) in zip(free, sds, strict=True) if new <= _GROSS * old]
            found += self.relation(tame) if tame[1:] else ()
            found += self.shift(free) if free else ()
            spreads = [x for j in free for x in self.spread(names[j])]
            found += sorted(spreads, key=lambda x: -x.facts["size"])
        kept = (x.name for x in self.old.columns if x.name != self.layout.cluster)
        if absent := [name for name in kept if name not in self.pairs]:
            text = "The reference has {names:plain8}, and the table does not."
            found.append(_finding("absent", absent[0], text, False, names=absent))
        return found


def _mixed_units(name: str, sample: Sample) -> Iterator[Note]:
    """Two clumps of like shape, which lie a usual factor apart."""
    values = sample.cells[name]
    logs = np.sort(np.log(np.abs(values[np.abs(values) > 0])))
    if len(logs) < 2 * (fewest := max(FEWEST_ROWS, len(logs) // 50)):
        return
    sizes, sums = np.arange(1, len(logs)), np.cumsum(logs - logs.mean())[:-1]
    split = int(np.argmax(sums**2 / sizes / sizes[::-1])) + 1  # Otsu's threshold
    low, high = logs[:split], logs[split:]
    lesser, distinct = min(len(low), len(high)), min(len(np.unique(x)) for x in (low, high))
    if lesser < fewest or distinct < FEWEST_ROWS:
        return
    (_, bottom, sd), (_, top, own_sd) = winsorised(low), winsorised(high)
    gap, wider = top - bottom, max(sd, own_sd)
    slack = 3 * wider * math.sqrt(1 / len(low) + 1 / len(high)) + 0.03 * gap
    is_usual = np.abs(np.log(_USUAL_FACTORS) - gap).min() <= slack or gap >= math.log(_ANY_FACTOR)
    if not (is_usual and 7 * wider <= gap and wider <= 2.5 * min(sd, own_sd)):
        return
    text = "{variable} is about {factor} in {rows} as in the rest. Other units?"
    factor, rows = (
        _times(gap if len(high) == lesser else -gap),
        _sampled(lesser / len(values), sample),
    )
    yield _finding("units", name, text, factor=factor, rows=rows)


def _by_themselves(layout: Layout, sample: Sample, is_own: bool) -> Iterator[Note]:
    """With no reference. A constant may be meant, but one of 0 is more often a failed export."""
    for name, cells in sample.cells.items():
        if name not in numeric_columns(layout):
            if is_own and dict(layout.left_out).get(name) == "empty":
                yield _finding("blank", name, "{variable} is blank in every row.")
        elif not len(known := cells[~np.isnan(cells)]):
            yield _finding(
                "blank", name, "{variable} lacks a number in {rows}.", rows=_sampled(1, sample)
            )
        elif known.min() == known.max() and len(known) >= FEWEST_ROWS:
            if name in layout.names or (is_own and name not in layout.lone):
                text = "{variable} has one value[, {value:.10g},] in {rows}."
                fails, rows = (
                    not (is_own and cells.any()),
                    _sampled(len(known) / len(cells), sample),
                )
                yield _finding("constant", name, text, fails, value=known[0], rows=rows)
        elif is_own:
            yield from _mixed_units(name, sample)


def _doubled(sketch: Sketch) -> float:
    """The least part of the rows that are surely second copies, however coarse the values are.

    In any sample, the numbers of rows that occur once, twice and thrice have f₂² ≤ 3 f₁ f₃ / 2.
    """
    once, twice, thrice = (np.sqrt(np.count_nonzero(sketch.counts == k)) for k in (1, 2, 3))
    excess = max(twice - 1, 0) ** 2 - math.sqrt(1.5) * (once + 1) * (thrice + 1.5)
    return float(excess / len(sketch.counts))


def _copies(layout: Layout, sample: Sample, old: Profile | None) -> Iterator[Note]:
    """Beyond what the reference's repeats, and the ties within each column, would explain."""
    n, why = sample.n_rows, dict(layout.left_out)
    for k, sketch in enumerate(sample.sketches):
        part = 1 - (n_distinct := sketch.n_distinct(n)) / n
        if part < _PART or n - n_distinct < FEWEST_ROWS:
            continue
        profile = old or Profile.of(layout, sample)
        ties = [x.ties for x in profile.columns if k or why.get(x.name) != "identifiers"]
        expected = n * math.prod(ties) / math.sqrt(max(np.linalg.det(profile.correlation), 1e-4))
        if old is None:  # ties may go together far more than that
            expected *= 100
        else:  # and a small reference may have been spared them
            by_reference = max(
                old.copies[k], min(100 * expected / n, 2 / old.n_rows**2) * old.n_rows
            )
            expected = 3 * max(expected, by_reference * max(n / old.n_rows, 1))
        if np.mean(sketch.counts > 1) < _PART / 2 and part < 0.5:  # a kind of row that is common
            continue
        is_doubled = _doubled(sketch) >= _PART and (old is None or part > 1.25 * old.copies[k])
        if is_doubled or _deviate(min(expected, 1), n, part, n) > _critical(1) * 0.75:
            is_whole = sample.sketches[1].n_distinct(n) <= 1.05 * n_distinct
            text = "{rows} are copies of others" + ("." if is_whole else ", but for their IDs.")
            rows = _rows(part * n, n, is_exact=len(sketch.counts) == n_distinct)
            yield _finding("copies", None, text, rows=capitalised(rows))
            return


def column_findings(model: Model, sample: Sample, is_own: bool) -> list[Note]:
    if sample.n_rows < FEWEST_ROWS:
        return []
    old = None if is_own else model.profile
    if old is not None:
        found = _Comparison(model, old, sample).findings()
    else:
        found = list(_by_themselves(model.layout, sample, is_own))
    # Rows agree more often once a column is lost. If several are constant, one row was copied.
    kinds = Counter(x.code for x in found if x.facts["fails"] and not is_own)
    if kinds["constant"] > 1 or not (kinds["blank"] or kinds["constant"]):
        found += _copies(model.layout, sample, old)
    if old is None and not is_own:
        text = (
            "The reference does not say what its columns are like, so no shift was looked for. "
            "Fit it from its table, and save it again."
        )
        found.append(_finding("no profile", None, text, False))
    return found


def is_many(count: float, n: int, level: float) -> bool:
    """Whether so many flagged rows make a pattern, and are no scattered slips."""
    return count >= max(_FEWEST_FLAGS, 3 * level * n, 0.02 * n)


def row_findings(tally: Tally, level: float, model: Model) -> Iterator[Note]:
    """Real tables flag more than their share, the more so if their subjects are few."""
    n = tally.n_rows
    if not tally.n_judged:
        text = "None of the {n:#row} could be judged." if n else "The table has no rows."
        yield _finding("empty", None, text, n=n)
        return
    usual = min(_MANY_TIMES * level, (1 + level) / 2)

    def is_failure(count: int) -> bool:
        if count < max(_FEWEST_FLAGS, _PART * n):
            return False
        profile = model.profile if model.layout.cluster else None
        effects = [x.alike[0] for x in profile.columns if x.moments[0, 0]] if profile else []
        alike = float(np.median(effects or [1]))
        return _deviate(usual, model.fit.sizes[0] / alike, count / n, n / alike) > _critical(1)

    for (kind, name), count in tally.faults.most_common():
        rows = _rows(count, n, kind != "about")
        if kind in _RUNS:
            text = "{variable} was {what} in {rows}."
            yield _finding(kind, name, text, count >= _PART * n, what=_RUNS[kind], rows=rows)
        elif kind == "members":
            if count >= 0.9 * n >= FEWEST_ROWS:
                text = "The reference already holds {rows}. Is this an old table?"
                yield _finding("copies", None, text, False, rows=rows)
        elif kind in ("suspect", "about") and is_many(count, n, level):
            likely = [slip for slip in _SLIPS if 2 * tally.faults[slip, name] > count]
            guess = _SLIPS[likely[0]] if likely else "Rows of another kind"
            text = "{variable} is suspect in {rows}. {guess}?"
            yield _finding("suspect", name, text, is_failure(count), rows=rows, guess=guess)
    if is_failure(tally.n_flagged):
        text = "Far more rows are flagged than chance would explain: {part}, against {level}."
        yield _finding("flags", None, text, part=_share(tally.n_flagged / n), level=_share(level))
    if n - tally.n_judged >= n / 2:
        text = "{rows} could not be judged."
        yield _finding("flags", None, text, rows=_rows(n - tally.n_judged, n))


class OfFile(NamedTuple):
    tally: Tally
    sample: Sample
    blank: list[str]  # the variables that it lacks throughout


def file_findings(model: Model, files: Mapping[str, OfFile]) -> Iterator[Note]:
    """One ruined file among many has too few rows to fail the whole.

    Files may rightly differ in lesser ways, or in any way if each may be one subject's.
    """
    usual = {x.name: x.blank for x in model.profile.columns} if model.profile else {}
    found, first = defaultdict[tuple[str, str | None], list[str]](list), dict[bytes, str]()
    for name, (tally, sample, blank) in files.items():
        if tally.n_rows < _FEWEST_IN_FILE:
            continue
        twin = first.setdefault(b"".join(x.tobytes() for x in sample.sketches[1]), name)
        if twin != name and 2 * len(sample.sketches[1].hashes) > min(tally.n_rows, SAMPLED_ROWS):
            found["copies", None].append(f"{twin} and {name}")
        if not model.layout.cluster:
            for variable in (x for x in blank if usual.get(x, 1) < _PART):
                found["blank", variable].append(name)
            if tally.n_judged - tally.n_flagged <= tally.n_rows / 2:
                found["file", None].append(name)
    for (kind, column), names in found.items():
        yield _finding(kind, column, _IN_FILES[kind], files=names)


def variable_of(finding: Note) -> str | None:
    variable: str | None = finding.facts["variable"]
    return variable


def passes(findings: Sequence[Note]) -> bool:
    return not any(x.facts["fails"] for x in findings)


def in_order(findings: Sequence[Note], layout: Layout, key: Sequence[str]) -> tuple[Note, ...]:
    """Each column's gravest. A column that fails explains the flags, and the lesser suspects."""
    moves_on = ("constant", "units", "levels", "shift", "spread")  # as keys and visits are meant to
    others = *layout.chosen, *dict(layout.left_out)
    key = [*key, *(name for name in others if OCCASION.fullmatch(fold(name)))]
    findings = [
        x for x in findings if x.code not in moves_on or find(variable_of(x) or "", key) is None
    ]
    ordered = sorted(findings, key=lambda x: (not x.facts["fails"], KINDS.index(x.code)))
    is_explained = any(x.facts["fails"] and variable_of(x) for x in ordered)
    kept: dict[object, Note] = {}
    for note in ordered:
        kept.setdefault(variable_of(note) or note, note)
    lesser = ("flags", "suspect") if is_explained else ()
    return tuple(
        x for x in kept.values() if x.code not in lesser or (variable_of(x) and x.facts["fails"])
    )


def _of_groups(batch: Batch, table: Table, is_own: bool, name: str | None) -> Iterator[Note]:
    """A column may rightly be blank or constant within one of a table's own groups."""
    assert batch.codes is not None
    parts = {code: part for code, part in enumerate(batch.parts) if isinstance(part, Cases)}
    found = {k: _of_part(x, table[batch.codes == k], is_own) for k, x in parts.items()}
    counts = Counter((x.code, variable_of(x)) for own in found.values() for x in own)
    for code, note in ((code, x) for code, own in found.items() for x in own):
        is_local = counts[note.code, variable_of(note)] < len(parts)
        if not (is_own and is_local and note.code in ("blank", "constant")):
            yield note.about(f"In group {batch.groups[code]!r}")
    count = int(np.isin(batch.codes, list(parts), invert=True).sum())
    if not is_own and count >= max(_PART * len(table), FEWEST_ROWS):
        text, rows = "The reference cannot judge the group of {rows}.", _rows(count, len(table))
        yield _finding("levels", name, text, rows=rows).changed(remedy="")


def _of_part(part: Measured, table: Table, is_own: bool) -> list[Note]:
    rows = part.raw if isinstance(part, Averages) else part
    if not isinstance(rows, Cases) or len(rows) != len(table):  # only the averages were stored
        return []
    return column_findings(rows.model, sample_of(rows, table), is_own)


def table_findings(
    judgement: Judgement, table: Table, is_own: bool, group: object = None
) -> tuple[Note, ...]:
    """Of a whole batch. `table` has its rows, before any were averaged."""
    batch, tally = judgement.batch, Tally.of(judgement)
    if is_many(tally.n_flagged, tally.n_rows, judgement.level):
        flagged = np.flatnonzero(judgement.flagged)[spread_places(tally.n_flagged, _SEARCHED)]
        tally = tally.with_suspects(judgement.take(flagged))
    if batch.codes is None:
        found = _of_part(judgement.first_part, table, is_own)
    else:
        found = list(_of_groups(batch, table, is_own, group if isinstance(group, str) else None))
    found += row_findings(tally, judgement.level, judgement.model)
    return in_order(found, judgement.model.layout, () if batch.key is None else batch.key.names)
