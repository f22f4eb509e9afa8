"""U-statistic tests and clusterers, for few samples and many features."""

from skclustsig.ustat._homogeneity import homogeneity_test
from skclustsig.ustat._uclust import UClust, UClust3
from skclustsig.ustat._uhclust import UHClust
from skclustsig.ustat._utest import bn_statistic, utest

__all__ = ["UClust", "UClust3", "UHClust", "bn_statistic", "homogeneity_test", "utest"]
