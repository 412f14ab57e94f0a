"""Every example in the manual runs, and prints what the manual shows.

Blocks marked python, sh and r are run. A text block is the output of the block before it, in which
a line of three dots stands for any lines.
"""

import contextlib
import doctest
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import corrmax as cm

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md"), reverse=True), *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = (cm, cm.datasets, cm.transforms, cm.simulation)


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text("utf-8"))


def pages_with(*languages):
    chosen = [page for page in PAGES if any(kind in languages for kind, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def shell(code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["bash", "-ec", code], env=os.environ | {"PATH": path}, encoding="utf-8"
    )


@pytest.fixture(autouse=True)
def _folder_with_the_readmes_files(tmp_path, monkeypatch, genuine, forged):
    monkeypatch.chdir(tmp_path)
    months = cm.datasets.load("road_casualties").to_frame().drop(columns="month")
    months[72:144].to_csv("usual.csv", index_label="time")
    months[144:].to_csv("later.csv", index_label="time")
    for name, frame in {
        "survey": cm.datasets.load("self_reports").to_frame(),
        "last_month": genuine[::2].to_frame(),
        "tonight": genuine[1::2].to_frame(),
        "controls": genuine.to_frame(),
        "patient": forged[:1].to_frame(),
        "sites": genuine[:90].to_frame().assign(site=list("abc") * 30),
    }.items():
        frame.to_csv(f"{name}.csv", index=False)


@pytest.mark.slow
@pages_with("python", "sh")
def test_python_and_shell_examples(page):
    names, printed = {}, None
    for language, code in blocks(page):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, page, "exec"), names)
            printed = output.getvalue()
        elif language == "sh":
            printed = shell(code)
        elif language == "text":
            pattern = "(.*\n)+".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", code)))
            assert re.fullmatch(pattern, printed) or printed == code


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["command-line.md", "plots.md", "tutorials/data-set.md", "tutorials/patient.md"]
)
def test_commands_can_be_run_again(name):
    code = "".join(code for language, code in blocks(ROOT / "docs" / name) if language == "sh")
    assert shell(f"{{ {code} }} > first; {code}")


@pytest.mark.slow
def test_r_examples(rscript, r_library):
    """In one session, since R is slow to start, but each page with names of its own."""
    script = f'.libPaths(c("{r_library}", .libPaths())); options(warn = 2)\n'
    for page in PAGES:
        if code := "".join(code for language, code in blocks(page) if language == "r"):
            script += f'rm(list = ls()); message("In {page.name}")\n{code}'
    assert rscript(f"{script}cat(1)").endswith("1")


def test_the_readme_gives_the_same_numbers_in_the_shell_and_in_r(rscript, r_library):
    code = dict(blocks(ROOT / "README.md"))
    in_r = rscript(f'.libPaths(c("{r_library}", .libPaths()))\n{code["r"]}')
    in_shell = shell(code["sh"].replace(" --output checked.xlsx", ""))
    figures = [re.findall(r"\d\.\d+|\d+%", text) for text in (in_r, in_shell)]
    assert figures[0] == figures[1] != []


def test_one_version_for_python_r_and_citations():
    for name in ("r/DESCRIPTION", "CITATION.cff"):
        text = (ROOT / name).read_text("utf-8")
        assert re.findall(r"(?mi)^version: (.*)", text) == [cm.__version__], "run make version"
    assert f"\n## {cm.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_docstring_examples():
    runner = doctest.DocTestRunner()
    for module in MODULES:
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                for example in doctest.DocTestFinder().find(value, name, module=False, globs={}):
                    runner.run(example)
    assert runner.failures == 0 < runner.tries


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
