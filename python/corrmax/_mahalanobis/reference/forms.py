"""The forms of Mahalanobis distance: which difference is measured, against which samples."""

from typing import NamedTuple


class Form(NamedTuple):
    name: str  # stored, so it never changes
    description: str  # with places for the cases and the sizes of the samples
    sides: tuple[str, str, str]  # headings of the value, what it is measured from, and the SD
    # The individuals in the difference. Each adds the population's covariance to its own.
    n_individuals: int = 0
    directions: tuple[str, str] = ("low", "high")  # of a variable that is flagged
    spans_groups: bool = False  # whether a variable has a component for each of several groups
    is_score: bool = False  # whether contributions are signed, and sum to a discriminant's score

    @property
    def is_individual(self) -> bool:
        """Whether one individual is set against a population, and so can be rare in it."""
        return self.n_individuals == 1

    @property
    def verdict(self) -> str:
        """The word for variables that are flagged."""
        if self.is_score:
            return "Separating the samples"
        return "Abnormal" if self.is_individual else "Different"

    @property
    def estimates_mean(self) -> bool:
        """Whether the error of a sample mean adds to the difference."""
        return self.n_individuals < 2


_IN_FIRST = ("lower in the first", "higher in the first")

CASE = Form(
    "case", "{cases} against a reference of {sizes}", ("Value", "Reference mean", "Reference SD"), 1
)
PAIR = Form(
    "pair",
    "a pair of individuals, with a reference of {sizes}",
    ("a", "b", "Reference SD"),
    n_individuals=2,
    directions=("lower in a", "higher in a"),
)
ONE_SAMPLE = Form(
    "one_sample", "the mean of {sizes} rows against a given mean", ("Mean", "Given mean", "SD")
)
TWO_SAMPLE = Form(
    "two_sample",
    "two samples, of {sizes} rows",
    ("First mean", "Second mean", "SD"),
    directions=_IN_FIRST,
)
DISCRIMINANT = Form(
    "discriminant",
    "{cases} between samples of {sizes} rows",
    ("Value", "Midpoint", "SD"),
    directions=_IN_FIRST,
    is_score=True,
)
GROUPS = Form("groups", "groups of {sizes} rows", ("", "Grand mean", "SD"), spans_groups=True)

FORMS = {form.name: form for form in (CASE, PAIR, ONE_SAMPLE, TWO_SAMPLE, DISCRIMINANT, GROUPS)}
