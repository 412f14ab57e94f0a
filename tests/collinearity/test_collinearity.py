import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import corrmax as cm

SALES = cm.datasets.load("sales").drop("sales")


def test_against_statsmodels():
    table = cm.datasets.load("us_crime")
    x, result = sm.add_constant(np.asarray(table)[:, :-1]), cm.collinearity(table, "crime_rate")
    assert_allclose(result.vif, [variance_inflation_factor(x, j) for j in range(1, 14)])
    assert_allclose(cm.collinearity(x).vif, result.vif)
    fit = sm.OLS(table["crime_rate"], x).fit()
    assert_allclose([result.tests["f"], *result.tests["t_pvalue"]], [fit.fvalue, *fit.pvalues[1:]])
    for matrix in (result.cos_max, result.cos_square):
        assert_allclose((matrix**2).sum(axis=1), result.vif)
    assert_allclose(result.variance_proportions.sum(axis=0), 1)


def test_the_sets_of_the_pit_props_and_the_sales():
    props = cm.datasets.load("pitprops_correlation")
    x = props.names
    assert cm.collinearity(props).sets == [x[0:2], x[2:4], x[5:7]]
    assert cm.collinearity(SALES).sets == [SALES.drop("sales_expense").names]
    assert cm.collinearity(cm.datasets.load("octane"), "octane").sets == []


def test_generalised_vifs_are_ratios_of_determinants():
    athletes = cm.datasets.load("athletes").to_frame()
    athletes["sport"] = np.tile(list("abc"), 68)[:202]
    result = cm.collinearity(athletes, groups={"fat": ["body_fat", "skin_folds"]})
    r = result.correlation
    assert result.names[-2:] == ("fat", "sport")
    for vif, own in zip(result.vif[-2:], ([8, 9], [10, 11]), strict=True):
        rest = np.setdiff1d(range(12), own)
        parts = [np.linalg.det(r[np.ix_(k, k)]) for k in (own, rest, range(12))]
        assert vif == pytest.approx(parts[0] * parts[1] / parts[2])


def test_exact_dependencies_spare_the_other_columns():
    columns = SALES.to_dict()
    columns |= {"sum": SALES["advertising"] + SALES["promotion"], "flat": [7] * 22}
    result, before = cm.collinearity(columns), cm.collinearity(SALES)
    assert np.isinf(result.vif).tolist() == [True, True, False, False, False, True, True]
    assert_allclose(result.vif[2:5], before.vif[2:])
    for matrix in (result.cos_max, result.cos_square):
        assert_allclose((matrix**2).sum(axis=1), result.vif)
    assert ("advertising", "promotion", "sum") in result.sets or len(result.sets[-1]) > 3
    assert [note.facts for note in result.notes if note.code == "exact_dependency"] == [
        {"column": "flat", "others": ()},
        {"column": "sum", "others": ("advertising", "promotion")},
    ]
    assert result.to_dict()["tests"]["determinant"] == 0
    assert result.plot().images


def test_fewer_rows_than_columns():
    result = cm.collinearity(SALES[:4])
    assert np.isinf(result.vif).all()
    (note,) = result.notes
    assert (note.code, note.facts) == ("more_columns_than_rows", {"rows": 4, "columns": 5})
    assert "chi_square" not in result.to_dict()["tests"]


def test_a_misprinted_correlation_matrix_is_not_taken_for_data():
    matrix = np.corrcoef(np.asarray(SALES).T)
    matrix[0, 3] += 0.045
    with pytest.raises(ValueError, match="not symmetric: for 'x1' and 'x4'"):
        cm.collinearity(matrix)


def test_farrar_and_glaubers_tests_are_those_of_the_auxiliary_regressions(rng):
    x = rng.normal(size=(15, 4)) + 0.5 * rng.normal(size=(15, 1))
    y = x[:, 0] + 2 * rng.normal(size=15)
    tests = cm.collinearity(x, y).tests
    for j in range(4):
        fit = sm.OLS(x[:, j], sm.add_constant(np.delete(x, j, axis=1))).fit()
        assert_allclose(
            [tests["auxiliary_f"][j], tests["auxiliary_pvalue"][j]], [fit.fvalue, fit.f_pvalue]
        )
        assert_allclose(np.delete(tests["partial_t"][j], j), fit.tvalues[1:])
        assert_allclose(np.delete(tests["partial_pvalue"][j], j), fit.pvalues[1:])
    assert tests["f_pvalue"] == pytest.approx(sm.OLS(y, sm.add_constant(x)).fit().f_pvalue)
    chi_square = -(14 - 13 / 6) * np.log(np.linalg.det(np.corrcoef(x.T)))
    assert_allclose(
        [tests["chi_square"], tests["chi_square_pvalue"]],
        [chi_square, stats.chi2.sf(chi_square, 6)],
    )


def test_the_p_value_of_the_determinant_is_uniform_for_unrelated_columns(rng):
    pvalues = [cm.collinearity(x).tests["chi_square_pvalue"] for x in rng.normal(size=(400, 25, 3))]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001


@pytest.mark.parametrize("weighted", [False, True])
def test_belsleys_uncentred_table(weighted):
    x = np.asarray(cm.datasets.load("longley"))[:, :-1]
    weights = np.arange(1.0, len(x) + 1) ** weighted
    design = sm.add_constant(x) * np.sqrt(weights)[:, None]
    _, singular, right = np.linalg.svd(design / np.linalg.norm(design, axis=0))
    parts = (right / singular[:, None]) ** 2
    result = cm.collinearity(x, weights=weights) if weighted else cm.collinearity(cm.Summary.of(x))
    assert_allclose(result.uncentred_condition_indices, singular[0] / singular, rtol=1e-8)
    assert_allclose(result.uncentred_variance_proportions, parts / parts.sum(axis=0), atol=1e-9)
    assert "over half the variance of the intercept" in str(result)
    assert result.plot(matrix="uncentred_variance_proportions").images
    assert cm.collinearity(np.corrcoef(x.T)).uncentred_condition_indices is None


def test_two_factors_that_mostly_agree_are_a_set(rng):
    first, other, unrelated = rng.choice(list("abcdef"), (3, 300))
    table = {"x": rng.normal(size=300), "f": first, "h": unrelated}
    result = cm.collinearity(table | {"g": np.where(rng.random(300) < 0.75, first, other)})
    assert result.vif[1] > 100
    assert np.diag(np.linalg.inv(result.correlation)).max() < 10
    assert result.sets == [("f", "g")]


def test_unrelated_factors_of_many_levels_seldom_make_a_set(rng):
    tables = rng.choice(list("abcdefghij"), (200, 3, 50))
    results = [
        cm.collinearity(dict(zip("fgh", table, strict=True)), threshold=10) for table in tables
    ]
    high = [r for r in results if np.diag(np.linalg.pinv(r.correlation)).max() < 10 <= r.vif.max()]
    assert len(high) > 100
    assert sum(bool(r.sets) for r in high) <= stats.binom.isf(0.001, len(high), 0.02)
    assert any("chance can give the VIF" in str(r) for r in high)
