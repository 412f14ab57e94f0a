"""Each remedy that the regressions, the bootstrap and the correlation name is followed.

A remedy helps if the message goes, nothing else is refused or warned of, and the result is finite.
Where the message is about a wrong answer, the answer must become right too.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
import statsmodels.api as sm

import corrmax as cm
from corrmax._base.messages import CannotFit

RNG = np.random.default_rng(0)
N = 40
A, B, C, E = RNG.normal(size=(4, N))
X, Y = {"a": A, "b": B, "c": C}, 1 + 2 * A + B + 0.3 * E
EVENT, SUBJECT = 1.0 * (A + 2 * E > 0), np.arange(N) // 2
TABLE = X | {"y": Y}
SUMMARY = cm.Summary.of(TABLE)
MATRIX = dict(zip(TABLE, np.corrcoef(list(TABLE.values())), strict=True))
CATEGORIES = X | {"g": np.resize(["p", "q", "r"], N)}
PRODUCT, AFTER = X | {"ab": A * B}, {"ab": ["a", "b"]}
LONE = 1.0 * (np.arange(N) == 0)  # constant without its first row
WIDE = RNG.normal(size=(60, 28))
DOSE = np.linspace(1, 100, N)
LINE, RELATIVE = 2 * DOSE + E, 2 * DOSE * (1 + 0.04 * E)
BENT = 2 * DOSE - 0.006 * DOSE**2 + 0.4 * E
PEAKED = 100 - (DOSE - 60) ** 2 / 40 + 0.4 * E
PEAK = np.polyval(np.polyfit(DOSE[DOSE < 55], PEAKED[DOSE < 55], 2), np.linspace(50, 70, 999)).max()
OLS = sm.OLS(Y, sm.add_constant(np.c_[A, B])).fit()
ROBUST = OLS.model.fit(cov_type="HC3")
LOGIT = sm.GLM(EVENT, sm.add_constant(A + E), sm.families.Binomial()).fit()
RUN = {"n_resamples": 99, "rng": 1}


class Case(NamedTuple):
    message: str
    call: Callable
    given: dict
    remedies: list[dict]  # each changes what was given
    is_right: Callable | None = None


def holds(truth, width=np.inf):
    return lambda result: result.contains(truth) and np.ptp(result.confidence_interval()) < width


def rows(y, kept):
    return {"x": DOSE[kept], "y": y[kept]}


def fit_to(y):
    return {"x": sm.OLS(y, sm.add_constant(DOSE)).fit(), "y": None}


def calibrate(**options):
    return cm.calibrate(**{"x": DOSE, "y": LINE, "y0": 100} | options)


def ratio(**options):
    return cm.ratio(**{"X": X, "y": Y, "numerator": "a", "denominator": "b"} | RUN | options)


def function(**options):
    return cm.coefficient_function(**{"X": X, "y": Y, "f": np.linalg.norm} | RUN | options)


def importance(**options):
    return cm.importance(**{"X": X, "y": Y, "rng": 1} | options)


def bootstrap(**options):
    return cm.bootstrap(**{"data": A, "statistic": np.mean} | RUN | options)


def correlation(**options):
    return cm.correlation(**{"x": A, "y": Y, "n_inner": 99} | RUN | options)


def by(*methods):
    return [{"method": method} for method in methods]


def either(**options):
    """Of a ratio of any estimates, or of a regression's."""
    return options.pop("analysis")(options.pop("fit"), **options)


def root_of_positive(value):
    return np.sqrt(value) if value >= 0 else np.nan


def needs_the_least(sample):
    return sample.mean() if A.min() in sample or len(sample) == N else np.nan


def difference(x, y):
    return x.mean() - y.mean()


PAIR = {"numerator": "x1", "denominator": "x2"}
LD50 = {"numerator": {"intercept": -1}, "denominator": "x1"}
ESTIMATES = {"estimates": [2, 1], "covariance": np.eye(2) / 100}
EXACT = {"y0_known": True}
BINOMIAL = {"y": EVENT, "family": "binomial"}
HOLM = {"method": "holm"}

# fmt: off
CALIBRATION = [
    Case("Leave out method", calibrate, {"y": BENT, "y0": 85, "method": "fieller"} | EXACT,
         by("auto"), holds(50)),
    Case("Leave out method", calibrate, {"y": RELATIVE, "y0": 10, "method": "fieller"},
         by("auto"), holds(5, 2)),
    Case("Leave out error_moments", calibrate, {"y": BENT, "y0": 85, "error_moments": (0.16, 0)},
         [{"error_moments": None}], holds(50)),
    Case("on the specimen's side", calibrate, {"y": PEAKED, "y0": 77.5, "degree": 2},
         [rows(PEAKED, DOSE < 60)], holds(30, 3)),
    Case("where the standards change steeply", calibrate, {"y": BENT, "y0": 200, "degree": 2},
         [{"y0": 85}], holds(50)),
    Case("into a steeper range", calibrate,
         rows(PEAKED, DOSE < 55) | {"y0": PEAK - 1e-3, "degree": 2},
         [{"y0": 77.5}], holds(30, 5)),
    Case("Leave that row out, or give the weights as values", calibrate,
         {"x": DOSE - 1, "weights": "1/x"},
         [{"x": DOSE[1:] - 1, "y": 2 * DOSE[1:]}, {"weights": np.ones(N)}]),
    Case("label them with specimen", calibrate, {"y0": [20, 150]}, [{"specimen": ["a", "b"]}]),
    Case("Check their labels", calibrate, {"y0": [20, 150, 21], "specimen": list("aab")},
         [{"specimen": list("aba")}]),
    Case("Give y0", calibrate, {"y0": None}, [{"y0": 50}]),
    Case("Give one known height, or one or more readings", calibrate, {"y0": [50, 51]} | EXACT,
         [{"y0": 50}, {"y0_known": False}]),
    Case("Leave y out", calibrate, fit_to(LINE) | {"y": LINE}, [{"y": None}]),
]
RATIOS = [
    Case("For another model use ratio", either, {"analysis": cm.x_intercept, "fit": OLS},
         [{"analysis": cm.ratio} | PAIR]),
    Case("LD50 is ratio(fit", either, {"analysis": cm.x_intercept, "fit": LOGIT},
         [{"analysis": cm.ratio} | LD50]),
    Case("call ratio_of_estimates", either, {"analysis": cm.ratio, "fit": ROBUST}
         | PAIR | {"method": "fieller"},
         [{"analysis": cm.ratio_of_estimates}]),
    Case("Give the result of fit()", cm.ratio_of_estimates, {"estimates": OLS.model} | PAIR,
         [{"estimates": OLS}]),
    Case("Leave out y, weights and error_moments", cm.ratio, {"X": LOGIT, "y": EVENT} | LD50,
         [{"y": None}]),
    Case("Give covariance", cm.ratio_of_estimates, ESTIMATES | {"covariance": None}, [ESTIMATES]),
    Case('Use method="fieller" or method="delta"', cm.ratio_of_estimates,
         ESTIMATES | {"method": "edgeworth"}, by("fieller", "delta")),
    Case("Give both numerator and denominator", ratio, {"denominator": None},
         [{"denominator": "b"}]),
    Case("Give it a coefficient or an offset", ratio, {"denominator": {}},
         [{"denominator": "b"}, {"offset": (0, 1)}]),
    Case("Give the numerator one", ratio, {"numerator": {}, "denominator": {}, "offset": (1, 1)},
         [{"numerator": "a"}]),
    Case("Give a value for each, or name them", ratio, {"numerator": [1, 0]},
         [{"numerator": [0, 1, 0, 0]}, {"numerator": {"a": 1}}]),
    Case("Leave out 'c'", ratio, {"X": X | {"c": A + B}}, [{"X": {"a": A, "b": B}}]),
    Case("Rescale the columns of X", ratio, {"X": {"a": A * 1e-200, "b": B * 1e200}}, [{"X": X}]),
    Case("Rescale X or y", ratio, {"X": X | {"a": A * 1e-200}, "y": Y * 1e200},
         [{"X": X}, {"y": Y}]),
    Case('Use method="auto" or method="residual"', ratio, HOLM | {"weights": DOSE},
         by("auto", "residual")),
    Case('Use method="edgeworth" or method="residual"', ratio, HOLM | {"numerator": "intercept"},
         by("edgeworth", "residual")),
    Case('Leave them out, or use method="edgeworth"', ratio, HOLM | {"error_moments": (0.1, 0)},
         [{"error_moments": None}, *by("edgeworth")]),
    Case('Use method="edgeworth"', function, {"method": "fieller"}, by("edgeworth")),
    Case("supply gradient and hessian", function, {"f": lambda b: 1e17 + b[1]},
         [{"gradient": lambda b: np.eye(4)[1], "hessian": lambda b: np.zeros((4, 4))}]),
]
IMPORTANCE = [
    Case('Use measure="lmg"', importance, {"X": PRODUCT, "after": AFTER, "measure": "oc"},
         [{"measure": "lmg"}]),
    Case("Put those in always too", importance, {"X": PRODUCT, "after": AFTER, "always": "ab"},
         [{"always": ["a", "b", "ab"]}]),
    Case("use 'lmg', 'first' or 'last'", importance, BINOMIAL | {"measure": "oc"},
         [{"measure": ["lmg", "first", "last"]}]),
    Case('Pass the rows, or use measure="oc" or measure="rw"', importance,
         {"X": SUMMARY, "y": "y", "measure": "nm1"}, [{"X": TABLE}, {"measure": ["oc", "rw"]}]),
    Case("Use 'lmg'", importance, {"X": CATEGORIES, "measure": "oc"}, [{"measure": "lmg"}]),
    Case('Use method="envelope"', importance, RUN | {"method": "a"}, by("envelope")),
    Case("Pass a Summary, or use n_resamples=0", importance, RUN | {"X": MATRIX, "y": "y"},
         [{"X": SUMMARY}, {"n_resamples": 0}]),
    Case('a Summary has none. Use method="bc"', importance,
         RUN | {"X": SUMMARY, "y": "y", "method": "bca"}, by("bc")),
    Case("Use groups for collinear predictors", importance, BINOMIAL | {"rotate": ["a", "b"]},
         [{"rotate": None, "groups": ["a", "b"]}]),
    Case("Leave out a predictor that restates y", importance, BINOMIAL | {"X": X | {"e": E}},
         [{"X": X}]),
    Case("Merge rare categories", importance, BINOMIAL | {"X": X | {"rare": LONE}},
         [{"X": X | {"rare": 1.0 * (np.arange(N) < 10)}}]),
    Case("Use groups, or importance", either, {"analysis": cm.dominance, "fit": WIDE[:, 1:],
         "y": WIDE[:, 0]},
         [{"groups": [list(range(25))]}, {"analysis": cm.importance, "n_orderings": 4}]),
    Case("Leave n out", cm.collinearity, {"X": X, "n": 7}, [{"n": None}]),
    Case("y is constant. Leave it out", cm.collinearity, {"X": X, "y": 0 * A}, [{"y": None}]),
    Case("Leave it and family out", cm.collinearity, {"X": X, "y": 0 * A, "family": "binomial"},
         [{"y": None, "family": None}]),
    Case("pass them alone", cm.collinearity, BINOMIAL | {"X": X | {"e": E}},
         [{"y": None, "family": None}]),
]
INFERENCE = [
    Case("use paired=True", bootstrap,
         {"data": (A, Y), "statistic": lambda x, y: np.corrcoef(x, y)[0, 1]}, [{"paired": True}]),
    Case("Give labels for each, or if", bootstrap,
         {"data": (A, B), "statistic": difference, "cluster": SUBJECT},
         [{"cluster": (SUBJECT, SUBJECT)}, {"paired": True}]),
    Case("Pass several samples as a tuple", bootstrap, {"data": np.c_[A, B],
         "statistic": difference}, [{"data": (A, B)}]),
    Case('Use method="expanded" or method="bc"', bootstrap,
         {"statistic": needs_the_least, "method": "bca"}, by("expanded", "bc")),
    Case('Try method="bca"', bootstrap, {"data": A**12, "transform": root_of_positive}, by("bca")),
    Case("Use a transform that is defined", bootstrap,
         {"data": A - A.mean() + 0.1, "transform": root_of_positive, "method": "bca"},
         [{"transform": np.cbrt}]),
    Case("or a statistic that tolerates repeated", bootstrap,
         {"statistic": lambda x: x.mean() if A.min() in x else np.nan}, [{"statistic": np.mean}]),
    Case("Check that they tolerate repeated rows", bootstrap,
         {"statistic": lambda x: x.mean() if len(set(x)) == N else np.nan, "n_resamples": 1},
         [{"statistic": np.mean} | RUN]),
    Case("Give y too, or a wider table", correlation, {"y": None}, [{"y": Y}, {"x": X}]),
    Case("Pass the rows of data, or a Summary", correlation, {"x": MATRIX, "y": None},
         [{"x": X}, {"x": SUMMARY}]),
    Case('no rows to resample. Use method="fisher"', correlation,
         {"x": SUMMARY, "y": None, "method": "bca"}, by("fisher")),
    Case('allow for clusters. Use method="iterated"', correlation,
         {"cluster": SUBJECT, "method": "fisher", "n_inner": 999}, by("iterated")),
    Case('Use more rows, or method="fisher"', correlation, {"x": LONE, "method": "percentile"},
         by("fisher")),
    Case("Use more clusters", correlation, {"x": LONE, "method": "percentile", "cluster": SUBJECT},
         [{"x": np.tile(LONE, 5), "y": np.tile(Y, 5), "cluster": np.arange(5 * N) // 2}]),
    Case("a larger n_inner or a lower level", correlation, {"method": "iterated", "n_inner": 9},
         [{"n_inner": 999}, {"confidence_level": 0.5}]),
]
# These remedies lift a refusal. The data stay too thin, and a warning still says so.
THIN = [
    Case('Use method="fieller" for the valid set', ratio, {"denominator": "c", "method": "delta"},
         by("fieller"), lambda result: result.kind != "bounded"),
    Case('no estimate. Use method="fieller"', cm.ratio_of_estimates,
         ESTIMATES | {"estimates": [2, 0], "method": "delta"}, by("fieller"),
         lambda result: result.kind == "two_rays"),
    Case('constant or collinear. Use method="bc"', importance,
         RUN | {"X": X | {"rare": LONE}, "method": "bca"}, by("bc"), lambda r: is_finite(r)),
    Case('column is constant. Use method="iterated"', correlation, {"x": LONE, "method": "bca"},
         by("iterated"), lambda r: is_finite(r)),
]
# fmt: on


def run(call, options):
    """The result, or None; its errors and warnings; and those with its notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(**options)
        except ValueError as error:
            return None, [str(error)], str(error)
    raised = [str(each.message) for each in caught]
    return result, raised, " ".join([*raised, *result.notes])


def is_finite(result):
    keys = ("estimate", "value", "vif", "general", "low", "high")
    has_limits = getattr(result, "method", None) == "fieller" or getattr(result, "n_resamples", 0)
    values = [
        row[key] for row in result.rows() for key in keys[: 6 if has_limits else 4] if key in row
    ]
    return bool(values) and np.isfinite(values).all()


@pytest.mark.parametrize("case", CALIBRATION + RATIOS + IMPORTANCE + INFERENCE, ids=lambda c: c[0])
def test_the_remedy_is_accepted_and_helps(case):
    before, _, said = run(case.call, case.given)
    assert case.message in said
    if case.is_right and before is not None:
        assert not case.is_right(before)
    for remedy in case.remedies:
        result, raised, said = run(case.call, case.given | remedy)
        assert raised == []
        assert case.message not in said
        assert (case.is_right or is_finite)(result)


@pytest.mark.parametrize("case", THIN, ids=lambda c: c[0])
def test_the_remedy_gives_what_thin_data_allow(case):
    assert case.message in run(case.call, case.given)[2]
    for remedy in case.remedies:
        result, _, said = run(case.call, case.given | remedy)
        assert case.message not in said
        assert case.is_right(result)


@pytest.mark.parametrize(
    ("call", "options"),
    [
        (ratio, {"X": X | {"twice": 2 * A}}),
        (calibrate, {"x": np.ones(N)}),
        (cm.ratio_of_estimates, ESTIMATES | {"estimates": [2, 0], "method": "delta"}),
        (importance, {"y": A > 0, "family": "binomial"}),
        (importance, RUN | {"X": X | {"rare": LONE}, "method": "bca"}),
        (cm.collinearity, {"X": X, "y": 0 * A}),
        (bootstrap, {"statistic": lambda x: np.nan}),
        (bootstrap, {"statistic": needs_the_least, "method": "bca"}),
        (correlation, {"x": LONE, "method": "bca"}),
    ],
)
def test_a_refusal_that_another_sample_might_escape_is_told_apart(call, options):
    """A simulation counts these as failed samples, and lets any other error through."""
    with pytest.raises(CannotFit):
        call(**options)


def test_a_rank_takes_the_method_that_is_advised():
    result = importance(**RUN)
    with pytest.raises(ValueError, match='Use method="percentile"'):
        result.confidence_interval(quantity="rank", method="bca")
    assert result.confidence_interval(quantity="rank", method="percentile").low[0] == 1
