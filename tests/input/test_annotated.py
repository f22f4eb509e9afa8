import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from skclustsig import (
    SignificantClustering,
    describe_clusters,
    find_clusters,
    merge_clusters,
)


class Opaque:
    """Like AnnData, it has a length and items, so NumPy would descend without end."""

    def __len__(self):
        return 200

    def __getitem__(self, index):
        raise AssertionError("It was read cell by cell.")


class Annotated(Opaque):
    X = obs = obsm = var_names = None

    def __init__(self, X, obs, **obsm):
        self.X, self.obs, self.obsm, self.shape = X, obs, obsm, X.shape
        self.var_names = pd.Index([f"gene{j}" for j in range(X.shape[1])])


@pytest.fixture(scope="module")
def cells():
    rng, kind = np.random.default_rng(0), np.arange(200) % 2
    batch = np.arange(200) // 100
    components = rng.normal(size=(200, 4)) + 10 * np.c_[kind, batch, np.zeros((200, 2))]
    obs = pd.DataFrame(
        {
            "leiden": pd.Categorical((2 * batch + kind).astype(str)),
            "batch": pd.Categorical(np.array(["a", "b"])[batch]),
            "n_counts": 50 * rng.integers(0, 2, 200) + rng.normal(size=200),
            "mouse": np.arange(200) // 2,
        },
        index=[f"cell{i}" for i in range(200)],
    )
    genes = sparse.random(200, 30, 0.2, format="csr", random_state=0)
    return Annotated(genes, obs, X_pca=components), kind


def test_find_clusters_uses_the_components_and_obs_only_describes(cells):
    data, kind = cells
    report = find_clusters(data, adjust_for="batch", random_state=0)
    assert adjusted_rand_score(kind, report.labels) == 1
    used = [name for name, d in report.decisions.items() if d.role == "use"]
    assert used == ["PC1", "PC2", "PC3", "PC4"]
    assert_array_equal(
        report.model[0].transform(pd.DataFrame(data.obsm["X_pca"], columns=used)),
        data.obsm["X_pca"],
    )
    assert_array_equal(report.assign(data)["cluster"], report.labels)


def test_names_in_obs_give_what_their_values_give(cells):
    data, obs = cells[0], cells[0].obs
    settings = {"groups": "mouse", "covariates": ["batch"], "random_state": 0}
    named = merge_clusters(data, "leiden", **settings)
    settings |= {"groups": obs.mouse, "covariates": obs[["batch"]]}
    given = merge_clusters(data.obsm["X_pca"], obs.leiden, **settings)
    assert named.n_clusters == 2
    assert named.summary() == given.summary()
    with pytest.raises(ValueError, match=r"labels names \['louvain'\], which obs"):
        merge_clusters(data, "louvain")


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_without_components_the_matrix_is_used(cells, container):
    data = Annotated(container(cells[0].obsm["X_pca"]), cells[0].obs)
    report = describe_clusters(data, "leiden", random_state=0)
    assert report.clusters["valley"] == [True] * 4
    assert report.decisions["gene0"].role == "use"
    assert report.decisions["n_counts"].role == "describe"


@pytest.mark.parametrize(
    "call",
    [
        find_clusters,
        SignificantClustering().fit,
        lambda X: merge_clusters(X, np.arange(200) % 2),
        lambda X: describe_clusters(X, np.arange(200) % 2),
    ],
)
def test_unknown_objects_are_refused_at_once(call):
    with pytest.raises(TypeError, match=r"must be an array, or a table .* Opaque"):
        call(Opaque())


def test_estimators_say_what_to_take_from_an_anndata(cells):
    with pytest.raises(TypeError, match=r"Pass its obsm\['X_pca'\]"):
        SignificantClustering().fit(cells[0])
