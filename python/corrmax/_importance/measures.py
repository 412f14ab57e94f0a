"""What each measure of importance is like."""

from typing import NamedTuple


class Measure(NamedTuple):
    code: str  # in the kernel's Measure
    by_column: bool = True  # else the kernel gives a value for each term
    signed_roots: bool = False  # the kernel's values are to be squared, so Methods A and B apply
    non_negative: bool = True
    takes_categories: bool = False  # whether it is the same for any baseline level
    fourth_moments: bool = False


SAMPLED_LMG, MATRIX = "kSampledLmg", "kMatrix"  # further members of it
MOST_EXACT_TERMS = 25

MEASURES = {
    "lmg": Measure("kLmg", by_column=False, takes_categories=True),
    "oc": Measure("kOc", signed_roots=True),
    "green": Measure("kGreen"),
    "rw": Measure("kRelativeWeights"),
    "nm1": Measure("kNm1", signed_roots=True, fourth_moments=True),
    "nm2": Measure("kNm2", fourth_moments=True),
    "nm3": Measure("kNm3", signed_roots=True, fourth_moments=True),
    "first": Measure("kFirst", signed_roots=True, takes_categories=True),
    "last": Measure("kLast", signed_roots=True, takes_categories=True),
    "beta_squared": Measure("kBeta", signed_roots=True),
    "pratt": Measure("kPratt", non_negative=False, takes_categories=True),
    "engelhart": Measure("kEngelhart", by_column=False, non_negative=False, takes_categories=True),
}
