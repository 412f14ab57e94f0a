"""Type aliases."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

# An array, nested lists, a dict of columns, a data frame that narwhals reads, or a Table.
TableLike: TypeAlias = Any
# Whether columns have names of the user's own. None is no, but with the labels 0, 1, 2 ...
Naming: TypeAlias = bool | None
Row: TypeAlias = dict[str, Any]
Rng: TypeAlias = "int | np.random.Generator | None"
NanPolicy: TypeAlias = Literal["raise", "omit"]
IntervalKind: TypeAlias = str | tuple[float, float]
