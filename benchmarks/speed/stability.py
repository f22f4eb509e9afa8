"""Time the stability measures beside R's fpc, with the same settings, on one thread."""

from functools import partial

from sklearn.cluster import KMeans

from benchmarks._common import best_time, blobs, print_table, run_r
from skclustsig import StabilityKSelector
from skclustsig.metrics import prediction_strength

# Both sides: k from 2 to 10, 50 pairs or splits, the nearest centroid, and `starts`.
R_CALLS = {
    "nselectboot": "nselectboot(X, B=50, krange=2:10, {shared})",
    "prediction.strength": "prediction.strength(X, Gmin=2, Gmax=10, M=50, {shared})",
}


def r_seconds(name: str, X, n_starts: int) -> float | None:
    shared = f'clustermethod=kmeansCBI, classification="centroid", runs={n_starts}'
    call = R_CALLS[name].format(shared=shared)
    code = f'suppressMessages(library(fpc)); cat(system.time({call})[["elapsed"]])'
    printed = run_r(code, X)
    return printed[0] if printed else None


def main() -> None:
    X, rows = blobs(500, 5), []
    for n_starts in (10, 1):
        kmeans = KMeans(n_init=n_starts)
        selector = StabilityKSelector(
            kmeans, normalize=False, rule="min", random_state=0
        )
        calls = {
            "nselectboot": partial(selector.fit, X),
            "prediction.strength": partial(
                prediction_strength, kmeans, X, k_values=range(2, 11), random_state=0
            ),
        }
        for name, call in calls.items():
            ours, theirs = best_time(call), r_seconds(name, X, n_starts)
            peer = (
                [f"{theirs:.2f} s", f"{theirs / ours:.1f}"] if theirs else ["no R", "-"]
            )
            rows.append([f"fpc::{name}", n_starts, f"{ours:.2f} s", *peer])
    print_table(["Peer, 500 x 5", "Starts", "Ours", "R", "Times faster"], rows)


if __name__ == "__main__":
    main()
