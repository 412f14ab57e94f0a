"""The forms of Mahalanobis distance: which difference is measured, against which samples."""

from typing import NamedTuple


class Form(NamedTuple):
    name: str  # stored, so it never changes
    description: str  # with places for the cases and the sizes of the samples
    # The individuals in the difference. Each adds the population's covariance to its own.
    n_individuals: int = 0
    # How a verdict speaks of the variables that are flagged, and of their direction.
    verdict: str = "Abnormal"
    directions: tuple[str, str] = ("low", "high")
    spans_groups: bool = False  # whether a variable has a component for each of several groups

    @property
    def is_individual(self) -> bool:
        """Whether one individual is set against a population, and so can be rare in it."""
        return self.n_individuals == 1

    @property
    def estimates_mean(self) -> bool:
        """Whether the error of a sample mean adds to the difference."""
        return self.n_individuals < 2


_IN_FIRST = ("lower in the first", "higher in the first")

CASE = Form("case", "{cases} against a reference of {sizes}", 1)
PAIR = Form(
    "pair",
    "a pair of individuals, with a reference of {sizes}",
    2,
    "Different",
    ("lower in a", "higher in a"),
)
ONE_SAMPLE = Form("one_sample", "the mean of {sizes} rows against a given mean", 0, "Different")
TWO_SAMPLE = Form("two_sample", "two samples, of {sizes} rows", 0, "Different", _IN_FIRST)
DISCRIMINANT = Form(
    "discriminant",
    "{cases} between samples of {sizes} rows",
    0,
    "Separating the samples",
    _IN_FIRST,
)
GROUPS = Form("groups", "groups of {sizes} rows", 0, "Different", spans_groups=True)

FORMS = {form.name: form for form in (CASE, PAIR, ONE_SAMPLE, TWO_SAMPLE, DISCRIMINANT, GROUPS)}
