"""A user's function inside a result, which must pickle even if the function does not."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base.dialect import worded
from corrmax._base.frozen import Frozen, with_cached
from corrmax._base.types import Floats


def require_same(
    now: Floats, then: Floats, noise: Floats | float, subject: str, analysis: str
) -> None:
    """A result calls the user's function again only if it is still the same function."""
    if now.shape != then.shape or not np.allclose(now, then, 1e-7, noise, equal_nan=True):
        raise ValueError(
            f"{subject} does not give what it gave when this result was made. It may be random, "
            "or read a variable that has since changed, such as a loop's. Call "
            f"{worded(analysis, r=f'cm_{analysis}')} again with the method that you want."
        )


@dataclass(frozen=True, eq=False)
class KeptFunction(Frozen):
    name: str

    @classmethod
    def of(cls, name: str, function: object) -> "KeptFunction":
        if not callable(function):
            raise ValueError(f"{name} must be a function, not {function!r}.")
        return with_cached(cls(name), call=function)

    @cached_property
    def pickled(self) -> bytes | None:
        """What is stored. It is opened only on use, so a missing module spoils nothing else."""
        try:
            return pickle.dumps(self.call)
        except Exception:  # a lambda, a closure, or an object with objections of its own
            return None

    @cached_property
    def call(self) -> Callable[..., Any]:
        try:
            function: Callable[..., Any] = pickle.loads(self.pickled or b"")
        except Exception as error:
            raise ValueError(
                f"This needs {self.name} again, which was not saved with the result: a lambda "
                "cannot be, and a named function must be importable. Repeat the call with the "
                "result's seed."
            ) from error
        return function
