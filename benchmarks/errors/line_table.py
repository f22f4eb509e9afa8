"""Make the table of chance evidence that the valley test's p-values are read from."""

import argparse

import numpy as np

from skclustsig._valleys._chance import LINE_ROWS, TAILS
from skclustsig._valleys._valley_kernel import line_evidence


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=50_000)
    n_draws, rng = parser.parse_args().draws, np.random.default_rng(0)
    for n_rows in LINE_ROWS:
        found = [line_evidence(np.sort(rng.random(n_rows))) for _ in range(n_draws)]
        quantiles = np.quantile(found, 1 - np.array(TAILS))
        print(f"({', '.join(f'{value:.2f}' for value in quantiles)}),")


if __name__ == "__main__":
    main()
