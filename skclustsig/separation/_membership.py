"""How new rows belong to known clusters: to which, how surely, and how typically."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.utils import gen_batches

from skclustsig._geometry._partitions import split_by
from skclustsig._geometry._samples import nearest_point, sample_rows
from skclustsig._solvers._em import COVARIANCE_TYPES, EM, MixtureFit, n_parameters
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices
from skclustsig.separation._mixtures import bic, fit_mixture, widest_axes

_MAX_ANCHORS = 4_000
# A cluster's shape, and its range of typicality, are taken from this many of its rows.
_MAX_OWN_ROWS = 1_000
_N_NEIGHBOURS = 10
_PIECES = (1, 2, 4, 8, 16)
_ROWS_PER_PIECE = 25
# What twice the pieces must gain in log-likelihood for each row. A Gaussian whose tail
# went to its neighbour gains less, and must stay one for that tail to be restored.
_MIN_GAIN = 0.1
# If EM takes this share of the rows from their clusters, it has found other groups.
_MAX_DRIFT = 0.1
# Rows this close are equal but for rounding; the widest axis has spread 1.
_SAME = 1e-6
_BATCH = 512


@dataclass(frozen=True)
class Membership:
    """What is kept of a partition for scoring new rows. See :func:`fit_membership`."""

    #: A sample of the rows, and their clusters.
    anchors: Floats
    labels: Indices
    mixture: MixtureFit
    #: For each cluster and component, whether the one owns the other.
    owners: np.ndarray
    #: The weights that decide a row's cluster; None if its nearest anchor does.
    rule: Floats | None
    #: For each cluster, the sorted remoteness of its own rows.
    remoteness: list[Floats]

    def predict(self, points: Floats) -> Indices:
        """Return each row's cluster."""
        nearest = nearest_point(points, self.anchors)
        labels = self.labels[nearest]
        if self.rule is not None:
            gaps = np.linalg.norm(points - self.anchors[nearest], axis=1)
            shares = _shares(self.mixture, self.owners, points)
            decided = _scores(self.rule, points, _logs(shares)).argmax(axis=1)
            labels = np.where(gaps < _SAME, labels, decided)
        return labels

    def predict_proba(self, points: Floats) -> Floats:
        """Return each cluster's probability; the highest is that of ``predict``."""
        shares = _shares(self.mixture, self.owners, points)
        chosen = np.arange(len(points)), self.predict(points)
        # Where the mixture prefers another cluster, the row is a toss-up between them.
        highest = shares.max(axis=1)
        level = (highest + shares[chosen]) / 2
        shares = np.minimum(shares, level[:, None])
        shares[chosen] = level * (1 + 1e-9)
        return shares / shares.sum(axis=1, keepdims=True)

    def typicality(self, points: Floats) -> Floats:
        """Return the share of its cluster's own rows that are no more typical.

        A row is the more typical the closer its nearest rows in the cluster are.
        """
        shares = np.empty(len(points))
        for cluster, rows in enumerate(split_by(self.predict(points))):
            if len(rows):
                own = self.remoteness[cluster]
                found = _remoteness(points[rows], self.anchors[self.labels == cluster])
                shares[rows] = 1 - np.searchsorted(own, found - _SAME) / len(own)
        return shares


def fit_membership(
    points: Floats, labels: Indices, *, by_nearest: bool = False
) -> Membership:
    """Return what scores new rows, given rows with every label from 0 up.

    Up to 4,000 rows are kept, and keep their labels. Others get that of the nearest, or
    that of a smooth rule if it reproduces the labels better, as where clusters overlap.
    With ``by_nearest``, all rows are kept and the nearest always decides.
    """
    # The sample is only a summary of the labels, so it needs no seed of the user's.
    rng = np.random.default_rng(0)
    kept = sample_rows(labels, len(labels) if by_nearest else _MAX_ANCHORS, rng)
    anchors, labels = points[kept], labels[kept]
    members = split_by(labels)
    probes = [rng.permutation(rows)[:_MAX_OWN_ROWS] for rows in members]
    remoteness = [
        np.sort(_remoteness(anchors[probe], anchors[rows]))
        for probe, rows in zip(probes, members, strict=True)
    ]
    mixture, owners = _fit_shapes(anchors, labels, probes)

    rule = None
    if not by_nearest and len(members) > 1:
        probe = rng.permutation(len(anchors))[:_MAX_OWN_ROWS]
        if error := np.mean(labels[_nearest_other(anchors, probe)] != labels[probe]):
            logs = _logs(_shares(mixture, owners, anchors))
            rule = _fit_rule(anchors, logs, labels)
            if np.mean(_scores(rule, anchors, logs).argmax(axis=1) != labels) >= error:
                rule = None
    return Membership(anchors, labels, mixture, owners, rule, remoteness)


def _squared_distances(rows: Floats, others: Floats) -> Floats:
    squares = rows @ (-2 * others.T)
    squares += np.square(others).sum(axis=1)
    squares += np.square(rows).sum(axis=1)[:, None]
    return squares


def _nearest_other(points: Floats, probe: Indices) -> Indices:
    squares = _squared_distances(points[probe], points)
    squares[np.arange(len(probe)), probe] = np.inf
    return squares.argmin(axis=1)


def _remoteness(rows: Floats, anchors: Floats) -> Floats:
    """Return each row's mean distance to its nearest anchors, other than itself."""
    count = min(_N_NEIGHBOURS, len(anchors) - 1)
    means = np.empty(len(rows))
    for batch in gen_batches(len(rows), _BATCH):
        squares = np.partition(_squared_distances(rows[batch], anchors), count, axis=1)
        gaps = np.sqrt(np.sort(squares[:, : count + 1], axis=1).clip(0))
        if count:
            gaps = np.where(gaps[:, :1] < _SAME, gaps[:, 1:], gaps[:, :-1])
        means[batch] = gaps.mean(axis=1)
    return means


def _piece_centers(rows: Floats) -> Floats:
    """Return the centres of as many Gaussian pieces as a cluster's shape needs."""
    counts = [k for k in _PIECES if k * _ROWS_PER_PIECE <= len(rows)]
    if len(counts) < 2 or np.ptp(rows, axis=0).max() < _SAME:
        return rows.mean(axis=0, keepdims=True)
    path = kmeans_path(rows, counts, seed=0, n_init=1)
    reduced = widest_axes(rows, 6).transform(rows)
    costs = [
        bic(fit_mixture(reduced, "full", start, k, max_iter=5))
        + 2 * _MIN_GAIN * len(rows) * math.log2(k)
        for start, k in zip(path.labels, counts, strict=True)
    ]
    return path.centers[int(np.argmin(costs))]


def _fit_shapes(
    rows: Floats, labels: Indices, probes: list[Indices]
) -> tuple[MixtureFit, np.ndarray]:
    """Return one mixture for all clusters, and which components each owns."""
    start, owner = np.empty_like(labels), np.empty(0, dtype=np.intp)
    for cluster, members in enumerate(split_by(labels)):
        centers = _piece_centers(rows[probes[cluster]])
        used, pieces = np.unique(
            nearest_point(rows[members], centers), return_inverse=True
        )
        start[members] = len(owner) + pieces
        owner = np.r_[owner, np.full(len(used), cluster)]

    k, ridge = len(owner), 1e-4 * rows.var(axis=0) + 1e-12
    families = [
        family
        for family in COVARIANCE_TYPES
        if family == "spherical"
        or n_parameters(k, rows.shape[1], family, False) < rows.size
    ]
    fit = min(
        (EM(rows, f, ridge, tol=0, max_iter=1).run(start, k) for f in families), key=bic
    )
    # Labels cut overlapping clusters off at their border. EM gives the tails back.
    free = EM(rows, fit.covariance_type, ridge, tol=1e-4, max_iter=30).run(start, k)
    if np.mean(owner[free.labels] != owner[fit.labels]) <= _MAX_DRIFT:
        fit = free
    return fit, owner == np.arange(len(probes))[:, None]


def _shares(mixture: MixtureFit, owners: np.ndarray, points: Floats) -> Floats:
    """Return the mixture's probability of each cluster, for each row."""
    batches = gen_batches(len(points), 64 * _BATCH)
    return np.vstack([mixture.posterior(points[b])[1].T @ owners.T for b in batches])


def _logs(shares: Floats) -> Floats:
    return np.log(shares + 1e-12)


def _scores(rule: Floats, points: Floats, logs: Floats) -> Floats:
    """Return the mixture's log-probabilities, scaled and tilted by ``rule``."""
    planes = rule[1:].reshape(-1, logs.shape[1])
    return rule[0] * logs + points @ planes[1:] + planes[0]


def _fit_rule(points: Floats, logs: Floats, labels: Indices) -> Floats:
    """Move the mixture's borders onto those of the labels, by logistic regression."""
    own = np.arange(len(labels)), labels
    penalty = 1e-3  # Just enough to keep the weights finite where the labels are met.

    def loss(rule: Floats) -> tuple[float, Floats]:
        fitted = log_softmax(_scores(rule, points, logs), axis=1)
        errors = np.exp(fitted)
        errors[own] -= 1
        slope = np.r_[
            np.vdot(errors, logs), errors.sum(axis=0), (points.T @ errors).ravel()
        ]
        return penalty * rule @ rule / 2 - fitted[own].sum(), slope + penalty * rule

    start = np.r_[1.0, np.zeros((points.shape[1] + 1) * logs.shape[1])]
    options = {"maxiter": 50}
    return minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
