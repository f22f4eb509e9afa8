"""How often JumpKSelector's tests reject, and its rule splits, one-cluster data."""

import argparse
import warnings

import numpy as np

from benchmarks._common import print_table
from benchmarks.designs.shapes import SHAPES, draw_shape
from skclustsig import JumpKSelector


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--rows", type=int, nargs="+", default=[50, 200])
    parser.add_argument("--null", default="auto", choices=["auto", "bootstrap"])
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # Answers at the edge of the range are expected.
    rows = []
    for name in SHAPES:
        rejected, split = [], []
        for n_rows in args.rows:
            fits = [
                JumpKSelector(null=args.null, bands=False, random_state=seed).fit(
                    draw_shape(name, n_rows, seed)
                )
                for seed in range(args.samples)
            ]
            rejected.append(np.mean([fit.pvalue_ <= 0.05 for fit in fits]))
            split.append(np.mean([fit.best_k_ > 1 for fit in fits]))
        rows.append([name, *(f"{share:.2f}" for share in rejected + split)])
    header = [
        f"{what}, n = {n:,}" for what in ("p <= 0.05", "best_k_ > 1") for n in args.rows
    ]
    print_table(["Shape", *header], rows)


if __name__ == "__main__":
    main()
