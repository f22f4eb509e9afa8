"""Power and false alarms of LatentClassClustering, at alpha = 0.05.

The argument is the number of tables of each design (default 50). Each test makes 19
draws, the fewest that reach alpha, which costs a little power.
"""

import sys
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._common import print_table
from benchmarks.designs.answers import class_answers, trait_answers
from skclustsig import BootstrapKSelector
from skclustsig.cluster import LatentClassMixture
from skclustsig.separation import LatentClassClustering

# The arguments of class_answers: rows, items, classes, chance of the other answer.
CLASSES = [(200, 6, 2, 0.05), (300, 8, 3, 0.1), (300, 8, 4, 0.1), (300, 12, 4, 0.15)]
# Those of trait_answers: rows, items, correlation, traits, levels, shape.
TRAITS = {
    "One weak trait": (300, 10, 0.2),
    "One strong trait": (300, 16, 0.9),
    "One skewed trait": (500, 8, 0.6, 1, 2, "exponential"),
    "One trait, Likert": (300, 8, 0.5, 1, 5),
    "One strong trait, Likert": (150, 5, 0.9, 1, 5),
    "Two weak traits": (300, 10, 0.35, 2),
    "Three strong traits": (300, 12, 0.8, 3),
    "Three traits, Likert": (300, 9, 0.6, 3, 5),
}


def counts_of_clusters(draw, n_tables):
    model = LatentClassClustering(n_resamples=19)
    tables = (draw(np.random.default_rng(seed)) for seed in range(n_tables))
    return np.array(
        [
            model.set_params(random_state=i).fit(X).n_clusters_
            for i, X in enumerate(tables)
        ]
    )


def copied(rng):
    return np.repeat(trait_answers(rng, 200, 10, 0.4), rng.geometric(0.25, 200), axis=0)


def likelihood_ratio(n_tables):
    """Print the k that the bootstrap chooses for two classes."""
    selector = BootstrapKSelector(LatentClassMixture(), k_values=3, n_resamples=19)
    chosen = []
    for seed in range(n_tables):
        X = class_answers(np.random.default_rng(seed), 200, 6, 2, 0.15)[0]
        with warnings.catch_warnings(action="ignore"):
            chosen.append(selector.set_params(random_state=seed).fit(X).n_clusters_)
    print_table(["k = 1", "k = 2", "k = 3"], [np.bincount(chosen, minlength=4)[1:]])


def main(n_tables=50):
    rows = []
    for design in CLASSES:
        k = counts_of_clusters(
            lambda rng, d=design: class_answers(rng, *d)[0], n_tables
        )
        rows.append([*design, np.sum(k > 1), np.sum(k == design[2])])
    print_table(["Rows", "Items", "Classes", "Noise", "Found", "Right k"], rows)

    draws = {n: lambda rng, d=d: trait_answers(rng, *d) for n, d in TRAITS.items()}
    draws["One trait, rows copied"] = copied
    rows = [[n, np.sum(counts_of_clusters(d, n_tables) > 1)] for n, d in draws.items()]
    print_table(["No classes", f"False alarms in {n_tables}"], rows)
    likelihood_ratio(n_tables)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
