"""How often intervals for the instability hold its true value.

The data is Fang and Wang's illustrative example. The normal interval is the one that
StabilityKSelector reports; the others are computed from the same outer samples.
"""

import argparse

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks._common import print_table
from skclustsig._adapter._clusterer import Clusterer
from skclustsig.metrics._partition_distance import pair_disagreement
from skclustsig.selection._stability._instability import InstabilityDraws

CENTERS = np.array([[2, 0], [-1, 2], [-1, -2]])
N_ROWS, K_VALUES, N_PAIRS, N_GROUPS = 150, np.array([2, 3, 4, 5]), 20, 10
LEVELS = np.array([0.025, 0.975])


def sample(rng, n_rows=N_ROWS):
    return CENTERS[rng.integers(3, size=n_rows)] + rng.normal(size=(n_rows, 2))


def true_instability(rng, n_pairs=2_000):
    """Cluster pairs of fresh samples, and compare them on fresh rows."""
    distances = []
    for _ in range(n_pairs):
        new = sample(rng, 500)
        a, b = (Clusterer().fit_path(sample(rng), K_VALUES, rng) for _ in range(2))
        distances.append(list(map(pair_disagreement, a.predict(new), b.predict(new))))
    return np.mean(distances, axis=0).T.ravel()


def estimate(X, rng):
    draws = InstabilityDraws(X, Clusterer(), K_VALUES)
    return np.mean([draws.bootstrap_pair(1, rng) for _ in range(N_PAIRS)], 0).ravel()


def intervals(X, n_outer, rng):
    """Return, by name, the two ends for the raw and the normalized value at each k."""
    value, draws = estimate(X, rng), InstabilityDraws(X, Clusterer(), K_VALUES)
    outer = np.array(
        [draws.outer_estimate(False, N_PAIRS, rng).ravel() for _ in range(n_outer)]
    )
    # The acceleration comes from a jackknife that leaves out a group of rows at a time.
    groups = np.arange(N_ROWS) % N_GROUPS
    left_out = np.array([estimate(X[groups != g], rng) for g in range(N_GROUPS)])
    pull = left_out.mean(axis=0) - left_out
    acceleration = (pull**3).sum(axis=0) / (6 * (pull**2).sum(axis=0) ** 1.5)
    bias = ndtri((np.sum(outer < value, axis=0) + 0.5) / (n_outer + 1))
    z = bias + ndtri(LEVELS)[:, None]
    levels = ndtr(bias + z / (1 - acceleration * z))
    normal = value + ndtri(LEVELS)[:, None] * outer.std(axis=0, ddof=1)
    return {
        "normal": normal.clip(0),
        "percentile": np.quantile(outer, LEVELS, axis=0),
        "BCa": np.transpose(list(map(np.quantile, outer.T, levels.T))),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=60)
    parser.add_argument("--outer", type=int, default=100)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    truth = true_instability(rng)
    found = [intervals(sample(rng), args.outer, rng) for _ in range(args.samples)]
    rows = [["true value", *(f"{value:.3f}" for value in truth)]]
    rng = np.random.default_rng(1)
    mean = np.mean([estimate(sample(rng), rng) for _ in range(200)], axis=0)
    rows.append(["mean estimate", *(f"{value:.3f}" for value in mean)])
    for name in found[0]:
        low, high = np.array([ends[name] for ends in found]).transpose(1, 0, 2)
        covers = ((low <= truth) & (truth <= high)).mean(axis=0)
        widths = (high - low).mean(axis=0)
        rows.append([name, *map("{:.2f} ({:.2f})".format, covers, widths)])
    kinds = ("raw", "normalized")
    print_table(["Interval", *(f"{s} {k}" for s in kinds for k in K_VALUES)], rows)


if __name__ == "__main__":
    main()
