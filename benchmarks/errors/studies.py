"""Measure false alarms and accuracy with sites, numeric covariates and subjects."""

import argparse

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks._common import mean_and_error, print_table
from benchmarks.designs.studies import ONE_TYPE, SEVERAL_TYPES, draw_study
from skclustsig import SignificantClustering

# The adjustment was designed on seeds below this.
FIRST_SEED = 1_000


def trial(design, seed: int) -> tuple[bool, float]:
    """Return whether the number of clusters is right, and the adjusted Rand index."""
    X, types, keywords = draw_study(design, seed)
    model = SignificantClustering(random_state=seed).fit(X, **keywords)
    is_right = model.n_clusters_ == len(np.unique(types))
    return is_right, adjusted_rand_score(types, model.labels_)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--only", nargs="*", default=[""], help="words in a name")
    args = parser.parse_args()

    def run(designs):
        seeds = range(FIRST_SEED, FIRST_SEED + args.samples)
        for name, design in designs.items():
            if any(word in name for word in args.only):
                is_right, scores = np.transpose([trial(design, s) for s in seeds])
                print(f"{name}: k right in {is_right.mean():.3f}", flush=True)
                yield name, is_right.mean(), scores

    rows = [[name, f"{1 - right:.3f}"] for name, right, _ in run(ONE_TYPE)]
    print_table(["One type", "False alarms"], rows)
    rows = [
        [name, f"{right:.3f}", mean_and_error(scores)]
        for name, right, scores in run(SEVERAL_TYPES)
    ]
    print_table(["Several types", "Right k", "ARI"], rows)


if __name__ == "__main__":
    main()
