"""How many colours an image needs: its minimal and its optimal palette."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._random import RandomStateLike, child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._partitions import cluster_means
from skclustsig._input._columns import count_distinct_rows
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_choice,
    check_execution,
    check_int,
    check_n_resamples,
)
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats, Indices, Labels, MaxSamples, NullLike
from skclustsig.nulls._named import fit_null, resolve_nulls
from skclustsig.selection._bootstrap._rows import STATISTICS, Replicate, run_row_test
from skclustsig.selection._study import sample_rows

__all__ = ["Palette", "minimal_palette", "optimal_palette"]

_N_INIT = 2
_MAX_CHANNELS = 4

# The branches of the root seed, after the one that samples the pixels.
_CLUSTERING, _DRAWS = 1, 2


@dataclass(frozen=True)
class Palette:
    """The colours chosen for an image, and the tests that chose their number.

    Attributes
    ----------
    colors : ndarray of shape (n_colors, n_channels)
        The colours, from the most used down, in the image's type and range.
    tests : dict of ndarray
        One row for each test that was run: ``k`` colours against ``k_alternative``,
        with its ``pvalue`` and ``n_draws``.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.image import Palette
    >>> black_and_white = Palette(np.array([[0], [255]]), tests={})
    >>> black_and_white.quantize([[10, 200], [130, 90]]).tolist()
    [[0, 255], [255, 0]]
    """

    colors: NDArray[Any]
    tests: dict[str, NDArray[Any]]

    @property
    def n_colors(self) -> int:
        """The number of colours."""
        return len(self.colors)

    def index(self, image: ArrayLike) -> Indices:
        """Return the position in ``colors`` of the nearest colour to each pixel.

        Parameters
        ----------
        image : array-like of shape (height, width) or (height, width, n_channels)
            An image with the channels and the range of the palette's.

        Returns
        -------
        indices : ndarray of shape (height, width)
            The indexed image.
        """
        image = np.asarray(image)
        pixels = _check_image(image).astype(np.float64)
        if pixels.shape[1] != self.colors.shape[1]:
            raise ValueError(
                f"The palette has {self.colors.shape[1]} channel(s) and the image has "
                f"{pixels.shape[1]}. Convert the image first."
            )
        colors = self.colors.astype(np.float64)
        nearest = pairwise_distances_argmin(pixels - colors[0], colors - colors[0])
        return nearest.reshape(image.shape[:2])

    def quantize(self, image: ArrayLike) -> NDArray[Any]:
        """Return the image with each pixel replaced by the nearest of ``colors``.

        Parameters
        ----------
        image : array-like of shape (height, width) or (height, width, n_channels)
            An image with the channels and the range of the palette's.

        Returns
        -------
        quantized : ndarray
            An image of the same shape.
        """
        return self.colors[self.index(image)].reshape(np.shape(image))


def minimal_palette(
    image: ArrayLike,
    *,
    max_colors: int = 100,
    null: NullLike = "spherical",
    statistic: str = "difference",
    n_resamples: int = 99,
    alpha: float = 0.05,
    max_samples: MaxSamples = "auto",
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Palette:
    """Return the first k-means palette that one more colour does not improve on.

    Parameters
    ----------
    image : array-like of shape (height, width) or (height, width, n_channels)
        The pixels, with up to four channels of any numeric type and range.
    max_colors : int, default=100
        The largest palette that is tried.
    null : str, null model or a list of them, default="spherical"
        The shape that one colour's pixels may have, as in
        :class:`~skclustsig.BootstrapKSelector`. ``["flat", "ellipsoidal"]`` gives
        smaller palettes. A grey image needs "flat" or "auto".
    statistic : {"difference", "fixed_difference", "log_ratio"}, default="difference"
        How the squared errors of two palettes are compared. "fixed_difference" gives
        palettes as small as the paper's.
    n_resamples : int, default=99
        The most data sets drawn for a test; it stops once its outcome is plain.
    alpha : float, default=0.05
        The significance level of each test.
    max_samples : "auto", int or None, default="auto"
        The pixels that are tested: "auto" is 50 for each of ``max_colors`` and at least
        2,000; None is all. The colours themselves are fitted to all pixels.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    palette : Palette
        Its ``colors``, ``n_colors`` and ``tests``; ``quantize(image)`` applies it.

    See Also
    --------
    optimal_palette : Also tries several more colours at once.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.image import minimal_palette
    >>> flag = np.repeat(60 + 120 * np.eye(3), 400, axis=0).reshape(30, 40, 3)
    >>> flag += np.random.default_rng(0).normal(scale=5, size=flag.shape)
    >>> palette = minimal_palette(flag, random_state=0)
    >>> palette.n_colors, palette.quantize(flag).shape
    (3, (30, 40, 3))
    """
    search = _Search(max_colors, null, statistic, n_resamples, alpha, minimal=True)
    return search.run(image, max_samples, seed_sequence(random_state), n_jobs, verbose)


def optimal_palette(
    image: ArrayLike,
    *,
    max_colors: int = 100,
    null: NullLike = "spherical",
    statistic: str = "difference",
    n_resamples: int = 99,
    alpha: float = 0.05,
    max_samples: MaxSamples = "auto",
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Palette:
    """Return the k-means palette past which more colours bring little.

    Each size up to ``max_colors`` challenges the palette at hand in turn, which gains
    one colour whenever the challenger is significantly better. With the same settings
    and seed, the result is never smaller than the minimal palette.

    Parameters
    ----------
    image : array-like of shape (height, width) or (height, width, n_channels)
        The pixels, with up to four channels of any numeric type and range.
    max_colors : int, default=100
        The largest palette that is tried.
    null : str, null model or a list of them, default="spherical"
        The shape that one colour's pixels may have, as in
        :class:`~skclustsig.BootstrapKSelector`. ``["flat", "ellipsoidal"]`` gives
        smaller palettes. A grey image needs "flat" or "auto".
    statistic : {"difference", "fixed_difference", "log_ratio"}, default="difference"
        How the squared errors of two palettes are compared. "fixed_difference" gives
        palettes as small as the paper's.
    n_resamples : int, default=99
        The most data sets drawn for a test; it stops once its outcome is plain.
    alpha : float, default=0.05
        The significance level of each test.
    max_samples : "auto", int or None, default="auto"
        The pixels that are tested: "auto" is 50 for each of ``max_colors`` and at least
        2,000; None is all. The colours themselves are fitted to all pixels.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Returns
    -------
    palette : Palette
        Its ``colors``, ``n_colors`` and ``tests``; ``quantize(image)`` applies it.

    See Also
    --------
    minimal_palette : Stops at the first challenger that fails.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.image import optimal_palette
    >>> flag = np.repeat(60 + 120 * np.eye(3), 400, axis=0).reshape(30, 40, 3)
    >>> flag += np.random.default_rng(0).normal(scale=5, size=flag.shape)
    >>> optimal_palette(flag, max_colors=8, random_state=0).n_colors
    3
    """
    search = _Search(max_colors, null, statistic, n_resamples, alpha, minimal=False)
    return search.run(image, max_samples, seed_sequence(random_state), n_jobs, verbose)


@dataclass
class _Search:
    """The walk through the quantitation map, which tests only the cells on its way."""

    max_colors: int
    null: NullLike
    statistic: str
    n_resamples: int
    alpha: float
    minimal: bool

    def run(
        self,
        image: ArrayLike,
        max_samples: MaxSamples,
        seed: np.random.SeedSequence,
        n_jobs: int | None,
        verbose: int,
    ) -> Palette:
        check_int("max_colors", self.max_colors, 2, MAX_K)
        check_choice("statistic", self.statistic, STATISTICS)
        check_n_resamples(self.n_resamples, self.alpha)
        check_execution(n_jobs, verbose)
        resolve_nulls(self.null)
        pixels = _check_image(np.asarray(image))
        rows = sample_rows(len(pixels), max_samples, self.max_colors, seed)
        X = pixels[rows].astype(np.float64)

        with Resampler(n_jobs, verbose, releases_gil=True) as resampler:
            labels, tests = self._walk(X, resampler, seed)
        if labels.max() + 1 == self.max_colors:
            warnings.warn(
                f"Every added colour was significant up to max_colors={self.max_colors}"
                ". Raise it to find where that ends.",
                stacklevel=3,
            )
        names = ("k", "k_alternative", "pvalue", "n_draws")
        columns = {n: np.array([row[i] for row in tests]) for i, n in enumerate(names)}
        return Palette(_refine(pixels, cluster_means(X, labels)), columns)

    def _walk(
        self, X: Floats, resampler: Resampler, seed: np.random.SeedSequence
    ) -> tuple[Labels, list[tuple[int, int, float, int]]]:
        """Return the partition at which the rule stops, and the tests on the way."""
        clusterer = Clusterer(KMeans(n_init=_N_INIT))
        rng = np.random.default_rng(child_seed(seed, _CLUSTERING))
        k, labels, tests = 1, np.zeros(len(X), dtype=int), []
        for rival in range(2, count_distinct_rows(X, self.max_colors) + 1):
            k_values = np.array([k, rival])
            path = clusterer.fit_path(X, k_values, rng, start=labels)
            labels, pvalue, n_draws = path.labels[0], 0.0, 0
            for j, null in enumerate(resolve_nulls(self.null).values()):
                test = run_row_test(
                    path.within_ss,
                    Replicate(fit_null(null, X, labels), clusterer, k_values, labels),
                    resampler,
                    child_seed(seed, _DRAWS, rival, j),
                    n_resamples=self.n_resamples,
                    alpha=self.alpha,
                    statistic=self.statistic,
                    stop_on="verdict",
                    label=f"{k} colours against {rival}",
                )
                pvalue, n_draws = max(pvalue, test.pvalue), n_draws + test.n_draws
                if pvalue > self.alpha:
                    break
            tests.append((k, rival, pvalue, n_draws))
            if pvalue <= self.alpha:
                k += 1
                labels = clusterer.fit_path(X, [k], rng, start=labels).labels[0]
            elif self.minimal:
                break
        return labels, tests


def _refine(pixels: NDArray[Any], centers: Floats) -> NDArray[Any]:
    """Return the colours that k-means on all pixels reaches from ``centers``."""
    fit = kmeans_path(pixels, [len(centers)], seed=0, n_init=0, start=centers)
    usage = np.bincount(fit.labels[0], minlength=len(centers))
    colors = fit.centers[0][np.argsort(-usage, kind="stable")]
    return (colors if pixels.dtype.kind == "f" else colors.round()).astype(pixels.dtype)


def _check_image(image: NDArray[Any]) -> NDArray[Any]:
    """Return the pixels, one to a row."""
    if image.dtype.kind not in "biuf":
        raise TypeError(
            f"image must be an array of numbers; got dtype {image.dtype}. Read a file "
            "first, for example with matplotlib.pyplot.imread."
        )
    if image.ndim not in (2, 3) or not image.size or image[0, 0].size > _MAX_CHANNELS:
        raise ValueError(
            "image must have shape (height, width) or (height, width, channels), with "
            f"at least a pixel and up to {_MAX_CHANNELS} channels; got {image.shape}. "
            "If the channels come first, pass np.moveaxis(image, 0, -1)."
        )
    if not np.isfinite(image).all():
        raise ValueError("image has NaN or infinite values. Fill those pixels first.")
    return image.reshape(-1, image[0, 0].size)
