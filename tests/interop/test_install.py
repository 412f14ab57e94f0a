"""cm_install, with no index: its package is an empty wheel that the test makes."""

import sys
import zipfile

import pytest


def make_wheel(folder, name, code=""):
    path, info = folder / f"{name}-1-py3-none-any.whl", f"{name}-1.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(f"{name}.py", code)
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def make_python(path, version):
    """One that answers a question about itself, and fails at anything else."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\n[ "$1" = -c ] && printf "{version}\\n/elsewhere\\n"\n')
    path.chmod(0o755)
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="the other Pythons are shell scripts")
def test_another_python_remakes_the_environment(rscript, r_library, tmp_path):
    folder = tmp_path / "R" / "corrmax" / "python"
    make_python(folder / "bin" / "python", "3.99")
    (folder / "pyvenv.cfg").write_text("the old one\n")
    wheel = make_wheel(tmp_path, "corrmax", "print(7)")
    old, broken = make_python(tmp_path / "old", "3.9"), make_python(tmp_path / "broken", "3.11")
    printed = rscript(
        f"""
        library(corrmax, lib.loc = "{r_library}")
        Sys.setenv(R_USER_DATA_DIR = "{tmp_path}", PIP_NO_INDEX = 1)
        install <- function(python) cm_install("{wheel}", python)
        writeLines(tryCatch(install("{old}"), error = conditionMessage))
        writeLines(tryCatch(install("{broken}"), error = conditionMessage))
        writeLines(readLines("{folder}/pyvenv.cfg"))
        install("{sys.executable}")
        """
    )
    too_old, failed, kept, imported = printed.splitlines()[:4]
    assert "found 3.9" in too_old
    assert ("failed" in failed, kept, imported) == (True, "the old one", "7")
    assert list(folder.parent.iterdir()) == [folder]
