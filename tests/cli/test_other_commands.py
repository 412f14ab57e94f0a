import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrmax as cm
from corrmax._base.dialect import speaking
from corrmax._frontends.shell.main import build_parser

load, simulation = cm.datasets.load, cm.simulation
OCTANE, LAW = load("octane"), load("law_school")
GENUINE, FORGED = load("banknotes", "genuine"), load("banknotes", "forged")
FEW = {"n_samples": 10, "n_resamples": 39, "rng": 1}


@pytest.fixture
def cli(cli):
    for name in ("octane", "law_school", "pitprops_correlation", "athletes"):
        cli(f"datasets {name} -o {name}.csv")
    return cli


def lines(groups):
    tables = load("athletes").split("group")
    return [tables[group].select(name) for group in groups for name in ("height", "weight")]


CALLS = {
    "distance genuine.csv --case two.csv --method exact": lambda: cm.distance(
        GENUINE, FORGED[:2], method="exact"
    ),
    "distance notes.csv --group group": lambda: cm.distance_two_sample(GENUINE, FORGED),
    "correlation law_school.csv --method t --variance delta --seed 1": lambda: cm.correlation(
        LAW, method="t", variance="delta", rng=1
    ),
    "bootstrap law_school.csv --statistic sd(gpa) --statistic mean(GPA) "
    "--transform g1/g2 --seed 1": lambda: cm.bootstrap(
        LAW["gpa"],
        lambda x: [x.std(ddof=1), x.mean()],
        transform=lambda g: g[0] / g[1],
        rng=1,
        names=["g1/g2"],
    ),
    "importance octane.csv --y octane --measure lmg,rw --groups f=feed_1,feed_2 "
    "--always feed_3 --n-resamples 99 --seed 1": lambda: cm.importance(
        OCTANE,
        "octane",
        measure=["lmg", "rw"],
        groups={"f": ["feed_1", "feed_2"]},
        always="feed_3",
        n_resamples=99,
        rng=1,
    ),
    "importance octane.csv --y octane --columns feed_1,feed_2 "
    "--weights process_conditions": lambda: cm.importance(
        OCTANE[["feed_1", "feed_2"]], OCTANE["octane"], weights=OCTANE["process_conditions"]
    ),
    "importance octane.csv --y octane --categorical feed_3": lambda: cm.importance(
        OCTANE.to_frame().astype({"feed_3": "category"}), "octane"
    ),
    "dominance octane.csv --y octane": lambda: cm.dominance(OCTANE, "octane"),
    "collinearity pitprops_correlation.csv --n 180": lambda: cm.collinearity(
        load("pitprops_correlation")
    ),
    "ratio octane.csv --y octane --numerator 90-intercept --denominator 2*feed_1+0.1": lambda: (
        cm.ratio(OCTANE, "octane", {"intercept": -1}, {"feed_1": 2}, offset=(90, 0.1))
    ),
    "ratio octane.csv --y octane --function exp(feed_1)^2": lambda: cm.coefficient_function(
        OCTANE, "octane", lambda b: np.exp(2 * b[1])
    ),
    "turning-point octane.csv --x feed_1 --y octane --coordinate y": lambda: cm.turning_point(
        OCTANE["feed_1"], OCTANE["octane"], coordinate="y"
    ),
    "x-intercept law_school.csv --x gpa --y lsat --method fieller": lambda: cm.x_intercept(
        LAW["gpa"], LAW["lsat"], method="fieller"
    ),
    "calibrate law_school.csv --x gpa --y lsat --y0 600,610": lambda: cm.calibrate(
        LAW["gpa"], LAW["lsat"], [600, 610]
    ),
    "slope-ratio athletes.csv --x height --y weight --group group --groups male,female": lambda: (
        cm.slope_ratio(*lines(["male", "female"]))
    ),
    "change-over athletes.csv --x height --y weight --group group": lambda: cm.change_over(
        *lines(["female", "male"])
    ),
}
DESIGNS = {
    "genuine.csv --case note.csv --population skew --epsilon 0.3": lambda: (
        simulation.partition_design(GENUINE, "skew", case=FORGED[:1], epsilon=0.3)
    ),
    "notes.csv --group group": lambda: simulation.partition_design(GENUINE, other=FORGED),
    "--analysis distance --n-variables 3 --distances 1,2": lambda: simulation.distance_design(
        3, [1, 2]
    ),
    "folded --analysis correlation": lambda: simulation.correlation_design("folded"),
    "law_school.csv --analysis bootstrap --statistic mean(gpa)": lambda: (
        simulation.bootstrap_design(LAW["gpa"], np.mean)
    ),
    "octane.csv --analysis importance --n-null 1": lambda: simulation.importance_design(
        OCTANE, n_null=1
    ),
    "calibration --analysis ratio --errors t3 --n-readings 2": lambda: simulation.ratio_design(
        "calibration", "t3", n_readings=2
    ),
}


def assert_same_rows(ours, theirs):
    pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::corrmax.WeakDenominatorWarning")
@pytest.mark.parametrize("line", CALLS)
def test_each_command_gives_the_librarys_numbers(cli, line):
    with speaking("r"):
        expected = CALLS[line]().rows()
    assert_same_rows(cli(f"{line} --format json").json["rows"], expected)
    assert cli(f"{line} --plot out.svg -o out.csv").status == 0
    assert len(pd.read_csv("out.csv")) == len(expected)
    assert Path("out.svg").stat().st_size > 1000


@pytest.mark.parametrize("line", DESIGNS)
def test_each_design(cli, line):
    printed = cli(f"simulate {line} --n 20 --n-samples 10 --n-resamples 39 --seed 1 --format json")
    with speaking("r"):
        expected = simulation.coverage(DESIGNS[line](), 20, **FEW)
    assert_same_rows(printed.json["rows"], expected.rows())


def test_a_distance_without_a_file(cli):
    (row,) = cli("distance --distance 3 --n 100 --n-variables 5 --format json").json["rows"]
    assert_allclose([row["exact_low"], row["exact_high"]], [2.468, 3.392], atol=5e-4)


def test_transform(cli):
    def table(line):
        return pd.read_csv(io.StringIO(cli(f"transform {line} --format csv").out), index_col=0)

    props = load("pitprops_correlation")
    assert_allclose(table("cos_square pitprops_correlation.csv"), cm.transforms.cos_square(props))
    assert_allclose(
        table("corr_max law_school.csv"), cm.transforms.corr_max(np.cov(np.asarray(LAW).T))
    )
    assert_allclose(table("cos_max octane.csv --surrogates"), cm.transforms.surrogates(OCTANE))
    assert_allclose(table("dilution_weights law_school.csv"), 0.5)
    bound = cm.transforms.chebyshev_bound(props, 5)
    assert_allclose(table("chebyshev_bound pitprops_correlation.csv --limits 5"), bound)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("distance --distance 3", "all of --distance"),
        ("importance octane.csv --y octan", "y names 'octan'"),
        ("ratio octane.csv --y octane --numerator feed_1^2 --denominator 1", "not linear"),
        ("ratio octane.csv --y octane", "either --numerator"),
        ("bootstrap octane.csv --statistic octane", "must summarise"),
        ("simulate skulls", "--n 20"),
        ("simulate skulls --n 20 --rho 0.5", "does not go with"),
        ("simulate absent.csv", "No such file"),
        ("simulate genuine.csv --checkpoint genuine.csv", "left as it is"),
    ],
)
def test_errors(cli, line, message):
    done = cli(line)
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert message in done.err


def test_every_command_has_help_with_an_example(cli):
    for name in build_parser()._subparsers._group_actions[0].choices:
        assert f"  corrmax {name}" in cli(f"{name} --help").out
