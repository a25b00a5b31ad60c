"""The terms of the paper's bounds, measured where the truth is known."""

import numpy as np
import pandas as pd

from cpl_lib.learn import learn_policy
from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.kernels import get_kernel
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.scores import Scores
from cpl_lib.method.selection import best_bandwidths, best_cell
from cpl_lib.practice.search.base import Choice
from cpl_lib.simulation.designs import BEST_WELFARE, ROLES, Design, RightModel
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers


def check_theory(design: Design, paper: Choice) -> dict[str, float]:
    """Whether (1 + γ) B̂(h) covers the true bias of each cell's rule, and how ĥ_k moves with k."""
    assert paper.bias
    x, bounds = design.population, paper.grid.bias_bound
    covered = {
        (h, k): abs(kernel_bias(design, rule.unit_doses(x), h)) <= bound
        for ((h, k), rule), bound in zip(paper.policies.items(), bounds)
    }
    bandwidths = list(best_bandwidths(paper.grid).values())
    return {
        "r_hat": paper.bias.r,
        "bias_covered": sum(covered.values()) / len(covered),
        "bias_covered_chosen": covered[best_cell(paper.grid)],
        "h_smallest_k": bandwidths[0],
        "h_largest_k": bandwidths[-1],
    }


def kernel_bias(design: Design, doses: Array, h: float) -> float:
    """The mean of the double-debiased score under the true f and m, less the true welfare."""
    x, t = design.population, np.linspace(0, 1, 201)[:, None]
    weights = get_kernel("flat-top").weight((t - doses) / h) / h
    return float(
        np.trapezoid(weights * (design.effect(t, x) - design.effect(doses, x)), t, axis=0).mean()
    )


def regret_parts(
    design: Design, n: int, seed: int = 0, workers: Workers | None = None
) -> pd.DataFrame:
    """For each cell of one sample: its rule's regret, and the three parts of the paper's bound.

    The bound takes suprema over the class; here the last two parts are those of the fitted rule.
    """
    sample, x = design.sample(n, seed), design.population
    options = {"outcome_model": RightModel.of(design, sample), **vars(workers or Workers())}
    fit = learn_policy(design.draw(n, seed), **ROLES, penalty=None, seed=seed, **options)
    choice = fit.choice

    # With no noise and no smoothing, the solver finds the best rule of each class.
    curves = design.effect(CURVE_DOSES[:, None], x).T
    zeros = np.zeros(len(x))
    ideal = Scores(curves.mean(axis=1), zeros, x, zeros + np.inf, curves, zeros, sample.scales)
    cells = pd.DataFrame({"h": 0.25, "k": choice.grid.k.unique()})
    best = fit_cells(ideal, cells, fit.settings.search, workers).policies

    rows = []
    for ((h, k), rule), estimate in zip(choice.policies.items(), choice.grid.welfare):
        bias, regret = kernel_bias(design, rule.unit_doses(x), h), design.regret(rule)
        error = estimate - (BEST_WELFARE - regret + bias)
        rows.append((h, k, design.regret(best[0.25, k]), abs(error), abs(bias), regret))
    return pd.DataFrame(rows, columns=["h", "k", "deficiency", "variance", "bias", "regret"])
