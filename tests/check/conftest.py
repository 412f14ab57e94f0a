import numpy as np
import pytest


@pytest.fixture
def study(rng):
    """A table as people keep one, with nothing wrong in it."""
    n = 200
    size = rng.normal(size=n)
    lean = np.round(50 + 6 * size + 2 * rng.normal(size=n), 1)
    fat = np.round(18 + 2 * size + 3 * rng.normal(size=n), 1)
    return {
        "patient_id": rng.permutation(n) * 3.0 + 1000,
        "seen": [f"2024-03-{day % 28 + 1:02}" for day in range(n)],
        "sex": rng.choice(["f", "m"], n).tolist(),
        "smoker": rng.integers(0, 2, n) * 1.0,
        "height": np.round(170 + 8 * size + 3 * rng.normal(size=n), 1),
        "lean": lean,
        "fat": fat,
        "weight": np.round(lean + fat, 1),
        "ferritin": np.round(np.exp(4 + 0.8 * rng.normal(size=n)), 1),
        "sodium": np.round(140 + 2 * rng.normal(size=n), 1),
        "volts": np.full(n, 230.0),
    }
