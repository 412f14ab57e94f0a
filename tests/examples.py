"""One small result of every kind, for the tests that hold for all of them."""

import numpy as np

import corrmax as cm

load = cm.datasets.load


def make_results():
    genuine, forged = load("banknotes", "genuine")[:30], load("banknotes", "forged")[:30]
    octane, law = load("octane")[:30], load("law_school")
    x = np.arange(12.0)
    line, bend = 1 + x / 2 + np.sin(7 * x), (x - 5) ** 2 + np.sin(7 * x)
    run = {"n_resamples": 99, "rng": 1}
    design = cm.simulation.partition_design("flea_beetles")
    return {
        "partition": cm.partition(genuine, forged[0], method="b", n_inner=5, **run),
        "cases": cm.partition(genuine, forged[:3], rotate=["left", "right"], **run),
        "many cases": cm.partition(genuine, forged[:8], method="calibrated", **run),
        "norms": cm.partition(cm.Summary.of(genuine), forged[0], **run),
        "estimates": cm.partition_two_sample(genuine, forged, n_resamples=0, rng=1),
        "discriminant": cm.partition_discriminant(genuine, forged, forged[0], **run),
        "distance": cm.distance(genuine, forged[:3]),
        "means": cm.distance_two_sample(genuine, forged),
        "correlation": cm.correlation(
            law["lsat"], law["gpa"], confidence_level=0.8, n_inner=99, **run
        ),
        "all pairs": cm.correlation(octane, method="fisher_t", **run),
        "bootstrap": cm.bootstrap(line, np.mean, transform=np.square, method="bca", **run),
        "importance": cm.importance(octane, "octane", measure=["lmg", "nm1", "engelhart"], **run),
        "sampled": cm.importance(octane, "octane", n_orderings=10, weights=np.arange(30), rng=1),
        "dominance": cm.dominance(octane, "octane"),
        "collinearity": cm.collinearity(load("sales"), "sales"),
        "calibration": cm.calibrate(x, line, [4, 4.5], rng=1),
        "ordinate": cm.turning_point(x, bend, coordinate="y", method="residual", **run),
        "change-over": cm.change_over(x, line, x, line[::-1], method="holm", **run),
        "function": cm.coefficient_function(x, line, np.prod, rng=1),
        "coverage": cm.simulation.coverage(design, 20, n_samples=10, **run),
        "reproduction": cm.simulation.reproduce("transforms"),
    }


def make_verdicts():
    """Results and references of format 2."""
    genuine, forged = load("banknotes", "genuine")[:40], load("banknotes", "forged")[:6]
    athletes = load("athletes")[70:130].select(["group", "weight", "height", "ferritin"])
    gaps = athletes.to_dict() | {"height": np.where(np.arange(60) % 7, athletes["height"], np.nan)}
    fitted = cm.Reference(gaps, covariates="group", covariance="robust", nan_policy="available")
    patient = {"group": "male", "weight": 140, "height": None, "ferritin": 50}
    run = {"n_resamples": 199, "confidence_level": 0.8, "rng": 1}
    design = cm.simulation.partition_design("skulls", "t5", n_covariates=1)
    ranked = cm.Reference(genuine, null="blocks")
    return {
        "adjusted": cm.partition(fitted, patient, simultaneous=True, **run),
        "unequal": cm.partition_two_sample(
            genuine, load("banknotes", "forged"), equal_cov=False, **run
        ),
        "groups": cm.partition_groups(genuine, np.arange(40) % 3, **run),
        "shrunk": cm.partition(cm.Reference(genuine[:6], covariance="shrunk"), forged[0], **run),
        "adjusted distance": cm.distance(fitted, patient),
        "own rows": cm.screen(fitted, adjust="holm"),
        "within groups": cm.screen(athletes, group="group"),
        "chart": cm.screen(ranked, forged, alpha=0.05),
        "error rates": cm.simulation.error_rates(design, 20, n_samples=3, rng=1),
    }, {"reference": fitted, "design": design}


def make_others():
    """Everything else that can be pickled."""
    simulation = cm.simulation
    return {
        "table": cm.Table({"g": ["a", None], "v": [1, 2]}, labels=["p", "q"]),
        "summary": cm.Summary.of(load("law_school")),
        "partition design": simulation.partition_design("flea_beetles", "skew"),
        "distance design": simulation.distance_design(3),
        "correlation design": simulation.correlation_design(load("law_school")),
        "bootstrap design": simulation.bootstrap_design(np.arange(20.0), np.mean),
        "importance design": simulation.importance_design("bodyfat", n_null=1),
        "ratio design": simulation.ratio_design(),
    }


def later_limits(result):
    """Limits that the result must compute afresh, or None if it has no intervals."""
    if not hasattr(result, "confidence_interval") or getattr(result, "n_resamples", 1) == 0:
        return None
    return np.nan_to_num(result.confidence_interval(0.7), nan=-1).tolist()


def reference_inputs():
    """For each kind of reference: its table, its options, and cases for it."""
    genuine, forged = load("banknotes", "genuine")[:40], load("banknotes", "forged")[:4]
    athletes = load("athletes")[70:134].select(["group", "weight", "height", "ferritin"])
    gaps = athletes.to_dict() | {"height": np.where(np.arange(64) % 7, athletes["height"], np.nan)}
    gaps = cm.Table(gaps)
    patients = {"group": ["male", "female"], "weight": [140, 60], "height": [None, 170]}
    patients["ferritin"] = [50, 400]
    spoiled = np.vstack([genuine.to_numpy(), load("banknotes", "forged").to_numpy()[10:14]])
    return {
        "plain": (genuine, {}, forged),
        "norms": (cm.Summary.of(genuine), {}, forged),
        "robust": (spoiled, {"covariance": "robust"}, forged.to_numpy()),
        "shrunk": (genuine[:20], {"covariance": "shrunk"}, forged),
        "ranks": (genuine, {"null": "empirical"}, forged),
        "blocks": (genuine, {"null": "blocks"}, forged),
        "omit": (gaps, {"covariates": "group", "nan_policy": "omit"}, patients),
        "gaps": (gaps, {"covariates": "group", "nan_policy": "available"}, patients),
        "ranks with gaps": (
            gaps,
            {"covariates": "group", "nan_policy": "available", "null": "empirical"},
            patients,
        ),
    }


def make_references():
    """References and screens of format 1, and the results that hold a reference's fit."""
    made = {}
    for name, (table, options, cases) in reference_inputs().items():
        made[name] = reference = cm.Reference(table, **options)
        made[f"{name}: screen"] = cm.screen(reference, cases, alpha=0.05)
        made[f"{name}: distance"] = cm.distance(reference, cases)
        made[f"{name}: partition"] = cm.partition(
            reference, cases, confidence_level=0.8, n_resamples=99, rng=1
        )
        if name != "norms":
            made[f"{name}: own rows"] = cm.screen(reference, adjust="fdr").take(np.arange(0, 20, 3))
    _, _, patients = reference_inputs()["gaps"]
    made["groups: screen"] = cm.screen(made["gaps"], patients, group="group")
    return made
