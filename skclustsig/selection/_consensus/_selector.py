"""Test for clusters, then weigh several selectors' evidence into one k."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from skclustsig._engine._random import draw_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._input._validation import check_n_resamples
from skclustsig._typing import (
    ClustererLike,
    KValuesLike,
    MaxSamples,
    RandomStateLike,
    SelectorLike,
)
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._bootstrap._selector import BootstrapKSelector
from skclustsig.selection._consensus._panel import (
    fit_selector,
    name_selectors,
    pvalue_of,
    support_of,
)
from skclustsig.selection._jump._selector import JumpKSelector
from skclustsig.selection._stability._selector import StabilityKSelector
from skclustsig.selection._study import Study, describe_k_values

# A k is plausible with this share of the best k's support; a selector's own choice
# needs less.
_PLAUSIBLE_SHARE = 0.9
_PLAUSIBLE_VOTE_SHARE = 0.5
_NEAR_EDGE = 0.9

# Within this factor of alpha, the seed can decide the verdict, however many the draws:
# see benchmarks/errors/consensus_seeds.py.
_BORDERLINE = 2


class ConsensusKSelector(BaseKSelector):
    """Test whether there are clusters, then weigh three methods' evidence for each k.

    This is the one call for when you do not know which method to pick. If a bootstrap
    test finds no clusters, the answer is 1. Otherwise each method gives each k a
    support from 0 to 1, and the k with the most in all wins. Read more in the
    :ref:`manual <consensus>`.

    Parameters
    ----------
    estimator : clusterer, mixture or Pipeline, default=None
        What to cluster with. None is k-means with five starts.
    selectors : list of selectors or of (name, selector), default=None
        None is :class:`BootstrapKSelector`, :class:`StabilityKSelector` and
        :class:`JumpKSelector`. A selector is any estimator whose ``fit`` sets
        ``n_clusters_`` and ``k_values_``. It may set ``support_``, from 0 to 1 for each
        k; without it, its choice gets 1. The first that sets ``pvalue_`` decides
        whether there are clusters. Each takes from here those of the parameters below
        that it has, apart from ``n_resamples``, and ``estimator`` unless it has its
        own.
    k_values : int or sequence of int, default=10
        The candidates: every k up to an int, or exactly those of a sequence.
    k_param : str, default="auto"
        The parameter that sets k; "auto" finds ``n_clusters`` or ``n_components``.
    n_resamples : int, default=199
        The most data sets drawn for each test of the default selectors.
    alpha : float, default=0.05
        The significance level.
    max_samples : "auto", int or None, default="auto"
        The rows used to choose k: "auto" is 2,000, or 50 for each cluster if that is
        more; None is all. The final fit uses all rows.
    random_state : int, RandomState, Generator or None, default=None
        One seed gives one result, whatever ``n_jobs`` and the joblib backend.
    n_jobs : int, default=None
        The number of workers, as in joblib.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    n_clusters_ : int
        The chosen number of clusters; 1 means no evidence of any.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with ``n_clusters_``.
    pvalue_ : float
        The p-value of "X is one cluster"; NaN if no selector tests it.
    plausible_k_ : ndarray
        In order, the k with 90% of the chosen k's support, and the selectors' own
        choices that have half of it.
    votes_ : dict
        The k that each selector chose alone, by its name.
    selectors_ : dict
        The selectors by name, fitted to the rows used to choose k. When the test finds
        no clusters, the later ones are not run, and are absent from ``votes_`` too.
    k_values_ : ndarray of shape (n_k,)
        The candidates that were compared.
    results_ : dict of ndarray
        One row for each k: ``k``, ``support`` (the mean), and ``support_<name>``.
    n_samples_used_ : int
        The number of rows used to choose k.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    See Also
    --------
    skclustsig.plot.ConsensusDisplay : Draws the evidence on one page.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.preprocessing import scale
    >>> from skclustsig import ConsensusKSelector
    >>> selector = ConsensusKSelector(random_state=0).fit(scale(load_wine().data))
    >>> selector.n_clusters_, selector.pvalue_
    (3, 0.005)
    >>> selector.votes_
    {'bootstrap': 3, 'stability': 3, 'jump': 3}
    """

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        selectors: Sequence[SelectorLike | tuple[str, SelectorLike]] | None = None,
        k_values: KValuesLike = 10,
        k_param: str = "auto",
        n_resamples: int = 199,
        alpha: float = 0.05,
        max_samples: MaxSamples = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.selectors = selectors
        self.k_values = k_values
        self.k_param = k_param
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_n_resamples(self.n_resamples, self.alpha)
        self._named_selectors()

    def _named_selectors(self) -> dict[str, SelectorLike]:
        if self.selectors is not None:
            return name_selectors(self.selectors)
        return {
            "bootstrap": BootstrapKSelector(
                n_resamples=self.n_resamples, early_stopping=True
            ),
            "stability": StabilityKSelector(n_resamples=min(self.n_resamples, 20)),
            "jump": JumpKSelector(n_resamples=0),
        }

    def _settings(self, study: Study) -> dict[str, object]:
        """Return the parameters that the selectors take from here."""
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = draw_seed(np.random.default_rng(study.seed()))
        shared = ("estimator", "k_param", "alpha", "n_jobs", "verbose")
        return {name: getattr(self, name) for name in shared} | {
            # A selector may want a k above 1 even where the data allows none.
            "k_values": study.k_values.tolist() if study.k_values[-1] > 1 else [1, 2],
            "max_samples": None,
            "random_state": seed,
        }

    def _select(self, study: Study, resampler: Resampler) -> int:
        k_values, settings = self.k_values_, self._settings(study)
        self.selectors_: dict[str, SelectorLike] = {}
        self.pvalue_ = np.nan
        for name, selector in self._named_selectors().items():
            fit_selector(selector, study.X, settings, study.clusterer.fit_params)
            if np.isnan(self.pvalue_) and not np.isnan(pvalue := pvalue_of(selector)):
                self.pvalue_ = pvalue
                self.selectors_ = {name: selector} | self.selectors_
            self.selectors_[name] = selector
            finds_none = self.pvalue_ > self.alpha or k_values[-1] == 1
            if is_one := k_values[0] == 1 and finds_none:
                break

        # Once the test has rejected one cluster, no vote brings it back.
        is_open = (k_values > 1) | np.isnan(self.pvalue_)
        supports = {
            name: (k_values == 1) * 1.0
            if is_one
            else is_open * support_of(selector, k_values)
            for name, selector in self.selectors_.items()
        }
        mean = np.mean(list(supports.values()), axis=0)
        self.votes_ = {name: int(s.n_clusters_) for name, s in self.selectors_.items()}
        is_vote = np.isin(k_values, list(self.votes_.values()))
        needed = np.where(is_vote, _PLAUSIBLE_VOTE_SHARE, _PLAUSIBLE_SHARE)
        merit = mean if is_one else np.where(is_open, mean, -1)
        self.plausible_k_ = k_values[merit >= needed * mean.max()]
        self.results_ = {"k": k_values, "support": mean} | {
            f"support_{name}": values for name, values in supports.items()
        }
        return k_values[merit.argmax()]

    def _evidence(self) -> list[str]:
        k = self.n_clusters_
        if self.k_values_[-1] == 1:
            return ["No k above 1 could be compared."]
        outcome = "rejected" if self.pvalue_ <= self.alpha else "not rejected"
        lines = [
            f"One cluster is {outcome}: p = {self.pvalue_:.3g} (alpha = {self.alpha})."
        ]
        # The least p-value that the draws can give may stand for a far smaller one.
        least = max(self.alpha / _BORDERLINE, 1 / (self.n_resamples + 1))
        if least < self.pvalue_ <= _BORDERLINE * self.alpha:
            lines[0] += " That is borderline: another seed may give the other verdict."
        if np.isnan(self.pvalue_):
            lines = []
        elif k == 1:
            return lines
        if set(self.votes_.values()) == {k}:
            lines.append(f"Every method chooses {k} ({', '.join(self.votes_)}).")
        else:
            votes = ", ".join(f"{name} {vote}" for name, vote in self.votes_.items())
            lines.append(
                f"The methods differ ({votes}). Together they support k = {k} most."
            )
        if len(self.plausible_k_) > 1:
            others = self.plausible_k_[self.plausible_k_ != k]
            lines.append(f"Also plausible: k = {describe_k_values(others)}.")
        return lines

    def _method_caveats(self) -> list[str]:
        if np.isnan(self.pvalue_):
            return [
                "No selector tests whether there are clusters at all. Add "
                "BootstrapKSelector() to selectors."
            ]
        name, tester = next(iter(self.selectors_.items()))
        if isinstance(tester, BaseKSelector):  # Its remarks on the data are ours too.
            caveats = tester._method_caveats()
        else:
            caveats = list(getattr(tester, "caveats_", []))
        largest = self.k_values_[-1]
        # Just below the end of the range, a test has few larger k left to lose to.
        if self.n_clusters_ < largest and self.votes_[name] >= _NEAR_EDGE * largest:
            caveats.append(
                f"The {name} selector chose {self.votes_[name]}, at or near the "
                "largest k tried, so there may be finer clusters. To see, raise "
                f"k_values, say to {2 * largest}."
            )
        return caveats
