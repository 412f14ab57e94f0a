from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
def supported_targets() -> list[str]: ...
