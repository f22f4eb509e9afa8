"""How much a table's columns tend to be extreme together, beyond their correlation."""

import numpy as np
from scipy import stats

from skclustsig._typing import Floats

_DEGREES = (2.0, 3.0, 5.0, 8.0, 15.0)
_MIN_ROWS = 20


def copula_degrees(values: Floats, correlation: Floats) -> float:
    """Return the degrees of freedom of the t copula that fits best; inf is Gaussian.

    ``values`` has continuous columns, of which only ranks and complete rows count.
    """
    values = values[~np.isnan(values).any(axis=1)]
    if values.shape[1] < 2 or len(values) < _MIN_ROWS:
        return np.inf
    shares = stats.rankdata(values, axis=0) / (len(values) + 1)
    z = stats.norm.ppf(shares)
    joint = stats.multivariate_normal(cov=correlation, allow_singular=True)
    # The Gaussian has one parameter less, for which Akaike's criterion gives it 1.
    fits = {np.inf: joint.logpdf(z).sum() - stats.norm.logpdf(z).sum() + 1}
    for degrees in _DEGREES:
        t = stats.t.ppf(shares, degrees)
        joint = stats.multivariate_t(shape=correlation, df=degrees, allow_singular=True)
        fits[degrees] = joint.logpdf(t).sum() - stats.t.logpdf(t, degrees).sum()
    return max(fits, key=fits.__getitem__)
