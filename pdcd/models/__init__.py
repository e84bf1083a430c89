"""From data to a problem that `pdcd.solve` takes, with a way back to the model's weights."""

from pdcd.models._classifier import ClassifierLP
from pdcd.models._svm import l1_svm
from pdcd.models._wasserstein import wasserstein_dro

__all__ = ["ClassifierLP", "l1_svm", "wasserstein_dro"]
