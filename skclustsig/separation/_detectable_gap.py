"""The gap that a table of a given size can show, by a formula."""

import math

# Fitted to simulated tables by benchmarks/accuracy/detectable_gap.py.
CONSTANTS = (3.03, 0.943, 0.812, 2.51, 0.352)
# Two clusters of the smallest size.
_MIN_ROWS = 12


def gap_formula(n_rows: float, n_dims: float, constants: tuple[float, ...]) -> float:
    """Return the gap for the given constants; see :func:`gap_likely_found`."""
    floor, for_rows, row_power, for_dims, dim_power = constants
    # A valley must be deep enough for the rows, and its direction be found among the
    # columns. Squared gaps add, as variances do.
    valley = floor + for_rows * (100 / n_rows) ** row_power
    return math.hypot(valley, for_dims * ((n_dims - 1) / n_rows) ** dim_power)


def gap_likely_found(n_rows: int, n_dims: int) -> float:
    """Return the gap between two groups that is found in about 80% of samples.

    The groups are equal in size, Gaussian, and round in ``n_dims`` columns. The gap is
    the distance between their means, in standard deviations within a group. It is
    infinite if the rows are too few for two clusters.
    """
    return gap_formula(n_rows, n_dims, CONSTANTS) if n_rows >= _MIN_ROWS else math.inf
