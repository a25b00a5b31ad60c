"""The value estimator of docs/default.md, one row at a time.

It was written from that page alone, and calls none of the library's numerical code.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

GRID = np.linspace(0, 1, 41)
LATTICE = np.arange(401) / 400
BROAD = 11  # the broad features come first


@dataclass
class Rows:
    """The data and the fitted nuisances. Doses are on the unit interval."""

    y: np.ndarray  # Y_i
    t: np.ndarray  # T_i
    e: np.ndarray  # e_i
    curves: np.ndarray  # m̂_i on GRID
    fold: np.ndarray  # ℓ
    constant: np.ndarray  # t̄_i
    stratum: np.ndarray  # the predicted dose, from 0 to 47
    shares: np.ndarray  # each stratum's distribution of doses on LATTICE
    survey_weight: np.ndarray | None = None
    cluster: np.ndarray | None = None
    density: np.ndarray | None = None  # a user's f̂(T_i | Z_i)

    def __post_init__(self):
        self.n = len(self.y)
        weight = np.ones(self.n) if self.survey_weight is None else self.survey_weight
        self.omega = weight / weight.mean()  # ω_i
        labels = np.arange(self.n) if self.cluster is None else self.cluster
        self.clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def mean(self, values):
        """E_n, of numbers or of vectors."""
        return sum(self.omega[i] * values[i] for i in range(self.n)) / self.n

    def m(self, i, dose):
        """m̂_i(dose)."""
        return np.interp(dose, GRID, self.curves[i])

    def contributions(self, values):
        """u_c, with the values in place of ψ_i."""
        centred = values - self.mean(values)
        return np.array([sum(self.omega[c] * centred[c]) / self.n for c in self.clusters])


# The propensity


def kernel(v):
    """K."""
    return np.clip(2 - np.abs(v), 0, 1)


def rounded(dose):
    return np.round(400 * dose) / 400


def kappa(rows, i, p, h):
    """κ_i(p; h)."""
    numerator = kernel((rows.t[i] - p) / h)
    if rows.density is None:
        shares = rows.shares[round(rows.stratum[i])]
        denominator = shares @ kernel((LATTICE - rounded(p)) / h)
    else:
        numerator = numerator / rows.density[i]
        terms = kernel((rounded(rows.t) - rounded(p)) / h) / rows.density
        denominator = rows.omega @ terms / rows.n
    floor = 0.05 * min(3 * h, 1)
    return numerator / max(denominator, floor)


def tilt(rows, i):
    """What multiplies row i's part in G_ℓ, in μ and in the second term of w_i."""
    return 1.0 if rows.density is None else kappa(rows, i, rows.t[i], 1)


# The noise


def cluster_ratio(rows, values):
    """ρ, by the one-way analysis of variance for unequal groups."""
    if rows.cluster is None:
        return 0.0
    count = len(rows.clusters)
    between = sum(len(c) * (values[c].mean() - values.mean()) ** 2 for c in rows.clusters)
    between = between / (count - 1)
    within = sum(len(c) * values[c].var() for c in rows.clusters)
    within = within / (rows.n - count)
    size = (rows.n - sum(len(c) ** 2 for c in rows.clusters) / rows.n) / (count - 1)
    effects = (between - within) / size
    return max(effects / within, 0.0)


def noise_variance(rows):
    """σ²."""
    if rows.cluster is None and rows.survey_weight is None:
        return rows.e.var()
    d = rows.contributions(rows.e * (rows.t - rows.t.mean()))  # ũ_c
    rho = cluster_ratio(rows, rows.e)
    sums = [sum(rows.omega[c] * (rows.t[c] - rows.t.mean())) / rows.n for c in rows.clusters]
    modelled = rows.e.var() / (1 + rho) * (rows.t.var() / rows.n + rho * sum(np.square(sums)))
    return max(rows.e.var(), rows.n * max(sum(d**2), modelled) / rows.t.var())


def row_variances(rows):
    """σ_i²."""
    gamma = np.polyfit(rows.t, rows.e**2 / np.mean(rows.e**2), 1)[0]  # γ
    rho = cluster_ratio(rows, rows.e)
    growth = [max(1 + gamma * (t - rows.t.mean()), 1) for t in rows.t]
    return rows.e.var() * np.array(growth) / (1 + rho)


def smallest_bandwidth(rows):
    """h_0."""
    rho = cluster_ratio(rows, rows.t)
    cluster_squares = sum(sum(rows.omega[c]) ** 2 for c in rows.clusters)
    effective = rows.n**2 * (1 + rho) / (sum(rows.omega**2) + rho * cluster_squares)
    step = np.median(np.diff(np.unique(rows.t)))
    return max(0.6 * effective ** (-1 / 3), step) / 2


# The prior for the model's error


def basis(k, v):
    """B_k(v)."""
    if k == 0:
        return math.sqrt(12) * (v - 0.5)
    return math.sqrt(2) * np.cos(k * math.pi * v)


def order(k):
    """o_k."""
    return max(k, 1)


def point_mass(rows):
    """The dose that is a point mass by the table of constants, or None."""
    doses, counts = np.unique(rows.t, return_counts=True)
    for end in (0, -1):
        others = np.delete(counts, end)
        if counts[end] > 0.05 * rows.n and counts[end] > 3 * others.max():
            return doses[end]
    return None


def dose_scale(rows):
    """s_T."""
    mass = point_mass(rows)
    kept = [i for i in range(rows.n) if rows.t[i] != mass]

    def spread(doses):
        return math.sqrt(np.mean([rows.m(i, doses).var() for i in range(rows.n)]))

    def fitted_sd(values):
        design = np.array([[1, *(basis(k, rows.t[i]) for k in range(4))] for i in kept])
        coefficients = np.linalg.lstsq(design, values[kept], rcond=None)[0]
        return (design @ coefficients).std()

    quantiles = np.quantile(rows.t, np.linspace(0.01, 0.99, 30))
    return max(
        spread(quantiles), spread(GRID), fitted_sd(rows.y), fitted_sd(rows.e), rows.e.std() / 4
    )


def mean_fall(rows, rule, r):
    """F."""
    falls = []
    for i in range(rows.n):
        centre = min(max(rule[i], r), 1 - r)  # π̃_i
        falls.append(rows.m(i, centre) - rows.m(i, centre - r) / 2 - rows.m(i, centre + r) / 2)
    return rows.mean(falls)


class Prior:
    """The features φ_i(t) for the rule's doses π_i."""

    def __init__(self, rows, rule):
        self.rule = rule
        self.x = rows.stratum / 47  # T̂_i
        self.mass = point_mass(rows)
        self.s_y = rows.y.std()
        self.s_t = dose_scale(rows)
        self.r = min(2 * smallest_bandwidth(rows), 0.5)
        self.fall = mean_fall(rows, rule, self.r)  # F

    def features(self, i, t):
        """φ_i(t). For an array of doses, it has one column for each."""
        p = self.rule[i]
        x = self.x[i]
        one = np.ones_like(t)
        broad = [one, basis(0, t)]
        broad += [one * basis(k, x) / order(k) ** 1.5 for k in range(9)]
        fine = [basis(k, t) / order(k) ** 2 for k in range(25)]
        fine += [one * basis(k, p) / order(k) ** 2 for k in range(7)]
        for k in range(1, 41):
            fine.append(basis(k, (t - p + 1) / 2) / (math.sqrt(2) * max(k / 2, 1) ** 2))
        for v, last_j, last_k in [(p, 8, 6), (x, 5, 3)]:
            for j in range(last_j + 1):
                for k in range(last_k + 1):
                    fine.append(basis(j, t) * basis(k, v) / (order(j) ** 2 + order(k) ** 2) ** 1.25)
        if self.mass is not None:
            fine += [(t == self.mass) * factor for factor in (1.0, basis(0, p), basis(0, x))]
        corner = [np.maximum(1 - abs(t - p) / self.r, 0) ** 2]
        groups = [(self.s_y, broad), (self.s_t, fine), (self.fall / 2, corner)]
        return np.concatenate([scale * np.array(group) for scale, group in groups])


# The estimate


@dataclass
class Terms:
    """What an estimate is made of."""

    psi: np.ndarray  # ψ_i
    w: np.ndarray  # w_i
    b: np.ndarray  # b

    def __sub__(self, other):
        return Terms(self.psi - other.psi, self.w - other.w, self.b - other.b)


class Value:
    """The three estimates for the rule's doses π_i."""

    def __init__(self, rows, rule):
        self.rows = rows
        self.prior = Prior(rows, rule)
        self.sigma2 = noise_variance(rows)  # σ²
        self.observed = [self.prior.features(i, rows.t[i]) for i in range(rows.n)]  # φ_i(T_i)
        self.identity = np.eye(len(self.observed[0]))  # I
        self.folds = [np.flatnonzero(rows.fold == label) for label in np.unique(rows.fold)]
        self.grams = [self.gram(fold) for fold in self.folds]  # G_ℓ
        self.bandwidth, self.rule = self.welfare(rule)
        _, self.constant = self.welfare(rows.constant)
        self.status_quo = Terms(rows.y, np.ones(rows.n), np.zeros(len(self.identity)))

    def gram(self, fold):
        """G_ℓ."""
        total = 0
        for i in fold:
            phi = self.observed[i]
            total += self.rows.omega[i] * tilt(self.rows, i) * np.outer(phi, phi)
        return total / self.sigma2

    def welfare(self, doses):
        """The bandwidth and the terms for the doses p_i."""
        rows = self.rows
        n = rows.n
        wanted = [self.prior.features(i, doses[i]) for i in range(n)]  # φ_i(p_i)

        def start(h):
            return np.array([kappa(rows, i, doses[i], h) for i in range(n)])

        def mean_squared_error(h):
            w = start(h)
            a = rows.mean([wanted[i] - w[i] * self.observed[i] for i in range(n)])
            return self.sigma2 / n * rows.mean(w**2) + sum(a[BROAD:] ** 2)

        # The bandwidth.
        h_0 = smallest_bandwidth(rows)
        h = min((min(1.3**j * h_0, 1) for j in range(11)), key=mean_squared_error)
        w = start(h)

        # Balancing.
        b = 0
        for fold, gram in zip(self.folds, self.grams):
            share = sum(rows.omega[fold]) / n  # q_ℓ
            a_fold = sum(rows.omega[i] * (wanted[i] - w[i] * self.observed[i]) for i in fold) / n
            b_fold = np.linalg.solve(gram / share + self.identity, a_fold)
            for i in fold:
                w[i] += tilt(rows, i) * n / (self.sigma2 * share) * self.observed[i] @ b_fold
            b += b_fold
        psi = np.array([rows.m(i, doses[i]) + w[i] * rows.e[i] for i in range(n)])
        return h, Terms(psi, w, b)

    def regrets(self, count, rng):
        """R, computed count times, each from its own 400 draws of θ and 150 random rows."""
        rows = self.rows
        n = rows.n
        covariance = np.linalg.inv(self.identity + sum(self.grams))  # Σ
        total = sum(rows.omega[i] * tilt(rows, i) * self.observed[i] * rows.e[i] for i in range(n))
        mu = covariance @ total / self.sigma2  # μ
        root = np.linalg.cholesky(covariance)
        # The maximum is over GRID. The distinct constants t̄_i follow it.
        constants, counts = np.unique(rows.constant, return_counts=True)
        doses = np.concatenate([GRID, constants])
        predicted = rows.mean([rows.m(i, doses) for i in range(n)])  # E_n[m̂_i(t)]
        features = np.array([self.prior.features(i, doses) for i in range(n)])
        regrets = []
        for _ in range(count):
            phi_bar = features[rng.permutation(n)[:150]].mean(axis=0)  # φ̄(t)
            theta = mu + rng.normal(size=(400, len(mu))) @ root.T  # θ, a draw in each row
            welfare = predicted + theta @ phi_bar  # W_θ(t)
            best = welfare[:, : len(GRID)].max(axis=1)
            chosen = welfare[:, len(GRID) :] @ counts / n
            regrets.append(np.mean(best - chosen))
        return np.array(regrets)

    def row(self, terms, g, regret=0.0):
        """The estimate, its standard error, and the ends of its interval."""
        rows = self.rows
        count = len(rows.clusters)  # N
        estimate = rows.mean(terms.psi) - regret / 2
        u = rows.contributions(terms.psi)  # u_c
        shares = np.full(count, 1 / count)  # r_c
        if rows.cluster is not None:
            shares = np.array([min(sum(rows.omega[c]) / rows.n, 0.9) for c in rows.clusters])
        sandwich = sum(u**2 / (1 - shares))  # V
        rho = cluster_ratio(rows, rows.e)
        weights = rows.omega * terms.w / rows.n
        own = row_variances(rows) * weights**2
        between = rows.e.var() * rho / (1 + rho)
        v = np.array([sum(own[c]) + between * sum(weights[c]) ** 2 for c in rows.clusters])  # V_c
        modelled = sum(v)  # V_min
        se = math.sqrt(max(sandwich, modelled) + sum(terms.b**2) + g**2 + regret**2 / 4)
        nu = 3 * sum(u**2) ** 2 / sum(u**4)  # ν
        estimated = sandwich
        if rows.cluster is not None:
            nu = min(nu, sum(v) ** 2 / sum(v**2))
            estimated = max(sandwich, modelled)
        nu = max(min(nu, count - 1), 3)
        margin = se * stats.t.ppf(0.975, nu * (se**2 / estimated) ** 2)
        return [estimate, se, estimate - margin, estimate + margin]

    def table(self, g, regret):
        """The welfare, the gain over the status quo, and the gain over the best constant."""
        return np.array(
            [
                self.row(self.rule, g),
                self.row(self.rule - self.status_quo, g),
                self.row(self.rule - self.constant, g, regret),
            ]
        )
