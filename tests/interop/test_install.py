"""cm_install, with no index: its package is an empty wheel that the test makes."""

import sys
import sysconfig
import zipfile

import pytest

needs_a_shell = pytest.mark.skipif(sys.platform == "win32", reason="other Pythons are scripts")


def make_wheel(folder, name, code="", tag="py3-none-any"):
    path, info = folder / f"{name}-1-{tag}.whl", f"{name}-1.dist-info"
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


@pytest.mark.slow
@needs_a_shell
def test_another_python_remakes_the_environment(rscript, r_library, tmp_path):
    folder = tmp_path / "R" / "corrmax" / "python"
    make_python(folder / "bin" / "python", "3.99")
    (folder / "pyvenv.cfg").write_text("the old one\n")
    wheel = make_wheel(tmp_path, "corrmax", "print(7)")
    old, broken = make_python(tmp_path / "old", "3.9"), make_python(tmp_path / "broken", "3.11")
    printed = rscript(
        f"""
        library(corrmax, lib.loc = "{r_library}")
        Sys.setenv(R_USER_DATA_DIR = "{tmp_path}", PIP_NO_INDEX = 1, PYTHONPATH = "")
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


@pytest.mark.slow
def test_a_folder_of_wheels_gives_the_one_that_suits(rscript, r_library, tmp_path):
    wheels, unsuitable = tmp_path / "all wheels", tmp_path / "unsuitable"
    python = f"cp3{sys.version_info.minor}"
    platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    for folder in (wheels, unsuitable):
        folder.mkdir()
        make_wheel(folder, "corrmax", "print('other Python')", f"cp39-cp39-{platform}")
        make_wheel(folder, "corrmax", "print('other platform')", f"{python}-{python}-win_ia64")
    make_wheel(wheels, "corrmax", "print('ours')", f"{python}-{python}-{platform}")
    printed = rscript(
        f"""
        library(corrmax, lib.loc = "{r_library.as_posix()}")
        Sys.setenv(R_USER_DATA_DIR = "{tmp_path.as_posix()}", PIP_NO_INDEX = 1, PYTHONPATH = "")
        cm_install("{wheels.as_posix()}", Sys.getenv("RETICULATE_PYTHON"))
        writeLines(tryCatch(cm_install("{unsuitable.as_posix()}"), error = conditionMessage))
        """
    )
    imported, refusal = printed.splitlines()
    assert imported == "ours"
    assert f"suits Python 3.{sys.version_info.minor}" in refusal
    assert "win_ia64" in refusal


@needs_a_shell
def test_the_default_python_is_the_first_that_is_new_enough(rscript, r_library, tmp_path):
    make_python(tmp_path / "python3", "3.9")
    (tmp_path / "python").write_text("#!/bin/sh\nexit 49\n")  # as the link to the Store does
    (tmp_path / "python").chmod(0o755)
    launcher = make_python(tmp_path / "py", "3.12")
    printed = rscript(
        f"""
        library(corrmax, lib.loc = "{r_library}")
        Sys.setenv(PATH = paste("{tmp_path}", Sys.getenv("PATH"), sep = ":"))
        cat(corrmax:::default_python())
        """
    )
    assert printed == str(launcher)
