"""The papers' listings in plain NumPy, for min c'x + y'(Ax - b) over a box. y has their sign."""

import numpy as np


def dual_step(y, sigma, Ax, lower, upper):
    """y + sigma (Ax - b) where lower = upper = b; else the same step with b in the interval."""
    v = y / sigma + Ax
    return sigma * (v - np.clip(v, lower, upper))


def clvr(lp, x0, y0, gamma, step, block_size, draws, prox=None, sigma=0.0):
    """Algorithm 1. Yields x_k, x_{k+1}, y_k, the two averages and a_k, for k = 1, 2, ..."""
    A, c = lp.A.toarray(), lp.c
    prox = prox or (lambda v, step: np.clip(v, lp.lower, lp.upper))
    blocks = [slice(i, i + block_size) for i in range(0, len(A), block_size)]
    m, L = len(blocks), max(np.linalg.norm(A[S], 2) for S in blocks)
    a = A_k = step / (L * m)
    y, z = y0.copy(), A.T @ y0
    q = a * (z + c)
    x_sum, y_sum = np.zeros_like(x0), np.zeros_like(y0)
    for j in draws:
        x = prox(x0 - q / gamma, A_k / gamma)
        S, y_old, z_old = blocks[j], y.copy(), z
        y[S] = dual_step(y[S], gamma * m * a, A[S] @ x, lp.row_lower[S], lp.row_upper[S])
        a_next = step * np.sqrt(1 + sigma * A_k / gamma) / (L * m)
        z = z + A[S].T @ (y[S] - y_old[S])
        q = q + a_next * (z + c) + m * a * (z - z_old)
        x_sum += a * x
        y_sum += a * y + (m - 1) * a * (y - y_old)
        following = prox(x0 - q / gamma, (A_k + a_next) / gamma)
        yield x, following, y.copy(), x_sum / A_k, y_sum / A_k, a
        a, A_k = a_next, A_k + a_next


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


def spdhg(lp, x0, y0, gamma, step, block_size, draws):
    """Yields the x that the next step will read, and y."""
    A = lp.A.toarray()
    blocks = [slice(i, i + block_size) for i in range(0, len(A), block_size)]
    m, R = len(blocks), max(np.linalg.norm(A[S], 2) for S in blocks)
    tau, sigma = step / (gamma * m * R), step * gamma / R
    y, z = y0.copy(), A.T @ y0
    x = np.clip(x0 - tau * (lp.c + z), lp.lower, lp.upper)
    for j in draws:
        S = blocks[j]
        dy = dual_step(y[S], sigma, A[S] @ x, lp.row_lower[S], lp.row_upper[S]) - y[S]
        y[S] += dy
        z = z + A[S].T @ dy
        x = np.clip(x - tau * (lp.c + z + m * A[S].T @ dy), lp.lower, lp.upper)
        yield x, y.copy()


def pure_cd(lp, x0, y0, gamma, step, draws):
    """Yields x-bar in every coordinate, and y. No row or column may be empty."""
    A = lp.A.toarray()
    lengths, counts = np.linalg.norm(A, axis=1), np.count_nonzero(A, axis=0)
    tau = step / (gamma * lengths.max())
    sigma = step**2 / (tau * lengths**2)
    x, y = x0.copy(), y0.copy()

    def x_bar():
        return np.clip(x - tau / counts * (lp.c + A.T @ y), lp.lower, lp.upper)

    for j in draws:
        bar, support = x_bar(), A[j] != 0
        dy = dual_step(y[j], sigma[j], A[j] @ bar, lp.row_lower[j], lp.row_upper[j]) - y[j]
        y[j] += dy
        x[support] = (bar - tau * A[j] * dy)[support]
        yield x_bar(), y.copy()


def segm(A, c, prox, z0, tau, p, draws):
    """Algorithm 1 of Lu and Yang. Yields z_{k+1} and z_{k+1/2}.

    A draw is (F_xi, whether the snapshot moves), where F_xi(x, y) estimates (A'y, Ax).
    """
    d = A.shape[1]

    def operator(products, z):
        Aty, Ax = products(z[:d], z[d:])
        return np.concatenate([c + Aty, -Ax])

    z = w = z0
    for F_xi, moves in draws:
        z_bar, F_w = (1 - p) * z + p * w, operator(lambda x, y: (A.T @ y, A @ x), w)
        half = prox(z_bar - tau * F_w)
        z = prox(z_bar - tau * (F_w + operator(F_xi, half) - operator(F_xi, w)))
        w = z if moves else w
        yield z, half


def alcd(c, A, b, n_inequalities, signed, eta, armijo, orders):
    """Algorithms 1 and 2 of Yen et al., with one sweep for each subproblem. Yields x and y.

    The program is min c'x with A x <= b in the first rows, A x = b in the rest, x[signed] >= 0.
    """
    x, y, loose = np.zeros(len(c)), np.zeros(len(b)), np.arange(len(b)) < n_inequalities

    def w(x):
        residual = A @ x - b + y / eta
        return np.where(loose, np.maximum(residual, 0), residual)

    def F(x):
        return c @ x + eta / 2 * w(x) @ w(x)

    for order in orders:
        for j in order:
            gradient = c[j] + eta * A[:, j] @ w(x)
            squares = A[:, j] ** 2
            curvature = eta * max(squares[~loose | (w(x) > 0)].sum(), 0.01 * squares.sum())
            d = np.zeros(len(c))
            d[j] = max(-gradient / curvature, -x[j] if signed[j] else -np.inf)
            while F(x + d) - F(x) > armijo * gradient * d[j] + 1e-13:
                d /= 2
            x = x + d
        y = eta * w(x)
        yield x, y
