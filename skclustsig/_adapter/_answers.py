"""Coordinates for a clusterer that reads answers itself, as latent classes do.

Sums of squares and the nulls of numbers need them. Such a clusterer has a method
``_coordinate_blocks(X)``, which gives each column's coordinates, with NaN for gaps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skclustsig._input._writing import join_like, take_cells
from skclustsig._typing import Floats, Matrix


def reads_answers(final: object) -> bool:
    """Tell whether the clusterer gives the coordinates of any table."""
    return hasattr(final, "_coordinate_blocks")


def answer_coordinates(blocks: list[Floats]) -> Floats:
    """Return the columns' coordinates side by side, with the mean in each gap."""
    values = np.ma.masked_invalid(np.hstack(blocks))
    return np.where(values.mask, values.mean(axis=0).filled(0), values.data)


@dataclass
class AsAnswers:
    """Turns drawn coordinates into X's nearest answers, with its types and gaps."""

    X: Any
    blocks: list[Floats]

    def __call__(self, draw: Floats) -> Matrix:
        ends = np.cumsum([block.shape[1] for block in self.blocks])
        parts, columns = np.split(np.asarray(draw), ends[:-1], axis=1), []
        for j, (block, drawn) in enumerate(zip(self.blocks, parts, strict=True)):
            is_gap, rows = np.isnan(block[:, 0]), np.arange(len(block))
            if block.shape[1] > 1:  # An indicator for each level.
                rows = np.nanargmax(block, axis=0)[drawn.argmax(axis=1)]
            elif not is_gap.all():
                order = np.argsort(block[:, 0])[: np.count_nonzero(~is_gap)]
                borders = (block[order[1:], 0] + block[order[:-1], 0]) / 2
                rows = order[borders.searchsorted(drawn[:, 0])]
            rows[is_gap] = np.flatnonzero(is_gap)
            columns.append(take_cells(self.X, j, rows))
        return join_like(self.X, columns)
