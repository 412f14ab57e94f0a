"""A saved reference where a table of the reference would be."""

import argparse

from corrmax._api.reference import Reference, model_of
from corrmax._base.dialect import option_name
from corrmax._base.messages import counted
from corrmax._frontends.shell.arguments import given
from corrmax._frontends.shell.inputs import expect_columns, what_was_read
from corrmax._saved.document import is_saved_reference

_OF_THE_FIT = {
    "coded_covariates": "categorical",
    "scales": "transform",
    "other": "other",
    **{
        name: name for name in ("covariates", "covariance", "null", "in_order", "curves", "cluster")
    },
    **{name: name for name in ("columns", "exclude", "group", "reference", "norms")},
}


def saved_reference(arguments: argparse.Namespace) -> Reference | None:
    """None if the first file is a table."""
    if not is_saved_reference(arguments.file):
        return None
    if name := next(iter(given(arguments, *_OF_THE_FIT)), None):
        flag = "A second sample" if name == "other" else option_name(_OF_THE_FIT[name])
        raise ValueError(
            f"{flag} needs the reference's table, and {arguments.file} is a saved fit."
        )
    reference = Reference.load(arguments.file)
    layout, subgroup = model_of(reference).layout, list(given(arguments, "subgroup").values())
    kinds = [name for name, own in zip(layout.covariates, layout.levels, strict=True) if own]
    expect_columns(arguments, [*layout.given, *subgroup], [*kinds, *subgroup])
    size = f"{counted(reference.n, 'row')} and {counted(len(reference.names), 'variable')}"
    what_was_read(arguments).append(f"{arguments.file}: a saved reference of {size}.")
    return reference
