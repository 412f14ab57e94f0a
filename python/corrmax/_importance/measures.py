"""What each measure of importance is like."""

from typing import NamedTuple


class Measure(NamedTuple):
    code: int  # in the kernel's Measure
    by_column: bool = True  # else the kernel gives a value for each term
    signed_roots: bool = False  # the kernel's values are to be squared, so Methods A and B apply
    non_negative: bool = True
    takes_categories: bool = False  # whether it is the same for any baseline level
    fourth_moments: bool = False


SAMPLED_LMG, MATRIX = 1, 3  # further codes of the kernel
MOST_EXACT_TERMS = 25

MEASURES = {
    "lmg": Measure(0, by_column=False, takes_categories=True),
    "oc": Measure(7, signed_roots=True),
    "green": Measure(10),
    "rw": Measure(11),
    "nm1": Measure(8, signed_roots=True, fourth_moments=True),
    "nm2": Measure(12, fourth_moments=True),
    "nm3": Measure(9, signed_roots=True, fourth_moments=True),
    "first": Measure(4, signed_roots=True, takes_categories=True),
    "last": Measure(5, signed_roots=True, takes_categories=True),
    "beta_squared": Measure(6, signed_roots=True),
    "pratt": Measure(13, non_negative=False, takes_categories=True),
    "engelhart": Measure(2, by_column=False, non_negative=False, takes_categories=True),
}
