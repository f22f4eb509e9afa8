import numpy as np
import pytest
from scipy import stats

from skclustsig.datasets import make_overlapping_clusters
from skclustsig.datasets._overlap_measure import probability_negative


def counted_overlaps(X, y, means, covariances):
    """Each pair's overlap, by classifying the points."""
    density = np.column_stack(
        [
            stats.multivariate_normal(mean, covariance).logpdf(X)
            for mean, covariance in zip(means, covariances, strict=True)
        ]
    )
    confused = np.array(
        [
            (density[y == i] > density[y == i, i, None]).mean(0)
            for i in range(len(means))
        ]
    )
    return (confused + confused.T)[np.triu_indices(len(means), 1)]


@pytest.mark.parametrize(
    ("n_features", "options"),
    [
        (1, {}),
        (5, {}),
        (1, {"shape": "ellipsoidal"}),
        (2, {"shape": "ellipsoidal"}),
        (2, {"shape": "ellipsoidal", "mean_overlap": 0.03}),
        (5, {"shape": "ellipsoidal", "mean_overlap": 0.02}),
        (10, {"shape": "ellipsoidal", "mean_overlap": 0.045}),
    ],
)
def test_overlaps_are_the_rates_of_misclassification(n_features, options):
    drawn = make_overlapping_clusters(
        100_000,
        n_features,
        4,
        max_overlap=0.1,
        return_parameters=True,
        random_state=0,
        **options,
    )
    overlaps = counted_overlaps(*drawn)
    # The standard error of an overlap of 0.1 is 0.002 here; that of the mean, 0.0005.
    assert overlaps.max() == pytest.approx(0.1, abs=0.008)
    if "mean_overlap" in options:
        assert overlaps.mean() == pytest.approx(options["mean_overlap"], abs=0.0025)


@pytest.mark.parametrize("n_terms", [2, 5, 20])
@pytest.mark.parametrize("probability", [1e-6, 1e-3, 0.3])
def test_quadratic_form_against_noncentral_chi_square(n_terms, probability):
    a, b = np.ones((1, n_terms)), np.full((1, n_terms), 3.0)
    shift = 9.0 * n_terms
    below = np.array([shift - stats.ncx2.ppf(probability, n_terms, shift)])
    above = np.array([stats.ncx2.isf(probability, n_terms, shift) - shift])
    assert probability_negative(a, b, below) == pytest.approx(probability, rel=0.01)
    assert probability_negative(-a, b, above) == pytest.approx(probability, rel=0.01)


def test_t_tails_keep_the_gaussian_scale():
    X, y, means, covariances = make_overlapping_clusters(
        5000, 2, 5, df=3, return_parameters=True, random_state=0
    )
    noise = ((X - means[y]) / np.sqrt(covariances[0, 0, 0])).ravel()
    assert stats.kstest(noise, stats.t(3).cdf).pvalue > 1e-4
    assert stats.kstest(noise, "norm").pvalue < 1e-4


def test_sizes_are_even_and_a_seed_repeats():
    X, y = make_overlapping_clusters(20, 80, 3, random_state=1)
    assert X.shape == (20, 80)
    assert np.bincount(y).tolist() == [7, 7, 6]
    again, _ = make_overlapping_clusters(20, 80, 3, df=np.inf, random_state=1)
    np.testing.assert_array_equal(X, again)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 1}, "n_clusters must be"),
        ({"n_samples": 3}, "n_samples must be"),
        ({"max_overlap": 0}, "max_overlap must be"),
        ({"shape": "round"}, "shape must be one of"),
        ({"mean_overlap": 0.01}, "shape='ellipsoidal'"),
        ({"shape": "ellipsoidal", "mean_overlap": 0.001}, "from 0.00333 to 0.05"),
        ({"df": 0}, "df must be"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        make_overlapping_clusters(**options)


def test_unreachable_mean_is_an_error(monkeypatch):
    monkeypatch.setattr("skclustsig.datasets._overlap._MAX_LAYOUTS", 2)
    with pytest.raises(ValueError, match="None of 2 random layouts"):
        # Five clusters in a plane cannot all touch each other.
        make_overlapping_clusters(
            50, 2, 5, shape="ellipsoidal", mean_overlap=0.05, random_state=0
        )
