import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

import corrmax as cm

matplotlib.use("agg")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=cm.build_info()["targets"])
def target(request, monkeypatch):
    """Runs a test once on each instruction set that this processor has."""
    monkeypatch.setenv("CORRMAX_TARGET", request.param)
    assert cm.build_info()["target"] == request.param


@pytest.fixture(scope="session")
def genuine():
    return cm.datasets.load("banknotes", "genuine")


@pytest.fixture(scope="session")
def forged():
    return cm.datasets.load("banknotes", "forged")


@pytest.fixture
def rng():
    return np.random.default_rng(20260)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def r_environment():
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "LC_ALL": "C.UTF-8"}
    packages = "boot", "car", "dplyr", "generics", "ggplot2", "reticulate", "testthat", "tibble"
    probe = f"find.package(c{packages}); reticulate::py_config()"
    lacking = None
    if shutil.which("Rscript") is None:
        lacking = "R is not installed"
    elif subprocess.run(["Rscript", "-e", probe], env=environment, capture_output=True).returncode:
        lacking = f"R lacks one of {packages}, or its reticulate cannot start this Python"
    if lacking and os.environ.get("CORRMAX_REQUIRE_R"):
        pytest.fail(f"{lacking}, but R is required here")
    if lacking:
        pytest.skip(f"{lacking}, so the tests that need R were left out")
    return environment


@pytest.fixture(scope="session")
def rscript(r_environment):
    """Runs R code and returns what it printed."""

    def run(code, cwd=None):
        done = subprocess.run(
            ["Rscript", "-"],
            input=code,
            env=r_environment,
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def r_library(r_environment, tmp_path_factory):
    """A folder with the R package installed in it."""
    folder = tmp_path_factory.mktemp("library")
    install = ["R", "CMD", "INSTALL", f"--library={folder}", Path(__file__).parents[1] / "r"]
    subprocess.run(install, env=r_environment, check=True, capture_output=True)
    return folder
