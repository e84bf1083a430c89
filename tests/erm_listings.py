"""The listings for risk minimisation in plain NumPy, on the mean loss as the papers have it."""

import numpy as np
from scipy.special import expit


class Risk:
    """mean(loss(Xw, b)) + l1 |w|_1 + (l2 / 2) |w|^2, with labels b of -1 and 1."""

    def __init__(self, X, b, loss, l1, l2):
        self.X, self.b, self.loss, self.l1, self.l2 = X, b, loss, l1, l2
        self.n, self.d = X.shape

    def values(self, t):
        return {
            "hinge": np.maximum(1 - self.b * t, 0),
            "absolute": np.abs(t - self.b),
            "logistic": np.logaddexp(0, -self.b * t),
            "squared": (t - self.b) ** 2 / 2,
            "squared_hinge": np.maximum(1 - self.b * t, 0) ** 2,
        }[self.loss]

    def slopes(self, w):
        t, b = self.X @ w, self.b
        return {
            "hinge": -b * (b * t < 1),
            "absolute": np.sign(t - b),
            "logistic": -b * expit(-b * t),
            "squared": t - b,
            "squared_hinge": -2 * b * np.maximum(1 - b * t, 0),
        }[self.loss]

    def f(self, w):
        return self.values(self.X @ w).mean()

    def objective(self, w):
        return self.f(w) + self.l1 * np.abs(w).sum() + self.l2 / 2 * w @ w

    def gradient(self, w):
        return self.X.T @ self.slopes(w) / self.n

    def sample_gradient(self, t, w):
        return self.slopes(w)[t] * self.X[t]

    def bregman(self, y, x):
        return self.f(y) - self.f(x) - self.gradient(x) @ (y - x)

    def prox(self, v, step):
        return soft(v, step * self.l1) / (1 + step * self.l2)

    def conjugate_prox(self, v, step):
        """For every sample at once."""
        if self.loss == "hinge":
            return self.b * np.clip(self.b * v - step, -1, 0)
        assert self.loss == "squared"
        return (v - step * self.b) / (1 + step)

    def constants(self):
        """Each L_j of f plus the l2 term."""
        curvature = {"logistic": 0.25, "squared": 1, "squared_hinge": 2}[self.loss]
        return curvature * (self.X**2).mean(axis=0) + self.l2


def soft(v, level):
    return np.sign(v) * np.maximum(np.abs(v) - level, 0)


def blocks_backwards(d, size):
    return [slice(j, j + size) for j in range(0, d, size)][::-1]


def pda2(risk, x0, y0):
    """Yields x_k, y_k and their averages."""
    n, B = risk.n, risk.X / risk.n
    R, gamma = np.linalg.norm(B, 2), (risk.loss == "squared") / n
    x = x_old = x0
    a = A = p = q = x_sum = y_sum = 0
    while True:
        a_old, a = a, np.sqrt((1 + risk.l2 * A) * (1 + gamma * A)) / (np.sqrt(2) * R)
        A += a
        p = p + a * B @ (x + a_old / a * (x - x_old))
        y = risk.conjugate_prox(y0 + p, A / n)
        q = q + a * B.T @ y
        x_old, x = x, risk.prox(x0 - q, A)
        x_sum, y_sum = x_sum + a * x, y_sum + a * y
        yield x, y, x_sum / A, y_sum / A


def vrpda2(risk, x0, y0, draws):
    """Yields x_k, y_k, the average of x, the y-tilde of Theorem 2, and A_k, for k = 2, 3, ..."""
    n, X, R = risk.n, risk.X, np.linalg.norm(risk.X, axis=1).max()
    t = 1 / (2 * R)
    y = risk.conjugate_prox(y0 + t * X @ x0 / n, t / n)
    z = X.T @ y / n
    x_old, x = x0, risk.prox(x0 - t * z, t)
    a_old = A = n * t
    a, p, q, r = a_old / (n - 1), -A * X @ x0 / n, A * z, np.full(n, A / n)
    x_sum, y_sum = A * x, 0
    for j in draws:
        A += a
        p[j] -= a * X[j] @ (x + a_old / a * (x - x_old))
        r[j] += a
        delta = risk.conjugate_prox(y0 - p / n, r / n)[j] - y[j]
        y[j] += delta
        q = q + a * (z + delta * X[j])
        x_old, x = x, risk.prox(x0 - q / n, A / n)
        z = z + delta * X[j] / n
        x_sum = x_sum + a * x
        yield x, y.copy(), x_sum / A, (n * a * y + y_sum) / A, A
        a_old, a = a, min(a * n / (n - 1), np.sqrt(n * (n + risk.l2 * A)) / (2 * R))
        y_sum = y_sum + (n * a_old - (n - 1) * a) * y


def acoder(risk, x0, L, block_size, adaptive):
    """Algorithms 3 and 4. Yields v_k, y_k and A_k after every cycle, rejected ones too."""
    x_old = v = y = x0
    p_old, z, a_old, A = risk.gradient(x0), np.zeros(risk.d), 0, 0
    while True:
        ratio = 2 * (1 + A * risk.l2) / (5 * L)
        a = max(np.roots([1, -ratio, -ratio * A]))
        x = (A * y + a * v) / (A + a)
        mixed, p, new_z, new_v = x.copy(), p_old.copy(), z.copy(), v.copy()
        for S in blocks_backwards(risk.d, block_size):
            p[S] = risk.gradient(mixed)[S]
            new_z[S] += a * (p[S] + a_old / a * (risk.gradient(x_old)[S] - p_old[S]))
            new_v[S] = risk.prox(x0 - new_z, A + a)[S]
            mixed[S] = (A * y[S] + a * new_v[S]) / (A + a)
        if adaptive and risk.bregman(mixed, x) > L / 2 * (mixed - x) @ (mixed - x):
            L *= 2
        else:
            x_old, v, y, p_old, z, a_old, A = x, new_v, mixed, p, new_z, a, A + a
        yield v, y, A


def coder(risk, x0, L, block_size):
    """Yields x_k and the average."""
    x, p_old, z, a_old, A, total = x0.copy(), risk.gradient(x0), np.zeros(risk.d), 0, 0, 0
    while True:
        a, lag = (1 + risk.l2 * A) / (2 * L), risk.gradient(x) - p_old
        A += a
        for S in blocks_backwards(risk.d, block_size):
            p_old[S] = risk.gradient(x)[S]
            z[S] += a * p_old[S] + a_old * lag[S]
            x[S] = risk.prox(x0 - z, A)[S]
        a_old, total = a, total + a * x
        yield x.copy(), total / A


def vr_acoder(risk, x0, L, K, block_size, adaptive, draw):
    """Algorithms 5 and 7, with the first step of 6. Yields v, y-tilde, A_s and the steps taken."""

    def quadratic_bound(y, x):
        return risk.bregman(y, x) <= L / 2 * (y - x) @ (y - x)

    def mixed(x, y, S):
        return np.concatenate([x[: S.stop], y[S.stop :]])

    steps = 1
    while adaptive and not quadratic_bound(
        risk.prox(x0 - risk.gradient(x0) / (4 * L), 1 / (4 * L)), x0
    ):
        L, steps = 2 * L, steps + 1
    a_old = A = 1 / (4 * L)
    z = K * A * risk.gradient(x0)
    snapshot = v = risk.prox(x0 - z / K, A)
    state = z, v, x0, v
    while True:
        yield state[1], snapshot, A, steps
        a, mu, ys = np.sqrt(K * A * (1 + A * risk.l2) / (8 * L)), risk.gradient(snapshot), []
        z, v, x, y = (part.copy() for part in state)
        for k in range(1, K + 1):
            x_old, y_old, x, y = x, y, (A * snapshot + a * v) / (A + a), y.copy()
            for S in blocks_backwards(risk.d, block_size):
                t = draw()
                q = mu + risk.sample_gradient(t, mixed(x, y, S)) - risk.sample_gradient(t, snapshot)
                lag = risk.sample_gradient(t, x_old) - risk.sample_gradient(
                    t, mixed(x_old, y_old, S)
                )
                z[S] += (a * q + (a_old if k == 1 else a) * lag)[S]
                v[S] = risk.prox(x0 - z / K, A + a * k / K)[S]
                y[S] = (A * snapshot[S] + a * v[S]) / (A + a)
            ys.append(y)
        spread = np.mean((risk.slopes(x) - risk.slopes(snapshot)) ** 2 * (risk.X**2).sum(axis=1))
        if adaptive and not (quadratic_bound(y, x) and spread <= 2 * L * risk.bregman(snapshot, x)):
            L *= 2
        else:
            state, snapshot, a_old, A = (z, v, x, y), np.mean(ys, axis=0), a, A + a
        steps = K


def smooth_slope(risk, w, j):
    return risk.gradient(w)[j] + risk.l2 * w[j]


def rcdm(risk, x0, draws):
    x, L = x0.copy(), risk.constants()
    for j in draws:
        x[j] = soft(x[j] - smooth_slope(risk, x, j) / L[j], risk.l1 / L[j])
        yield x.copy()


def acdm(risk, x0, draws):
    d, L = risk.d, risk.constants()
    x, v, a, b, mu = x0, x0, 1 / d, 2, (risk.l2 / L).min()
    for j in draws:
        t = max(np.roots([1, (mu * a**2 / b**2 - 1) / d, -(a**2) / b**2]))
        alpha, beta = (d - t * mu) / (t * (d**2 - mu)), 1 - t * mu / d
        y = alpha * v + (1 - alpha) * x
        step = np.eye(d)[j] * smooth_slope(risk, y, j) / L[j]
        x, v = y - step, beta * v + (1 - beta) * y - t * step
        b /= np.sqrt(beta)
        a = t * b
        yield x


def apcg(risk, x0, draws):
    """Yields z and x."""
    d, L = risk.d, risk.constants()
    x, z, theta, mu = x0, x0, 1, (risk.l2 / L).min()
    for j in draws:
        alpha = max(np.roots([d**2, theta - mu, -theta]))
        following = (1 - alpha) * theta + alpha * mu
        beta = alpha * mu / following
        y = (alpha * theta * z + following * x) / (alpha * theta + following)
        new_z, step = (1 - beta) * z + beta * y, 1 / (d * alpha * L[j])
        new_z[j] = soft(new_z[j] - step * smooth_slope(risk, y, j), step * risk.l1)
        x, z, theta = y + d * alpha * (new_z - z) + mu / d * (z - y), new_z, following
        yield z, x


def abcgd(risk, x0, M):
    x, v, theta, L = x0, x0, M, risk.constants()
    while True:
        alpha = max(np.roots([M, theta, -theta]))
        theta *= 1 - alpha
        y = alpha * v + (1 - alpha) * x
        x = y.copy()
        for j in range(risk.d):
            x[j] -= smooth_slope(risk, x, j) / L[j]
        v = v - alpha / theta * (risk.gradient(y) + risk.l2 * y)
        yield x


def shuffled_sgd(risk, x0, eta, b, orders):
    """Algorithm 2, with a prox after each step. Yields x at the end of each epoch."""
    x = x0
    for order in orders:
        for first in range(0, risk.n, b):
            batch = order[first : first + b]
            x = risk.prox(x - eta / b * risk.slopes(x)[batch] @ risk.X[batch], eta * len(batch) / b)
        yield x
