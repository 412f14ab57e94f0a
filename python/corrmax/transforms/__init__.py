"""Transformations of correlated variables to orthogonal ones that stay close to them.

Each of `inv_sqrt`, `cos_max`, `cos_square` and `corr_max` takes a square matrix and returns the
A of Z = X @ A.
"""

import lazy_loader as _lazy_loader

# The names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
