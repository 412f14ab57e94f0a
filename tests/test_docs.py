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

import pandas as pd
import pytest

import corrmax as cm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = (cm, cm.datasets, cm.transforms, cm.simulation)


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text())


def pages_with(*languages):
    chosen = [page for page in PAGES if any(kind in languages for kind, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def shell(code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["bash", "-ec", code], env=os.environ | {"PATH": path}, encoding="utf-8"
    )


@pytest.fixture(autouse=True)
def _folder_with_a_study(tmp_path, monkeypatch, genuine, forged):
    monkeypatch.chdir(tmp_path)
    with pd.ExcelWriter("study.xlsx") as book:
        for sheet, table in (("Controls", genuine), ("Patient", forged[:1])):
            table.to_frame().to_excel(book, sheet_name=sheet, index=False)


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
def test_r_examples(rscript, r_library):
    """In one session, since R is slow to start, but each page with names of its own."""
    script = f'.libPaths(c("{r_library}", .libPaths())); options(warn = 2)\n'
    for page in PAGES:
        if code := "".join(code for language, code in blocks(page) if language == "r"):
            script += f'rm(list = ls()); message("In {page.name}")\n{code}'
    assert rscript(f"{script}cat(1)").endswith("1")


def test_the_readme_gives_the_same_numbers_in_the_shell_and_in_r(rscript, r_library):
    code = dict(blocks(PAGES[0]))
    in_r = rscript(f'.libPaths(c("{r_library}", .libPaths()))\n{code["r"]}')
    assert in_r.partition("Note:")[0] == shell(code["sh"]).partition("Note:")[0] != ""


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
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
