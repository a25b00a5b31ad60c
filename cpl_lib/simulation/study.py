"""The Monte Carlo study of the penalties and their rivals. All data are synthetic."""

from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from cpl_lib.learn import learn_policy
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.simulation import designs, variants
from cpl_lib.simulation.designs import BEST_WELFARE, DESIGNS, ROLES, RightModel
from cpl_lib.simulation.harness import Study, value_errors
from cpl_lib.simulation.rivals import rival_regrets
from cpl_lib.simulation.theory import check_theory
from cpl_lib.support import places
from cpl_lib.support.errors import require_integer
from cpl_lib.support.workers import Workers

RESULTS = places.STUDIES / "rivals.csv"
SIZES, FOCUS = (1000, 4000, 16_000), 4000
REPETITIONS, DRAWS = 15, 10
VALUED = 3  # the first so many repetitions also get intervals, which cost three more searches
RULES = {  # the columns that hold a regret
    "best_cell": "best (h, k) in hindsight",
    "cv": "cross-validation",
    "cv_equal": "cross-validation on equal terms",
    "rademacher": "Rademacher",
    "rademacher_corrected": "Rademacher, with our boundary correction",
    "holdout": "holdout",
    "holdout_corrected": "holdout, with our boundary correction",
    "no_penalty": "no penalty",
    "outcome_model": "outcome model alone",
    "linear_ipw": "linear rule, fixed h",
    "constant": "best constant dose",
}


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


def repeat(case: Case, seed: int) -> dict[str, float]:
    """Every way of choosing a rule, on one sample."""
    design, seed = DESIGNS[case.design], 10_000 * seed + case.repetition
    models = {"right": RightModel.of(design, design.sample(case.n, seed)), "wrong": LinearOutcome()}
    shared: dict[str, Any] = ROLES | {"search": "grid", "outliers": "keep", "draws": DRAWS}
    shared["end_correction"] = False
    shared |= {"outcome_model": models.get(case.model), "seed": seed}
    data, fits = design.draw(case.n, seed), {}
    valued = case.model == "default" and case.repetition < VALUED
    with TemporaryDirectory() as folder:  # the penalties share nuisances and fits through it
        workers = Workers(1, folder, progress=False)
        for penalty in ("rademacher", "holdout", "cv"):
            shared["evaluation_folds"] = 3 if valued and penalty == "cv" else 0
            fits[penalty] = learn_policy(data, penalty=penalty, **shared, **vars(workers))
        row = {penalty: design.regret(fit.policy) for penalty, fit in fits.items()}
        for penalty, fit in fits.items():
            row |= {f"{penalty}_h": fit.h, f"{penalty}_k": fit.k}
        row |= rival_regrets(design, fits["rademacher"], workers)
        row |= variants.equal_terms(design, fits["cv"], fits["rademacher"], workers)
    for penalty in ("rademacher", "holdout"):
        row |= variants.corrected(design, fits[penalty])
    row |= variants.altered_penalties(design, fits["rademacher"])
    row |= variants.cost_of_complexity(design, fits["rademacher"])
    row |= check_theory(design, fits["rademacher"].choice)
    if fits["cv"].evaluation:
        truths = BEST_WELFARE - row["cv"], design.status_quo, BEST_WELFARE - row["constant"]
        row |= value_errors(fits["cv"].value, *truths)
    return row


STUDY = Study(Case, plan, repeat, RESULTS)
run = STUDY.run
