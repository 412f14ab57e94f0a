"""The public interface stays, imports point one way, and the import stays light."""

import ast
import inspect
import pkgutil
import subprocess
import sys
from pathlib import Path

import corrmax as cm
import corrmax.sklearn
from corrmax._frontends.shell.main import build_parser

PINNED = Path(__file__).parent / "fixtures" / "interface.txt"
ANALYSES = {
    "_distance",
    "_partition",
    "_screen",
    "_correlation",
    "_bootstrap",
    "_importance",
    "_collinearity",
    "_ratio",
    "transforms",
}
LAYERS = [
    {"_input", "_resampling"},
    {"_intervals", "_reader", "_reference"},
    {"_results", "datasets"},
    ANALYSES,
    {"simulation", "_selfcheck"},
    {"_cli", "_r", "sklearn"},
]


def describe_callable(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"place {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}) {where}"


def interface():
    """A line for each thing that a program could rely on."""
    for module in (cm, cm.datasets, cm.transforms, cm.simulation):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(value) or value in (cm.Table, cm.Summary, cm.Reference):
                yield from describe_callable(path, value)
            if inspect.isclass(value) and not issubclass(value, Warning | tuple):
                for member in {*dir(value), *value.__dataclass_fields__}:
                    if not member.startswith("_"):
                        yield f"{path}.{member}"
                        if callable(method := getattr(value, member, None)):
                            yield from describe_callable(f"{path}.{member}", method)
    detector = cm.sklearn.CorrMaxDetector
    yield from describe_callable("corrmax.sklearn.CorrMaxDetector", detector)
    yield from (f"corrmax.sklearn.CorrMaxDetector.{n}" for n in vars(detector) if n[0] != "_")
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"corrmax {command} {flag}{' (required)' * action.required}"
                yield from (f"corrmax {command} {flag} {choice}" for choice in action.choices or ())


def test_the_public_interface_is_the_pinned_one():
    """A line that has gone is a break. A new one is a promise: add it to the file knowingly."""
    ours, pinned = set(interface()), set(PINNED.read_text("utf-8").splitlines())
    assert sorted(pinned - ours) == []
    assert sorted(ours - pinned) == []


def test_no_name_is_public_by_accident():
    for module in (cm, cm.datasets, cm.transforms, cm.simulation, cm.sklearn):
        names = {*vars(module), *(found.name for found in pkgutil.iter_modules(module.__path__))}
        names.discard("sklearn")  # `from corrmax import *` must not need an extra
        assert {name for name in names if not name.startswith("_")} <= set(module.__all__)
        assert all(hasattr(module, name) for name in module.__all__)


def test_imports_point_one_way():
    root = Path(cm.__file__).parent
    layer = {package: height for height, packages in enumerate(LAYERS) for package in packages}
    upward = []
    for path in set(root.rglob("*.py")) - set(root.glob("__*.py")):
        own = layer.get(path.relative_to(root).parts[0], -1)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "corrmax":
                parts = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                upward += [(path.name, part) for part in parts if layer.get(part, -1) > own]
    assert upward == []


def test_the_import_loads_nothing_heavy():
    code = "import sys, corrmax; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"scipy", "pandas", "matplotlib", "tqdm", "sqlite3", "sklearn"}.isdisjoint(loaded)
