"""Divide the columns that may form clusters into numbers and categories."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np
from sklearn.utils import gen_batches

from skclustsig._typing import Mask
from skclustsig.preprocessing._patterns import FEW_VALUES
from skclustsig.preprocessing._recognize import Reading
from skclustsig.preprocessing._wide import count_distinct

KINDS = ("auto", "numbers", "categories", "all")

# This many numeric columns are worth clustering, however many categories there are.
_ENOUGH_NUMERIC = 8
# From this many columns on, categories can show groups by agreeing with each other.
_SEVERAL = 3
# More columns of few numbers than a long questionnaire has are counts or genotypes.
_MAX_RATINGS = 200
# Two columns leave their usual value together, if they share so many of such rows.
_SAME_ROWS = 0.9
# Memory for all pairs of columns would grow with the square of their number.
_PAIRED_AT_ONCE = 200


def columns_by_kinds(
    readings: Sequence[Reading],
    in_play: list[int],
    asked: set[int],
    blocks: list[list[int]],
) -> dict[str, set[int]]:
    """Return, for each of ``KINDS``, which of the columns ``in_play`` are used.

    Those ``asked`` for are used wherever their kind is.
    """
    sorts = {j: readings[j].sort for j in in_play}
    lopsided = [j for j in in_play if sorts[j] == "lopsided"]
    in_block = {j for block in blocks for j in block}
    lopsided = [j for j in lopsided if j not in in_block]
    sorts |= dict.fromkeys([*in_block, *_two_part(readings, lopsided)], "measurement")
    counts = Counter(sorts.values())
    # A column of few values cuts the table into slices, as a category does. Many of
    # them together, as in a questionnaire, are the measurements.
    numeric = ["measurement"]
    if counts["measurement"] < max(counts["coarse"], 2):
        numeric.append("coarse")
    if sum(counts[sort] for sort in numeric) < 2:
        numeric.append("lopsided")
    n_numeric = sum(counts[sort] for sort in numeric)

    words = {
        j
        for j, sort in sorts.items()
        if sort == "category"
        or (readings[j].column.levels is not None and j in asked)
        or set(counts) == {"scattered"}
    }
    numbers = {j for j in in_play if sorts[j] in numeric or j in asked} - words
    few = {j for j in in_play if sorts[j] in ("coarse", "lopsided")}
    ratings = set(compress(few, _have_few_values([readings[j] for j in few])))
    for block in blocks:
        # The first column mostly settles it.
        members = [readings[j] for j in block]
        if _have_few_values(members[:1]).all() and _have_few_values(members).all():
            ratings.update(block)
    everything = numbers | words | few
    is_mostly_words = bool(words) and 2 * n_numeric <= counts["category"]
    is_mostly_words &= n_numeric < _ENOUGH_NUMERIC
    automatic = everything if is_mostly_words else numbers | asked
    categories = words | ratings if len(ratings) <= _MAX_RATINGS else words
    if len(categories) >= _SEVERAL:
        # There is then no need to make do with numbers that are categories in disguise.
        made_do = (numbers & few) - asked
        numbers -= made_do if len(made_do) < _SEVERAL else set()
    return {
        "auto": automatic,
        "numbers": numbers,
        "categories": categories,
        "all": everything,
    }


def _have_few_values(readings: list[Reading]) -> Mask:
    return count_distinct([reading.column for reading in readings]) <= FEW_VALUES


def _two_part(readings: Sequence[Reading], lopsided: list[int]) -> list[int]:
    """Return the columns that jump from their usual value to a range, with another.

    One such column is a yes/no column in disguise. Two that jump in the same rows
    measure a group that the other rows do not belong to.
    """
    jumps = {}
    has_few = _have_few_values([readings[j] for j in lopsided])
    for j in compress(lopsided, ~has_few):
        values = readings[j].column.values
        distances = np.abs(values - np.nanmedian(values))
        others = distances[distances > 0]
        if np.unique(others).size > FEW_VALUES:
            nearest, low, high = np.quantile(others, [0.05, 0.25, 0.75])
            if nearest > (high - low) / 2:  # A long tail starts right at the value.
                jumps[j] = distances > 0
    if len(jumps) < 2:
        return []
    has_jumped = np.array(list(jumps.values()), dtype=np.float32)
    is_known = np.float32(1) - np.isnan([readings[j].column.values for j in jumps])
    n_same: list[int] = []
    for own in gen_batches(len(jumps), _PAIRED_AT_ONCE):
        both = has_jumped[own] @ has_jumped.T
        either = has_jumped[own] @ is_known.T + is_known[own] @ has_jumped.T - both
        n_same.extend(np.count_nonzero(both > _SAME_ROWS * either, axis=1))
    return [j for j, n in zip(jumps, n_same, strict=True) if n > 1]
