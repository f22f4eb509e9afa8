"""How often UClust and UClust3 reject one cluster, at alpha = 0.05.

UHClust's first test is UClust's, so the two have the same rate of false alarms.
"""

import argparse
import sys
from functools import partial

import numpy as np
from _common import print_table
from _shapes import SHAPES, draw_shape
from scipy.signal import lfilter

from skclustsig import UClust, UClust3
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


def normal(n, rng, n_features=1000):
    return rng.standard_normal((n, n_features))


def autoregressive(n, rng):
    return lfilter([np.sqrt(0.75)], [1, -0.5], normal(n, rng, 1050))[:, 50:]


def correlated(n, rng):
    return np.sqrt(0.95) * normal(n, rng) + np.sqrt(0.05) * normal(n, rng, 1)


def unequal(n, rng):
    return normal(n, rng) * rng.lognormal(sigma=0.5, size=1000)


def t_values(n, rng):
    return rng.standard_t(3, size=(n, 1000))


def t_rows(n, rng):
    return normal(n, rng) / np.sqrt(rng.chisquare(3, size=(n, 1)) / 3)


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
    rows = [[name] for name in SHAPES]
    for n in sizes:
        for row in rows:
            samples = (draw_shape(row[0], n, seed) for seed in range(n_samples))
            row += rejection_rates(models.values(), samples)
            print(*row, sep=" | ", file=sys.stderr)  # A table can take long.
    print_table(["Shape", *(f"{name}, {n}" for n in sizes for name in models)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["wide", "power", "shapes"])
    parser.add_argument("--samples", type=int, default=200, help="samples in a cell")
    parser.add_argument("--resamples", type=int, default=199, help="n_resamples")
    parser.add_argument("--rows", type=int, nargs="+", default=[50, 200, 2000])
    args = parser.parse_args()

    two, three = (partial(cls, n_resamples=args.resamples) for cls in (Two, Three))
    models = {"UClust": two(), "UClust3": three()}
    if args.table == "shapes":
        shape_table(args.rows, models, args.samples)
    elif args.table == "wide":
        models["UClust3, asymptotic"] = three(null="asymptotic")
        wide_table(WIDE, models, args.samples)
    else:
        models["UClust, spiked"] = two(null=SpikedGaussianNull())
        models["UClust3, spiked"] = three(null=SpikedGaussianNull())
        wide_table(GROUPS, models, args.samples)


if __name__ == "__main__":
    main()
