"""The targets of reproduce, here so that the command line can list them without loading them."""

REPRODUCTIONS = (
    "contributions",
    "distance",
    "correlation",
    "bootstrap",
    "transforms",
    "importance",
    "collinearity",
    "ratio",
)
