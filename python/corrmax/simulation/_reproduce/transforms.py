"""The transformations' printed matrices and worked values, from corrmax.transforms."""

from corrmax import datasets, transforms
from corrmax.simulation._reproduce import thesis
from corrmax.simulation._reproduce.context import Context
from corrmax.simulation._reproduce.result import Figure
from corrmax.simulation._reproduce.thesis import beside, listed, printed_table

SOURCE = f"{thesis.SOURCE}, chapter 2 and Tables 5.12 and 5.13"


def figures(context: Context) -> list[Figure]:
    props, note = datasets.load("pitprops_correlation"), "not printed: the closed form"
    bound = transforms.chebyshev_bound([[1, 0.5], [0.5, 1]], 2)
    weights = transforms.dilution_weights([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    return [
        *beside(
            "Table 5.12", printed_table("table_5_12").drop("VIF"), transforms.cos_max(props), 0.0006
        ),
        *beside(
            "Table 5.13",
            printed_table("table_5_13").drop("VIF"),
            transforms.cos_square(props),
            0.0006,
        ),
        *listed("Section 2.5", "dilution weight", [0.25, 0.25, 0.5], weights, 1e-9, note),
        *listed("Section 2.5", "Chebyshev bound", [0.46650635], bound, 5e-9, note),
    ]
