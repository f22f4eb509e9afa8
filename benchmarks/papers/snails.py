"""Repeat Hennig and Lin's study of 80 snail species on 34 Aegean islands.

The folder holds snails.csv (a row for each species) and snails_neighbours.csv (pairs of
islands, counted from 0), each with a header. They are kykladspecreg and nb of the R
package prabclus. With R installed, the study is also run with mclust as the mixture,
which tells the differences that the mixture makes from those of the null model.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import rankdata
from sklearn import manifold
from sklearn.decomposition import KernelPCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks._common import print_table, run_r
from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import NoisyGaussianMixture
from skclustsig.metrics import kulczynski_distances
from skclustsig.nulls import GaussianNull, SpatialNull

N_DRAWS = 200

MCLUST = """
suppressMessages(library(prabclus)); set.seed(0)
for (rows in split(seq_len(nrow(X)), (seq_len(nrow(X)) - 1) %/% 80)) {
  noise <- tryCatch(NNclean(X[rows, ], 2)$z == 0, error = function(e) NULL)
  bic <- tryCatch(
    mclustBIC(X[rows, ], 1:10, initialization = list(noise = noise), verbose = FALSE),
    error = function(e) matrix(NA, 10, 1))
  cat(suppressWarnings(apply(bic, 1, max, na.rm = TRUE)), "")
}
"""


def load(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    X, edges = (
        np.loadtxt(folder / name, dtype=int, delimiter=",", skiprows=1)
        for name in ("snails.csv", "snails_neighbours.csv")
    )
    neighbors = np.zeros((X.shape[1], X.shape[1]))
    neighbors[edges[:, 0], edges[:, 1]] = 1
    return X, neighbors


def embed(X: np.ndarray) -> np.ndarray:
    """Return the classical scaling of the Kulczynski distances, in four dimensions."""
    D = kulczynski_distances(X)
    if hasattr(manifold, "ClassicalMDS"):
        return manifold.ClassicalMDS(4, metric="precomputed").fit_transform(D)
    return KernelPCA(4, kernel="precomputed").fit_transform(-(D**2) / 2)


def with_our_mixture(X: np.ndarray, null: SpatialNull, seed: int) -> list[str]:
    mixture = NoisyGaussianMixture(covariance_type="auto")
    selector = CalibratedValiditySelector(
        make_pipeline(FunctionTransformer(embed), mixture),
        index="adjusted_bic",
        null=null,
        aggregate="rank",
        n_resamples=N_DRAWS,
        random_state=seed,
    ).fit(X)
    return describe(selector.pvalue_, selector.scores_, selector.calibrated_scores_)


def with_mclust(X: np.ndarray, null: SpatialNull, seed: int) -> list[str] | None:
    rng = np.random.default_rng(seed)
    data_sets = [X, *(null.sample(rng) for _ in range(N_DRAWS))]
    if (printed := run_r(MCLUST, np.vstack([embed(Z) for Z in data_sets]))) is None:
        return None
    bic = np.reshape(printed, (-1, 10))
    if not (is_fitted := np.isfinite(bic).all(axis=1)).all():
        print(f"mclust failed on {np.sum(~is_fitted)} data sets, which are left out.")
    bic = bic[is_fitted]
    scores = (bic[:, 1:] - bic[:, :1]) / abs(bic[:, :1])
    rank_sums = rankdata(scores, axis=0).sum(axis=1)
    calibrated = (scores[0] - scores[1:].mean(axis=0)) / scores[1:].std(axis=0, ddof=1)
    return describe(np.mean(rank_sums >= rank_sums[0]), scores[0], calibrated)


def describe(pvalue: float, scores: np.ndarray, calibrated: np.ndarray) -> list[str]:
    """Return a row of the table, from the scores of k = 2 to 10."""
    best = [f"{i + 2} ({calibrated[i]:.2f})" for i in np.argsort(-calibrated)[:2]]
    return [f"{pvalue:.3f}", *best, str(scores.argmax() + 2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    X, neighbors = load(args.folder)
    null, Z = SpatialNull(neighbors).fit(X), embed(X)
    D = kulczynski_distances(X)
    mean = D[np.triu_indices(len(D), 1)].mean()
    eigenvalues = " ".join(f"{value:.4f}" for value in np.square(Z).sum(axis=0))
    print_table(
        ["Quantity", "Here", "R's prabclus"],
        [
            ["Mean Kulczynski distance", f"{mean:.7f}", "0.8453168"],
            ["Eigenvalues of the scaling", eigenvalues, "7.6533 4.3826 3.9276 3.7388"],
            ["Naive disjunction", f"{null.disjunction_ratio_:.7f}", "0.3306773"],
            ["Fitted disjunction", f"{null.disjunction_:.3f}", "0.35 +- 0.01"],
        ],
    )

    rows = [["Hennig and Lin", "0.070", "2 (3.15)", "8 (1.97)", "8"]]
    for name, study in (
        ("NoisyGaussianMixture", with_our_mixture),
        ("mclust", with_mclust),
    ):
        for seed in range(args.seeds):
            if row := study(X, null, seed):
                rows.append([f"{name}, seed {seed}", *row])
    print_table(["Study", "p", "Calibrated k", "Runner-up", "k of the raw BIC"], rows)

    naive = CalibratedValiditySelector(
        NoisyGaussianMixture(covariance_type="auto"),
        index="adjusted_bic",
        null=GaussianNull(),
        aggregate="rank",
        random_state=0,
    ).fit(Z)
    print(f"Against a Gaussian in the embedding, p = {naive.pvalue_:.3f}.")


if __name__ == "__main__":
    main()
