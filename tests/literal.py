"""The paper's formulas, one row at a time. Nothing here calls the library's numerical code."""

import math

import numpy as np
from scipy import integrate

A = 2 * math.pi / 3


def flat_top(v):
    """The inverse Fourier transform of the trapezoid, in another algebraic form."""
    if abs(v) < 1e-5:
        return 1.5 * A / math.pi
    return (math.cos(A * v) - math.cos(2 * A * v)) / (math.pi * A * v * v)


def score(scores, i, dose, h, kernel=flat_top):
    m = np.interp(dose, np.linspace(0, 1, scores.curves.shape[1]), scores.curves[i])
    return kernel((scores.t[i] - dose) / h) / h * (scores.y[i] - m) / scores.density[i] + m


def welfare(scores, doses, h):
    return sum(score(scores, i, dose, h) for i, dose in enumerate(doses)) / len(doses)


def bias_bound(transform, h, r, variation):
    def lost(xi):
        return abs(1 - transform(h * xi)) * variation * xi ** -(r + 1)

    edges = [1e-4, *np.geomspace(0.1, 1e3, 40), np.inf]
    return sum(integrate.quad(lost, a, b)[0] for a, b in zip(edges, edges[1:])) / math.pi


def separable(theta, x):
    """Σ_p Σ_j θ_pj φ_kj(x_p)."""
    k = len(theta[0]) - 1
    return sum(
        theta[p][j] * max(0, 1 - abs(k * x[p] - j)) for p in range(len(x)) for j in range(k + 1)
    )
