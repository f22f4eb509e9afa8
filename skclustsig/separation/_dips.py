"""Whether the rows are thinner between a mixture's components than at their centres.

A mixture imitates any lump, given enough components. What it cannot bring about is a
dip in rows that it has not seen.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from skclustsig._engine._random import draw_seed
from skclustsig._solvers._em import MixtureFit
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices, Mask
from skclustsig.separation._mixtures import fit_mixture

# Two like Gaussians have no dip until their means are two standard deviations apart.
_MIN_SQUARED_GAP = 4
# The windows' standard deviation, as a share of the way from centre to centre. At a
# sixth they cover the way and barely overlap.
_WINDOW = 1 / 6
_BORDERS = np.linspace(0.3, 0.7, 9)
# Other components' rows count too, if as near the line as this share of the pair's own.
# Without them a flat lump would dip wherever a border is narrower than its two cells.
_TUBE = 0.9
# The density to this power is convex in Gaussian, flat, skewed and t-like lumps alike.
_POWER = -0.5
# Added to each variance, as a share of their sum. Across a very thin curve, the best
# direction for parting two components would follow its bends and not its length.
_FLOOR = 0.02
# Corners and bends make dips of about this depth, which many rows would prove. That
# between two Gaussians three standard deviations apart is ten times as deep.
_SLACK = 0.03
_MIN_ROWS = 4
_N_FOLDS = 3
_N_REPEATS = 4
# Other folds of the same rows seldom move the dip by this many standard errors.
_REACH = 1.5


def dips(rows: Floats, fit: MixtureFit, seen: Mask) -> tuple[Indices, Floats]:
    """Return a tree of neighbouring components, and each row's part in each dip.

    A pair's parts add up to the rows missing at its border. Only the rows ``seen``
    decide which components are neighbours, and what a lump would hold there.
    """
    shares = fit.posterior(rows)[1]
    sizes = shares[:, seen].sum(axis=1) + 1e-9
    overlap = shares[:, seen] @ shares[:, seen].T / np.sqrt(np.outer(sizes, sizes))
    lengths = np.triu(1 - np.log(overlap + 1e-200), 1)
    pairs = np.transpose(minimum_spanning_tree(csr_array(lengths)).nonzero())
    labels = shares.argmax(axis=0)
    return pairs, np.array([_dip(rows, labels, fit, pair, seen) for pair in pairs])


def standardize(parts: Floats) -> Floats:
    """Return the sums along the last axis, in standard errors."""
    # The half row keeps a dip among next to no rows from counting.
    return parts.sum(axis=-1) / np.sqrt(np.square(parts).sum(axis=-1) + 0.5)


def held_out_dip(
    rows: Floats, fit: MixtureFit, rng: np.random.Generator, *, needed: float
) -> float:
    """Return all dips together, in standard errors, on rows that did not place them.

    The result is rougher where it falls far short of ``needed``.
    """
    k, total, variance = len(fit.means), 0.0, 0.0
    for n_done in range(1, _N_REPEATS + 1):
        folds = rng.permutation(len(rows)) % _N_FOLDS
        for fold in range(_N_FOLDS):
            seen = folds != fold
            # A start from ``fit`` would remember the rows held out.
            start = kmeans_path(rows[seen], [k], seed=draw_seed(rng), n_init=2)
            refit = fit_mixture(rows[seen], fit.covariance_type, start.labels[0], k)
            parts = dips(rows, refit, seen)[1]
            held_out = parts[parts[:, seen].sum(axis=1) > 0][:, ~seen].sum(axis=0)
            total += held_out.sum()
            variance += held_out @ held_out
        dip = total / n_done / np.sqrt(variance / n_done + 0.5)
        if dip + _REACH * np.sqrt(1 / n_done - 1 / _N_REPEATS) < needed:
            break
    return float(dip)


def _dip(
    rows: Floats, labels: Indices, fit: MixtureFit, pair: Indices, seen: Mask
) -> Floats:
    """Return each row's part in the dip between two components; 0 if none can be."""
    covariances = fit.covariances[pair]
    if covariances.ndim == 2:
        covariances = covariances[:, :, None] * np.eye(rows.shape[1])
    step = fit.means[pair[1]] - fit.means[pair[0]]
    pooled = covariances.mean(axis=0)
    precision = np.linalg.inv(pooled + _FLOOR * pooled.trace() * np.eye(len(step)))
    squared_gap = step @ precision @ step
    members = labels == pair[:, None]
    if squared_gap < _MIN_SQUARED_GAP or members.sum(axis=1).min() < _MIN_ROWS:
        return np.zeros(len(rows))

    # The place of a row runs from 0 at one centre to 1 at the other.
    direction = precision @ step / squared_gap
    offsets = rows - fit.means[pair[0]]
    place = offsets @ direction
    aside = offsets - place[:, None] * step
    radii, own = np.einsum("ij,ij->i", aside @ precision, aside), members.any(axis=0)
    tube = own | (radii <= np.sort(radii[own])[int(_TUBE * own.sum())])

    spreads = np.sqrt(covariances @ direction @ direction)[:, None]
    heights = np.exp(-0.5 * np.square((_BORDERS - [[0], [1]]) / spreads)) / spreads
    border = _BORDERS[np.argmin(fit.weights[pair] @ heights)]
    windows = tube * np.exp(-0.5 * np.square((place - [[0], [border], [1]]) / _WINDOW))
    windows /= _stretch(windows[:, own], place[own], aside[own], step)[:, None]

    ends, mix = windows[::2] @ seen + 0.25, np.array([1 - border, border])
    expected = (mix @ ends**_POWER) ** (1 / _POWER)
    # The derivatives of a power mean, times its terms, add up to the mean itself.
    slopes = mix * (ends / expected) ** (_POWER - 1)
    return (1 - _SLACK) * slopes @ windows[::2] - windows[1]


def _stretch(windows: Floats, place: Floats, aside: Floats, step: Floats) -> Floats:
    """Return how much longer than the straight line the rows' path is in each window.

    Seen from the line, an even curve piles up wherever it runs aslant.
    """
    weights = windows + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    along = place - (weights @ place)[:, None]
    levers = weights * along / ((weights * along**2).sum(axis=1)[:, None] + 1e-12)
    slopes = levers @ aside
    residuals = aside - (weights @ aside)[:, None] - along[..., None] * slopes[:, None]
    noise = np.einsum("wi,wij,wij->w", levers**2, residuals, residuals)
    squares = np.square(slopes + step).sum(axis=1) - noise
    return np.sqrt(np.maximum(squares / (step @ step), 1))
