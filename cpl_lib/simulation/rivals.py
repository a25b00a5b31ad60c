"""Simpler ways to choose a rule, which the study sets against the paper's."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.scores import Scores
from cpl_lib.method.selection import best_cell, penalise
from cpl_lib.results.fit import PolicyFit
from cpl_lib.simulation.designs import BEST_WELFARE, Design
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers


def rival_regrets(design: Design, fit: PolicyFit, workers: Workers) -> dict[str, float]:
    """The regret of each rival, on the sample and the nuisances of the paper's choice."""
    sample, paper, settings = fit.sample, fit.choice, fit.settings

    def regret_at(scores: Scores, h: float, k: int) -> float:
        cell = pd.DataFrame({"h": [h], "k": [k]})
        return design.regret(fit_cells(scores, cell, settings.search, workers).policies[h, k])

    scores, unpenalised = paper.scores, penalise(paper.grid.assign(tau=0, bias_bound=0), None)
    # Kallus and Zhou's approach, as the paper describes it: IPW, one class, one bandwidth.
    weighted = replace(
        scores, curves=np.full_like(scores.curves, sample.y.mean()), kernel="gaussian"
    )
    modelled = scores.curves.T @ _membership(design, sample.x)  # m̂(dose, x), summed over people
    return {
        "best_cell": min(map(design.regret, paper.policies.values())),
        "no_penalty": design.regret(paper.policies[best_cell(unpenalised)]),
        "outcome_model": BEST_WELFARE - design.welfare(CURVE_DOSES[modelled.argmax(axis=0)]),
        "linear_ipw": regret_at(weighted, round(1.06 * sample.t.std() * sample.n**-0.2, 6), 1),
        "constant": design.constant_regret,
        "renormalised": regret_at(replace(scores, renormalise=True), *best_cell(paper.grid)),
    }


def _membership(design: Design, x: Array) -> Array:
    """Which people stand for each point of the population: those at it, or else the nearest."""
    distance = cdist(x, design.population)
    return 1.0 * (distance <= distance.min(axis=0) + 1e-6)
