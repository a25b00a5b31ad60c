"""Which term of the Rademacher penalty costs regret: the same rules, chosen in other ways."""

from typing import NamedTuple

import pandas as pd

from cpl_lib.method.fit import PaperFit
from cpl_lib.method.scores import Scores
from cpl_lib.method.selection import best_cell
from cpl_lib.practice.search.cross_validation import cross_validate
from cpl_lib.results.fit import PolicyFit
from cpl_lib.simulation.designs import Design
from cpl_lib.simulation.theory import check_theory
from cpl_lib.support.workers import Workers

RICHER_K = 4  # the class that `cost_of_complexity` compares with k = 1


class Alteration(NamedTuple):
    """The factor on each term of the penalty. The paper's are all 1."""

    label: str
    rademacher: float
    tau: float
    bias: float


ALTERED = {
    "without_tau": Alteration("without τ", 1, 0, 1),
    "without_bias": Alteration("without the bias term", 1, 1, 0),
    "without_rademacher": Alteration("without the Rademacher term", 0, 1, 1),
    "half_rademacher": Alteration("with half the Rademacher term", 0.5, 1, 1),
    "rademacher_alone": Alteration("the Rademacher term alone", 1, 0, 0),
    "half_rademacher_alone": Alteration("half the Rademacher term alone", 0.5, 0, 0),
}


def altered_penalties(design: Design, fit: PolicyFit) -> dict[str, float]:
    """The regret, h and k of the rule that each altered penalty chooses."""
    grid = fit.grid
    row = dict[str, float]()
    for name, factors in ALTERED.items():
        penalty = factors.rademacher * grid.rademacher
        penalty += factors.tau * grid.tau + factors.bias * grid.bias_bound
        row |= _chosen(name, design, fit, grid.assign(penalized_welfare=grid.welfare - penalty))
    return row


def equal_terms(
    design: Design, cv: PolicyFit, fit: PolicyFit, workers: Workers
) -> dict[str, float]:
    """Cross-validation among the very rules that the Rademacher penalty chooses from.

    It may neither fit them with a renormalised kernel, nor compare them with a better outcome
    model than the penalty has. It still compares them by one common score, which is renormalised.
    """
    choice = fit.choice
    common = Scores.of(fit.sample, choice.nuisances, renormalise=True)
    _, tested, _ = cross_validate(
        [choice.scores], common, choice.cells, cv.settings.search, cv.settings.cv_folds, workers
    )
    return _chosen("cv_equal", design, fit, tested.assign(penalized_welfare=tested.cv_welfare))


def corrected(design: Design, fit: PolicyFit) -> dict[str, float]:
    """The same penalty's choice with our boundary correction, and how its bound then covers."""
    amended = PaperFit(fit.choice, fit.sample, fit.settings).with_end_correction()  # type: ignore[arg-type]
    row = _chosen(f"{fit.settings.penalty}_corrected", design, fit, amended.grid)
    if fit.settings.penalty == "rademacher":
        row["bias_covered_corrected"] = check_theory(design, amended.choice)["bias_covered"]  # type: ignore[arg-type]
    return row


def cost_of_complexity(design: Design, fit: PolicyFit) -> dict[str, float]:
    """What changes from k = 1 to RICHER_K, at the chosen h or the nearest that admits both."""
    grid = fit.grid.set_index(["h", "k"])
    h = min(fit.grid.h[fit.grid.k == RICHER_K], key=lambda each: abs(each - fit.h))
    step = grid.loc[h, RICHER_K] - grid.loc[h, 1]
    rules = fit.choice.policies
    return {
        "step_true_welfare": design.regret(rules[h, 1]) - design.regret(rules[h, RICHER_K]),
        "step_welfare": step.welfare,
        "step_rademacher": step.rademacher,
        "step_tau": step.tau,
    }


def _chosen(name: str, design: Design, fit: PolicyFit, grid: pd.DataFrame) -> dict[str, float]:
    h, k = best_cell(grid)
    return {name: design.regret(fit.choice.policies[h, k]), f"{name}_h": h, f"{name}_k": k}
