"""One Gaussian with a few strong directions, for data with many features."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull

# Eigenvalues this far below the largest are rounding errors.
_RANK_TOLERANCE = 1e-10


def split_spectrum(
    eigenvalues: Floats, n_rows: int, n_features: int
) -> tuple[int, float]:
    """Return the number of spikes in falling Gram eigenvalues, and the noise level.

    A spike lies above the Marchenko-Pastur edge of what the stronger spikes leave.
    """
    for n_spikes, value in enumerate(eigenvalues):
        rows, columns = n_rows - 1 - n_spikes, n_features - n_spikes
        noise = eigenvalues[n_spikes:].sum() / (rows * columns)
        if value <= noise * (np.sqrt(rows) + np.sqrt(columns)) ** 2:
            return n_spikes, float(noise)
    return len(eigenvalues), 0.0


def random_frame(n_rows: int, rank: int, rng: np.random.Generator) -> NDArray[Any]:
    """Draw ``rank`` orthonormal columns that each sum to 0, uniformly."""
    Z = rng.standard_normal((rank, n_rows)).T
    Z -= Z.mean(axis=0)
    Q, R = linalg.qr(Z, mode="economic", overwrite_a=True, check_finite=False)
    Q *= np.sign(np.diag(R))
    return Q


class Spectrum:
    """The eigenvalues of a cluster's centred Gram matrix, and draws that share them.

    Without ``n_features``, a draw has exactly these eigenvalues.
    With it, only the spikes are kept, as variances of a Gaussian with round noise.
    """

    def __init__(
        self, eigenvalues: NDArray[Any], n_rows: int, n_features: int | None = None
    ) -> None:
        self.n_rows, self.n_features = n_rows, n_features
        values = np.sort(eigenvalues)[::-1][: min(n_rows - 1, n_features or n_rows)]
        self.values = values[values > _RANK_TOLERANCE * values.max(initial=0)]
        self.noise = 0.0
        if n_features is not None:
            n_spikes, self.noise = split_spectrum(self.values, n_rows, n_features)
            self.values = self.values[:n_spikes]

    def draw_scores(self, rng: np.random.Generator) -> Floats:
        """Draw the rows' coordinates along the kept directions."""
        n, rank = self.n_rows, self.values.size
        if self.n_features is None and rank:
            return random_frame(n, rank, rng) * np.sqrt(self.values)
        return rng.standard_normal((n, rank)) * np.sqrt(self.values / max(n - 1, 1))

    def draw_gram(self, rng: np.random.Generator) -> Floats:
        """Draw the rows' inner products, at a cost that the features do not raise."""
        scores = self.draw_scores(rng)
        gram = scores @ scores.T
        if self.n_features is not None and self.noise:
            n, n_noisy = self.n_rows, self.n_features - self.values.size
            factor = rng.standard_normal((n, min(n, n_noisy)))
            if n_noisy > n:  # Bartlett's decomposition of a Wishart matrix.
                factor = np.tril(factor)
                np.fill_diagonal(factor, np.sqrt(rng.chisquare(n_noisy - np.arange(n))))
            gram += self.noise * (factor @ factor.T)
        return gram


class SpikedGaussianNull(NumericNull):
    """One Gaussian for each cluster, fit for more features than rows.

    With many features the sample covariance is mostly noise, and a Gaussian that takes
    it at face value draws data more stretched than the real. This model avoids that.

    Parameters
    ----------
    spectrum : {"spiked", "observed"}, default="spiked"
        "spiked" keeps the covariance's eigenvalues above the Marchenko-Pastur edge, and
        sets the others to the noise level. "observed" draws from the Gaussian given its
        sample mean and covariance, so every draw has exactly the data's eigenvalues. No
        parameter is then estimated, and a test is exact for any Gaussian. It is what
        ``null="simulated"`` means in :mod:`skclustsig.ustat`.

    Attributes
    ----------
    n_spikes_ : ndarray of shape (n_clusters,)
        The number of eigenvalues kept in each cluster.
    noise_variance_ : ndarray of shape (n_clusters,)
        The variance in every other direction.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string names.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import SpikedGaussianNull
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(30, 500)) + rng.normal(size=(30, 1))  # One factor.
    >>> null = SpikedGaussianNull().fit(X)
    >>> null.n_spikes_, null.noise_variance_.round(1)
    (array([1]), array([1.]))
    >>> null.sample(0).shape
    (30, 500)
    """

    def __init__(self, spectrum: str = "spiked") -> None:
        self.spectrum = spectrum

    def _pools_noise(self) -> bool:
        check_choice("spectrum", self.spectrum, ("spiked", "observed"))
        return self.spectrum == "spiked"

    def _fit(self, X: Floats, labels: Indices) -> None:
        pools_noise = self._pools_noise()
        self._shape = X.shape
        self._clusters = []
        for label in range(labels.max() + 1):
            rows = np.flatnonzero(labels == label)
            varies = np.ptp(X[rows], axis=0) > 0
            mean = np.where(varies, X[rows].mean(axis=0), X[rows[0]])
            _, singular, axes = np.linalg.svd(X[rows] - mean, full_matrices=False)
            n_features = int(varies.sum()) if pools_noise else None
            spectrum = Spectrum(singular**2, len(rows), n_features)
            axes = axes[: spectrum.values.size] * varies
            self._clusters.append((rows, mean, varies, axes, spectrum))
        spectra = [cluster[-1] for cluster in self._clusters]
        self.n_spikes_ = np.array([spectrum.values.size for spectrum in spectra])
        self.noise_variance_ = np.array([spectrum.noise for spectrum in spectra])

    def _sample(self, rng: np.random.Generator) -> Floats:
        X = np.empty(self._shape)
        for rows, mean, varies, axes, spectrum in self._clusters:
            values = spectrum.draw_scores(rng) @ axes
            if spectrum.noise:
                noise = rng.normal(0, np.sqrt(spectrum.noise), values.shape) * varies
                values += noise - (noise @ axes.T) @ axes
            X[rows] = mean + values
        return X
