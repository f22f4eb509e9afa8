"""Fit the constants of the formula for the gap that is found in 80% of samples.

At each size a staircase seeks that gap: it falls a little after a success, and rises
four times as far after a failure. One logistic model is fitted to all the trials.
"""

import argparse
import time

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logit

from benchmarks._common import print_table
from skclustsig import SignificantClustering
from skclustsig.separation._detectable_gap import (
    CONSTANTS,
    gap_formula,
    gap_likely_found,
)
from skclustsig.separation._power import parts_groups

POWER = 0.8
STEP = 0.02
SIZES = [
    *((n, d) for n in (20, 40, 100, 300) for d in (2, 10, 100, 1_000)),
    *((1_000, d) for d in (2, 10, 100)),
    (5_000, 2),
    (5_000, 10),
]


def is_found(n_rows: int, n_dims: int, gap: float, rng: np.random.Generator) -> bool:
    X = rng.normal(size=(n_rows, n_dims))
    direction = rng.normal(size=n_dims)
    X[: n_rows // 2] += gap * direction / np.linalg.norm(direction)
    labels = SignificantClustering(random_state=rng).fit(X).labels_
    return parts_groups(labels, n_rows // 2)


def staircase(n_rows: int, n_dims: int, seconds: float, most: int) -> np.ndarray:
    """Return the gap and the outcome of each trial that there was time for."""
    rng = np.random.default_rng([n_rows, n_dims])
    gap, trials = gap_likely_found(n_rows, n_dims), []
    end = time.process_time() + seconds
    while len(trials) < most and time.process_time() < end:
        found = is_found(n_rows, n_dims, gap, rng)
        trials.append((gap, found))
        # Long steps at first, in case the present constants are far off.
        step = STEP * max(1, 2.5 - len(trials) / 6)
        gap *= np.exp(-step if found else step * POWER / (1 - POWER))
    return np.array(trials)


def misfit(trials: np.ndarray, gap: float, slope: float) -> float:
    """Return minus the log-likelihood of trials, if ``gap`` has the wanted power."""
    odds = logit(POWER) + slope * np.log(trials[:, 0] / gap)
    return -log_expit(np.where(trials[:, 1], odds, -odds)).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=100, help="CPU time in all")
    parser.add_argument("--trials", type=int, default=80, help="the most at one size")
    args = parser.parse_args()

    # Large tables get more of the time, though not in proportion to their cost.
    shares = np.sqrt([n_rows + 100 for n_rows, _ in SIZES])
    trials = {
        size: staircase(*size, args.seconds * share, args.trials)
        for size, share in zip(SIZES, shares / shares.sum(), strict=True)
    }

    def total(logs: np.ndarray) -> float:
        slope, *constants = np.exp(logs)
        return sum(
            misfit(trials[size], gap_formula(*size, constants), slope) for size in SIZES
        )

    slope, *constants = np.exp(minimize(total, np.log([15, *CONSTANTS])).x)
    rows = []
    for size, made in trials.items():
        fitted = gap_formula(*size, constants)
        grid = fitted * np.geomspace(0.5, 2, 200)
        alone = min(grid, key=lambda gap: misfit(made, gap, slope))
        if not np.ptp(made[:, 1]):  # The staircase never turned.
            alone = np.nan
        gaps = alone, fitted, gap_likely_found(*size)
        rows.append([*size, len(made), *(f"{gap:.1f}" for gap in gaps)])
    print_table(["Rows", "Columns", "Trials", "Measured", "Fitted", "In use"], rows)
    print(f"CONSTANTS = ({', '.join(f'{value:.3g}' for value in constants)})")


if __name__ == "__main__":
    main()
