"""Measure how often each selector finds clusters in data that has one.

The settings are the defaults, but for those that only skip work which the verdict does
not read. ConsensusKSelector's verdict is BootstrapKSelector's, seed for seed.
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks._common import print_table
from benchmarks.designs.shapes import SHAPES, draw_shape
from skclustsig import CalibratedValiditySelector, ConsensusKSelector, JumpKSelector

ALPHA = 0.05


class JumpTestOnly(JumpKSelector):
    """Skips the curve, which on wide data costs more than the test."""

    def _select(self, study, resampler):
        self.pvalue_ = self._test(study.k_values, None, study, resampler)
        return 1


SELECTORS = {
    "consensus": ConsensusKSelector(),
    "calibrated": CalibratedValiditySelector(),
    "jump": JumpTestOnly(),
}


def false_alarms(names: list[str], shape: str, n_rows: int, seed: int) -> list[bool]:
    X = draw_shape(shape, n_rows, seed)
    with warnings.catch_warnings(action="ignore"):
        return [
            clone(SELECTORS[name]).set_params(random_state=seed).fit(X).pvalue_ <= ALPHA
            for name in names
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--selectors", nargs="+", choices=SELECTORS, default=[*SELECTORS]
    )
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=[*SHAPES])
    parser.add_argument("--rows", nargs="+", type=int, default=[50, 200, 2000])
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    table = []
    for shape in args.shapes:
        rates = []
        for n_rows in args.rows:
            alarms = Parallel(args.jobs)(
                delayed(false_alarms)(args.selectors, shape, n_rows, seed)
                for seed in range(args.samples)
            )
            rates.append(np.mean(alarms, axis=0))
        table.append(
            [shape, *(" / ".join(map("{:.3f}".format, r)) for r in np.transpose(rates))]
        )
        print(*table[-1], sep=" | ", flush=True)
    print(f"\nEach cell: n = {' / '.join(map(str, args.rows))}\n")
    print_table(["One cluster", *args.selectors], table)


if __name__ == "__main__":
    main()
