"""The bootstrap of Welch's statistic, against NumPy on NumPy's own stream."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from corrmax._resampling import engine

pytestmark = pytest.mark.usefixtures("target")

COUNT = 13


def run(groups, **arguments):
    samples = [engine.Sample(rows, len(rows)) for rows in groups]
    return engine.run("welch", samples, {"n_resamples": COUNT} | arguments, engine.HERE).values


@pytest.mark.parametrize("p", [1, 4, 5, 7, 8, 9, 17])
@pytest.mark.parametrize("sizes", [(30,), (25, 600, 3)])
def test_statistics_match_numpy(rng, p, sizes):
    groups, drawn = [rng.exponential(size=(n, p)) - 1 for n in sizes], np.minimum(sizes, 50)
    weights, parts = rng.random(len(sizes)), np.divide(sizes, sum(sizes)) * (len(sizes) > 1)
    errors = fixed = np.eye(p) + 0.3
    scaled = []
    for g, (rows, m, weight) in enumerate(zip(groups, drawn, weights, strict=True)):
        x = rows[engine.draw_positions(engine.HERE, len(rows), g, range(COUNT))[:, :m]]
        errors = errors + weight * np.array([np.atleast_2d(np.cov(own.T)) for own in x])
        scaled.append(x.mean(axis=1) * np.sqrt(m))
    about = scaled - np.multiply.outer(np.sqrt(parts), np.tensordot(np.sqrt(parts), scaled, 1))
    scatter = np.einsum("gbi,gbj->bij", about, about)

    found = run(groups, fixed=fixed, drawn=drawn, weights=weights, parts=parts)
    assert_allclose(found[0], np.einsum("bii->b", np.linalg.solve(errors, scatter)), 1e-8)
    assert_allclose(found[1:], np.einsum("bii->ib", scatter) / np.einsum("bii->ib", errors), 1e-8)


def test_arguments_must_fit_the_groups(rng):
    with pytest.raises(ValueError, match="do not fit"):
        run([rng.normal(size=(9, 2))], fixed=np.eye(3), drawn=[9], weights=[1], parts=[0])
