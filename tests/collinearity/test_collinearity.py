import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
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
    assert "'sum' is a linear function of 'advertising' and 'promotion'" in str(result)
    assert "'flat' is constant" in str(result)
    assert result.to_dict()["tests"]["determinant"] == 0
    assert result.plot().images


def test_fewer_rows_than_columns():
    result = cm.collinearity(SALES[:4])
    assert np.isinf(result.vif).all()
    assert "4 rows for 5 columns" in str(result)
    assert "chi_square" not in result.to_dict()["tests"]


def test_a_misprinted_correlation_matrix_is_not_taken_for_data():
    matrix = np.corrcoef(np.asarray(SALES).T)
    matrix[0, 3] += 0.045
    with pytest.raises(ValueError, match="not symmetric: for 'x1' and 'x4'"):
        cm.collinearity(matrix)
