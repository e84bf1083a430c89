"""The papers' listings in plain NumPy, for min c'x + y'(Ax - b) over a box. y has their sign."""

import numpy as np


def dual_step(y, sigma, Ax, lower, upper):
    """y + sigma (Ax - b) where lower = upper = b; else the same step with b in the interval."""
    v = y / sigma + Ax
    return sigma * (v - np.clip(v, lower, upper))


def clvr(lp, x0, y0, gamma, step, block_size, draws):
    """Algorithm 1. Yields x_k, x_{k+1}, y_k, and the two averages, for k = 1, 2, ..."""
    A, c = lp.A.toarray(), lp.c
    blocks = [slice(i, i + block_size) for i in range(0, len(A), block_size)]
    m, L = len(blocks), max(np.linalg.norm(A[S], 2) for S in blocks)
    a = A_k = step / (L * m)
    y, z = y0.copy(), A.T @ y0
    q = a * (z + c)
    x_sum, y_sum = np.zeros_like(x0), np.zeros_like(y0)
    for j in draws:
        x = np.clip(x0 - q / gamma, lp.lower, lp.upper)
        S, y_old, z_old = blocks[j], y.copy(), z
        y[S] = dual_step(y[S], gamma * m * a, A[S] @ x, lp.row_lower[S], lp.row_upper[S])
        z = z + A[S].T @ (y[S] - y_old[S])
        q = q + a * (z + c) + m * a * (z - z_old)
        x_sum += a * x
        y_sum += a * y + (m - 1) * a * (y - y_old)
        yield x, np.clip(x0 - q / gamma, lp.lower, lp.upper), y.copy(), x_sum / A_k, y_sum / A_k
        A_k += a


def pdhg(lp, x0, y0, gamma, step, halpern):
    """Yields T(z_k), and its distance from z_k in PDHG's norm, for k = 0, 1, ..."""
    A = lp.A.toarray()
    tau, sigma = step / (gamma * np.linalg.norm(A, 2)), step * gamma / np.linalg.norm(A, 2)
    x, y, k = x0, y0, 0
    while True:
        Tx = np.clip(x - tau * (lp.c + A.T @ y), lp.lower, lp.upper)
        Ty = dual_step(y, sigma, A @ (2 * Tx - x), lp.row_lower, lp.row_upper)
        dx, dy = Tx - x, Ty - y
        yield Tx, Ty, np.sqrt(dx @ dx / tau + dy @ dy / sigma - 2 * dy @ A @ dx)
        if halpern:
            x = (k + 1) / (k + 2) * (2 * Tx - x) + x0 / (k + 2)
            y = (k + 1) / (k + 2) * (2 * Ty - y) + y0 / (k + 2)
        else:
            x, y = Tx, Ty
        k += 1
