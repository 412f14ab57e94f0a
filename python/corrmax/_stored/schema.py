"""What each stored document holds.

A document is a tree of records, whose root is a public object. A record is a dict with a ``type``
and the keys that are listed here. Types and keys never change, whatever becomes of the code: a
class may move or be renamed, and an attribute may be renamed, as in ``key=attribute``. A key may
name a cached property, whose value is then kept as it was shown.

A new key needs a default in its class, and nothing more. For any other change, raise `FORMAT`, and
add a migration and a fixture.
"""

import importlib
from functools import cached_property
from typing import Any

FORMAT = 5


class Record:
    def __init__(self, place: str, keys: str = "") -> None:
        self.place, self._keys = place, keys.split()

    @cached_property
    def kind(self) -> Any:
        module, _, name = self.place.rpartition(".")
        return getattr(importlib.import_module(f"corrmax.{module}"), name)

    @cached_property
    def attributes(self) -> dict[str, str]:
        """For each key. A private attribute has the key of its name without the underscore."""
        fields, attributes = getattr(self.kind, "__dataclass_fields__", ()), {}
        for key, _, name in (key.partition("=") for key in self._keys):
            is_cached = isinstance(getattr(self.kind, f"_{key}", None), cached_property)
            attributes[key] = name or (f"_{key}" if is_cached or f"_{key}" in fields else key)
        return attributes


_FIT = "groups scaling=units n_covariates"
_CASES = "model nan_policy given watch unknown odd_labels censored measures pvalues"
_INTERVALS = "notes request n_omitted"
_RESAMPLED = f"{_INTERVALS} plan n_degenerate"
_PARTITION = f"{_RESAMPLED} names simultaneous bootstrap limits alpha shown_limits"
_DESIGN = "title own_size"

# A reference without its rows, which is all that a JSON file may hold.
IN_FILES = {
    "model": Record("_model.model.Model", "recipe fit source covariance kept null trimmed"),
    "recipe": Record(
        "_model.model.Recipe",
        "layout steps covariances null nan_policy in_order is_dated may_bend trims_by_tails "
        "allows_for_rounding allows_for_kurtosis allows_for_neighbours weighs_suspects decisions "
        "judges_context direction",
    ),
    "reference_layout": Record(
        "_model.layout.Layout",
        "given named argument covariates levels left_out rules is_lenient missing_codes cluster "
        "clock declared_codes bounds chosen limits kinds",
    ),
    "rule": Record("_model.rules.Rule", "names scales weights constant tolerance implies"),
    "bounds": Record("_model.bounds.Bounds", "name least most typical low high is_limit"),
    "kinds": Record("_model.kinds.Kinds", "angles totals heaps counts"),
    "angles": Record("_model.kinds.Angles", "names middle turn centre"),
    "counts_step": Record("_model.counts.Counts", "pairs"),
    "scale": Record("_model.scales.Scale", "kind origin unit"),
    "transform_step": Record("_model.transform.Transform", "scales"),
    "curves_step": Record("_model.curves.Curves", "curves origin unit"),
    "curve": Record("_model.curves.Curve", "terms mean log_sd mean_cov log_sd_cov typical"),
    "curve_term": Record("_model.splines.Term", "covariate knots is_spread by"),
    "classical_fit": Record("_model.fit.Fit", _FIT),
    "gaps_fit": Record("_model.gaps.GapsFit", f"{_FIT} counts prior_rows by_variable"),
    "shrunk_fit": Record("_model.shrunk.ShrunkFit", f"{_FIT} shrinkage"),
    "remeasured_fit": Record("_model.fit.Remeasured", f"{_FIT} base covariance own_degrees"),
    "group": Record("_numerics.scaling.Group", "n mean cov rows"),
    "scaling": Record("_numerics.scaling.Scaling", "factor centres scale"),
    "normal_null": Record("_model.nulls.Null"),
    "fitted_null": Record("_model.nulls.FittedNull", "whole cells has_f_law widths sided"),
    "tail": Record("_model.tails.Tail", "weights scales degrees"),
    "saved_ranks": Record(
        "_model.ranks.SavedRanks", "rows errors places scores in_runs with_gaps signs"
    ),
    "remembered": Record(
        "_model.model.Remembered",
        "n_omitted extent units recording kurtosis averaged findings cautions profile",
    ),
    "kurtosis": Record("_model.kurtosis.Kurtosis", "of_components inverse_degrees overall"),
    "extent": Record("_model.recording.Extent", "lowest highest covariates"),
    "habits": Record(
        "_model.recording.Recording", "decimals longest longest_gap small_steps longest_quiet"
    ),
    "profile": Record("_model.profile.Profile", "n_rows columns correlation copies"),
    "column_profile": Record(
        "_model.profile.ColumnProfile", "name blank commonest ties moments labels rare alike"
    ),
    "averaged": Record("_model.averaged.Averaged", "smoothing fit null"),
    "note": Record(
        "_base.notes.Note", "code kind facts finding remedy public_finding private_facts"
    ),
}

_TABLES = {
    "table": Record("_tables.table.Table", "names columns named labels source lines reading"),
    "summary": Record("_tables.summary.Summary", "mean cov n names named"),
    "reading": Record(
        "_tables.reading.Reading",
        "source format header_row n_rows label_column columns roles n_missing remarks "
        "lines_left_out notes signed missing",
    ),
}

_REFERENCE = {
    "reference": Record("_api.reference.Reference", "model"),
    "reference_rows": Record("_model.model.Rows", "recipe options table usable first filled"),
    "options": Record(
        "_model.options.Options",
        "covariates covariance null nan_policy transform in_order curves cluster columns exclude "
        "automatic wants_intervals finds_covariates finds_cluster direction key",
    ),
    "trimmed": Record("_model.model.Trimmed", "fit kept null"),
    "rank_null": Record("_model.ranks.RankNull", "rows errors signs"),
    "left_out_rows": Record(
        "_model.left_out.LeftOut", "values kept fit columns in_runs is_rough clusters signs"
    ),
}

_SCREEN = {
    "screen": Record(
        "_api.screen_result.ScreenResult", "notes judgement table models before findings"
    ),
    "partitioned": Record(
        "_api.partitioned.PartitionedResult",
        "notes reference alpha n_cases n_judged n_flagged n_accepted title findings flagged "
        "suspects episodes sentences key accepted",
    ),
    "judgement": Record("_judge.judgement.Judgement", "batch taken"),
    "screening": Record(
        "_judge.batch.Batch",
        "names alpha adjust count labels first parts groups codes is_check is_turned limit "
        "key review",
    ),
    "review": Record("_judge.review.Review", "accepted cells cleared"),
    "new_cases": Record("_judge.cases.Cases", _CASES),
    "with_members": Record("_judge.own_rows.WithMembers", f"{_CASES} members"),
    "own_rows": Record("_judge.own_rows.OwnRows", _CASES),
    "averages": Record(
        "_judge.averages.Averages",
        f"{_CASES} raw averages ends smoothing memory=ewma members sizes is_own",
    ),
    "odd_label": Record("_model.labels.OddLabel", "row name value expected why"),
    "censored": Record("_tables.censored.Censored", "limits sides"),
    "measures": Record("_judge.cases.Measures", "squared law observed"),
    "law": Record(
        "_model.law.Law", "multiplier precision degrees n_variables leverage n_contrasts"
    ),
    "watch": Record("_judge.watch.Watch", "starts decimals stuck seen dead damped"),
    "seen": Record("_judge.watch.Seen", "last run decimals changes gap readings quiet"),
    "smoothing_memory": Record("_judge.averages.Ewma", "sums count=n_rows"),
    "carry": Record("_judge.series.Carry", "count settings mean seen memory=ewma episode subgroup"),
    "episode": Record(
        "_judge.alarms.Episode",
        "first last start end peak peak_at is_sustained votes n_voters raised lead n_blind",
    ),
}

_COMPARISON = {
    "partition": Record("_api.partition_result.PartitionResult", f"{_PARTITION} total_limits"),
    "groups": Record("_api.partition_result.GroupsResult", f"{_PARTITION} total_limits"),
    "discriminant": Record("_api.partition_result.DiscriminantResult", _PARTITION),
    "distance": Record(
        "_api.distance_result.DistanceResult",
        f"{_INTERVALS} comparison alpha own_limits jackknife abnormality",
    ),
    "distance_jackknife": Record("_partition.jackknife.Jackknife", "knee error downward degrees"),
    "abnormality": Record("_partition.abnormality.Abnormality", "sketches has_gaps"),
    "distance_sketch": Record("_partition.abnormality.Sketch", "cases scores shares n"),
    "partition_bootstrap": Record(
        "_partition.bootstrap.Bootstrap", "comparison rotation is_textbook kurtosis"
    ),
    "comparison": Record(
        "_judge.comparison.Comparison",
        "form_name model contrasts differences leverage cases sides labels omitted_cases "
        "group_names subject has_normal_limits follow_ups",
    ),
    "unequal_fit": Record("_model.fit.UnequalFit", _FIT),
    "sandwich_null": Record("_model.sandwich.SandwichNull", "multiplier degrees errors"),
    "welch_null": Record(
        "_model.welch.WelchNull",
        "errors ratio degrees n_contrasts n_resamples power variable_powers",
    ),
    "pair_null": Record("_model.nulls.PairNull", "whole cells has_f_law widths sided"),
    "plan": Record(
        "_resampling.engine.Plan",
        "scheme n_resamples n_inner seed simulated_sample workers progress",
    ),
    "request": Record("_resampling.intervals.request.Request", "method interval level"),
}

_INFERENCE = {
    "bootstrap": Record(
        "_inference.bootstrap.api.BootstrapResult",
        f"{_RESAMPLED} names estimate parameter standard_error statistic non_negative ordered "
        "correction values",
    ),
    "statistic": Record(
        "_inference.bootstrap.statistic.Statistic",
        "function transform vectorized samples paired clusters widening shares",
    ),
    "function": Record("_results.function.KeptFunction", "name pickled"),
    "r_function": Record("_frontends.r.values.RFunction", "place source"),
    "correlation": Record(
        "_inference.correlation.api.CorrelationResult",
        f"{_RESAMPLED} variance adjust pairs is_table limits",
    ),
    "correlation_pairs": Record(
        "_inference.correlation.limits.Pairs", "names group measure clusters in_order"
    ),
}

_RATIO = {
    "ratio": Record(
        "_regression.ratio.result.RatioResult",
        f"{_RESAMPLED} target names coefficients problem asked ends picture",
    ),
    "calibration": Record(
        "_regression.ratio.calibration.CalibrationResult",
        f"{_RESAMPLED} specimens n_readings outside results",
    ),
    "ratio_problem": Record(
        "_regression.ratio.problem.Problem",
        "geometry response target expansion uses_intercept shift scale known rescale auto df "
        "is_robust has_readings inflation fits",
    ),
    "regression_geometry": Record("_regression.ratio.least_squares.Geometry", "q t intercept"),
    "regression_response": Record(
        "_regression.ratio.least_squares.Response", "alpha residuals centre unit largest_weight"
    ),
    "affine": Record("_regression.ratio.targets.Affine", "weights offset"),
    "ratio_target": Record("_regression.ratio.targets.Ratio", "numerator denominator"),
    "ordinate_target": Record("_regression.ratio.targets.Ordinate", "t"),
    "smooth_target": Record("_regression.ratio.targets.Smooth", "function origin t probes"),
    "root_target": Record("_regression.ratio.targets.Root", "terms span sign denominator"),
    "ratio_picture": Record(
        "_regression.ratio.result.Picture", "labels points degree axis level weights intercept"
    ),
}

_PREDICTORS = {
    "importance": Record(
        "_regression.importance.result.ImportanceResult",
        f"{_RESAMPLED} r_squared mc_error signs estimator is_list parameters limits",
    ),
    "importance_estimator": Record(
        "_regression.importance.estimator.Estimator", "model measures exponent orderings partners"
    ),
    "importance_model": Record(
        "_regression.importance.model.Model",
        "names sizes categorical always response n group weights rotation after family outcome "
        "clusters in_order",
    ),
    "dominance": Record(
        "_regression.importance.dominance.DominanceResult",
        "notes names r_squared conditional complete n_omitted subject family sign chances order",
    ),
    "collinearity": Record(
        "_regression.collinearity.api.CollinearityResult",
        "notes names columns correlation n threshold n_omitted terms owners with_y means",
    ),
}

_SIMULATION = {
    "coverage": Record(
        "simulation._coverage.CoverageResult",
        "notes title table confidence_level n_samples n_resamples n_inner seed",
    ),
    "error_rates": Record(
        "simulation._error_rates.ErrorRateResult", "notes title table alpha n_samples seed"
    ),
    "reproduction": Record(
        "simulation._reproduce.api.ReproductionResult", "notes target source seed table"
    ),
    "alarm_design": Record("simulation._error_rates.AlarmDesign", f"{_DESIGN} design components"),
    "bootstrap_design": Record(
        "simulation._designs.bootstrap.BootstrapDesign",
        f"{_DESIGN} population statistic transform vectorized non_negative truth",
    ),
    "correlation_design": Record(
        "simulation._designs.correlation.CorrelationDesign",
        f"{_DESIGN} parent rho truth variance adjust as_printed measure",
    ),
    "distance_design": Record(
        "simulation._designs.distance.DistanceDesign", f"{_DESIGN} n_variables distances"
    ),
    "importance_design": Record(
        "simulation._designs.importance.ImportanceDesign",
        f"{_DESIGN} names correlation skew measure quantities family",
    ),
    "partition_design": Record(
        "simulation._designs.partition.PartitionDesign",
        f"{_DESIGN} names means cov size_ratio cases labels case_centre skew resampling quantities "
        "later_ratios conditions",
    ),
    "simulated_conditions": Record(
        "simulation._designs.conditions.Conditions",
        "form shape autocorrelation missing outliers n_covariates sd_ratio covariance null "
        "equal_cov simultaneous",
    ),
    "ratio_design": Record(
        "simulation._designs.ratio.RatioDesign",
        f"{_DESIGN} problem errors spacing sd known_sd n_readings auto",
    ),
}

RECORDS = IN_FILES | _TABLES | _REFERENCE | _SCREEN | _COMPARISON
RECORDS |= _INFERENCE | _RATIO | _PREDICTORS | _SIMULATION
