"""The turning point of the Edgeworth thesis, and a calibration line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats
from corrmax._numerics.rank import require_rows
from corrmax._regression.ratio import limits
from corrmax._regression.ratio.curves import Curve
from corrmax._regression.ratio.least_squares import Fit, Geometry, Response, make_geometry
from corrmax._regression.ratio.limits import BOOTSTRAPS, METHODS
from corrmax._regression.ratio.problem import Problem
from corrmax._regression.ratio.scatter import Band
from corrmax._regression.ratio.targets import Affine, Ratio
from corrmax._resampling import driver
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.limits import limits_from
from corrmax._resampling.intervals.methods import Distribution
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._design import Design, Target, Trial

PROBLEMS = ("turning_point", "calibration")
# Each law's usual variance, and its skewness.
ERRORS = {"normal": (1.0, 0.0), "exponential": (1.0, 2.0), "t3": (3.0, 0.0), "laplace": (2.0, 0.0)}

_UNEQUAL = np.array([1, 3, 5, 6, 6, 7, 8, 8.5, 9, 10])  # repeated ten further on each time
_TASK_VALUES = 2**21


def _standard_errors(law: str, size: int, rng: np.random.Generator) -> Floats:
    if law == "normal":
        return rng.standard_normal(size)
    if law == "exponential":
        return rng.standard_exponential(size) - 1
    unscaled = rng.standard_t(3, size) if law == "t3" else rng.laplace(size=size)
    return unscaled / math.sqrt(ERRORS[law][0])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatioDesign(Design, tag="ratio_design"):
    _methods = METHODS
    _default_methods = ("auto",)
    _task_size = 500

    _problem: str
    _errors: str
    _spacing: str
    _sd: float
    _known_sd: float | None
    _n_readings: int
    _auto: str = "edgeworth"  # as in Problem

    def _earlier(self) -> Design:
        return replace(self, _auto=RatioDesign._auto)

    def _targets(self, n: int) -> list[Target]:
        return [Target(self._problem, None, None, 5.0 if self._problem == "turning_point" else 8.0)]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        require_rows(n, 3, 4, "the simulated samples (n)")
        for request in requests:
            if request.method in BOOTSTRAPS:
                driver.require_resamples(plan, request.method, False)
            if request.method == "robust" and self._known_sd is not None:
                raise ValueError("The robust method cannot use known moments.")
            if request.method == "holm" and self._problem == "calibration":
                raise ValueError("Holm's method cannot calibrate: that involves the intercept.")

    def _x(self, n: int) -> Floats:
        rows = np.arange(n)
        x = rows + 1.0 if self._spacing == "equal" else _UNEQUAL[rows % 10] + rows // 10 * 10
        return np.asarray(x if self._problem == "turning_point" else 1 + 9 * (x - 1) / (x[-1] - 1))

    def _robust(self, y: Floats, geometry: Geometry, target: Ratio, level: float) -> limits.Ends:
        response = Response(*geometry.fit(y), 0.0, 1.0)
        expansion = tuple(target.expand(response.alpha))
        problem = Problem(geometry, response, target, expansion, True, auto=self._auto)
        if self._n_readings:
            standards, readings = np.split(y, [-self._n_readings])
            curve = Curve(np.column_stack([self._x(len(standards)), standards]), ("x", "y"))
            band = Band.of(curve, None, False)
            inflation = band and band.inflation(problem.estimate, readings, None)
            problem = replace(problem, has_readings=True, inflation=inflation)
        return problem.robust_limits(level)

    def _model(self, n: int) -> tuple[Geometry, Floats, Ratio]:
        x, offset = self._x(n), 0.0
        if self._problem == "turning_point":
            columns, mean, above, below = [x, x * x], 10 - x + 0.1 * x * x, [0, -1, 0], [0, 0, 2]
        else:
            columns, mean, above, below, offset = [x], 1 + x / 2, [-1, 0], [0, 1], 5.0
            if extra := self._n_readings:
                columns = [np.pad(x, (0, extra)), np.repeat([0.0, 1.0], [n, extra])]
                mean, above, below, offset = np.append(mean, [5] * extra), [0, 0, 1], [0, 1, 0], 0.0
        geometry = make_geometry(np.array(columns).T, [str(j) for j in range(len(above))], 0)
        target = Ratio(Affine(above @ geometry.t, offset), Affine(below @ geometry.t))
        return geometry, np.asarray(mean, dtype=np.float64), target

    def _run(self, trials: Sequence[Trial]) -> Floats:
        model, size = self._model(trials[0].n), max(_TASK_VALUES // trials[0].n, 1)
        parts = [self._stack(trials[i : i + size], *model) for i in range(0, len(trials), size)]
        return np.concatenate(parts)

    def _stack(
        self, trials: Sequence[Trial], geometry: Geometry, mean: Floats, target: Ratio
    ) -> Floats:
        noise = np.array([_standard_errors(self._errors, len(mean), trial.rng) for trial in trials])
        fit = geometry.fit(responses := mean + self._sd * noise)
        known = None if self._known_sd is None else (self._known_sd, ERRORS[self._errors][1])
        theta, errors = target.expand(fit.alpha), limits.describe_errors(geometry, fit, known)
        found = np.empty((len(trials), len(trials[0].requests), 1, 2))
        for index, request in enumerate(trials[0].requests):
            method, level = request.method.replace("classical", "auto"), request.level
            if method == "robust":
                found[:, index, 0] = [self._robust(y, geometry, target, level) for y in responses]
                continue
            if method not in BOOTSTRAPS:
                model = geometry, target, fit, theta, errors, level
                with np.errstate(invalid="ignore"):
                    ends = limits.closed_form_limits(method.replace("auto", self._auto), *model)
                if method == "auto":
                    weak = limits.is_weak(target, fit, errors, level)
                    ends = tuple(np.where(weak, limits.fieller(target, fit, errors, level), ends))
                found[:, index, 0] = np.transpose(ends)
                continue
            for row, trial in enumerate(trials):
                trial.report(0)
                own = Fit(fit.alpha[row], fit.residuals[row])
                draws = limits.resample(
                    method, geometry, target, own, False, trial.plan, trial.report
                )
                source = Distribution(np.sort(draws.values[0]))
                found[row, index, 0] = limits_from(source, request, limits.QUANTITY)[:2]
        return found


def ratio_design(
    problem: str = "turning_point",
    errors: str = "normal",
    *,
    spacing: str = "equal",
    error_variance: float | None = None,
    known_moments: bool = False,
    n_readings: int = 0,
) -> Design:
    """A regression on which to test the intervals of `corrmax.ratio` and its named forms.

    Its errors have one variance, so a study's ``"auto"`` is ``"classical"``. Name ``"robust"`` for
    the wider interval that the calls give by default.

    Parameters
    ----------
    problem : {"turning_point", "calibration"}
        The turning point, 5, of y = 10 - x + 0.1 x² with x from 1 to n; or the x, 8, at which
        y = 1 + 0.5 x is 5, with x from 1 to 10.
    errors : {"normal", "exponential", "t3", "laplace"}
        The distribution of the errors.
    spacing : {"equal", "unequal"}
        Of the values of x.
    error_variance : float, optional
        By default 1; for t3 it is 3, and for Laplace 2.
    known_moments : bool
        Whether the intervals are given the errors' true variance and third moment.
    n_readings : int
        For calibration, how many new readings there are. With 0, y0 is known.
    """
    problem = checks.choice("problem", problem, PROBLEMS)
    errors = checks.choice("errors", errors, list(ERRORS))
    variance = ERRORS[errors][0] if error_variance is None else error_variance
    if not 0 < checks.number("error_variance", variance) < 1e100:
        raise ValueError(f"error_variance must be positive and below 1e100, not {variance:g}.")
    readings = checks.integer("n_readings", n_readings, 0, 10**6 * (problem == "calibration"))
    return RatioDesign(
        _title=f"{problem.replace('_', ' ')}, {errors} errors of variance {variance:g}",
        _problem=problem,
        _errors=errors,
        _spacing=checks.choice("spacing", spacing, ("equal", "unequal")),
        _sd=math.sqrt(variance),
        _known_sd=math.sqrt(variance) if checks.flag("known_moments", known_moments) else None,
        _n_readings=readings,
        _auto=limits.default_method(readings),
    )
