"""What each measure of importance is like."""

from typing import NamedTuple

from corrmax._base import checks


class Measure(NamedTuple):
    code: str  # in the kernel's Measure
    by_column: bool = True  # else the kernel gives a value for each term
    signed_roots: bool = False  # the kernel's values are to be squared, so Methods A and B apply
    non_negative: bool = True
    takes_categories: bool = False  # whether it is the same for any baseline level
    fourth_moments: bool = False
    from_gains: bool = False  # made of gains in R², so that any family and order of entry serves
    part_of_one: bool = True  # a part of R², and so at most 1


SAMPLED_LMG, MATRIX = "kSampledLmg", "kMatrix"  # further members of it
MOST_EXACT_TERMS = 25

MEASURES = {
    "lmg": Measure("kLmg", by_column=False, takes_categories=True, from_gains=True),
    "oc": Measure("kOc", signed_roots=True),
    "green": Measure("kGreen"),
    "rw": Measure("kRelativeWeights"),
    "nm1": Measure("kNm1", signed_roots=True, fourth_moments=True),
    "nm2": Measure("kNm2", fourth_moments=True),
    "nm3": Measure("kNm3", signed_roots=True, fourth_moments=True),
    "first": Measure("kFirst", signed_roots=True, takes_categories=True, from_gains=True),
    "last": Measure("kLast", signed_roots=True, takes_categories=True, from_gains=True),
    "beta_squared": Measure("kBeta", signed_roots=True, part_of_one=False),
    "pratt": Measure("kPratt", non_negative=False, takes_categories=True, part_of_one=False),
    "engelhart": Measure(
        "kEngelhart", by_column=False, non_negative=False, takes_categories=True, part_of_one=False
    ),
}

RELAIMPO_NAMES = {"betasq": "beta_squared", "genizi": "rw", "car": "oc"}


def read_measures(measure: object) -> tuple[str, ...]:
    names = checks.choices("measure", measure, [*MEASURES, *RELAIMPO_NAMES])
    return tuple(dict.fromkeys(RELAIMPO_NAMES.get(name, name) for name in names))
