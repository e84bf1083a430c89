import numpy as np
import pytest

import pdcd
from pdcd.constants import cyclic_constants, shuffling_constants

X = np.random.default_rng(0).normal(size=(12, 7))


@pytest.mark.parametrize("b", [1, 3, 12])
def test_the_shuffling_constants_are_those_of_the_formula(b):
    rng = np.random.default_rng(1)
    order, smoothness, m = rng.permutation(12), rng.random(12), 12 // b
    A = (X * np.sqrt(smoothness)[:, None])[order]
    tails = [np.diag(np.arange(12) >= b * j) for j in range(m)]
    batches = [np.diag(np.arange(12) // b == j) for j in range(m)]
    hat, tilde = (np.linalg.norm(sum(S @ A @ A.T @ S for S in s), 2) for s in (tails, batches))
    expected = hat / (m * 12), tilde / b, (A**2).sum(axis=1).max()
    assert shuffling_constants(X, b, order, smoothness) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("size", [1, 3, 7])
def test_the_cyclic_constant_is_that_of_the_formula(size):
    H, total = X.T @ X / 12, 0
    for first in range(0, 7, size):
        Q = H[:, first : first + size] @ H[first : first + size]
        for start in (first, first + size):
            total += Q * np.outer(*2 * [np.arange(7) >= start])
    expected = np.linalg.norm(H, 2), np.sqrt(2 * np.linalg.norm(total, 2))
    assert cyclic_constants(X, size) == pytest.approx(expected, rel=1e-5)


def test_small_and_bad_input():
    assert cyclic_constants([[2.0]]) == pytest.approx((4, 4 * np.sqrt(2)))
    assert shuffling_constants(np.zeros((3, 2))) == (0, 0, 0)
    with pytest.raises(ValueError, match="order must hold each"):
        shuffling_constants(X, order=np.zeros(12))


@pytest.mark.parametrize(("name", "ratio"), [("a1a", 5.50), ("sonar_scale", 6.26)])
def test_table_2_2_of_the_thesis(data, name, ratio):
    X, _ = pdcd.read_libsvm(data / "libsvm" / f"{name}.xz")
    rng = np.random.default_rng(0)
    runs = [shuffling_constants(X, order=rng.permutation(X.shape[0])) for _ in range(30)]
    assert runs[0].L_max / np.mean([run.L_hat for run in runs]) == pytest.approx(ratio, rel=0.015)


@pytest.mark.parametrize(("name", "pair"), [("a9a", (6.29, 7.98)), ("sonar_scale", (12.9, 16.2))])
def test_table_3_1_of_the_thesis(data, name, pair):
    X, _ = pdcd.read_libsvm(data / "libsvm" / f"{name}.xz")
    assert cyclic_constants(X) == pytest.approx(pair, rel=0.004)
