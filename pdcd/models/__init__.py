"""From data to a problem that `pdcd.solve` takes, with a way back to the model's weights."""

from pdcd.models._builder import RobustGLP, RobustLP
from pdcd.models._classifier import ClassifierLP
from pdcd.models._covariance import InverseCovarianceLP, inverse_covariance
from pdcd.models._nmf import NMFLP, near_separable_nmf
from pdcd.models._reweighting import cvar_dro, divergence_dro
from pdcd.models._svm import l1_svm
from pdcd.models._wasserstein import wasserstein_dro

__all__ = [
    "NMFLP",
    "ClassifierLP",
    "InverseCovarianceLP",
    "RobustGLP",
    "RobustLP",
    "cvar_dro",
    "divergence_dro",
    "inverse_covariance",
    "l1_svm",
    "near_separable_nmf",
    "wasserstein_dro",
]
