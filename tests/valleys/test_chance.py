import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy
from scipy.stats import binom, norm

from skclustsig._valleys._chance import ChanceEvidence
from skclustsig._valleys._depth import depth_of, evidence_of_depth
from skclustsig._valleys._valley_kernel import line_evidence


def unbinned_line_evidence(line):
    """Try every patch, window width and place, on the positions themselves."""
    n, size, best = len(line), len(line) // 2, -np.inf
    while size >= 12 or size == n // 2:
        charge = 0.7 * np.log(n / (2 * size)) + 3 / size
        for start in range(0, n - 2 * size + 1, size // 2):
            patch = line[start : start + 2 * size]
            zero, one = patch[size // 2], patch[size + (size - 1) // 2]
            gaps = (patch - zero) / (one - zero) - np.linspace(0, 1, 101)[:, None]
            for level in range(4):
                share = 0.5**level
                peak = np.exp(-0.5 * (gaps[[0, -1]] / 0.12) ** 2).sum(axis=1).min()
                low = np.exp(-0.5 * (gaps[20:81] / 0.12 / share) ** 2).sum(axis=1).min()
                rate = (peak + low) / (1 + share)
                ratio = xlogy(peak, peak / rate) + xlogy(low, low / share / rate)
                ratio *= np.sqrt(2) * np.sign(peak * share - low)
                best = max(best, ratio - level - charge)
        size //= 2
    return best


@pytest.mark.parametrize("n_rows, gap", [(20, 0), (60, 0), (60, 5), (200, 0), (200, 4)])
def test_line_evidence_against_unbinned_windows(n_rows, gap):
    rng = np.random.default_rng(n_rows)
    line = np.sort(rng.normal(size=n_rows) + gap * (np.arange(n_rows) % 3 == 0))
    expected = unbinned_line_evidence(line)
    assert line_evidence(line) == pytest.approx(expected, abs=0.3, rel=0.05)
    assert line_evidence(7 * line - 3) == pytest.approx(line_evidence(line), abs=0.05)


@pytest.mark.parametrize("n_rows", [12, 35, 120])
def test_the_table_gives_fresh_flat_lines_their_rates(n_rows):
    rng = np.random.default_rng(n_rows)
    lines = np.sort(rng.random((3_000, 2 * n_rows)), axis=1)
    pvalues = ChanceEvidence(n_rows).pvalue([line_evidence(line) for line in lines])
    for alpha in (0.01, 0.05, 0.2):
        # Between two of the table's sizes, a rate may be off by a fifth.
        low, high = binom.ppf([1e-4, 1 - 1e-4], 3_000, [0.8 * alpha, 1.2 * alpha])
        assert low <= np.sum(pvalues <= alpha) <= high


@pytest.mark.parametrize("share", [1, 0.01])
def test_the_level_and_the_p_value_agree(share):
    chance, alphas = ChanceEvidence(80, share), np.array([1e-6, 0.01, 0.05, 0.3])
    assert_allclose(chance.pvalue(chance.level(alphas)), alphas)
    assert_allclose(chance.level(alphas), ChanceEvidence(80).level(alphas * share))


def test_the_depth_of_two_gaussians_is_covered_by_its_interval():
    truth = 1 - 2 * norm.pdf(1.5) / (norm.pdf(0) + norm.pdf(3))
    rng = np.random.default_rng(0)
    lines = rng.normal(scale=1 / 3, size=(100, 4_000)) + np.arange(4_000) % 2
    depth, low, high = np.transpose([depth_of(line) for line in lines])
    assert depth.mean() == pytest.approx(truth, abs=0.03)
    assert np.mean((low < truth) & (truth < high)) > 0.85 and np.mean(high - low) < 0.2
    assert np.median([evidence_of_depth(line, 0.1) for line in lines]) > 6
    assert not any(evidence_of_depth(line, 0.6) for line in lines)
