"""How often the U-statistic clusterers find groups, real or not, at alpha = 0.05."""

import argparse
import sys
from functools import partial

import numpy as np
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from benchmarks._common import print_table
from benchmarks.designs.shapes import SHAPES, draw_shape
from skclustsig import UClust, UClust3, UHClust
from skclustsig.datasets import make_shifted_groups
from skclustsig.nulls import SpikedGaussianNull


class FirstTestOnly:
    """Skips the partition and its tests, which do not change ``pvalue_``."""

    def _cluster(self, splitter, verdict, seed):
        return np.zeros(len(splitter.tester.D), dtype=int)


class Two(FirstTestOnly, UClust):
    pass


class Three(FirstTestOnly, UClust3):
    pass


class Tree(FirstTestOnly, UHClust):
    pass


FIRST_TESTS = {"UClust": Two, "UClust3": Three, "UHClust": Tree}


def normal(n, rng, n_features=1000):
    return rng.standard_normal((n, n_features))


def autoregressive(n, rng):
    return lfilter([np.sqrt(0.75)], [1, -0.5], normal(n, rng, 1050))[:, 50:]


def correlated(n, rng):
    return np.sqrt(0.95) * normal(n, rng) + np.sqrt(0.05) * normal(n, rng, 1)


def unequal(n, rng):
    return normal(n, rng) * rng.lognormal(sigma=0.5, size=1000)


def t_values(n, rng, df=3, n_features=1000):
    return rng.standard_t(df, size=(n, n_features))


def t_rows(n, rng, df=3, n_features=1000):
    return normal(n, rng, n_features) / np.sqrt(rng.chisquare(df, size=(n, 1)) / df)


def lognormal(n, rng, n_features):
    return rng.lognormal(size=(n, n_features))


def with_outlier(n, rng, n_features):
    X = normal(n, rng, n_features)
    X[0] += normal(1, rng, n_features)[0]
    return X


def on_a_line(step, n, rng):
    sizes = (n // 3, n // 3, n - 2 * (n // 3))
    return make_shifted_groups(sizes, (0, step, 2 * step), random_state=rng)[0]


def eight_groups(n, rng):
    return normal(n, rng) + 0.6 * normal(8, rng)[np.arange(n) % 8]


WIDE = [
    *(("independent features", normal, n) for n in (10, 20, 50, 100)),
    ("100 features", partial(normal, n_features=100), 50),
    ("10 features", partial(normal, n_features=10), 50),
    ("AR(0.5) features", autoregressive, 50),
    *(("all correlated 0.05", correlated, n) for n in (20, 50)),
    ("unequal variances", unequal, 50),
    ("t(3) values", t_values, 50),
    ("t(3) rows", t_rows, 50),
]
GROUPS = [
    ("means 0, 0.25, 0.5", partial(on_a_line, 0.25), 20),
    *(("means 0, 0.5, 1", partial(on_a_line, 0.5), n) for n in (20, 50)),
    ("eight equidistant groups", eight_groups, 40),
]
TAILS = [
    ("Gaussian", normal, 500),
    ("t(5) rows", partial(t_rows, df=5), 500),
    ("t(3) rows", t_rows, 500),
    ("t(3) rows", t_rows, 20),
    ("t(5) values", partial(t_values, df=5), 500),
    ("t(3) values", t_values, 500),
    ("lognormal values", lognormal, 500),
    ("Gaussian, and a real outlier", with_outlier, 500),
]
# The sizes of groups in a line, and the step between their means in 1,000 features.
LINES = [
    ((10, 30, 10), 5),
    ((10, 30, 10), 0.5),
    ((5, 40, 5), 1),
    ((5, 15, 5), 1),
    ((16, 16, 18), 0.5),
    ((6, 6, 8), 0.5),
    ((10, 20, 20, 10), 1),
    ((10, 10, 10, 10, 10), 1),
]


def rejection_rates(models, samples):
    pvalues = [
        [model.set_params(random_state=seed).fit(X).pvalue_ for model in models]
        for seed, X in enumerate(samples)
    ]
    return [f"{rate:.3f}" for rate in np.mean(np.less_equal(pvalues, 0.05), axis=0)]


def wide_table(designs, models, n_samples):
    rows = []
    for name, draw, n in designs:
        rng = np.random.default_rng([n, *name.encode()])
        samples = (draw(n, rng) for _ in range(n_samples))
        rows.append([name, n, *rejection_rates(models.values(), samples)])
    print_table(["Data", "n", *models], rows)


def shape_table(sizes, models, n_samples):
    # The null is Gaussian, so the first ten shapes are enough to show its limits.
    rows = [[name] for name in list(SHAPES)[:10]]
    for n in sizes:
        for row in rows:
            samples = (draw_shape(row[0], n, seed) for seed in range(n_samples))
            row += rejection_rates(models.values(), samples)
            print(*row, sep=" | ", file=sys.stderr)  # A table can take long.
    print_table(["Shape", *(f"{name}, {n}" for n in sizes for name in models)], rows)


def tail_table(n_resamples, n_samples):
    """Two groups of 20 rows, whose means differ by 1 in each of 500 features."""
    rows = []
    for name, draw, n_features in TAILS:
        rng = np.random.default_rng([n_features, *name.encode()])
        shift = np.repeat([0, np.sqrt(500 / n_features)], 20)[:, None]
        found = []
        for seed in range(n_samples):
            X = draw(40, rng, n_features=n_features) + shift
            options = {"n_resamples": n_resamples, "random_state": seed}
            all_separate = UClust3(**options).fit(X).results_["significant"].all()
            k = UHClust(**options).fit(X).n_clusters_
            found.append([all_separate, k > 2, k < 2])
        rows.append([name, n_features, *(f"{x:.2f}" for x in np.mean(found, axis=0))])
    header = ["UClust3: all separate", "UHClust: over 2", "UHClust: 1"]
    print_table(["Noise", "Features", *header], rows)


def line_table(n_resamples, n_samples):
    rows, rng = [], np.random.default_rng(0)
    for sizes, step in LINES:
        found = []
        for _ in range(n_samples):
            means = step * np.arange(len(sizes))
            X, y = make_shifted_groups(sizes, means, random_state=rng)
            options = {"n_resamples": n_resamples, "random_state": rng}
            tree = UHClust(**options).fit(X)
            is_exact = adjusted_rand_score(y, tree.labels_) == 1
            found.append(
                [Two(**options).fit(X).pvalue_ <= 0.05, tree.n_clusters_ > 1, is_exact]
            )
        name = ", ".join(map(str, sizes))
        rows.append([name, step, *(f"{x:.2f}" for x in np.mean(found, axis=0))])
    header = ["UClust splits", "UHClust splits", "UHClust is exact"]
    print_table(["Sizes", "Step", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["wide", "shapes", "tails", "lines", "power"])
    parser.add_argument("--samples", type=int, default=200, help="samples in a cell")
    parser.add_argument("--resamples", type=int, default=199, help="n_resamples")
    parser.add_argument("--rows", type=int, nargs="+", default=[50, 200, 500])
    parser.add_argument("--models", nargs="+", choices=FIRST_TESTS, default=FIRST_TESTS)
    args = parser.parse_args()

    def make(name, **options):
        return FIRST_TESTS[name](n_resamples=args.resamples, **options)

    models = {name: make(name) for name in args.models}
    if args.table == "shapes":
        shape_table(args.rows, models, args.samples)
    elif args.table == "wide":
        models["UClust3, asymptotic"] = make("UClust3", null="asymptotic")
        wide_table(WIDE, models, args.samples)
    elif args.table == "tails":
        tail_table(args.resamples, args.samples)
    elif args.table == "lines":
        line_table(args.resamples, args.samples)
    else:
        for name in args.models:
            models[f"{name}, spiked"] = make(name, null=SpikedGaussianNull())
        wide_table(GROUPS, models, args.samples)


if __name__ == "__main__":
    main()
