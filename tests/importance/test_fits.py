"""statsmodels fits, for importance and collinearity."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import corrmax as cm


@pytest.fixture
def data(rng):
    a, b = 5 + rng.normal(size=(2, 120)) + rng.normal(size=120)
    frame = pd.DataFrame({"a": a, "b": b, "g": list("uvw") * 40, "n": rng.integers(2, 9, 120)})
    chance = 1 / (1 + np.exp(b - a))
    frame = frame.assign(y=a + rng.normal(size=120), hits=rng.binomial(frame.n, chance))
    return frame.assign(event=1 * (frame.hits > 2), misses=frame.n - frame.hits)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_a_formula_brings_its_terms_and_their_order(data, engine, monkeypatch):
    monkeypatch.setattr(
        pytest.importorskip("statsmodels.formula").options, "formula_engine", engine
    )
    fit = smf.ols("y ~ a * g + b", data).fit()
    table = data[["g", "a", "b"]].assign(v=data.a * (data.g == "v"), w=data.a * (data.g == "w"))
    expected = cm.importance(table, data.y, groups={"a:g": ["v", "w"]}, after={"a:g": ["a", "g"]})
    result = cm.importance(fit)
    ours, theirs = (dict(zip(r.names, r.value, strict=True)) for r in (result, expected))
    assert ours == pytest.approx(theirs)
    assert result.r_squared == pytest.approx(fit.rsquared)
    assert_allclose(cm.dominance(fit).general, result.value)
    with pytest.raises(ValueError, match="baseline level of the categorical 'g'"):
        cm.importance(fit, measure="oc")


def test_last_is_the_sum_of_squares_of_type_two(data):
    fit = smf.ols("y ~ a * g * b", data[5:]).fit()
    result = cm.importance(fit, measure="last")
    expected = sm.stats.anova_lm(fit, typ=2).sum_sq[list(result.names)] / fit.centered_tss
    assert_allclose(result.value, expected, atol=1e-10)


def glm_fits(data):
    binomial, poisson = sm.families.Binomial, sm.families.Poisson  # an instance keeps its trials
    return [
        smf.glm("event ~ a + b + g", data, family=binomial()).fit(tol=1e-13),
        smf.glm("hits + misses ~ a + b", data, family=binomial()).fit(tol=1e-13),
        smf.glm("hits ~ a + b", data, family=poisson(), exposure=data.n).fit(tol=1e-13),
        smf.glm("hits ~ a + b", data, family=poisson(), freq_weights=data.n).fit(tol=1e-13),
        smf.glm("y ~ a + b", data).fit(),
    ]


def test_each_fit_keeps_its_own_measure_of_fit(data):
    for fit in glm_fits(data):
        assert cm.importance(fit).value.sum() == pytest.approx(1 - fit.deviance / fit.null_deviance)
    logit = sm.Logit(data.event, sm.add_constant(data[["a", "b"]])).fit(disp=0)
    assert cm.importance(logit).r_squared == pytest.approx(logit.prsquared)
    weighted = smf.wls("y ~ a + b", data, weights=data.n).fit()
    assert cm.importance(weighted).r_squared == pytest.approx(weighted.rsquared)
    counts = smf.poisson("hits ~ a + b", data, exposure=data.n).fit(disp=0)
    assert_allclose(cm.importance(counts).value, cm.importance(glm_fits(data)[2]).value)


def test_vifs_are_those_of_the_coefficients_covariance(data):
    probit = sm.families.Binomial(sm.families.links.Probit())
    others = [
        smf.glm("event ~ a + b + g", data, family=probit).fit(tol=1e-13),
        smf.wls("y ~ a + b + g", data, weights=data.n).fit(),
    ]
    for fit in glm_fits(data) + others:
        v, result = fit.cov_params().iloc[1:, 1:], cm.collinearity(fit)
        for name, vif in zip(result.names, result.vif, strict=True):
            own = v.index.str.startswith(name)
            parts = [np.linalg.det(v.loc[k, k]) for k in (own, ~own, v.index)]
            assert vif == pytest.approx(parts[0] * parts[1] / parts[2], rel=1e-6)


def test_fits_that_will_not_do(data):
    probit = sm.families.Binomial(sm.families.links.Probit())
    offset = {"family": sm.families.Binomial(), "offset": data.b / 9}
    for fit, message in [
        (smf.mixedlm("y ~ a", data, groups=data.g), "mixed models are not supported"),
        (smf.glm("event ~ a", data, family=probit).fit(), "Binomial with the probit link"),
        (smf.glm("event ~ a", data, **offset).fit(), "offset"),
        (smf.ols("y ~ 0 + a", data).fit(), "intercept"),
        (smf.logit("event ~ a + b", data).fit_regularized(alpha=3, disp=0), "penalised"),
        (smf.quantreg("y ~ a", data).fit(), "this is from QuantReg"),
        (smf.ols("y ~ a", data), r"result of OLS\(...\).fit\(\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            cm.importance(fit)
    with pytest.raises(ValueError, match="holds its own y"):
        cm.importance(smf.ols("y ~ a", data).fit(), data.y)


def test_a_categorical_outcome_is_no_number(data):
    coded = data[["a", "b"]].assign(stage=pd.Categorical(data.hits % 3 + 1))
    for analysis in (cm.importance, cm.dominance, cm.collinearity):
        with pytest.raises(ValueError, match="'stage' holds categories"):
            analysis(coded, "stage")
    with pytest.raises(ValueError, match="'stage' holds categories"):
        cm.ratio(coded, "stage", "a", "b")
    with pytest.raises(ValueError, match="must have two categories"):
        cm.importance(coded, "stage", family="binomial")


def test_clusters_are_paired_with_a_fit_by_label(data):
    fit = smf.ols("y ~ a + b", data).fit()
    assert cm.importance(fit, cluster=data.n).to_dict()["n_clusters"] == 7
    with pytest.raises(ValueError, match="label|index"):
        cm.importance(fit, cluster=data.n[::-1])
