"""The solver for a policy class that is written in plain NumPy, and has no gradient.

It screens random rules, runs L-BFGS-B with numerical derivatives from the best of them, and
finishes with the Nelder-Mead method, which can also move the position of a jump.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from cpl_lib.rules.classes.base import PolicyClass, Sieve
from cpl_lib.rules.solvers.table import Table
from cpl_lib.support.arrays import Array

RANDOM_STARTS = 6  # the best random rules that are optimised, at effort 1
TOLERANCE = 1e-3  # a gain below this share of the table's noise ends an optimisation
# Steps in θ, as shares of its bounds.
DERIVATIVE_STEP = 1e-5
SIMPLEX_STEP = 0.05


class Maximum(NamedTuple):
    theta: Array
    total: float  # the sum of the table's values at θ
    optimisations: int


def maximise(
    rules: PolicyClass,
    sieve: Sieve,
    table: Table,
    starts: Sequence[Array],
    pool: Array,
    effort: float,
) -> Maximum:
    """The best θ found from each of `starts`, and from the best rows of `pool`."""
    x = table.x.T
    widths = np.where(sieve.upper > sieve.lower, sieve.upper - sieve.lower, 1.0)
    # The optimisers work in the unit cube, so that every parameter has the same scale.
    cube = optimize.Bounds(np.zeros(len(widths)), (sieve.upper - sieve.lower) / widths)

    def total(theta: Array) -> float:
        doses = rules.doses(rules.parameters(theta, sieve), x)
        return float(table.at(np.clip(doses, 0, 1)).sum())

    def loss(point: Array) -> float:
        return -total(sieve.lower + widths * point) / (table.noise or 1.0)

    best_first = np.argsort([-total(theta) for theta in pool], kind="stable")
    count = max(round(RANDOM_STARTS * effort), 2)
    points = [(theta - sieve.lower) / widths for theta in [*starts, *pool[best_first[:count]]]]

    options = {"eps": DERIVATIVE_STEP, "ftol": TOLERANCE / 100, "maxls": 8}
    for start in list(points):
        result = optimize.minimize(loss, start, method="L-BFGS-B", bounds=cube, options=options)
        points.append(result.x)
    best = min(points, key=loss)

    inwards = np.where(best < 0.5, SIMPLEX_STEP, -SIMPLEX_STEP)
    simplex = np.clip(np.vstack([best, best + np.diag(inwards)]), cube.lb, cube.ub)
    simplex_options = {
        "initial_simplex": simplex,
        "adaptive": len(best) > 1,
        "fatol": TOLERANCE,
        "xatol": np.inf,
    }
    result = optimize.minimize(
        loss, best, method="Nelder-Mead", bounds=cube, options=simplex_options
    )
    theta = sieve.lower + widths * result.x
    return Maximum(theta, total(theta), len(points) // 2 + 1)
