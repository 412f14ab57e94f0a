"""The R package's own tests, against this Python."""

from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2] / "r"


@pytest.mark.slow
def test_the_r_package(rscript, r_library):
    printed = rscript(
        f"""
        .libPaths(c("{r_library}", .libPaths())); library(corrmax)
        found <- testthat::test_dir("testthat", package = "corrmax", load_package = "installed")
        cat("\\nskipped", sum(as.data.frame(found)$skipped))
        """,
        cwd=SOURCE / "tests",
    )
    assert printed.endswith("skipped 0")
