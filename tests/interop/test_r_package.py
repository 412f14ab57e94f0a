"""The R package's own tests, against this Python."""

import subprocess
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "r"


def test_the_r_package(rscript, r_environment, tmp_path):
    install = ["R", "CMD", "INSTALL", f"--library={tmp_path}", SOURCE]
    subprocess.run(install, env=r_environment, check=True, capture_output=True)
    printed = rscript(
        f"""
        .libPaths(c("{tmp_path}", .libPaths())); library(corrmax)
        found <- testthat::test_dir("testthat", package = "corrmax", load_package = "installed")
        cat("\\nskipped", sum(as.data.frame(found)$skipped))
        """,
        cwd=SOURCE / "tests",
    )
    assert printed.endswith("skipped 0")
