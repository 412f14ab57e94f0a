"""A Table's rows, labels and groups."""

import numpy as np
import pandas as pd
import pytest

import corrmax as cm


def test_labels_are_the_tables_own():
    index = np.array([10, 20, 30])
    table = cm.Table(pd.DataFrame({"a": [1.0, 2, 3]}, index=pd.Index(index, copy=False)))
    index[0] = 99
    assert table.labels == ("10", "20", "30")


@pytest.mark.parametrize("rows", [[0, 99], [-4], [True, False], [0.5], np.array([3])])
def test_rows_that_are_not_there(rows):
    with pytest.raises(ValueError, match="has 3 rows.* from 0 to 2"):
        cm.Table(np.eye(3))[rows]


def groups(rare, common):
    return cm.Table({"group": [rare] + [common] * 4, "a": range(5)}).split("group")


@pytest.mark.parametrize(
    "slip", ["control.", "controls", "contol", "cnotrol", "con trol", "contral"]
)
def test_a_near_miss_stays_apart_with_a_warning(slip):
    with pytest.warns(cm.CorrmaxWarning, match="a group apart from 'control'"):
        assert list(groups(slip, "control")) == [slip, "control"]


@pytest.mark.parametrize(
    "pair",
    [
        ("atypical", "typical"),
        ("female", "male"),
        ("Group A", "Group B"),
        ("treatA", "treatB"),
        ("dose 10", "dose 100"),
        ("ER+", "ER-"),
        ("1.5", "15"),
        ("-1", "1"),
        ("type II", "type I"),
    ],
)
def test_groups_that_differ_on_purpose(pair):
    assert tuple(groups(*pair)) == pair
