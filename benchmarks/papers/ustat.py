"""The simulations of Bello, Valk and Cybis, beside the published figures."""

import argparse

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks._common import mean_and_error, print_table
from skclustsig import UClust3, UHClust
from skclustsig.datasets import make_shifted_groups
from skclustsig.ustat import homogeneity_test, utest
from skclustsig.ustat._distances import distance_matrix
from skclustsig.ustat._search import best_partition
from skclustsig.ustat._statistic import CenteredDistances

FEATURES = (1000, 2000)

# (n, n1, n2, step): the figures for 1,000 and 2,000 features. The means of the groups
# are (step, 2 step, 0): the tables are met in that order, not in that of the text.
# None is a figure that is not legible in our copy of the paper.
TABLE_1 = {
    (10, 1, 2, 0.25): (0.27, 0.36),
    (10, 1, 5, 0.25): (0.69, 0.89),
    (10, 1, 2, 0.5): (0.22, 0.25),
    (10, 1, 5, 0.5): (None, None),
    (20, 1, 2, 0.25): (None, None),
    (20, 1, 10, 0.25): (1, 1),
    (20, 1, 2, 0.5): (0.9, 0.89),
    (20, 1, 10, 0.5): (None, None),
    (50, 1, 2, 0.25): (0.68, 0.68),
    (50, 1, 25, 0.25): (None, 0.99),
    (50, 1, 2, 0.5): (0.99, 0.96),
    (50, 1, 25, 0.5): (None, None),
}
TABLE_2 = {
    (10, 2, 5, 0.25): (0.58, 0.63),
    (10, 3, 3, 0.25): (0.52, 0.6),
    (10, 2, 5, 0.5): (0.74, 0.74),
    (10, 3, 3, 0.5): (0.92, 0.96),
    (20, 2, 10, 0.25): (0.7, 0.74),
    (20, 6, 6, 0.25): (0.68, 0.91),
    (20, 2, 10, 0.5): (1, 1),
    (20, 6, 6, 0.5): (1, 1),
    (50, 2, 25, 0.25): (0.73, 0.74),
    (50, 16, 16, 0.25): (0.94, 1),
    (50, 2, 25, 0.5): (1, 1),
    (50, 16, 16, 0.5): (1, 1),
}
TABLE_S1 = {
    (10, 1, 1, 0): (0.01, 0.01),
    (20, 1, 1, 0): (0, 0),
    (30, 1, 1, 0): (0.01, 0),
    (40, 1, 1, 0): (0.02, 0),
    (50, 1, 1, 0): (0.03, 0.03),
    (100, 1, 1, 0): (0.14, 0.03),
}
TABLE_S2 = dict.fromkeys(TABLE_2, (1, 1)) | {
    (10, 2, 5, 0.25): (0.21, 0.1),
    (10, 3, 3, 0.25): (0.06, 0.09),
    (10, 2, 5, 0.5): (0.21, 0.24),
    (10, 3, 3, 0.5): (0.02, 0.02),
}
TABLE_S3 = {
    (10, 1, 2, 0.25): (0.47, 0.5),
    (10, 1, 5, 0.25): (0.74, 0.79),
    (10, 1, 2, 0.5): (0.75, 0.82),
    (10, 1, 5, 0.5): (0.99, 1),
    (20, 1, 2, 0.25): (0.33, 0.36),
    (20, 1, 10, 0.25): (0.73, 0.74),
    (20, 1, 2, 0.5): (0.67, 0.98),
    (20, 1, 10, 0.5): (0.92, 1),
    (50, 1, 2, 0.25): (0.15, 0.15),
    (50, 1, 25, 0.25): (0.74, 0.74),
    (50, 1, 2, 0.5): (0.18, 0.41),
    (50, 1, 25, 0.5): (0.82, 0.99),
}


def rejects(X, y, rng):
    return homogeneity_test(X, 3, null="asymptotic", random_state=rng).pvalue <= 0.05


def accuracy(X, y, rng):
    """The paper uses no inference here: the partition is that of the largest B_n."""
    centered = CenteredDistances(distance_matrix(X, "sqeuclidean"))
    return adjusted_rand_score(y, best_partition(centered, 3, 20, rng, threshold=0))


TABLES = [
    ("Table S1: false alarms", TABLE_S1, rejects),
    ("Table 1: power, with a group of one", TABLE_1, rejects),
    ("Table S2: power", TABLE_S2, rejects),
    ("Table 2: adjusted Rand index", TABLE_2, accuracy),
    ("Table S3: adjusted Rand index, with a group of one", TABLE_S3, accuracy),
]


def figures(n_samples, rng):
    """Points on the curves of Figures 3, 4, S1 and S2, with 1,000 features."""
    rows = []
    for sizes in [(1, 6, 13), (6, 6, 8), (1, 16, 33), (16, 16, 18)]:
        for step in (0, 0.1, 0.3, 0.5):
            found = []
            for _ in range(n_samples):
                X, y = make_shifted_groups(sizes, (step, 2 * step, 0), random_state=rng)
                found.append([utest(X, y, null="asymptotic").pvalue <= 0.05])
                for cls in (UClust3, UHClust):
                    labels = cls(null="asymptotic", random_state=rng).fit_predict(X)
                    found[-1].append(np.array_equal(labels, y))
            shares = [f"{share:.2f}" for share in np.mean(found, axis=0)]
            rows.append([", ".join(map(str, sizes)), step, *shares])
    header = ["utest rejects", "UClust3 is exact", "UHClust is exact"]
    print_table(["Sizes", "Step", *header], rows)


def tables(n_samples, rng):
    for title, table, measure in TABLES:
        rows = []
        for (n, n1, n2, step), published in table.items():
            sizes, means = (n1, n2, n - n1 - n2), (step, 2 * step, 0)
            row = [", ".join(map(str, sizes)) if step else n, step]
            for n_features, theirs in zip(FEATURES, published, strict=True):
                options = {"n_features": n_features, "random_state": rng}
                values = [
                    measure(*make_shifted_groups(sizes, means, **options), rng)
                    for _ in range(n_samples)
                ]
                row.append(mean_and_error(values))
                row.append("?" if theirs is None else f"{theirs:.2f}")
            rows.append(row)
        print(title, end="\n\n")
        print_table(["Sizes", "Step", "L = 1,000", "Paper", "L = 2,000", "Paper"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100, help="samples in a cell")
    parser.add_argument("--figures", action="store_true", help="in place of the tables")
    args = parser.parse_args()
    (figures if args.figures else tables)(args.samples, np.random.default_rng(0))


if __name__ == "__main__":
    main()
