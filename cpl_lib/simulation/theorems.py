"""The Monte Carlo test of Theorems 1 and 2 and Corollary 1. All data are synthetic."""

from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.method.bias import estimate_spectrum, fit_envelope
from cpl_lib.method.fit import PaperFit
from cpl_lib.method.nuisances.crossfit import Given, Learners
from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.method.nuisances.partition import PartitionedOutcome
from cpl_lib.method.procedure import choose_policy
from cpl_lib.method.selection import best_cell
from cpl_lib.method.settings import PaperSettings
from cpl_lib.rules.policy import Policy
from cpl_lib.simulation.harness import Study
from cpl_lib.simulation.roofs import HEIGHT, POPULATION, ROLES, ROOFS, Roof
from cpl_lib.support import places
from cpl_lib.support.errors import require_integer
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import prepare_sample

RESULTS = places.STUDIES / "theorems.csv"
SIZES, REPETITIONS, DRAWS, EFFORT = (1000, 4000, 16_000), 100, 10, 0.25
ROUNDED_SHARE = 0.4  # of the replications, for the designs with r = 2
LITERAL_IPW: dict[str, Any] = {"estimator": "ipw", "centre_outcome": False}  # with the true f
KNOWN_B = "Theorem 1(1)"  # this arm is also given each design's true (r, V)
# The paper's procedures, each without our boundary correction.
ARMS: dict[str, dict[str, Any]] = {
    KNOWN_B: {**LITERAL_IPW, "penalty": "rademacher"},
    "Theorem 1(2)": {**LITERAL_IPW, "penalty": "rademacher"},
    "Corollary 1": {**LITERAL_IPW, "penalty": "holdout"},
    "Theorem 2": {"penalty": "rademacher"},
}
KNOWN_R = "Theorem 2, r known"  # it still estimates V
CORRECTED = {arm: f"{arm}, corrected" for arm in ARMS if arm != KNOWN_B}  # with our correction
# Two procedures that the theorems do not cover. The tests must be able to catch them.
FIXED_H, NO_PENALTY = "control: h fixed", "control: no penalty"
FIXED_BANDWIDTHS = {1: 10 ** (-2 / 3), 2: 10 ** (-1 / 2)}  # by r; each is on the grid at every n


class Case(NamedTuple):
    design: str
    n: int
    repetition: int


def plan(repetitions: int = REPETITIONS) -> list[Case]:
    require_integer("repetitions", repetitions, 1)
    return [
        Case(name, n, at)
        for at in range(repetitions)
        for name, design in ROOFS.items()
        for n in SIZES
        if design.r == 1 or at < ROUNDED_SHARE * repetitions
    ]


def repeat(case: Case, seed: int) -> dict[str, list[Any]]:
    """A row for each arm."""
    design = ROOFS[case.design]
    # No two designs share a sample, so their results are independent.
    alike = [name for name, each in ROOFS.items() if each.r == design.r]
    seed = len(alike) * (10_000 * seed + case.repetition) + alike.index(case.design)
    with TemporaryDirectory() as folder:  # the arms share fits and draws through it
        fits = _fit_arms(design, design.draw(case.n, seed), seed, Workers(1, folder, False))
    rows = [{"arm": arm, **_measure(design, fit)} for arm, fit in fits.items()]
    known = fits[KNOWN_B]
    controls = {
        FIXED_H: known.grid[np.isclose(known.grid.h, FIXED_BANDWIDTHS[design.r])],
        NO_PENALTY: known.grid.assign(penalized_welfare=known.grid.welfare),
    }
    rows += [{"arm": arm, **_chosen(design, known, grid)} for arm, grid in controls.items()]
    return pd.DataFrame(rows).to_dict("list")


STUDY = Study(Case, plan, repeat, RESULTS, digits=6)  # regret on the hump is small
run = STUDY.run


def _fit_arms(design: Roof, data: pd.DataFrame, seed: int, workers: Workers) -> dict[str, PaperFit]:
    sample = prepare_sample(data, **ROLES)
    true_density = Learners(Given(data.f.to_numpy(), "the true density"))
    estimated = Learners(NeighbourDensity(), PartitionedOutcome())
    spectrum = estimate_spectrum(sample, seed)
    # Only these arms estimate the bound from the whole sample, so they share one estimate.
    whole_sample_bound = fit_envelope(spectrum, end_correction=False)
    bounds = dict.fromkeys(["Theorem 1(2)", "Theorem 2"], whole_sample_bound)
    fits = {}
    for arm, options in ARMS.items():
        settings = PaperSettings(
            smoothness=design.smoothness if arm == KNOWN_B else None,
            end_correction=False,
            draws=DRAWS,
            effort=EFFORT,
            seed=seed,
            **options,
        )
        learners = true_density if settings.estimator == "ipw" else estimated
        choice = choose_policy(sample, learners, settings, workers, bias=bounds.get(arm))
        fits[arm] = PaperFit(choice, sample, settings)

    settings = fits["Theorem 2"].settings
    bias = fit_envelope(spectrum, end_correction=False, r=design.r)
    choice = choose_policy(sample, estimated, settings, workers, bias=bias)
    fits[KNOWN_R] = PaperFit(choice, sample, settings)
    return fits | {name: fits[arm].with_end_correction() for arm, name in CORRECTED.items()}


def _regret(design: Roof, rule: Policy) -> float:
    return design.regret(rule.unit_doses(POPULATION[:, None]))


def _chosen(design: Roof, fit: PaperFit, grid: pd.DataFrame) -> dict[str, float]:
    """The chosen cell, its regret, and by how much its Q overstates its true welfare."""
    h, k = best_cell(grid)
    regret = _regret(design, fit.choice.policies[h, k])
    overstated = grid.penalized_welfare.max() - (HEIGHT - regret)
    return {"h": h, "k": k, "regret": regret, "overstated": overstated}


def _measure(design: Roof, fit: PaperFit) -> dict[str, float]:
    grid, row = fit.grid, _chosen(design, fit, fit.grid)
    terms = grid.groupby("h").bias_bound.first()
    row["r_hat"] = fit.choice.bias.r
    if fit.settings.estimator == "ipw":
        row["bias_cover"] = min(term / design.worst_bias(h) for h, term in terms.items())
    if "rademacher" in grid:
        # The theorems' right side, with the Rademacher term for its bound C sqrt(VC / (n h)).
        deficiency = grid.k.map({k: design.deficiency(k) for k in grid.k.unique()})
        row["bound"] = (deficiency + grid.rademacher + grid.tau + 2 * grid.bias_bound).min()
        row["constant"] = (grid.rademacher * np.sqrt(fit.sample.n * grid.h / grid.vc)).max()
    return row
