"""Which variables make a distance large, and how sure are we?

Start with `check` for a table, or `partition` for one case.
"""

import importlib as _importlib

import lazy_loader as _lazy_loader

# The names are listed in __init__.pyi, and load on first use, to keep the import quick.
_find, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if not name.startswith("_")]


def __getattr__(name: str) -> object:
    # scikit-learn is an extra, so its estimator is not among the names that `*` imports.
    return _importlib.import_module("corrmax.sklearn") if name == "sklearn" else _find(name)
