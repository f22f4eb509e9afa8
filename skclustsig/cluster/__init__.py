"""Clusterers that scikit-learn lacks."""

from skclustsig.cluster._em_em import EmEMGaussianMixture
from skclustsig.cluster._kmedoids import KMedoids
from skclustsig.cluster._latent_classes import LatentClassMixture
from skclustsig.cluster._noisy_mixture import NoisyGaussianMixture

__all__ = [
    "EmEMGaussianMixture",
    "KMedoids",
    "LatentClassMixture",
    "NoisyGaussianMixture",
]
