"""Each note and error on a reference names a remedy, which is accepted and helps."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import corrmax as cm

pytestmark = pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")


def normal(rng, n, p=3):
    return pd.DataFrame(rng.normal(size=(n, p))).add_prefix("v")


def serial(rng, n, rho=0.7, p=3):
    noise = rng.normal(size=(n + 100, p))
    return pd.DataFrame(signal.lfilter([1], [1, -rho], noise, axis=0)[100:]).add_prefix("v")


def visits(rng, n, each=3):
    rows = 2 * normal(rng, n, 4).loc[np.arange(n).repeat(each)]
    return rows + rng.normal(size=rows.shape)


def says(result, words):
    return any(words in note for note in result.notes)


def screen(rows, cases, **options):
    return cm.screen(cm.Reference(rows, **options), cases, alpha=0.05)


def check(rows, cases=None, **options):
    return cm.check(rows, cases, alpha=0.05, **options)


# Each gives the words of the remedy, the result that names it, and the result of following it.


def skew(rng):
    rows, cases = np.exp(normal(rng, 60)), np.exp(normal(rng, 300))
    return 'null="auto"', screen(rows, cases, null="normal"), screen(rows, cases)


def skew_own_rows(rng):
    rows = np.exp(normal(rng, 100, 6))
    return "Use check", cm.screen(rows, alpha=0.05, null="normal"), check(rows)


def time_order(rng):
    rows, cases = serial(rng, 200, 0.8, 8), serial(rng, 300, 0.8, 8)
    return "in_order=True", screen(rows, cases), screen(rows, cases, in_order=True)


def order_of_one_sample(rng):
    rows, zero = serial(rng, 200), [0, 0, 0]
    return "in_order=True", *(cm.distance_one_sample(rows, zero, in_order=x) for x in (False, True))


def order_of_two_samples(rng):
    both = serial(rng, 100), serial(rng, 100)
    return "in_order=True", *(cm.distance_two_sample(*both, in_order=x) for x in (False, True))


def unequal_spreads(rng):
    both = 3 * normal(rng, 12), normal(rng, 60)
    return "equal_cov=False", *(
        cm.distance_two_sample(*both, equal_cov=x, null="normal") for x in (True, False)
    )


def repeated_labels(rng):
    rows, cases = visits(rng, 12), visits(rng, 300, 1)
    return "as cluster", screen(rows, cases), screen(rows, cases, cluster=rows.index.to_numpy())


def repeated_subjects(rng):
    rows, cases = (
        visits(rng, 12).rename_axis("id").reset_index().sample(frac=1, random_state=1),
        visits(rng, 300, 1),
    )
    return 'cluster="id"', check(rows, cases), check(rows, cases, cluster="id")


def copies(rng):
    rows, cases = normal(rng, 12, 4), normal(rng, 300, 4)
    return "Keep one of each", screen(np.tile(rows, (3, 1)), cases.to_numpy()), screen(rows, cases)


def spread_with_age(rng):
    def grown(age):
        return normal(rng, len(age)).mul(np.exp(age), axis=0).assign(age=age)

    rows, cases = grown(rng.uniform(0, 1.5, 140)), grown(np.full(300, 1.4))
    return 'curves="age"', screen(rows, cases, covariates="age"), screen(rows, cases, curves="age")


def yes_or_no(rng):
    rows = normal(rng, 300).assign(smokes=1.0 * (np.arange(300) % 25 == 0))
    cases = normal(rng, 100).assign(smokes=1.0)
    return (
        "in covariates",
        screen(rows, cases, null="normal"),
        screen(rows, cases, covariates="smokes"),
    )


def fewer_decimals(rng):
    def close(n):
        rows = normal(rng, n)
        return rows.assign(v2=rows.v0 + rows.v1 + rows.v2 / 100)

    rows, cases = close(200), close(300).round(1)
    return 'null="auto"', screen(rows, cases, null="normal"), screen(rows, cases)


def gaps_that_follow_a_value(rng):
    rows = normal(rng, 100, 2)
    rows["v1"] = (rows.v0 + rows.v1).where(rows.v0 < 0)
    before = cm.distance_one_sample(rows, [0, 0], nan_policy="available")
    return "Leave 'v1' out", before, cm.distance_one_sample(rows.drop(columns="v1"), [0])


@pytest.mark.parametrize(
    "trouble",
    [
        *(skew, skew_own_rows, time_order, order_of_one_sample, order_of_two_samples),
        *(unequal_spreads, repeated_labels, repeated_subjects, copies, spread_with_age, yes_or_no),
        *(fewer_decimals, gaps_that_follow_a_value),
    ],
)
def test_the_remedy_brings_false_alarms_down(trouble):
    count = 12
    found = [trouble(np.random.default_rng(seed)) for seed in range(count)]
    assert sum(says(before, words) for words, before, _ in found) >= 0.75 * count
    assert not any(says(after, words) for words, _, after in found)
    before, after = np.array([[np.mean(x.flagged) for x in own[1:]] for own in found]).T
    assert after.mean() <= before.mean()
    assert after.mean() < 0.07 + 3 * stats.sem(after)


def wild_value(rng):
    rows = normal(rng, 30) + np.array([1.5, 0, 0])
    rows.iloc[4, 0] = 999
    return "leave it out", *(
        cm.distance_one_sample(x, [0, 0, 0], null="normal") for x in (rows, rows.drop(4))
    )


def wild_value_in_a_group(rng):
    x, y = normal(rng, 20), normal(rng, 20) + np.array([2.0, 0, 0])
    y.iloc[4, 0] = -999
    return (
        "'v0' is -999",
        cm.distance_two_sample(x, y, null="normal"),
        cm.distance_two_sample(x, y.drop(4), null="normal"),
    )


def upset(rng):
    rows, cases = serial(rng, 500, 0.5), serial(rng, 50, 0.5) + np.array([10, 0, 0])
    rows.iloc[200:230, 0] += 3000
    after = screen(rows, cases, null="blocks", covariance="robust")
    return 'covariance="robust"', screen(rows, cases, null="blocks"), after


def missing_code(rng):
    rows, cases = (
        (50 + normal(rng, 300)).mask(rng.random((300, 3)) < 0.05, -999),
        58 + normal(rng, 50),
    )
    after = screen(rows.replace(-999, np.nan), cases, nan_policy="available")
    return "make it missing", screen(rows, cases, null="normal"), after


def too_few_for_ranks(rng):
    rows, case = normal(rng, 30), [9, 0, 0]
    before = cm.screen(cm.Reference(rows, null="empirical"), case)
    return "less strict level", before, screen(rows, case, null="empirical")


def lone_case_under_fdr(rng):
    rows, cases = normal(rng, 199), normal(rng, 50) / 2
    cases.iloc[0, 0] = 9
    found = (
        cm.screen(cm.Reference(rows, null=x), cases, adjust="fdr") for x in ("empirical", "fitted")
    )
    before, after = found
    return 'null="fitted"', before, after.take([0])


def wide_own_rows(rng):
    rows = normal(rng, 12, 100)
    rows.iloc[0] *= 4
    before, after = (
        cm.screen(cm.Reference(rows, covariance="shrunk", null=x)) for x in ("auto", "fitted")
    )
    return 'null="fitted"', before, after.take([0])


@pytest.mark.parametrize(
    "trouble",
    [
        *(wild_value, wild_value_in_a_group, upset, missing_code, too_few_for_ranks),
        *(lone_case_under_fdr, wide_own_rows),
    ],
)
def test_the_remedy_finds_what_was_missed(rng, trouble):
    words, before, after = trouble(rng)
    assert (says(before, words), says(after, words)) == (True, False)
    assert (np.any(before.flagged), np.all(after.flagged)) == (False, True)


def test_far_rows_that_could_belong_are_found_by_check_and_then_change_nothing(rng):
    rows = rng.normal(size=(160, 3)) * np.sqrt(5 / rng.chisquare(5, (160, 1)))
    rows[:5, 0] += 12
    before, after = (
        cm.partition(
            cm.Reference(own, covariance="robust", null="fitted"), [4, 0, 0], n_resamples=0
        )
        for own in (rows, rows[~cm.check(rows).flagged])
    )
    assert (says(before, "could belong"), says(after, "could belong")) == (True, False)
    assert after.contribution[0] > 2 * before.contribution[0]


def gappy(rng):
    return normal(rng, 40).mask(np.eye(40, 3) > 0)


def with_total(rng):
    return normal(rng, 40).eval("total = v0 + v1")


@pytest.mark.parametrize(
    ("table", "options", "words", "mended"),
    [
        (gappy, {}, 'nan_policy="available"', {"nan_policy": "available"}),
        (gappy, {}, 'nan_policy="omit"', {"nan_policy": "omit"}),
        (lambda rng: normal(rng, 10, 30), {}, 'covariance="shrunk"', {"covariance": "shrunk"}),
        (
            gappy,
            {"covariance": "shrunk", "nan_policy": "available"},
            'null="fitted"',
            {"null": "fitted"},
        ),
        (
            gappy,
            {"covariance": "shrunk", "null": "normal", "nan_policy": "omit"},
            'null="fitted"',
            {"null": "fitted"},
        ),
        (
            gappy,
            {"in_order": True, "null": "normal", "nan_policy": "omit"},
            'null="fitted"',
            {"null": "fitted"},
        ),
        (
            gappy,
            {"transform": {"v0": "sqrt"}, "nan_policy": "omit"},
            '"log"',
            {"transform": {"v0": "log"}},
        ),
        (
            lambda rng: normal(rng, 40).mul([1e7] + [1] * 39, axis=0),
            {"null": "normal"},
            'covariance="robust"',
            {"covariance": "robust"},
        ),
        (with_total, {}, "Reference.auto", None),
    ],
)
def test_a_refusals_remedy_gives_a_verdict(rng, table, options, words, mended):
    rows = table(rng)
    with pytest.raises(ValueError, match=words):
        cm.Reference(rows, **options)
    reference = (
        cm.Reference.auto(rows) if mended is None else cm.Reference(rows, **options | mended)
    )
    assert cm.screen(reference, np.full(rows.shape[1], 500.0), alpha=0.2).flagged.all()


@pytest.mark.parametrize(
    ("options", "words", "mended"),
    [
        ({"method": "bca", "resampling": "normal"}, 'method="bc"', {"method": "bc"}),
        ({"resampling": "rows"}, 'resampling="normal"', {"resampling": "normal"}),
    ],
)
def test_a_refusal_of_resampling_has_a_remedy_that_gives_limits(rng, options, words, mended):
    norms = cm.Summary.of(normal(rng, 30))
    with pytest.raises(ValueError, match=words):
        cm.partition(norms, [3, 0, 0], **options)
    assert np.isfinite(
        cm.partition(norms, [3, 0, 0], **options | mended).confidence_interval()
    ).all()


def test_a_tiny_group_is_covered_by_normal_draws(rng):
    both = normal(rng, 3) + 2, normal(rng, 30)
    before, after = (
        cm.partition_two_sample(*both, resampling=x, rng=1) for x in ("rows", "normal")
    )
    assert (says(before, 'resampling="normal"'), says(after, "too narrow")) == (True, False)


def test_new_notes_are_rare_on_clean_tables():
    count, noted = 150, 0
    for rng in map(np.random.default_rng, range(count)):
        rows = normal(rng, 50, 4).mask(rng.random((50, 4)) < 0.05).set_axis(np.arange(50) // 2)
        results = (
            cm.Reference(rows, nan_policy="available"),
            cm.distance_two_sample(*np.split(normal(rng, 50).to_numpy(), 2)),
        )
        noted += sum(getattr(note, "kind", "") == "assumption" for x in results for note in x.notes)
    assert noted <= stats.binom.isf(0.001, 2 * count, 0.05)
