"""The normal-gamma posterior from n-by-n matrices, one model at a time, by scipy alone."""

import itertools

import numpy as np
from scipy import stats


def subsets(items):
    return [c for size in range(len(items) + 1) for c in itertools.combinations(items, size)]


class BruteForce:
    """`terms` maps labels to blocks of columns. `prior` gives the weight of a tuple of labels."""

    def __init__(self, y, terms, candidates, *, nu, lam, phi, pi, k2, weights=None, prior=None):
        n = len(y)
        weights = np.ones(n) if weights is None else np.asarray(weights, float)
        self.unit, w = weights.mean(), weights / weights.mean()
        x = np.column_stack([np.empty((n, 0)), *terms.values()]).astype(float)
        owner = [label for label, block in terms.items() for _ in range(np.size(block) // n)]
        self.y_mean, x_mean = w @ y / n, w @ x / n
        self.y_sd = np.sqrt(w @ (y - self.y_mean) ** 2 / (n - 1))
        x_sd = np.sqrt(w @ (x - x_mean) ** 2 / (n - 1))
        z, a = (y - self.y_mean) / self.y_sd, np.column_stack([np.ones(n), (x - x_mean) / x_sd])
        to_data = np.diag(np.append(1, 1 / x_sd))
        to_data[0, 1:] = -x_mean / x_sd
        self.dof, self.k2, self.pi, self.n = n + nu, k2, pi, n
        self.keys, logs, means, shapes, scales = [], [], [], [], []
        for chosen, outliers in itertools.product(subsets(list(terms)), subsets(candidates)):
            v = np.diag([1.0] + [phi**2 * (label in chosen) for label in owner])
            k = np.count_nonzero(v)
            weight = 1 if prior is None else prior(chosen)
            if weight == 0 or k - 1 > n - 3 or np.linalg.matrix_rank(a @ v) < k:
                continue
            s = np.diag(np.where(np.isin(np.arange(n), outliers), k2, 1) / w) + a @ v @ a.T
            evidence = stats.multivariate_t.logpdf(z, shape=lam * s, df=nu)
            q = len(outliers)
            logs.append(evidence + np.log(weight * pi**q * (1 - pi) ** (n - q)))
            gain = v @ a.T @ np.linalg.inv(s)
            means.append(self.y_sd * to_data @ gain @ z)
            shapes.append(to_data @ (v - gain @ a @ v) @ to_data.T)
            scales.append(self.y_sd**2 * (nu * lam + z @ np.linalg.solve(s, z)) / self.dof)
            self.keys.append((chosen, outliers))
        self.p = np.exp(logs - np.max(logs))
        self.p /= self.p.sum()
        self.means, self.shapes, self.scales = np.array(means), np.array(shapes), np.array(scales)
        self.means[:, 0] += self.y_mean
        self.joint = dict(zip(self.keys, self.p, strict=True))
        self.inclusion = np.array([self.p @ [t in key[0] for key in self.keys] for t in terms])
        self.outliers = np.array([self.p @ [i in key[1] for key in self.keys] for i in range(n)])
        self.mean = self.p @ self.means
        variances = self.scales * self.dof / (self.dof - 2)
        within = variances[:, None] * np.diagonal(self.shapes, axis1=1, axis2=2)
        self.sd = np.sqrt(self.p @ (within + (self.means - self.mean) ** 2))
        self.sigma_squared = self.p @ variances * self.unit

    def predictive(self, kind, x, y, weight=1.0):
        """The "pdf" or "cdf" of the paper's equation 4: a mixture of Student distributions."""
        row, share = np.append(1, x), max(self.pi, self.outliers.sum() / self.n)
        total = 0.0
        for factor, part in ((1, 1 - share), (self.k2, share)):
            spread = self.scales * (row @ self.shapes @ row + factor * self.unit / weight)
            values = getattr(stats.t, kind)(y, self.dof, self.means @ row, np.sqrt(spread))
            total += part * self.p @ values
        return total
