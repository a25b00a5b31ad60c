"""The Monte Carlo study: one row of results for each repetition. All data are synthetic."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from cpl_lib.app import designs, places
from cpl_lib.app.designs import BEST_WELFARE, DESIGNS, Design, RightModel
from cpl_lib.cache import Arrays, write_atomically
from cpl_lib.common import Array, require_integer
from cpl_lib.fitting import fit_cells
from cpl_lib.kernels import get_kernel
from cpl_lib.nuisances.automatic import AutoDensity, AutoOutcome
from cpl_lib.nuisances.crossfit import CURVE_DOSES, Learners
from cpl_lib.nuisances.linear import LinearOutcome
from cpl_lib.procedure import Choice, choose_policy
from cpl_lib.sample import Sample
from cpl_lib.scores import Scores
from cpl_lib.selection import best_bandwidths, best_cell, penalise
from cpl_lib.settings import Settings
from cpl_lib.value import evaluate
from cpl_lib.workers import Workers

RESULTS = places.NOTEBOOKS / "09_simulation.csv"
SIZES, FOCUS = (1000, 4000, 16_000), 4000
REPETITIONS, DRAWS = 15, 10
RULES = {  # the columns that hold a regret
    "best_cell": "best cell in hindsight",
    "cv": "cross-validation",
    "rademacher": "Rademacher",
    "holdout": "holdout",
    "no_penalty": "no penalty",
    "outcome_model": "outcome model alone",
    "linear_ipw": "linear rule, fixed h",
    "constant": "best constant dose",
}
VALUES = ("welfare", "gain_status_quo", "gain_constant")


class Case(NamedTuple):
    design: str
    n: int
    model: str  # of the outcome: "right", "wrong" (linear) or "default"
    repetition: int


def plan(repetitions: int = REPETITIONS) -> list[Case]:
    """Every size with the right model; at the middle size, every model and more designs."""
    require_integer("repetitions", repetitions, 1)
    kinds = [(design, n, "right") for design in designs.MAIN for n in SIZES if n != FOCUS]
    for design in designs.MAIN + designs.CONFIRMATION:
        kinds += [(design, FOCUS, model) for model in ("right", "wrong", "default")]
    return [Case(d.name, n, model, at) for at in range(repetitions) for d, n, model in kinds]


def run(cases: Sequence[Case], workers: Workers, seed: int = 0) -> pd.DataFrame:
    tasks = [(case, seed) for case in cases]
    results = workers.run("Repetitions", repeat, tasks, prefer="processes")
    measured = pd.DataFrame([{name: float(v) for name, v in each.items()} for each in results])
    return pd.concat([pd.DataFrame(cases), measured.round(4)], axis=1)


def write(target: Path, repetitions: int, seed: int, scheduler: str | None) -> None:
    """`cpl simulate`."""
    require_integer("seed", seed, 0)
    workers = Workers(cache=places.cache(places.output()), scheduler=scheduler)
    results = run(plan(repetitions), workers, seed)
    write_atomically(target, results.to_csv(index=False, float_format="%g").encode())
    print(f"Wrote {len(results)} repetitions, all on synthetic data, to {target}")


def repeat(case: Case, seed: int) -> Arrays:
    """Every way of choosing a rule, on one sample."""
    design, seed = DESIGNS[case.design], 10_000 * seed + case.repetition
    sample, settings = design.sample(case.n, seed), Settings(seed=seed, draws=DRAWS)
    models = {"right": RightModel.of(design, sample), "wrong": LinearOutcome()}
    learners = Learners(AutoDensity(), models.get(case.model, AutoOutcome()))
    with TemporaryDirectory() as folder:  # the penalties share nuisances and fits through it
        workers = Workers(1, folder, progress=False)
        chosen = {
            penalty: choose_policy(sample, learners, replace(settings, penalty=penalty), workers)
            for penalty in ("rademacher", "holdout", "cv")
        }
        row = {penalty: design.regret(choice.policy) for penalty, choice in chosen.items()}
        for penalty, choice in chosen.items():
            row |= {f"{penalty}_h": choice.policy.h, f"{penalty}_k": choice.policy.k}
        row |= _rivals(design, sample, chosen["rademacher"], settings, workers)
        row |= _theory(design, chosen["rademacher"])
        if case.model == "default":
            table = evaluate(sample, chosen["cv"], learners, settings, workers).table
            truth = (
                BEST_WELFARE
                - row["cv"]
                - np.array([0, design.status_quo, BEST_WELFARE - row["constant"]])
            )
            for name, error, se in zip(VALUES, table.estimate - truth, table.se):
                row |= {f"{name}_error": error, f"{name}_se": se}
    return {name: np.array(value) for name, value in row.items()}


def _rivals(
    design: Design, sample: Sample, paper: Choice, settings: Settings, workers: Workers
) -> dict[str, float]:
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


def _theory(design: Design, paper: Choice) -> dict[str, float]:
    """Whether (1 + γ) B̂(h) covers the true bias of each cell's rule, and how ĥ_k moves with k."""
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
    learners = Learners(AutoDensity(), RightModel.of(design, sample))
    choice = choose_policy(
        sample, learners, Settings(penalty=None, seed=seed), workers or Workers()
    )

    # With no noise and no smoothing, the solver finds the best rule of each class.
    curves = design.effect(CURVE_DOSES[:, None], x).T
    zeros = np.zeros(len(x))
    ideal = Scores(curves.mean(axis=1), zeros, x, zeros + np.inf, curves, zeros, sample.scales)
    cells = pd.DataFrame({"h": 0.25, "k": choice.grid.k.unique()})
    best = fit_cells(ideal, cells, Settings(seed=seed).search, workers).policies

    rows = []
    for ((h, k), rule), estimate in zip(choice.policies.items(), choice.grid.welfare):
        bias, regret = kernel_bias(design, rule.unit_doses(x), h), design.regret(rule)
        error = estimate - (BEST_WELFARE - regret + bias)
        rows.append((h, k, design.regret(best[0.25, k]), abs(error), abs(bias), regret))
    return pd.DataFrame(rows, columns=["h", "k", "deficiency", "variance", "bias", "regret"])
