"""Every kind of object that version 0.2.0 stored opens with its numbers, and goes on working."""

import re
import shutil

import pytest
from tests import releases

import corrmax as cm

RELEASE = "e64f9dc"
FOLDER = releases.FOLDER / RELEASE
QUICK = (
    *("auto dirty", "auto clock", "spread curves", "gaps:", "wide", "after", "groups", "table"),
    *("discriminant", "importance", "dominance", "calibrate", "correlation", "bootstrap"),
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::corrmax.CorrmaxWarning",  # the tables are faulty on purpose, and the resamples few
    "ignore:Trying to unpickle",  # under another scikit-learn
)


def each_with(key, quick):
    """Only those whose names begin with one of `quick` are tried in every run."""
    names = releases.names_with(RELEASE, key)
    slow = pytest.mark.slow
    return pytest.mark.parametrize(
        "name", [pytest.param(name, marks=() if name.startswith(quick) else slow) for name in names]
    )


def test_every_object_opens():
    for name in releases.answers(RELEASE):
        assert type(releases.opened(RELEASE, name)[0]).__module__.startswith("corrmax"), name


@each_with("contents", quick=QUICK)
def test_an_object_keeps_its_numbers_and_notes(name):
    releases.assert_keeps_its_contents(RELEASE, name)


@each_with("work", quick=QUICK)
def test_an_object_goes_on_working(name):
    releases.assert_goes_on_working(RELEASE, name)


@each_with("shows", quick=("auto dirty: screen", "curves: partition"))
def test_an_object_is_plotted_and_reported(name, tmp_path):
    releases.assert_is_shown(RELEASE, name, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_a_saved_reference_judges_as_it_did(path, tmp_path):
    name = f"{path.stem.replace('-', ' ')}: loaded"
    _, tasks = releases.opened(RELEASE, name)
    then = releases.answers(RELEASE)[name]
    loaded = cm.Reference.load(path)
    loaded.save(tmp_path / "again.json")
    for reference in (loaded, cm.Reference.load(tmp_path / "again.json")):
        releases.assert_holds(releases.contents(reference), then["contents"])
        releases.assert_holds(releases.further_work(reference, tasks), then["work"])


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.sqlite")), ids=lambda path: path.stem)
def test_a_checkpoint_is_resumed(path, tmp_path):
    """No seed is given, so the same numbers can come only from the file."""
    kind, resumed = path.stem.replace("-", " "), {"checkpoint": shutil.copy(path, tmp_path)}
    if kind == "error rates":
        design, _ = releases.opened(RELEASE, "partition: design")
        result, name = cm.simulation.error_rates(design, 30, n_samples=3, **resumed), kind
    else:
        design, tasks = releases.opened(RELEASE, f"{kind}: design")
        result = cm.simulation.coverage(design, **tasks["coverage"] | {"rng": None}, **resumed)
        name = f"{kind}: coverage"
    then = releases.answers(RELEASE)[name]["contents"]
    releases.assert_holds(releases.contents(result), then)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["omitted cases: partition", "gaps: partition"])
def test_a_page_on_one_stored_case_names_no_other(name, tmp_path):
    result, _ = releases.opened(RELEASE, name)
    result.report(tmp_path / "{case}.html")
    assert len(result.cases) > 1
    for case in result.cases:
        page = (tmp_path / f"{case}.html").read_text("utf-8")
        assert set(re.findall(r"\bp[0-4]\b", re.sub(r"(?s)<svg.*?</svg>", "", page))) == {case}
