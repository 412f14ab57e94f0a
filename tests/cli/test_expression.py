import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrmax._frontends.shell.expression import parse

NAMES, VALUES = ["a", "b c", "lambda"], np.array([2.0, 3.0, 5.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2 + 2^3^2", 508),
        (" `b c` / (A - 1e-1)\n", 3 / 1.9),
        ("log(`lambda`) * sqrt(a) ** -1", math.log(5) / 2**0.5),
        ("9^9^9^9", math.inf),
        ("1" + "0" * 900, math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert parse(text, NAMES)(VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "a.real", "a[0]", "(lambda: 1)()", "'a' * 9", "a if a else a", "a < 1",
        "a // 2", "1j", "True", "exp", "exp(a, a)", "exp(x=a)", "exp(*a)", "(a := 1)", "a # b",
        "a; a", "", "d", "\0", "-" * 500 + "a", "(" * 400 + "a" + ")" * 400, "a+" * 600 + "a",
    ],
)  # fmt: skip
def test_everything_else_is_refused(text):
    with pytest.raises(ValueError, match="xpression"):
        parse(text, NAMES)


@given(st.text("a1.e+-*/^() `,exp", max_size=30))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        outcome = parse(text, NAMES)(VALUES)
    except ValueError as error:
        outcome = str(error)
    assert isinstance(outcome, float) or "xpression" in outcome
