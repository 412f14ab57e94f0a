"""No name is public by accident, private names stay at home, and the import stays light."""

import ast
import functools
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import corrmax as cm
import corrmax.sklearn
from corrmax._frontends.shell.main import build_parser
from corrmax._model.options import OPTIONS, read_options


def test_no_name_is_public_by_accident():
    for module in (cm, cm.datasets, cm.transforms, cm.simulation, cm.sklearn):
        names = {*vars(module), *(found.name for found in pkgutil.iter_modules(module.__path__))}
        names.discard("sklearn")  # `from corrmax import *` must not need an extra
        assert {name for name in names if not name.startswith("_")} <= set(module.__all__)
        assert all(hasattr(module, name) for name in module.__all__)


@functools.cache
def private_attributes(path):
    """Those that a file defines, and those that it reads from anything but self."""
    defined, read = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls"):
            read.update(re.findall("^_[a-z].*", node.attr))
    return defined, read - {"_replace", "_asdict", "_make", "_fields", "_fill", "_getframe"}


def test_a_private_attribute_is_read_only_in_the_package_that_defines_it():
    """Ruff forbids it outright, but for the owners in pyproject.toml, which are held here."""
    root, strays = Path(cm.__file__).parent, {}
    for folder in {path.parent for path in root.rglob("*.py")}:
        parts = folder.relative_to(root).parts
        home = root / parts[0] if parts[:1] in [("simulation",), ("_tables",)] else folder
        owners = (
            [*home.rglob("*.py"), *root.glob("_results/base.py")] if parts else root.glob("*.py")
        )
        defined = set().union(*(private_attributes(path)[0] for path in owners))
        for path in folder.glob("*.py"):
            strays[str(path)] = sorted(private_attributes(path)[1] - defined)
    assert {name: found for name, found in strays.items() if found} == {}


def test_every_interface_has_the_options_of_the_recipe():
    options = {"covariates", "covariance", "null", "nan_policy", "transform", "in_order"}
    options |= {"curves", "cluster", "direction"}
    assert set(OPTIONS) == options == set(inspect.signature(read_options).parameters)
    assert options <= set(inspect.signature(cm.Reference).parameters)
    # There, transform is a method, and `auto` chooses the scales.
    assert options - {"transform"} <= set(cm.sklearn.CorrMaxDetector().get_params())
    flags = {f"--{name.replace('_', '-')}" for name in options}
    commands = build_parser()._subparsers._group_actions[0].choices
    assert all(flags <= set(commands[x]._option_string_actions) for x in ("screen", "check"))
    in_r = (Path(__file__).parents[1] / "r" / "R" / "screen.R").read_text("utf-8")
    assert all(f"{name} = {name}" in in_r for name in options)


def test_the_import_loads_nothing_heavy():
    code = "import sys, corrmax; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"scipy", "pandas", "matplotlib", "tqdm", "sqlite3", "sklearn"}.isdisjoint(loaded)
