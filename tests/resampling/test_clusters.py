import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from corrmax._resampling import engine
from corrmax._resampling.engine import Plan
from corrmax._tables.groups import number_clusters, split_clusters
from corrmax._tables.numeric import pair_up
from corrmax._tables.table import Table

FEATURES = np.array([[engine.ONES, engine.ONES], [0, engine.ONES], [0, 1]])


def sums(rows):
    return [len(rows), rows[:, 0].sum(), rows[:, 0] @ rows[:, 1]]


def clustered(n, n_clusters):
    rng = np.random.default_rng(n)
    return rng.normal(size=(n, 2)), rng.permutation(np.arange(n) ** 2 // 7 % n_clusters)


@pytest.mark.parametrize(("n", "n_clusters"), [(60, 11), (3000, 13)])
def test_whole_clusters_are_drawn_and_left_out(target, n, n_clusters):
    x, clusters = clustered(n, n_clusters)
    clusters = number_clusters(clusters.astype(float))
    members = [np.flatnonzero(clusters == k) for k in range(clusters.max() + 1)]
    sample, plan = engine.Sample(x, n, FEATURES, clusters), Plan("rows", 20, seed=3)

    drawn = engine.draw_positions(plan, len(members), 0, np.arange(20))
    expected = [sums(np.vstack([x[members[k]] for k in each])) for each in drawn]
    assert_allclose(engine.run("sums", [sample], {}, plan).values.T, expected, atol=1e-9)

    expected = [sums(x[clusters != k]) for k in range(len(members))]
    assert_allclose(engine.run("sums", [sample], {}, Plan("jackknife")).values.T, expected)
    assert_allclose(engine.run("sums", [sample], {}, Plan()).values[:, 0], sums(x))


def test_clusters_of_one_row_are_the_plain_bootstrap_at_both_levels(target):
    x = np.random.default_rng(1).normal(size=(14, 2))
    arguments = {"variance": 0, "fisher": 0, "estimate": 0.1, "tails": (0.1, 0.1)}
    plain = engine.Sample(x, 14, engine.moment_features(2))
    rows, clusters = (
        engine.run("correlation", [sample], arguments, Plan("rows", 30, 40, seed=2))
        for sample in (plain, plain._replace(clusters=np.arange(14)))
    )
    assert_allclose(clusters.values, rows.values)
    assert_allclose(clusters.inner, rows.inner)


@pytest.mark.parametrize("clusters", [[0, 1], [0, 1, -1], [0, 1, 3]])
def test_the_engine_refuses_clusters_that_do_not_fit(clusters):
    with pytest.raises(ValueError, match="cluster"):
        engine.run("sums", [engine.Sample(np.eye(3), 3, FEATURES, np.array(clusters))], {}, Plan())


@pytest.mark.parametrize("by_name", [True, False])
def test_labels_are_numbered_after_incomplete_rows_are_dropped(by_name):
    labels = ["gone", "b", "B", None, "a", "b"]
    table = Table({"x": [np.nan, 1, 2, 3, 4, 5]} | ({"id": labels} if by_name else {}))
    table, cluster = split_clusters(table, "id" if by_name else labels)
    x, codes = pair_up({"x": table} | cluster, omit=True).matrices
    assert_array_equal(x[:, 0], [1, 2, 4, 5])
    assert_array_equal(number_clusters(codes), [0, 1, 2, 0])


def test_two_labels_are_groups_and_not_subjects():
    with pytest.raises(ValueError, match="2 different labels"):
        number_clusters(np.array([0.0, 1, 0, 1]))
