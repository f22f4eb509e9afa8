"""Measure how often ``report.replicate`` confirms a cluster, rightly and wrongly.

The first table has three round groups, 8 standard deviations apart. Each second table
differs from it in one way, and the study asks about the cluster of the third group.
With --categories the groups are three classes that answer eight questions.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from benchmarks._common import print_table
from skclustsig import find_clusters

GAP = 8.0
SHARES = (0.45, 0.35, 0.2)
# One first table serves so many second ones, as it costs far more to cluster.
REUSE = 10


def centres(n_features):
    return GAP / np.sqrt(2) * np.eye(3, n_features)


def groups(rng, n, p, shares=SHARES, stretch=1.0, df=None):
    places = centres(p)
    places[2] *= stretch
    noise = rng.standard_t(df, (n, p)) if df else rng.normal(size=(n, p))
    return places[rng.choice(3, n, p=shares)] + noise


def lump(rng, n, p):
    """One Gaussian with the mean and covariance of the three groups together."""
    X = groups(rng, 5_000, p)
    return rng.multivariate_normal(X.mean(axis=0), np.cov(X.T), n)


def filled(rng, n, p):
    """One flat lump, whose corners are the three groups."""
    return rng.dirichlet(np.ones(3), n) @ centres(p) + rng.normal(size=(n, p))


def blended(rng, n, p):
    """A bridge as dense as the third group joins it to the second."""
    X, along = groups(rng, n, p, (1, 0, 0)), rng.random((n // 2, 1))
    X[: n // 2] += np.c_[-np.ones_like(along), along, 1 - along] @ centres(p)
    return X


# The third cluster should replicate in the first two only, and none in the last three.
TABLES = {
    "The same groups": groups,
    "The third is rare (5%)": partial(groups, shares=(0.5, 0.45, 0.05)),
    "The third is absent": partial(groups, shares=(0.55, 0.45, 0)),
    "Absent, heavy tails": partial(groups, shares=(0.55, 0.45, 0), df=3),
    "A stranger in its place": partial(groups, stretch=2.5),
    "It blends with the second": blended,
    "One wide Gaussian": lump,
    "One flat lump": filled,
    "The third alone": partial(groups, shares=(0, 0, 1)),
}


def as_answers(choices):
    return pd.DataFrame(np.array(list("abc"))[choices]).add_prefix("q")


def classes(rng, n, p, shares=SHARES):
    """Each class mostly gives its own answer."""
    own = rng.choice(3, (n, 1), p=shares)
    return as_answers(
        np.where(rng.random((n, p)) < 0.8, own, rng.integers(3, size=(n, p)))
    )


def trait(rng, n, p):
    """One strong trait, whose ends and middle answer as the three classes do."""
    hidden = 2 * rng.normal(size=(n, 1)) + rng.normal(size=(n, p))
    return as_answers(np.digitize(hidden, [-1, 1]))


ANSWERS = {
    "The same classes": classes,
    "The third is absent": partial(classes, shares=(0.55, 0.45, 0)),
    "One continuum": trait,
}


def rates(tables, typical, n_rows, n_samples):
    """Return for each table how often the third, first and any cluster replicate."""
    found, n_features = {name: [] for name in tables}, typical.shape[1]
    draw_first = next(iter(tables.values()))
    for seed in range(n_samples):
        rng = np.random.default_rng([seed, n_rows, n_features])
        if seed % REUSE == 0:
            report = find_clusters(draw_first(rng, 400, n_features), random_state=seed)
            first, _, third = report.model.predict(typical)
        for name, draw in tables.items():
            result = report.replicate(draw(rng, n_rows, n_features), random_state=seed)
            replicated = result.clusters["replicated"]
            found[name].append([replicated[third], replicated[first], any(replicated)])
    return {name: np.mean(values, axis=0) for name, values in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[100, 400])
    parser.add_argument("--features", type=int, default=5)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--categories", action="store_true")
    args = parser.parse_args()
    design = TABLES, centres(args.features)
    if args.categories:
        design = ANSWERS, as_answers(np.arange(3).repeat(8).reshape(3, 8))
    table = [
        [name, n_rows, *(f"{rate:.3f}" for rate in found)]
        for n_rows in args.rows
        for name, found in rates(*design, n_rows, args.samples).items()
    ]
    print_table(["Second table", "Rows", "Third", "First", "Any"], table)


if __name__ == "__main__":
    main()
