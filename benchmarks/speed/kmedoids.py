"""Time KMedoids for k = 2 to 10 on 2,000 rows beside R's cluster::pam, on one thread.

Each side starts from the rows, so its time includes the distances. R is also timed on
distances computed once beforehand, which is how a careful user would loop over k.
"""

from functools import partial

import numpy as np

from benchmarks._common import best_time, blobs, print_table, run_r
from skclustsig.cluster import KMedoids

N_ROWS = 2_000
K_VALUES = range(2, 11)

R_CODE = """
library(cluster); set.seed(0)
for (variant in c("original", "faster")) for (shared in c(FALSE, TRUE)) {
  time <- system.time({
    input <- if (shared) dist(X) else X
    means <- sapply(2:10, function(k) pam(input, k, variant = variant)$objective[2])
  })
  cat(time[["elapsed"]], format(means * nrow(X), digits = 15), "")
}
"""
R_RUNS = ["pam", "pam, one dist()", "faster", "faster, one dist()"]


def data_sets() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {
        "6 blobs, 5-D": blobs(N_ROWS, 5),
        "Gaussian, 5-D": rng.normal(size=(N_ROWS, 5)),
        "uniform, 2-D": rng.random((N_ROWS, 2)),
    }


def together(X: np.ndarray) -> list[float]:
    """Fit all k as the selectors do, from one matrix of distances."""
    return [m.inertia_ for m in KMedoids(random_state=0)._fit_k_values(X, K_VALUES)]


def one_by_one(X: np.ndarray) -> list[float]:
    return [KMedoids(k, random_state=0).fit(X).inertia_ for k in K_VALUES]


def main() -> None:
    rows = []
    for name, X in data_sets().items():
        if (printed := run_r(R_CODE, X)) is None:
            raise SystemExit("This benchmark needs Rscript with the package cluster.")
        totals = np.array(together(X))
        times = [best_time(partial(fit, X)) for fit in (together, one_by_one)]
        for run, (seconds, *theirs) in zip(
            R_RUNS, np.reshape(printed, (len(R_RUNS), -1)), strict=True
        ):
            rows.append(
                [
                    name,
                    run,
                    f"{seconds:.2f} s",
                    *(f"{seconds / ours:.1f}" for ours in times),
                    f"{np.mean(totals / theirs) - 1:+.3%}",
                ]
            )
    faster = ["Times faster, all k at once", "Times faster, a fit for each k"]
    print_table(["Data", "R", "R's time", *faster, "Mean total distance"], rows)


if __name__ == "__main__":
    main()
