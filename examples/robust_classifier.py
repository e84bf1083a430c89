"""Trains Wasserstein-robust classifiers on scikit-learn's breast cancer data."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

import pdcd

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
scaler = StandardScaler().fit(X_train)
X_train, X_test = scaler.transform(X_train), scaler.transform(X_test)
print(f"Breast cancer: {len(y_train)} samples to train on, {len(y_test)} to test on.")

for rho in (0.001, 0.01, 0.05):
    print(f"\nWasserstein ball of radius {rho}", flush=True)
    model = pdcd.models.wasserstein_dro(X_train, y_train, rho=rho, kappa=0.5)
    result = pdcd.solve(model, verbose=True)
    accuracy = np.mean(model.predict(result.x, X_test) == y_test)
    print(
        f"{result.status} in {result.seconds:.2f} s: worst-case hinge loss {result.objective:.4f}, "
        f"test accuracy {accuracy:.1%}"
    )
