from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

cell_kinds: list[str]
choices: dict[str, list[str]]
compiler: str

def run(
    routine: str,
    target: str,
    samples: Sequence[tuple[NDArray[np.float64], int, NDArray[np.int64]]],
    arguments: Mapping[str, ArrayLike],
    scheme: str,
    n_resamples: int,
    n_inner: int,
    seed: int,
    simulated_sample: int,
    workers: int,
    progress: Callable[[float], object] | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], int, int]: ...
def draw_positions(
    n: int, seed: int, simulated_sample: int, group: int, keys: ArrayLike
) -> NDArray[np.int64]: ...
def scan_cells(
    data: bytes, delimiter: str, start: int, most_rows: int, most_cells: int
) -> tuple[
    list[tuple[NDArray[np.uint8], NDArray[np.float64]]],
    list[str],
    list[int],
    NDArray[np.int32],
    NDArray[np.int32],
    NDArray[np.int32],
    int,
]: ...
def spell_cells(
    data: bytes, delimiter: str, starts: NDArray[np.int32], first: int, last: int
) -> list[str]: ...
def supported_targets() -> list[str]: ...
