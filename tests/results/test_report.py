import base64
import os
import re
import shutil
import subprocess
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from tests.examples import make_results, make_verdicts

import corrmax as cm

RESULTS = {k: v for k, v in (make_results() | make_verdicts()[0]).items() if hasattr(v, "report")}
NAMES = ["<script>document.title='ran'</script>", "<img src=x> &amp;", r"$\frac$", "血圧"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.sources, self.rows, self.texts = [], [], [], []
        self.feed(source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]
        self.rows += [[]] * (tag == "tr")

    def handle_data(self, data):
        if self.tags and self.tags[-1] != "style" and data.strip():
            self.texts.append(data)
            if self.tags[-1] == "td":
                self.rows[-1].append(data)


@pytest.fixture
def page_of(tmp_path):
    def write(result, **options):
        result.report(tmp_path / "page.html", **options)
        return Page((tmp_path / "page.html").read_text("utf-8"))

    return write


@pytest.fixture(scope="module")
def chromium():
    found = next(filter(shutil.which, ("chromium-headless-shell", "chromium")), None)
    if found is None and os.environ.get("CORRMAX_REQUIRE_CHROMIUM"):
        pytest.fail("Chromium is not installed, but is required here")
    return found or pytest.skip("Chromium is not installed, so the report was not printed")


@pytest.mark.parametrize("name", RESULTS)
def test_every_form_has_a_whole_page(page_of, name):
    page = page_of(RESULTS[name])
    assert {"Cautions", "What was left out", "Methods and results"} <= set(page.texts)
    assert f"corrmax {cm.__version__}" in page.texts[-1]
    assert [source[:18] for source in page.sources] == ["data:image/svg+xml"]
    assert not re.search(r"\bnan\b|np\.", page.text)


@pytest.mark.parametrize("analysis", [cm.partition, cm.screen])
def test_scores_stand_beside_the_references_mean_and_sd(page_of, genuine, forged, analysis):
    rows = page_of(analysis(genuine, forged[0])).rows[1:7]
    for name, value, usual, *row in rows:
        expected = forged[name][0], genuine[name].mean(), genuine[name].std(ddof=1)
        assert_allclose(np.array([value, *row[:2]], float), expected, atol=5.1e-4)
        ends = stats.t.interval(0.95, 99, expected[1], expected[2] * 1.01**0.5)
        assert_allclose(np.array(usual.split(" to "), float), ends, atol=5.1e-3)
    assert [row[0] for row in rows] == list(genuine.names)


def test_a_screens_own_row_is_shown_beside_the_others(page_of, genuine):
    rows = page_of(cm.screen(genuine).take([39])).rows
    mean = next(row[3] for row in rows if row[:1] == ["right"])
    assert float(mean) == pytest.approx(np.delete(genuine["right"], 39).mean(), abs=5.1e-4)


def test_the_verdict_the_seed_and_what_was_left_out(page_of, genuine, forged):
    rows, case = np.array(genuine), np.array(forged[:1])
    rows[3, 0], rows[7], case[0, 1] = 300, np.nan, np.nan
    fitted = cm.Reference(
        cm.Table(rows, genuine.names), covariance="robust", nan_policy="available"
    )
    page = page_of(cm.partition(fitted, case[0], n_resamples=999, rng=417), title="Note 1")
    assert page.texts[:2] == ["Note 1"] * 2
    assert "bottom (high)" in page.text
    assert "999 resamples, seed 417" in page.texts[-1]
    left_out = page.texts[page.texts.index("What was left out") + 1 : -2]
    assert left_out[::2] == ["Omitted 1 incomplete row.", "Judged without 'left'."]
    assert re.match(r"Set aside 3 outlying rows\. If", left_out[1])  # a case's page names no other
    assert page.text.count("Set aside") == 1


@pytest.fixture
def clinic(rng):
    """Three values that go together, and a patient who is high in all of them."""
    values = 10 + rng.normal(size=(80, 1)) + 0.3 * rng.normal(size=(80, 3))
    controls = dict(zip("abc", values.T, strict=True)) | {"sex": ["f", "m"] * 40}
    controls["a"][0] = np.nan
    cases = {"a": [13.4, 10, 10], "b": [13.4, 1.2e8, 10], "c": [13.4, 10, None], "sex": list("fmm")}
    fit = cm.Reference(controls, covariates="sex", nan_policy="available")
    return fit, cm.Table(cases, labels=["Ann", "../Bob", "ann"])


@pytest.mark.parametrize("analysis", [cm.partition, cm.screen])
def test_each_case_gets_a_page_that_opens_as_a_laboratorys_does(clinic, tmp_path, analysis):
    result = analysis(*clinic, alpha=0.01)
    result.report(tmp_path / "new" / "{case}.html", title="Visit of {case}")
    pages = {x.name: Page(x.read_text("utf-8")) for x in (tmp_path / "new").iterdir()}
    assert set(pages) == {"Ann.html", "%2E.%2FBob.html", "ann (2).html"}
    first = pages["Ann.html"]
    assert first.texts[:1] + first.texts[3:4] == ["Visit of Ann", "sex: f"]
    assert not result.variable_flagged[0].any()
    assert [row[-1] for row in first.rows[1:4]] == ["High"] * 3
    assert first.text.index("Outside the usual range: ") < first.text.index("Contribution")
    assert not re.search("Bob|ann|Judged without", first.text)
    assert "120,000,000" in pages["%2E.%2FBob.html"].text
    for page in pages.values():
        assert not re.search(r"\bEM\b|for want of|--[a-z]|[a-z]=|(?<!seed )\b\d{7,}", page.text)


def test_the_printout_too_names_values_that_are_far_out_but_agree(clinic):
    fit, cases = clinic
    assert " SD high, taken alone)" in str(cm.partition(fit, cases[0], alpha=0.01))


def test_means_have_no_page_for_each_case(genuine, forged, tmp_path):
    with pytest.raises(ValueError, match="has no cases"):
        cm.partition_two_sample(genuine, forged).report(tmp_path / "{case}.html")


@pytest.mark.parametrize("analysis", [cm.partition, cm.screen])
def test_a_chart_keeps_names_in_any_script_and_leaves_the_settings_alone(page_of, rng, analysis):
    names = ["血圧", "ضغط الدم", "रक्तचाप", "<b> & $x$"]
    result = analysis(cm.Table(rng.normal(size=(40, 4)), names), [9, 8, 0, 0])
    before = dict(matplotlib.rcParams), list(warnings.filters)
    (source,) = page_of(result).sources
    assert (dict(matplotlib.rcParams), warnings.filters) == before
    chart = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
    assert set(names) <= set(chart.itertext())


def test_a_name_that_cannot_be_encoded_is_spelt_out(page_of, rng):
    result = cm.screen(cm.Table(rng.normal(size=(40, 2)), ["a\udc80", "b"]), [9, 0])
    assert r"a\udc80" in page_of(result).texts


def test_a_bad_path_is_refused(tmp_path):
    for path, message in (
        (tmp_path / "page.pdf", "must end in .html"),
        (tmp_path / "absent" / "page.html", "folder that exists"),
        (None, "name of a file"),
    ):
        with pytest.raises(ValueError, match=message):
            RESULTS["partition"].report(path)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("analysis", [cm.partition, cm.screen])
def test_in_a_browser_text_stays_text_and_prints_on_a4(chromium, tmp_path, rng, analysis):
    reference = cm.Table(rng.normal(size=(40, 4)), NAMES)
    analysis(reference, cm.Table([[9, 8, 0, 0]], NAMES, labels=["</h1><i>"])).report(
        path := tmp_path / "page.html"
    )
    pdf = tmp_path / "page.pdf"
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={pdf}"]
    done = subprocess.run([chromium, *flags, path.as_uri()], capture_output=True, timeout=120)
    page = Page(done.stdout.decode())
    assert {*NAMES} <= set(page.texts)
    assert "</h1><i>" in page.text
    assert {"script", "i"}.isdisjoint(page.tags)
    assert page.tags.count("img") == 1
    (size,) = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    assert_allclose(np.array(size, float) / 72 * 25.4, (210, 297), atol=0.5)
