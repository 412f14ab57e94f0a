"""The user's own executor or Dask client, and what to say when it is lost."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from typing import Any, cast

_REMEDY = "Start it again and repeat the call; a checkpoint keeps the work that is finished."


def as_executor(given: Any) -> Executor | None:
    if hasattr(given, "get_executor"):  # a Dask client
        if given.status != "running":  # one that is reconnecting would take work, and never end it
            raise ConnectionError(f"The Dask client or its scheduler is closed. {_REMEDY}")
        given = given.get_executor(pure=False)
    if given is not None and not hasattr(given, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {given!r}."
        )
    return cast("Executor | None", given)


@contextmanager
def explaining_loss() -> Iterator[None]:
    """Tell an executor's own failure in one line. The errors of tasks pass as they are."""
    try:
        yield
    except Exception as error:
        from_dask = type(error).__module__.split(".")[0] == "distributed"
        if not (from_dask or isinstance(error, CancelledError | BrokenExecutor)):
            raise
        raise ConnectionError(
            f"The scheduler or executor closed, or lost its workers, before the study was done "
            f"({type(error).__name__}). {_REMEDY}"
        ) from error
