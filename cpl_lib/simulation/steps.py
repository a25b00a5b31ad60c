"""From the paper's method to the default, one change at a time. All data are synthetic."""

from typing import Any, NamedTuple

import pandas as pd

from cpl_lib.learn import learn_policy
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.simulation.harness import Study
from cpl_lib.simulation.untidy.design import roles
from cpl_lib.simulation.untidy.study import DESIGNS, truth_of
from cpl_lib.support import places
from cpl_lib.support.errors import require_integer

RESULTS = places.STUDIES / "steps.csv"
ROWS, REPETITIONS, EFFORT = 800, 8, 0.3
KINDS = {
    "tidy": "tidy",
    "mistyped": "mistyped values, a curved rule",
    "skewed": "log-normal dose and covariate",
}
GRID: dict[str, Any] = {"search": "grid", "complexities": [1, 2, 4], "effort": EFFORT}
AS_THEY_COME = GRID | {"outliers": "keep"}
SIMPLE = AS_THEY_COME | {"propensity": NeighbourDensity(), "outcome_model": LinearOutcome()}
STEPS: dict[str, dict[str, Any]] = {
    "the paper's method": SIMPLE | {"penalty": "rademacher", "draws": 10, "end_correction": False},
    "1. cross-validation": SIMPLE,
    "2. flexible nuisances": AS_THEY_COME,
    "3. outliers": GRID,
    "4. the adaptive search": {},
}


class Case(NamedTuple):
    design: str
    step: str
    repetition: int


def plan(repetitions: int = REPETITIONS) -> list[Case]:
    require_integer("repetitions", repetitions, 1)
    return [Case(kind, step, at) for kind in KINDS for at in range(repetitions) for step in STEPS]


def repeat(case: Case, seed: int) -> dict[str, float]:
    """Regret as a share of the status quo's. Every step sees the same samples."""
    design, truth = DESIGNS[KINDS[case.design]], truth_of(KINDS[case.design])
    seed = 10_000 * seed + case.repetition
    data = design.draw(seed, ROWS)
    options: dict[str, Any] = {"seed": seed, "evaluation_folds": 0, **STEPS[case.step]}
    fit = learn_policy(data, **roles(data), **options, n_jobs=1, progress=False)
    welfare = design.welfare(fit.predict(truth.people), truth.people)
    return {"regret": (truth.best - welfare) / (truth.best - truth.status_quo)}


def as_table(results: pd.DataFrame) -> pd.DataFrame:
    """Mean regret, with its Monte Carlo error in brackets: a row a step, and a column a design."""
    groups = results.groupby(["step", "design"]).regret
    text = groups.mean().map("{:.3f}".format) + groups.sem().map(" ({:.3f})".format)
    return text.unstack().loc[list(STEPS), list(KINDS)].rename_axis(index=None, columns=None)


STUDY = Study(Case, plan, repeat, RESULTS)
