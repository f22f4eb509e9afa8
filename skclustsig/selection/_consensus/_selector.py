"""Test for clusters, then weigh several selectors' evidence into one k."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._isolation import isolated
from skclustsig._engine._random import RandomStateLike
from skclustsig._engine._resampling import Resampler
from skclustsig._input._frames import frame_library, take_rows
from skclustsig._input._validation import check_n_resamples
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._bootstrap._selector import BootstrapKSelector
from skclustsig.selection._calibrated._selector import CalibratedValiditySelector
from skclustsig.selection._consensus._support import support
from skclustsig.selection._jump._selector import JumpKSelector
from skclustsig.selection._stability._selector import StabilityKSelector
from skclustsig.selection._study import Study, describe_k_values

_NAMES = {
    BootstrapKSelector: "bootstrap",
    StabilityKSelector: "stability",
    JumpKSelector: "jump",
    CalibratedValiditySelector: "calibrated",
}

# A k is plausible with this share of the best k's support; a selector's own choice
# needs less.
_PLAUSIBLE_SHARE = 0.9
_PLAUSIBLE_VOTE_SHARE = 0.5


def _has_test(selector: Any) -> bool:
    if isinstance(selector, JumpKSelector):
        return selector.null is not None and selector.n_resamples != 0
    return not isinstance(selector, StabilityKSelector)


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
        :class:`JumpKSelector`; :class:`CalibratedValiditySelector` may join them. The
        first that has a test decides whether there are clusters. Each takes
        ``k_values``, ``alpha``, the rows and the seed from here, and ``estimator`` too
        unless it has its own.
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
        1 shows a progress bar.

    Attributes
    ----------
    n_clusters_ : int
        The chosen number of clusters; 1 means no evidence of any.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with ``n_clusters_``.
    pvalue_ : float
        The p-value of "X is one cluster".
    plausible_k_ : ndarray
        In order, the k with 90% of the chosen k's support, and the selectors' own
        choices that have half of it.
    votes_ : dict
        The k that each selector chose alone, by its name.
    selectors_ : dict
        The selectors by name, fitted to the rows used to choose k. When the test finds
        no clusters, the others are not run, and are absent here and from ``votes_``.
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
        estimator: Any = None,
        *,
        selectors: Any = None,
        k_values: Any = 10,
        k_param: str = "auto",
        n_resamples: int = 199,
        alpha: float = 0.05,
        max_samples: int | str | None = "auto",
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

    def _named_selectors(self) -> dict[str, Any]:
        """Return clones of the selectors by name, the one that tests first."""
        selectors = self.selectors
        if selectors is None:
            selectors = [
                BootstrapKSelector(n_resamples=self.n_resamples, early_stopping=True),
                StabilityKSelector(n_resamples=min(self.n_resamples, 30)),
                JumpKSelector(n_resamples=0),
            ]
        named: dict[str, Any] = {}
        items: Any = selectors if isinstance(selectors, list | tuple) else [None]
        for item in items:
            is_pair = isinstance(item, tuple) and len(item) == 2
            name, selector = item if is_pair else (None, item)
            kinds = [n for kind, n in _NAMES.items() if isinstance(selector, kind)]
            if not kinds:
                raise TypeError(
                    "selectors must be None or a list of instances of "
                    f"{', '.join(kind.__name__ for kind in _NAMES)}; got {selectors!r}."
                )
            name = name or kinds[0]
            named[f"{name}-{len(named) + 1}" if name in named else name] = clone(
                selector
            )
        tester = next((name for name in named if _has_test(named[name])), None)
        if tester is None:
            raise ValueError(
                "selectors needs one that tests whether there are clusters. Add "
                "BootstrapKSelector()."
            )
        return {tester: named[tester]} | named

    def _takes_mixed(self, clusterer: Clusterer) -> bool:
        selectors = self._named_selectors().values()
        return all(selector._takes_mixed(clusterer) for selector in selectors)

    def _prepare(self, X: Any) -> Study:
        study = super()._prepare(X)
        if len(study.rows) < study.full.shape[0]:
            X = take_rows(X, study.rows) if frame_library(X) else study.X
        # The selectors want a k above 1 even where the data allows none.
        k_values = study.k_values.tolist() if study.k_values[-1] > 1 else [1, 2]
        seed = self.random_state
        self._members = {}
        for name, selector in self._named_selectors().items():
            if selector.estimator is None:
                selector.set_params(estimator=self.estimator, k_param=self.k_param)
            selector.set_params(
                k_values=k_values,
                alpha=self.alpha,
                max_samples=None,
                random_state=seed if isinstance(seed, Integral) else study.root_seed,
            )
            # Dropped: its warning of the k it cannot judge, which get no support.
            with isolated():
                self._members[name] = selector, selector._prepare(X)
        return study

    def _select(self, study: Study, resampler: Resampler) -> int:
        self.selectors_: dict[str, Any] = {}
        members, self._members = self._members, {}  # The studies hold the data.
        for name, (selector, own_study) in members.items():
            if own_study.clusterer.estimator is study.clusterer.estimator:
                own_study.reuse(study)
            selector._fit_study(own_study, resampler)
            self.selectors_[name] = selector
            self.pvalue_ = next(iter(self.selectors_.values())).pvalue_
            has_clusters = self.pvalue_ <= self.alpha and self.k_values_[-1] > 1
            if is_one := self.k_values_[0] == 1 and not has_clusters:
                break

        supports = {
            name: (self.k_values_ == 1) * 1.0
            if is_one
            else support(selector, self.k_values_)
            for name, selector in self.selectors_.items()
        }
        mean = np.mean(list(supports.values()), axis=0)
        self.votes_ = {name: s.n_clusters_ for name, s in self.selectors_.items()}
        is_vote = np.isin(self.k_values_, list(self.votes_.values()))
        needed = np.where(is_vote, _PLAUSIBLE_VOTE_SHARE, _PLAUSIBLE_SHARE)
        self.plausible_k_ = self.k_values_[mean >= needed * mean.max()]
        self.results_ = {"k": self.k_values_, "support": mean} | {
            f"support_{name}": values for name, values in supports.items()
        }
        return self.k_values_[mean.argmax()]

    def _evidence(self) -> list[str]:
        k = self.n_clusters_
        if self.k_values_[-1] == 1:
            return ["No k above 1 could be compared."]
        outcome = "rejected" if self.pvalue_ <= self.alpha else "not rejected"
        lines = [
            f"One cluster is {outcome}: p = {self.pvalue_:.3g} (alpha = {self.alpha})."
        ]
        if k == 1:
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
        return next(iter(self.selectors_.values()))._method_caveats()
