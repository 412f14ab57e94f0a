"""Weights, specimens, estimates, ranks and clusters, from the shell."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrmax as cm

X = np.arange(1.0, 49)
Y = (2 * X * (1 + np.sin(7 * X) / 20)).round(3)
SUBJECT = np.repeat([f"S{k}" for k in range(16)], 3)
LINE = "calibrate line.csv --x x --y y"


@pytest.fixture
def rows(cli):
    columns = {"subject": SUBJECT, "x": X, "y": Y, "w": X % 4 + 1}
    pd.DataFrame(columns).to_csv("line.csv", index=False)
    Path("unknowns.csv").write_text("sample,signal\na,30\nb,130\na,31\n")
    Path("one_each.csv").write_text("sample,signal\na,30\nb,130\n")
    Path("fit.csv").write_text(
        "name,estimate,intercept,dose\ndose,2.8,-0.38,0.25\nintercept,-4.2,0.64,-0.38\n"
    )
    return lambda line: cli(f"{line} --format json").json["rows"]


def test_specimens_from_flags_or_a_file(rows):
    expected = cm.calibrate(X, Y, [30, 130, 31], specimen=["a", "b", "a"], weights="1/x^2").rows()
    assert rows(f"{LINE} --weights 1/x^2 --y0 30,130,31 --specimen a,b,a") == expected
    named = f"{LINE} --weights 1/x^2 --y0 signal --specimen sample --readings"
    assert rows(f"{named} unknowns.csv") == expected
    assert rows(f"{named} one_each.csv")[1] == expected[1]


def test_weights_from_a_column(rows):
    expected = cm.calibrate(X, Y, 30, weights=X % 4 + 1, y0_weight=2, interval=(0.01, 0.1)).rows()
    assert rows(f"{LINE} --y0 30 --weights w --y0-weight 2 --interval 0.01,0.1") == expected
    expected = cm.ratio(X, Y, "intercept", "x1", weights=X % 4 + 1).rows()
    target = "--numerator intercept --denominator x"
    assert rows(f"ratio line.csv --y y --columns x --weights w {target}") == expected


def test_a_ratio_of_estimates(rows):
    expected = cm.ratio_of_estimates([4.2, 2.8], [[0.64, 0.38], [0.38, 0.25]], df=9).rows()
    found = rows("ratio-of-estimates fit.csv --numerator 0-intercept --denominator dose --df 9")
    assert found[0] == pytest.approx(expected[0])


def test_clusters(rows):
    run, flags = {"cluster": SUBJECT, "n_resamples": 99, "rng": 1}, "--n-resamples 99 --seed 1"
    expected = cm.correlation(X, Y, measure="spearman", method="bca", **run).rows()
    chosen = "--columns x,y --measure spearman --method bca"
    assert rows(f"correlation line.csv {chosen} --cluster subject {flags}") == expected
    expected = cm.bootstrap(Y, np.median, names=["median(y)"], **run).rows()
    assert rows(f"bootstrap line.csv --statistic median(y) --cluster subject {flags}") == expected
