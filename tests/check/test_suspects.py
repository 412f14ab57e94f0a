"""Suspect values, against brute force and against regression."""

import itertools

import numpy as np
import openpyxl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._frontends.shell.main import main


def normal(rng, n, p=6):
    return 50 + rng.normal(size=(n, p)) + 1.5 * rng.normal(size=(n, 1))


def predicted(x, case, j, hidden):
    """Of one column from those not hidden, by least squares, with its 95% limits."""
    used = [k for k in range(x.shape[1]) if k != j and k not in hidden]
    fit = sm.OLS(x[:, j], sm.add_constant(x[:, used])).fit()
    prediction = fit.get_prediction(np.append(1, case[used]))
    return prediction.predicted_mean[0], *prediction.conf_int(obs=True)[0]


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_set_is_the_smallest_and_best_by_brute_force(seed, size):
    rng = np.random.default_rng(seed)
    x, (case,) = normal(rng, 40), normal(rng, 1)
    case[rng.choice(6, size, replace=False)] += rng.uniform(12, 30, size)

    def pvalue(hidden):
        used = np.delete(np.arange(6), hidden)
        return cm.screen(x[:, used], case[used]).pvalue[0]

    result = cm.screen(x, case)
    for count in (1, 2, 3):
        best = max(itertools.combinations(range(6), count), key=pvalue)
        if pvalue(best) > 0.01:
            assert np.flatnonzero(result.suspect[0]).tolist() in (list(best), [])
            assert result.suspect.any() or count != size
            break


@pytest.mark.parametrize("wrong", [[2], [1, 4]])
@pytest.mark.parametrize("is_own", [False, True])
def test_expected_values_and_ranges_are_those_of_a_regression(wrong, is_own, rng):
    x, (case,) = normal(rng, 30), normal(rng, 1)
    case[wrong] += [14, -17][: len(wrong)]
    result = (
        cm.screen(np.vstack([case, x]), null="normal").take([0])
        if is_own
        else cm.screen(x, case, null="normal")
    )
    found = [[cell[key] for key in ("expected", "low", "high")] for cell in result.suspects()]
    assert_allclose(found, [predicted(x, case, j, wrong) for j in wrong])
    assert_allclose(result.expected[0], [predicted(x, case, j, wrong)[0] for j in range(6)])


def test_covariates_and_a_missing_value_are_allowed_for(rng):
    x, (case,) = normal(rng, 40), normal(rng, 1)
    case[0], case[3] = 1e30, np.nan
    reference = cm.Reference(x, covariates="x6", nan_policy="available", null="normal")
    result = cm.partition(reference, case, n_resamples=0, null="normal")
    (cell,) = result.suspects()
    assert_allclose([cell["expected"], cell["low"], cell["high"]], predicted(x, case, 0, [3]))
    assert result.expected[3] == pytest.approx(predicted(x, case, 3, [0])[0])
    assert "x1 (high)" in str(result)


@pytest.mark.parametrize(
    "options",
    [
        {"covariance": "robust"},
        {"covariance": "shrunk"},
        {"null": "empirical"},
        {"null": "blocks"},
        {"null": "fitted", "transform": {"x3": "log"}},
        {"in_order": True, "covariance": "shrunk"},
        None,
    ],
)
def test_every_kind_of_reference_names_the_cell(options, rng):
    x = normal(rng, 120)
    case = x.mean(axis=0) * [1, 1, 10, 1, 1, 1]
    reference = cm.Summary.of(x) if options is None else cm.Reference(x, **options)
    (cell,) = cm.screen(reference, case).suspects()
    assert (cell["variable"], cell["slip"]) == ("x3", "decimal")
    assert cell["low"] < case[2] / 10 < cell["high"]


@pytest.mark.parametrize(
    ("change", "slips"),
    [
        ({"sodium": 14.0}, {"sodium": "decimal"}),
        ({"sodium": -140.0}, {"sodium": "sign"}),
        ({"sodium": -999}, {"sodium": "missing code"}),
        ({"sodium": 0}, {"sodium": "missing code"}),
        ({"sodium": 190}, {"sodium": None}),
        ({"sodium": 170, "height": 140}, {"height": "swap", "sodium": "swap"}),
    ],
)
def test_slips(change, slips, study):
    case = {"height": 170, "lean": 50, "fat": 18, "ferritin": 55, "sodium": 140} | change
    assert {x["variable"]: x["slip"] for x in cm.check(study, case).suspects()} == slips


def test_two_columns_that_disagree_are_each_others_alternative(rng):
    x = normal(rng, 100, 3)
    x[:, 1] = x[:, 0] + 0.05 * rng.normal(size=100)
    (cell,) = cm.screen(x, [50.3, 49.7, 50]).suspects()
    assert {cell["variable"], cell["alternatives"]} == {"x1", "x2"}


def test_a_case_that_is_out_in_everything_has_no_suspect(rng):
    result = cm.check(rng.normal(size=(200, 12)), np.full(12, 4.0))
    assert (result.flagged.all(), result.suspects()) == (True, [])
    assert "unusual as a whole, led by" in str(result)


def test_only_cases_have_suspects(genuine, forged):
    with pytest.raises(ValueError, match="Only a case against a reference"):
        cm.partition_two_sample(genuine, forged, n_resamples=0).suspects()


def test_the_search_holds_at_a_thousand_variables(rng):
    x, cases = rng.normal(size=(2, 12, 1000))
    cases[np.arange(12), np.arange(12)] = 500
    reference = cm.Reference(x, covariance="shrunk")
    assert cm.screen(reference, cases, alpha=0.1).suspect[np.arange(12), np.arange(12)].sum() > 9


@pytest.fixture
def spoiled(study):
    study["sodium"][3], study["weight"][9] = 1400, 5
    study["remark"] = ["=1+1", "007", "http://example.org", *[None] * 197]
    return study


def test_the_plot_marks_the_suspects(spoiled):
    result = cm.check(spoiled)
    marked = [text.get_text() for text in result.plot().texts if text.get_fontweight() == "bold"]
    assert len(marked) == len(result.suspects())
    assert any(text.startswith("1400 (14") for text in marked)
    assert result.plot(kind="order").get_ylabel() == "Squared distance, D²"
    with pytest.raises(ValueError, match='kind="order"'):
        result.take(~result.flagged).plot(kind="cells")


def test_the_report_leads_with_the_finding(spoiled, tmp_path):
    cm.check(spoiled).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.index("sodium is 1400; the rest of the row suggests") < page.index("<img")
    assert "covariance=" not in page


def test_the_workbook_is_the_users_table_with_marks(spoiled, tmp_path):
    result, path = cm.check(spoiled), tmp_path / "checked.xlsx"
    result.to_excel(path)
    book = openpyxl.load_workbook(path)
    columns = {cells[0].value: cells[1:] for cells in book["Table"].columns}
    for name, values in spoiled.items():
        assert_array_equal([cell.value for cell in columns[name]], values)
    assert {cell.data_type for cell in columns["remark"][:3]} == {"s"}
    marked = {(row, name) for name in spoiled for row, x in enumerate(columns[name]) if x.comment}
    assert marked == {(cell["case"], cell["variable"]) for cell in result.suspects()}
    assert "A decimal slip?" in columns["sodium"][3].comment.text
    assert columns["sodium"][3].fill.fgColor != columns["sodium"][4].fill.fgColor
    for row in list(book["Suspects"].values)[1:]:
        assert book["Table"][row[8]].value == row[2]


def test_no_input_is_overwritten(spoiled, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spoiled["remark"][0] = "pandas would write a formula"
    cm.Table(spoiled).to_frame().to_excel("study.xlsx", index=False)
    before = (tmp_path / "study.xlsx").read_bytes()
    with pytest.raises(ValueError, match="may be your own work"):
        cm.check(spoiled).to_excel("study.xlsx")
    with pytest.raises(ValueError, match="was read from"):
        cm.check(cm.read_table("study.xlsx")).to_excel("study.xlsx", overwrite=True)
    assert main(["check", "study.xlsx", "-o", "study.xlsx"]) == 1
    assert (tmp_path / "study.xlsx").read_bytes() == before

    assert main(["check", "study.xlsx", "-o", "checked.xlsx", "--exclude", "ferritin"]) == 0
    assert "sodium is 1400" in capsys.readouterr().out
    heading = next(openpyxl.load_workbook("checked.xlsx").active.values)
    assert heading[: len(spoiled)] == tuple(spoiled)


@pytest.mark.parametrize(
    ("code", "count", "slip"),
    [(-999, 1, "missing code"), (9999, 4, "missing code"), (-5555, 4, None), (55555, 4, None)],
)
def test_codes_in_a_skew_column_do_not_choose_a_scale_that_hides_them(code, count, slip, study):
    study["ferritin"][:count] = code
    found = [x for x in cm.check(study).suspects() if x["value"] == code]
    assert [x["slip"] for x in found] == [slip] * count
    assert min(x["low"] for x in found) > 0


def test_a_rule_gives_a_missing_value_exactly(study):
    truth, study["fat"][4] = study["fat"][4], np.nan
    assert cm.check(study).expected[4, 2] == pytest.approx(truth)
