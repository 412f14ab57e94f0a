"""The reference that is generated from the docstrings leaves nothing out.

Griffe reads the docstrings, as it does for the site; Python itself says what there is to describe.
"""

import inspect
import re
from pathlib import Path

import griffe
import pytest

import corrmax as cm
import corrmax.sklearn

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (cm, cm.datasets, cm.transforms, cm.simulation, cm.sklearn)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
MADE_BY_USERS = (cm.Table, cm.Summary, cm.Reference, cm.sklearn.CorrMaxDetector)


@pytest.fixture(scope="module")
def source():
    return griffe.load(
        "corrmax", search_paths=[ROOT / "python"], docstring_parser="numpy", allow_inspection=False
    )


def described(entry, kind):
    sections = entry.docstring.parsed if entry.docstring else ()
    items = [item for section in sections if section.kind == kind for item in section.value]
    return {name.strip(" *") for x in items if x.description for name in x.name.split(",")}


def parameter_faults(path, function, entry):
    parameters = set(inspect.signature(function).parameters) - {"self"}
    return [f"{path}({name})" for name in sorted(parameters ^ described(entry, "parameters"))]


def is_ours(owner, name):
    source = next((base for base in owner.__mro__ if name in vars(base)), owner)
    return source.__module__.startswith("corrmax") and not re.match(r"_|set_\w+_request", name)


def faults(path, value, entry):
    if not entry.docstring:
        return [path]
    if not inspect.isclass(value):
        return parameter_faults(path, value, entry)
    found = parameter_faults(path, value, entry) if value in MADE_BY_USERS else []
    for name in sorted({*dir(value), *getattr(value, "__dataclass_fields__", ())}):
        if is_ours(value, name) and name not in described(entry, "attributes"):
            member, own = getattr(value, name, None), entry.all_members.get(name)
            if own is None or not own.docstring:
                found.append(f"{path}.{name}")
            elif callable(member):
                found += parameter_faults(f"{path}.{name}", member, own)
    return found


def test_every_parameter_and_attribute_is_described(source):
    entries = {path: source[path.removeprefix("corrmax.")] for path in PUBLIC}
    assert [x for path in PUBLIC for x in faults(path, PUBLIC[path], entries[path])] == []


def test_every_public_name_has_one_entry():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    assert sorted(re.findall(r"(?m)^::: (.*)", pages)) == sorted(PUBLIC)
