"""A message spells an option as a flag in the shell, and quotes the user's own text as it is."""

import ast
import csv
import re
from pathlib import Path

import pytest

import corrmax as cm
from corrmax._frontends.shell.main import build_parser


def names_of_flags():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = [action for command in commands for action in command._actions if action.option_strings]
    return {name for x in flags for name in (x.dest, x.option_strings[0][2:].replace("-", "_"))}


def literals(node):
    """With {} for a value of an f-string, and without docstrings or the Python of `worded`."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    if isinstance(node, ast.JoinedStr):
        yield (
            node.lineno,
            "".join(x.value if isinstance(x, ast.Constant) else "{}" for x in children),
        )
        children = [x for x in children if not isinstance(x, ast.Constant)]
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "worded":
        children.remove(node.args[0])
    for child in children:
        yield from literals(child)


def keywords_spelt(source, names):
    return [
        (line, name)
        for line, text in literals(ast.parse(source))
        for name in re.findall(r'\b([a-z_0-9]+)=(?:"|-?\d|\{)', text)
        if name in names
    ]


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("""fail('Use null="fitted".')""", 1),
        ("fail(f'Use alpha={level:g} or alpha=0.1.')", 2),
        ("worded('Use it.', shell='Use alpha=1.')", 1),
        ("worded('Use alpha=1.', shell='Use --alpha 1.')", 0),
        ("def f():\n    'As in alpha=1.'", 0),
        ("fail('Use height=1.')", 0),
    ],
)
def test_the_search_finds_keywords_only_in_messages(source, count):
    assert len(keywords_spelt(source, {"null", "alpha"})) == count


def test_no_message_spells_a_flag_as_a_python_keyword():
    """Use `option`, `option_name` or `worded`, which speak the caller's language."""
    root, names = Path(cm.__file__).parent, names_of_flags()
    spelt = [
        f"{path.relative_to(root)}:{line} {name}"
        for path in sorted(root.rglob("*.py"))
        for line, name in keywords_spelt(path.read_text("utf-8"), names)
    ]
    assert not spelt, "\n".join(spelt)


def test_an_option_is_spelt_as_a_flag(cli):
    assert (
        "--confidence-level 0.95"
        in cli("partition genuine.csv forged.csv --confidence-level 95").err
    )
    assert "--population skew" in cli("simulate banknotes --n 20 --epsilon 1").err
    assert "--unequal-cov" in cli("simulate --analysis ratio --n 20 --unequal-cov").err


@pytest.mark.parametrize("cell", ["format=1", 'null="fitted"'])
def test_a_cell_that_looks_like_an_option_is_quoted_as_it_is(shell, tmp_path, cell):
    rows = [(i * i % 7, cell if i == 4 else i * i % 11) for i in range(12)]
    with open(tmp_path / "data.csv", "w", newline="") as file:
        csv.writer(file).writerows([("a", "b"), *rows])
    refused = shell("correlation data.csv")
    assert refused.status == 1
    assert repr(cell) in refused.err


def test_a_name_in_a_footer_is_kept_as_it_is_but_cannot_steer_the_terminal(shell, tmp_path):
    rows = [f"{i * i % 7},{i * i % 11},{i * i % 7 + i * i % 11}\n" for i in range(12)]
    (tmp_path / "data.csv").write_text("".join(["format=1,b,c\x1b[2J\n", *rows]))
    done = shell("collinearity data.csv")
    assert done.status == 0
    assert "'format=1'" in done.out.partition("Note:")[2]
    assert "--format" not in done.out + done.err
    assert "\x1b" not in done.out + done.err
