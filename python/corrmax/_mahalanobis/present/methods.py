"""The sentences that reports' methods paragraphs share."""

from collections.abc import Iterable

from corrmax._base.version import __version__
from corrmax._mahalanobis.present.words import joined
from corrmax._mahalanobis.reference.fit import Fit

SET_ASIDE = "Set aside"  # how the note on a robust fit begins
PARTITION = (
    "split into a contribution for each variable by the corr-max transformation (Garthwaite and "
    "Koch, 2016)"
)
_COVARIANCES = {
    "robust": "Outlying rows of the reference were set aside, starting from its minimum covariance "
    "determinant subset.",
    "shrunk": "The correlations were shrunk towards 0, with Schäfer and Strimmer's weight.",
}
_NULLS = {
    "normal": "P-values assume a multivariate normal population, and allow for the size of the "
    "sample.",
    "empirical": "P-values are ranks among the reference's own rows, each left out in turn.",
    "blocks": "P-values are ranks among the reference's own rows, left out in runs of consecutive "
    "rows to allow for their order in time.",
}


def of_fit(fit: Fit, covariates: tuple[str, ...], covariance: str) -> list[str]:
    sentences = [_COVARIANCES[covariance]] if covariance in _COVARIANCES else []
    if covariates:
        sentences.append(f"The variables were adjusted for {joined(covariates)} by regression.")
    if fit.counts is not None:
        sentences.append("The incomplete reference was fitted by the EM algorithm.")
    if not fit.equal_cov:
        sentences.append("The samples' covariances were not assumed equal.")
    return sentences


def of_null(null: str) -> str:
    return _NULLS[null]


def of_software() -> str:
    return f"The analysis used corrmax {__version__}."


def cautions_among(notes: Iterable[str]) -> list[str]:
    """Without those on what was left out, which a report lists in full."""
    return [note for note in notes if not note.startswith((SET_ASIDE, "Left out", "For want of"))]
