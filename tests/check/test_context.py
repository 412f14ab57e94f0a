"""A value in its category, and beside its subject's other visits."""

import pickle
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import corrmax as cm

MEANS = {"finch": [10, 20, 5, 30], "robin": [14, 16, 8, 36], "thrush": [19, 25, 12, 28]}
NAMES = ["bill", "wing", "claw", "mass"]


def birds(rng, n=100, spreads=(1, 1, 1)):
    parts = [
        pd.DataFrame(mean + sd * 0.8 * rng.normal(size=(n, 4)), columns=NAMES).assign(species=name)
        for (name, mean), sd in zip(MEANS.items(), spreads, strict=True)
    ]
    return pd.concat(parts, ignore_index=True).round(2)


def visits(rng, n=50, count=6, key="patient"):
    own = rng.normal([100, 50], [15, 10], (n, 2)).repeat(count, axis=0)
    table = pd.DataFrame(own + rng.normal(size=own.shape), columns=["sodium", "urea"]).round(1)
    table[key] = [f"P{k:02}" for k in range(n) for _ in range(count)]
    table["visit date"] = [
        f"2024-{month + 1:02}-{k % 28 + 1:02}" for k in range(n) for month in range(count)
    ]
    table["sex"] = rng.choice(["female", "male"], n).repeat(count)
    return table


def named(result, case):
    return {x["variable"]: x for x in result.suspects() if x["case"] == case}


def test_a_value_is_judged_in_its_category(rng):
    table = birds(rng)
    table.loc[3, "bill"] = 16.5  # ordinary in its column
    result = cm.check(table)
    assert result.reference.covariates == ("species",)
    ((name, cell),) = named(result, 3).items()
    assert name == "bill"
    assert cell["expected"] == pytest.approx(10, abs=0.5)
    assert "for species finch, the rest of the row suggests" in " ".join(str(result).split())


def test_a_label_can_be_the_suspect(rng, tmp_path):
    table = birds(rng)
    table.loc[5, "species"] = "thrush"
    result = cm.check(table)
    ((name, cell),) = named(result, 5).items()
    assert (name, cell["value"], cell["expected"], cell["slip"]) == (
        "species",
        "thrush",
        "finch",
        "label",
    )
    assert pickle.loads(pickle.dumps(result)).rows() == result.rows()
    result.to_excel(tmp_path / "birds.xlsx")
    assert (
        "suggests finch"
        in openpyxl.load_workbook(tmp_path / "birds.xlsx").active["E7"].comment.text
    )
    result.report(tmp_path / "birds.html")
    assert "<td>finch" in re.sub("<td[^>]*", "<td", (tmp_path / "birds.html").read_text("utf-8"))
    assert "thrush (finch)" in [text.get_text() for text in result.plot().texts]


def test_overlapping_categories_are_not_taken_for_each_other(rng):
    x = rng.standard_t(3, size=(2000, 4)) + np.arange(2000)[:, None] % 2
    result = cm.check(pd.DataFrame(x, columns=NAMES).assign(arm=["a", "b"] * 1000))
    assert result.reference.covariates == ("arm",)
    assert not [x for x in result.suspects() if x["slip"] == "label"]


def test_each_category_has_its_own_spread(rng):
    norms, cases = birds(rng, 150, (1, 1, 2.5)), birds(rng, 2000, (1, 1, 2.5))
    flagged = pd.Series(cm.check(norms, cases, alpha=0.05).flagged).groupby(cases.species).mean()
    assert flagged.between(0.02, 0.08).all()


def test_a_category_that_changes_only_the_spread_is_used(rng):
    site = np.array(["a", "b", "c"]).repeat(150)
    x = rng.normal(size=(450, 3)) * np.where(site == "c", 2.5, 1)[:, None]
    assert cm.Reference.auto(pd.DataFrame(x, columns=NAMES[:3]).assign(site=site)).covariates == (
        "site",
    )


def test_several_categories_and_numeric_codes_are_used(rng):
    table = birds(rng)
    table["male"], table["coin"] = rng.integers(2, size=(2, 300))
    table["mass"] += 3 * table.male
    table["species"] = table.species.map({"finch": 2, "robin": 3, "thrush": 1})
    table.loc[7, "species"] = 22
    result = cm.check(table)
    assert result.reference.covariates == ("species", "male")
    assert named(result, 7)["species"]["expected"] == "2"


def test_choices_depend_on_no_name_order_or_unit(rng):
    table = birds(rng, spreads=(1, 2, 1))
    table.loc[5, "species"] = "thrush"
    other = table.assign(species=table.species.str[::-1], bill=table.bill * 1000).iloc[:, ::-1]
    np.testing.assert_allclose(cm.check(other).pvalue, cm.check(table).pvalue, rtol=1e-3)


def test_labels_that_say_nothing_are_seldom_chosen(rng):
    chosen = []
    for n in [30, 60, 200] * 10:
        table = pd.DataFrame(rng.lognormal(size=(n, 4)), columns=NAMES)
        table["arm"], table["ward"] = (
            rng.choice(["a", "b"], n),
            rng.integers(n // 3, size=n).astype(str),
        )
        reference = cm.Reference.auto(table.assign(ward="w" + table.ward))
        chosen.append(bool(reference.covariates or reference.cluster))
    assert sum(chosen) <= 1


@pytest.mark.parametrize(
    "options",
    [{"covariates": None}, {"covariates": []}, {"exclude": "species"}, {"columns": NAMES}],
)
def test_an_option_that_is_given_wins(rng, options):
    assert cm.Reference.auto(birds(rng), **options).covariates == ()


@pytest.mark.parametrize("label", [None, "wren"])
def test_an_own_row_without_a_known_category_is_judged_without_it(rng, label):
    table = birds(rng)
    table.loc[[4, 250], "species"], table.loc[4, "wing"] = label, 200
    result = cm.check(table)
    assert list(named(result, 4)) == ["wing"]
    assert not result.flagged[250]
    assert "'thrush' best" in result.rows()[250]["reason"]
    assert pickle.loads(pickle.dumps(result)).partition(250, n_resamples=0).pvalue > 0.01


def test_a_misspelt_level_is_a_suspect_in_any_column(rng):
    table = birds(rng).assign(ringer=rng.choice(["Walker", "Brown"], 300))
    table.loc[8, "species"], table.loc[9, "ringer"] = "fnich", "Walkre"
    result = cm.check(table)
    assert [(x["expected"], x["slip"]) for row in (8, 9) for x in named(result, row).values()] == [
        ("finch", "spelling"),
        ("Walker", "spelling"),
    ]
    with pytest.warns(UserWarning, match="too few of, the category"):
        assert named(cm.check(result.reference, table[8:10]), 8)["species"]["expected"] == "finch"


def test_new_cases_may_lack_the_category(rng, tmp_path):
    reference, cases = cm.Reference.auto(birds(rng)), birds(rng, 50)
    cases.loc[0, "claw"] = 50
    reference.save(tmp_path / "birds.json")
    whole = cm.check(reference, cases)
    for each in (reference, cm.Reference.load(tmp_path / "birds.json")):
        result = cm.check(each, cases[NAMES])
        np.testing.assert_allclose(result.pvalue[1:], whole.pvalue[1:])
        assert list(named(result, 0)) == ["claw"]
    case = cases.loc[60, NAMES].to_dict()
    assert cm.partition(reference, case, n_resamples=0).pvalue == pytest.approx(whole.pvalue[60])


def test_a_category_that_settles_a_variable_is_passed_over(rng):
    table = birds(rng)
    table["area"] = table.species.map({"finch": 1.5, "robin": 7.25, "thrush": 3.125})
    assert np.isfinite(cm.check(table).pvalue).all()


@pytest.mark.parametrize("key", ["patient", "code name"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_value_is_judged_beside_the_other_visits(rng, key, is_shuffled):
    table = visits(rng, key=key)
    table["sodium"] += 4 * (np.arange(300) % 6)  # so that the order matters
    right = table.sodium[14]
    table.loc[14, "sodium"] += 9 if right < 110 else -9
    result = cm.check(table.sample(frac=1, random_state=1) if is_shuffled else table)
    assert result.reference.cluster == key
    assert [row["case"] for row in result.rows() if row["flagged"] and 12 <= row["case"] < 18] == [
        14
    ]
    ((name, cell),) = named(result, 14).items()
    assert name == "sodium"
    assert cell["expected"] == pytest.approx(right, abs=4)  # the noise has an SD of 1
    assert "the other visits suggest" in " ".join(str(result).split())
    assert not cm.check(table, cluster=None).flagged[14]


def test_the_range_from_the_other_visits_holds_the_right_value(rng):
    right = visits(rng, 2000)
    table = right.copy()
    table.loc[2::90, "urea"] += 20
    cells = [x for x in cm.check(table).suspects() if x["case"] % 90 == 2]
    held = sum(x["low"] < right.urea[x["case"]] < x["high"] for x in cells)
    assert len(cells) >= 130
    assert stats.binomtest(int(held), len(cells), 0.95).pvalue > 0.01


def test_clean_visits_are_flagged_at_the_level(rng):
    pvalues = np.concatenate([cm.check(visits(rng, 100)).pvalue for _ in range(5)])
    assert 0.003 < np.mean(pvalues <= 0.01) < 0.02


def test_numbered_subjects_are_known_by_their_visits(rng):
    table = visits(rng)[["sodium", "urea"]]
    table.insert(0, "pig", (4600 + 3 * rng.permutation(50)).repeat(6))
    table["week"] = np.tile(np.arange(1, 7), 50)
    assert cm.Reference.auto(table).cluster == "pig"


def test_what_is_fixed_for_a_subject_must_not_change(rng):
    table = visits(rng).assign(born=rng.integers(1940, 1990, 50).repeat(6), died=0)
    table.loc[[5, 17, 29, 41], "died"] = 1
    table.loc[20, "sex"], born = {"male": "female", "female": "male"}[table.sex[20]], table.born[32]
    table.loc[32, "born"] += 1
    result = cm.check(table)
    assert named(result, 20)["sex"]["expected"] == table.sex[21]
    assert named(result, 32)["born"]["expected"] == born
    assert "died" not in [cell["variable"] for cell in result.suspects()]


def test_a_series_is_judged_beside_its_neighbours(rng):
    wave = 10 * np.sin(np.arange(600) / 15)
    table = pd.DataFrame(
        {"level": wave + rng.normal(0, 0.2, 600), "flow": rng.normal(size=600)},
        index=pd.date_range("2025-01-01", periods=600, freq="h"),
    )
    table.iloc[283, 0] += 3
    result = cm.check(table)
    assert result.flagged[282:285].tolist() == [False, True, False]
    (cell,) = named(result, result.cases[283]).values()
    assert cell["expected"] == pytest.approx(wave[283], abs=0.5)


def test_independent_rows_gain_no_test_from_their_labels(rng):
    table = pd.DataFrame(rng.normal(size=(400, 3)), columns=NAMES[:3]).assign(
        id=np.arange(400) // 4
    )
    result = cm.check(table)
    assert "neighbours" not in [note.code for note in result.notes]
    assert stats.binomtest(int(result.flagged.sum()), 400, 0.01).pvalue > 0.01


def test_small_counts_far_from_the_rest_are_no_missing_codes(rng):
    defects = np.append(rng.integers(100, 140, 44), [0, 1, 2, 3] * 4)
    result = cm.check({"defects": defects, "heat": rng.normal(size=60)})
    assert "missing_codes" not in [note.code for note in result.notes]


def test_a_row_past_the_limit_is_flagged_whatever_its_other_visits(rng):
    result = cm.check(visits(rng, 300), alpha=0.05)
    is_past = result.squared_distance >= result.limit
    assert is_past.any()
    assert result.flagged[is_past].all()


def test_a_visit_under_the_wrong_number_leaves_the_subjects_known(rng):
    table = visits(rng)[["sodium", "urea"]].assign(pig=np.arange(4600, 4650).repeat(6))
    table["week"], table.loc[100, "pig"] = np.tile(np.arange(1, 7), 50), 4601
    assert cm.Reference.auto(table).cluster == "pig"


def test_the_time_of_a_visit_is_no_spike(rng):
    table = visits(rng).assign(day=np.tile(np.arange(6) * 100.0, 50) + rng.normal(size=300))
    table.loc[14, "day"] += 60
    assert not named(cm.check(table.drop(columns="visit date")), 14)


def test_a_stuck_sensor_among_own_rows_is_named_and_not_its_partner(rng):
    heat = 10 * np.sin(np.arange(600) / 15) + rng.normal(size=600)
    table = pd.DataFrame({"heat": heat, "dew": heat + rng.normal(size=600)}).round(1)
    table.index, table.iloc[300:360, 0] = pd.date_range("2025", periods=600, freq="h"), 3.05
    result = cm.check(table)
    assert result.flagged[300:360].all()
    assert not result.suspect[300:360].any()
    assert [alarm["finding"] for alarm in result.alarms()] == ["heat stuck"]


def test_one_call_partitions_a_case_against_an_untidy_table(rng):
    table, case = birds(rng).assign(id=[f"b{k}" for k in range(300)]), birds(rng, 1).iloc[0]
    own = cm.partition(table, case, auto=True, n_resamples=0)
    assert own.pvalue == cm.partition(cm.Reference.auto(table), case, n_resamples=0).pvalue
    assert cm.partition(table.drop(columns="species"), case, n_resamples=0).names == tuple(NAMES)


@pytest.mark.parametrize(("mean", "sd", "wrong"), [(5.9, 0.15, 0), (335, 10, 3.35), (165, 6, -178)])
def test_one_error_makes_no_angle(rng, mean, sd, wrong):
    table = {"x": np.append(wrong, rng.normal(mean, sd, 199)), "y": rng.normal(size=200)}
    assert cm.check(table).pvalue[0] < 1e-4


def test_a_long_table_keeps_a_level_of_few_rows(rng):
    table = birds(rng, 10_000)[:20_025]
    assert cm.check(table).flagged[20_000:].sum() <= 2


def test_rounding_error_decides_nothing_where_all_subjects_start_from_one_value(rng):
    frame = visits(rng)
    later = rng.normal(size=(50, 1)) + rng.normal(size=(50, 6)) / 4
    frame["dose"] = np.where(np.arange(6), later, 0).ravel()
    results = [cm.check(frame.assign(dose=frame["dose"] * unit + unit)) for unit in (1, 0.7, 13)]
    for other in results[1:]:
        np.testing.assert_allclose(other.pvalue, results[0].pvalue, rtol=1e-6)


def test_a_level_that_has_one_value_does_not_claim_all_rows_with_it(rng):
    region = rng.choice(["capital", "north", "south"], 900)
    size = np.where(region == "capital", 250, rng.choice([5, 15, 25, 45, 60, 90, 125, 250], 900))
    table = pd.DataFrame(rng.normal(size=(900, 2)), columns=["a", "b"])
    result = cm.check(table.assign(size=size, region=region))
    assert result.reference.covariates == ("region",)
    assert result.flagged.mean() < 0.03


def test_few_rows_of_many_variables_do_not_make_right_labels_wrong(rng):
    def table(n):
        group = np.arange(n) % 3
        x = rng.normal(size=(n, 25))
        x[:, :2] += 2 * np.eye(3, 2)[group]
        return pd.DataFrame(x).add_prefix("x").assign(site=np.array(list("abc"))[group])

    results = [cm.check(table(90), table(600), covariates="site") for _ in range(5)]
    labels = [x for result in results for x in result.suspects() if x["slip"] == "label"]
    assert len(labels) <= 0.002 * 3000


def test_even_steps_on_a_bent_scale_are_no_spikes(rng):
    subjects, visits = np.indices((300, 7)).reshape(2, -1)
    served = rng.exponential(8, 300).round()[subjects] + 1 + visits
    served[703] += 9
    table = pd.DataFrame({"id": subjects, "served": served, "pay": rng.normal(size=2100)})
    cells = cm.check(table, transform={"served": "sqrt"}).suspects()
    assert 703 in [x["case"] for x in cells]
    assert all(abs(x["value"] - x["expected"]) >= 0.5 for x in cells if x["variable"] == "served")


def test_a_category_that_was_guessed_is_not_given_as_the_rows_own(rng):
    kinds = np.repeat(list(MEANS), 60)
    x = rng.normal([MEANS[kind] for kind in kinds])
    table = pd.DataFrame(x, columns=NAMES).assign(kind=kinds)
    cases = table[:2].assign(kind=["finch", "wren"], mass=300)
    with pytest.warns(UserWarning, match="too few of, the category"):
        assert str(cm.check(table, cases)).count("for kind") == 1
