"""Time the U-statistic clusterers beside scikit-learn's sweep, on one thread.

The data has three groups, so no test stops early. R's uclust3 is timed too, on the
smallest size, if its package is installed.
"""

from functools import partial

from benchmarks._common import best_time, print_table, run_r, sweep
from skclustsig import UClust3, UHClust
from skclustsig.datasets import make_shifted_groups
from skclustsig.ustat import homogeneity_test
from skclustsig.ustat._distances import distance_matrix

SIZES = [(20, 1_000), (50, 1_000), (50, 20_000), (500, 1_000), (500, 20_000)]

R_CODE = """if (requireNamespace("uclust", quietly = TRUE)) {
    cat(system.time(capture.output(uclust::uclust3(data = X)))[["elapsed"]])
}"""


def three_groups(n_rows, n_features):
    sizes = (n_rows // 3, n_rows // 3, n_rows - 2 * (n_rows // 3))
    return make_shifted_groups(sizes, n_features=n_features, random_state=0)[0]


def main() -> None:
    rows = []
    for n_rows, n_features in SIZES:
        X = three_groups(n_rows, n_features)
        repeats = 3 if n_rows <= 50 else 1
        functions = [
            partial(distance_matrix, X, "sqeuclidean"),
            partial(homogeneity_test, X, 3, random_state=0),
            partial(UHClust(random_state=0).fit, X),
            partial(UClust3(random_state=0).fit, X),
        ]
        seconds = [best_time(function, repeats) for function in functions]
        theirs = best_time(partial(sweep, X), 1)
        rows.append(
            [
                f"{n_rows:,} x {n_features:,}",
                *(f"{value:.3f} s" for value in [*seconds, theirs]),
                f"{seconds[-1] / theirs:.2f}",
            ]
        )
    header = ["Distances", "homogeneity_test", "UHClust", "UClust3", "Sweep"]
    print_table(["Data", *header, "UClust3 / sweep"], rows)

    X = three_groups(*SIZES[0])
    if in_r := run_r(R_CODE, X):
        ours = best_time(partial(UClust3(null="asymptotic").fit, X))
        print(f"R's uclust3: {in_r[0]:.1f} s, {in_r[0] / ours:,.0f} times ours.")
    else:
        print("R's uclust package is not installed, so it was not timed.")


if __name__ == "__main__":
    main()
